"""Parts that only point into Parquet files, so that any process can read them.

A part is made of whole row groups: reading from the middle of one would decode all that comes before.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from robustem_cli.core.arrow import from_integers, offsets_of, run_starts
from robustem_cli.core.curves import Curves, Part
from robustem_cli.reading.assembly.ids import Register, read_ids
from robustem_cli.reading.assembly.pointwise import batch_bounds, placed, read_points, sort_points, with_x
from robustem_cli.reading.assembly.rowwise import identify, row_curves
from robustem_cli.reading.assembly.spool import is_full
from robustem_cli.reading.formats.parquet import ParquetTable, Slice, joined
from robustem_cli.reading.formats.table import Places, Rows, Wanted
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import BATCH_POINTS, MAX_CURVE_POINTS
from robustem_cli.reading.values.numbers import NumberStyle


@dataclass(frozen=True)
class _ParquetPart:
    slices: list[Slice]
    plan: Plan
    style: NumberStyle

    def rows(self) -> Iterator[Rows]:
        for piece in self.slices:
            yield from piece.read(self.plan.wanted, self.plan.columns, self.style)


@dataclass(frozen=True)
class RowsPart(_ParquetPart):
    """A curve per row."""

    first_id: int

    def batches(self) -> Iterator[Curves]:
        first_id = self.first_id
        for rows in self.rows():
            yield from row_curves(*identify(rows, self.plan, first_id), self.plan)
            first_id += len(rows.values)


@dataclass(frozen=True)
class PointsPart(_ParquetPart):
    """A point per row. The curves fill the rows from `start` to `stop` of the slices."""

    start: int
    stop: int

    def batches(self) -> Iterator[Curves]:
        pieces, row = [], 0
        for points in read_points(self.rows(), self.plan):
            own = slice(max(0, self.start - row), self.stop - row)
            pieces.append((points.ids[own], points.x[own], points.y[own]))
            row += len(points.x)
            if row >= self.stop or sum(len(piece[1]) for piece in pieces) >= BATCH_POINTS:
                ids, x, y = (join([piece[i] for piece in pieces]) for i, join in enumerate(_JOINS))
                bounds = np.append(run_starts(ids), len(ids))
                bounds = bounds if row >= self.stop else bounds[:-1]  # the last curve may go on
                counts = np.diff(bounds)
                for first, last in batch_bounds(counts):
                    span = slice(bounds[first], bounds[last])
                    owners, keep = (
                        np.repeat(np.arange(last - first), counts[first:last]),
                        placed(x[span], y[span]),
                    )
                    yield sort_points(
                        ids.take(from_integers(bounds[first:last])),
                        owners[keep],
                        x[span][keep],
                        y[span][keep],
                    )
                if row >= self.stop:
                    return
                pieces = [(ids[bounds[-1] :], x[bounds[-1] :], y[bounds[-1] :])]


_JOINS = (pa.concat_arrays, np.concatenate, np.concatenate)


def parts_by_row(table: ParquetTable, plan: Plan, register: Register) -> list[Part]:
    """Reads only the ids, and x if it is dates. The values are checked when the parts are read."""
    first_id = register.count + 1
    dated = plan.reader if plan.shape == "lists" else None
    for rows in table.rows(Wanted(plan.wanted.labels[: len(plan.ids) + bool(dated)])):
        ids, _ = identify(rows, plan, register.count + 1)
        register.add(ids, rows.places)
        if dated:
            dated.read(rows.labels[-1].flatten())
    parts: list[Part] = []
    first = count = values = 0
    for end, piece in enumerate(table.slices, 1):
        count, values = count + piece.rows, values + piece.values
        if end == len(table.slices) or is_full(count, values):
            parts.append(RowsPart(joined(table.slices[first:end]), plan, table.style, first_id))
            first, first_id, count, values = end, first_id + count, 0, 0
    return parts


def parts_by_point(table: ParquetTable, plan: Plan, register: Register) -> list[Part] | None:
    """None if the table needs more than cutting: its rows are mixed, or some have no id or x."""
    starts, row, last = [], 0, None
    for rows, x, _ in with_x(table.rows(replace(plan, y=()).wanted), plan):
        ids, absent = read_ids(rows, plan)
        if absent.any() or np.isnan(x).any():
            return None
        own = run_starts(ids)[int(ids[0].as_py() == last) :]
        heads = ids.take(from_integers(own))
        if len(heads.unique()) < len(heads):
            return None
        register.add(heads, Places(table.name, range(len(heads))))
        starts.append(own + row)
        row, last = row + len(ids), ids[-1].as_py()
    bounds = np.concatenate([*starts, [row]])
    if np.diff(bounds).max() > MAX_CURVE_POINTS:
        return None  # regrouping names the curve
    edges = offsets_of(np.array([piece.rows for piece in table.slices]))
    parts: list[Part] = []
    first = 0
    # A part ends with the curve that crosses the end of a row group.
    for end in np.searchsorted(bounds, edges[1:]).tolist():
        start, stop = int(bounds[first]), int(bounds[end])
        if stop > start and (stop == row or is_full(end - first, stop - start)):
            low, high = np.searchsorted(edges, start, side="right") - 1, np.searchsorted(edges, stop)
            skipped = int(edges[low])
            parts.append(
                PointsPart(joined(table.slices[low:high]), plan, table.style, start - skipped, stop - skipped)
            )
            first = end
    return parts
