"""Rows to curves where each y has its x in another column: a wide table's own times, or pairs of columns."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Curves
from robustem_cli.reading.assembly.pointwise import placed, read_labels, sort_channels
from robustem_cli.reading.formats.table import Rows
from robustem_cli.reading.layouts.plan import Plan


def timed_points(rows: Rows, plan: Plan) -> tuple[Floats, Floats]:
    """Both as (rows, y columns)."""
    x = _times(rows, plan)[:, list(map(plan.time_columns.index, plan.times))]
    y = plan.codes.mask_y(rows.values[:, -len(plan.y) :])
    plan.unplaced.append(rows.places.only((np.isnan(x) & ~np.isnan(y)).sum(axis=1) > 0))
    return x, y


def timed_batches(ids: pa.Array, rows: Rows, plan: Plan) -> Iterator[Curves]:
    (x, y), count = timed_points(rows, plan), max(1, len(plan.channels))
    owners = count * np.arange(len(y))[:, None] + np.repeat(np.arange(count), plan.widths or len(plan.y))
    if len(ids):
        keep = placed(x, y)
        yield sort_channels(ids, count, owners[keep], x[keep], y[keep])


def _times(rows: Rows, plan: Plan) -> Floats:
    columns, reader = plan.time_columns, plan.reader
    if reader is None:
        return plan.codes.mask_x(rows.values[:, : len(columns)])
    cells = list(zip(rows.labels[-len(columns) :], map(plan.columns.describe, columns), strict=True))
    if reader.kind in ("date", "datetime"):
        # A later column may show whether the day or the month comes first.
        for labels, column in cells:
            read_labels(labels, rows.places, column, reader)
        reader.check_settled(f"{rows.places[0]} and below")
    return np.column_stack([read_labels(labels, rows.places, column, reader) for labels, column in cells])
