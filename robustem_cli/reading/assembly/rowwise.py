"""Rows to curves where a row is a whole curve."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.arrow import counting, from_mask, from_strings, offsets_of, to_integers, to_mask
from robustem_cli.core.curves import Curves, GridCurves, RaggedCurves
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.assembly.ids import Register, read_ids, require_ids, warn_of_summary
from robustem_cli.reading.assembly.pointwise import (
    batch_bounds,
    check_length,
    placed,
    sort_points,
)
from robustem_cli.reading.formats.table import Places, Rows, Table, bad_number
from robustem_cli.reading.formats.typed import as_numbers
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import BATCH_POINTS, PART_CURVES
from robustem_cli.reading.values.numbers import NumberStyle


def grid_batches(ids: pa.Array, x: Floats, y: Floats) -> Iterator[GridCurves]:
    """Batches of a bounded size, with x ascending."""
    order = None if (np.diff(x) >= 0).all() else np.argsort(x, kind="stable")
    step = max(1, min(2 * PART_CURVES, BATCH_POINTS // max(1, len(x))))
    for start in range(0, len(ids), step):
        some_ids, some_y = ids.slice(start, step), y[start : start + step]
        yield (
            GridCurves(some_ids, x, some_y)
            if order is None
            else GridCurves(some_ids, x[order], some_y[:, order])
        )


def identify(rows: Rows, plan: Plan, first_id: int) -> tuple[pa.Array, Rows]:
    """The id of each row, and the rows without the empty ones that a spreadsheet leaves."""
    if not plan.ids:
        return counting(first_id, len(rows.values)), rows
    ids, absent = read_ids(rows, plan)
    if plan.stray_ids:
        keep = ~to_mask(pc.is_in(ids, value_set=from_strings(plan.stray_ids)))
        ids, absent, rows = ids.filter(from_mask(keep)), absent[keep], _only(rows, keep)
    if absent.any():
        # Without its values at hand, as in a scan of the ids, a row counts as filled.
        holds_data = ~np.isnan(rows.values).all(axis=1) | (rows.values.shape[1] == 0)
        require_ids(absent & holds_data, rows, plan)
        ids, rows = ids.filter(from_mask(~absent)), _only(rows, ~absent)
    return ids, rows


def _only(rows: Rows, keep: Mask) -> Rows:
    return replace(rows, values=rows.values[keep], places=rows.places.only(keep))


def row_curves(ids: pa.Array, rows: Rows, plan: Plan) -> Iterator[Curves]:
    if plan.shape == "lists":
        return _list_batches(ids, rows, plan)
    width = rows.values.shape[1]
    return grid_batches(
        ids,
        plan.grid if width == len(plan.grid) else np.arange(1.0, width + 1),
        plan.codes.mask_y(rows.values),
    )


def _list_batches(ids: pa.Array, rows: Rows, plan: Plan) -> Iterator[RaggedCurves]:
    for start, stop in batch_bounds(_lengths(rows.labels[-1])):
        labels = [column[start:stop] for column in rows.labels]
        places = Places(rows.places.origin, rows.places.numbers[start:stop])
        yield _list_curves(ids[start:stop], Rows(labels, rows.values[start:stop], places), plan)


def _list_curves(ids: pa.Array, rows: Rows, plan: Plan) -> RaggedCurves:
    lengths = _lengths(rows.labels[-1])
    check_length(int(lengths.max(initial=0)), rows.places[int(lengths.argmax())])
    owners = np.repeat(np.arange(len(ids)), lengths)

    def numbers(lists: pa.Array, column: int) -> Floats:
        values, bad = as_numbers(flat := lists.flatten(), NumberStyle(codes=plan.codes))
        if bad.any():
            place = f"{rows.places[owners[bad.argmax()]]}, {plan.columns.describe(column)}"
            raise bad_number(place, flat[int(bad.argmax())], NumberStyle())
        return values

    y = plan.codes.mask_y(numbers(rows.labels[-1], plan.y[0]))
    if plan.x is None:
        x = np.arange(1.0, len(y) + 1) - offsets_of(lengths)[owners]
    else:
        if (unequal := _lengths(rows.labels[-2]) != lengths).any():
            raise RobustemError(
                f"{rows.places[int(unequal.argmax())]}: the lists in "
                f"{plan.columns.titles([plan.x, *plan.y])} differ in length; give every y an x"
            )
        x = (
            plan.reader.read(rows.labels[-2].flatten())[0]
            if plan.reader
            else numbers(rows.labels[-2], plan.x)
        )
        if (unplaced := np.isnan(x) & ~np.isnan(y)).any():
            place = f"{rows.places[owners[unplaced.argmax()]]}, {plan.columns.describe(plan.x)}"
            raise RobustemError(f"{place}: an x is missing in the list; fill it in, or remove its y")
    keep = placed(x, y)
    return sort_points(ids, owners[keep], x[keep], y[keep])


def _lengths(lists: pa.Array) -> Integers:
    return np.where(to_mask(lists.is_valid()), to_integers(pc.list_value_length(lists)), 0)


def read_by_row(table: Table, plan: Plan, register: Register) -> Iterator[Curves]:
    last = from_strings([])
    for rows in table.rows(plan.wanted):
        ids, rows = identify(rows, plan, register.count + 1)
        if len(ids):
            register.add(last := ids, rows.places)
            yield from row_curves(ids, rows, plan)
    warn_of_summary(table, last)
