"""Rows to curves where a row is a whole curve."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.arrow import counting, from_mask, from_strings, offsets_of, to_integers, to_mask
from robustem_cli.core.curves import Curves, GridCurves
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.assembly.ids import (
    Register,
    read_ids,
    repeat_ids,
    require_ids,
    row_keys,
    warn_of_summary,
)
from robustem_cli.reading.assembly.own_times import timed_batches
from robustem_cli.reading.assembly.pointwise import (
    batch_bounds,
    by_owner,
    check_length,
    placed,
    report_unplaced,
    sort_channels,
)
from robustem_cli.reading.formats.table import Places, Rows, Table, bad_number
from robustem_cli.reading.formats.typed import as_numbers, as_text
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import BATCH_POINTS, PART_CURVES
from robustem_cli.reading.values.cell_lists import as_lists
from robustem_cli.reading.values.numbers import NumberStyle


def grid_batches(ids: pa.Array, x: Floats, y: Floats) -> Iterator[GridCurves]:
    """Batches of a bounded size, with x ascending. y is (curves, points) or (curves, channels, points)."""
    order = None if (np.diff(x) >= 0).all() else np.argsort(x, kind="stable")
    count = y.shape[1] if y.ndim == 3 else 1
    step = max(1, min(2 * PART_CURVES, BATCH_POINTS // max(1, count * len(x))))
    for start in range(0, len(ids), step):
        some_ids, some_y = repeat_ids(ids.slice(start, step), count), y[start : start + step]
        some_y = some_y.reshape(len(some_ids), len(x))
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
    labels = [as_text(column).filter(from_mask(keep)) for column in rows.labels]
    return Rows(labels, rows.values[keep], rows.places.only(keep))


def row_curves(ids: pa.Array, rows: Rows, plan: Plan) -> Iterator[Curves]:
    if plan.shape == "lists":
        return _list_batches(ids, rows, plan)
    if plan.times:
        return timed_batches(ids, rows, plan)
    y = plan.codes.mask_y(rows.values)
    if plan.channels:
        return _series_batches(ids, y, plan)
    return grid_batches(ids, plan.grid if y.shape[1] == len(plan.grid) else np.arange(1.0, y.shape[1] + 1), y)


def _series_batches(ids: pa.Array, y: Floats, plan: Plan) -> Iterator[Curves]:
    """Of channels that stand side by side."""
    count, grids = len(plan.channels), plan.grids
    if all(np.array_equal(grid, grids[0]) for grid in grids):
        yield from grid_batches(ids, grids[0], y.reshape(len(y), count, len(grids[0])))
        return
    owners = (count * np.arange(len(y))[:, None] + np.repeat(np.arange(count), plan.widths)).ravel()
    keep = ~np.isnan(flat := y.ravel())
    if len(ids):
        yield sort_channels(ids, count, owners[keep], np.tile(plan.grid, len(y))[keep], flat[keep])


def _list_batches(ids: pa.Array, rows: Rows, plan: Plan) -> Iterator[Curves]:
    keys = len(plan.keys)
    rows = Rows([*rows.labels[:keys], *map(as_lists, rows.labels[keys:])], rows.values, rows.places)
    for start, stop in batch_bounds(np.sum([_lengths(y) for y in rows.labels[-len(plan.y) :]], axis=0)):
        labels = [column[start:stop] for column in rows.labels]
        places = Places(rows.places.origin, rows.places.numbers[start:stop])
        yield _list_curves(ids[start:stop], Rows(labels, rows.values[start:stop], places), plan)


def _list_curves(ids: pa.Array, rows: Rows, plan: Plan) -> Curves:
    count = len(plan.y)
    xs = (plan.x, *plan.own_x) if plan.own_x else (plan.x,) * count
    points = [_list_points(rows, plan, x, y) for x, y in zip(xs, plan.y, strict=True)]
    if count == 1:
        return sort_channels(ids, 1, *points[0])
    points = [(owners * count + i, x, y) for i, (owners, x, y) in enumerate(points)]
    return sort_channels(ids, count, *by_owner(*map(np.concatenate, zip(*points, strict=True))))


def _list_points(
    rows: Rows, plan: Plan, x_column: int | None, y_column: int
) -> tuple[Integers, Floats, Floats]:
    """The row, x and y of each point of one channel."""
    cells = dict(zip(plan.wanted.labels, rows.labels, strict=True))
    lengths = _lengths(cells[y_column])
    check_length(int(lengths.max(initial=0)), rows.places[int(lengths.argmax())])
    owners = np.repeat(np.arange(len(lengths)), lengths)

    def numbers(column: int) -> Floats:
        values, bad = as_numbers(flat := cells[column].flatten(), NumberStyle(codes=plan.codes))
        if bad.any():
            place = f"{rows.places[owners[bad.argmax()]]}, {plan.columns.describe(column)}"
            raise bad_number(place, flat[int(bad.argmax())], NumberStyle())
        return values

    y = plan.codes.mask_y(numbers(y_column))
    if x_column is None:
        x = np.arange(1.0, len(y) + 1) - offsets_of(lengths)[owners]
    else:
        x_lengths = _lengths(cells[x_column])
        present = (lengths > 0) | (not plan.channels)  # an absent channel leaves the x of the others unused
        if (unequal := (x_lengths != lengths) & present).any():
            raise RobustemError(
                f"{rows.places[int(unequal.argmax())]}: the lists in "
                f"{plan.columns.titles([x_column, y_column])} differ in length; give every y an x"
            )
        x = plan.reader.read(cells[x_column].flatten())[0] if plan.reader else numbers(x_column)
        if plan.reader:
            plan.reader.check_settled(f"{rows.places[0]} and below")
        x = x if present.all() else x[np.repeat(present, x_lengths)]
        if (unplaced := np.isnan(x) & ~np.isnan(y)).any():
            place = f"{rows.places[owners[unplaced.argmax()]]}, {plan.columns.describe(x_column)}"
            raise RobustemError(f"{place}: an x is missing in the list; fill it in, or remove its y")
    keep = placed(x, y)
    return owners[keep], x[keep], y[keep]


def _lengths(lists: pa.Array) -> Integers:
    return np.where(to_mask(lists.is_valid()), to_integers(pc.list_value_length(lists)), 0)


def identified_rows(table: Table, plan: Plan, register: Register) -> Iterator[tuple[pa.Array, Rows]]:
    last = from_strings([])
    for rows in table.rows(plan.wanted):
        ids, rows = identify(rows, plan, register.count + 1)
        if len(ids):
            register.add(row_keys(last := ids, rows, plan), rows.places)
            yield ids, rows
    warn_of_summary(table, last)
    report_unplaced(table, plan.unplaced, "the points in ")
