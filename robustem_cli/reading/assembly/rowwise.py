"""Rows to curves where a row is a whole curve."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import from_strings, offsets_of, to_integers, to_mask
from robustem_cli.core.curves import Curves, GridCurves
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.assembly.ids import Register, joined_ids, repeat_ids, warn_of_summary
from robustem_cli.reading.assembly.lines import Lines
from robustem_cli.reading.assembly.pointwise import (
    batch_bounds,
    by_owner,
    check_length,
    placed,
    sort_channels,
)
from robustem_cli.reading.formats.table import Table, bad_number
from robustem_cli.reading.formats.typed import as_numbers, as_text
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import BATCH_POINTS, PART_CURVES
from robustem_cli.reading.values.cell_lists import as_lists
from robustem_cli.reading.values.numbers import NumberStyle


def grid_batches(ids: pa.Array, x: Floats, y: Floats) -> Iterator[GridCurves]:
    """Batches of a bounded size, with x ascending. y is (curves, points) or (curves, channels, points)."""
    order = slice(None) if (np.diff(x) >= 0).all() else np.argsort(x, kind="stable")
    count = y.shape[1] if y.ndim == 3 else 1
    step = max(1, min(2 * PART_CURVES, BATCH_POINTS // max(1, count * len(x))))
    for start in range(0, len(ids), step):
        some_ids, some_y = repeat_ids(ids.slice(start, step), count), y[start : start + step]
        yield GridCurves(some_ids, x[order], some_y.reshape(len(some_ids), len(x))[:, order])


def registered(batches: Iterable[Lines], table: Table, plan: Plan, register: Register) -> Iterator[Lines]:
    """Passes on rows that are curves, or channels of curves."""
    last = from_strings([])
    for lines in batches:
        register.add(row_keys(lines, plan), lines.places)
        last = lines.ids
        yield lines
    warn_of_summary(table, last)


def row_keys(lines: Lines, plan: Plan) -> pa.Array:
    """What no two rows of a wide table may share."""
    return lines.ids if plan.channel is None else joined_ids(lines.ids, as_text(lines.cells[plan.channel]))


def row_curves(lines: Lines, plan: Plan) -> Iterable[Curves]:
    if plan.shape == "lists":
        return _list_batches(lines, plan)
    ids, y, grids = lines.ids, lines.y, plan.grids
    if not (plan.channels or plan.times):
        x = plan.grid if y.shape[1] == len(plan.grid) else np.arange(1.0, y.shape[1] + 1)
        return grid_batches(ids, x, y)
    if not plan.times and all(np.array_equal(grid, grids[0]) for grid in grids):
        return grid_batches(ids, grids[0], y.reshape(len(y), len(grids), len(grids[0])))
    # The rows, or their channels, differ in x.
    x = lines.x if plan.times else np.broadcast_to(plan.grid, y.shape)
    count, keep = max(1, len(plan.channels)), placed(x, y)
    owners = count * np.arange(len(y))[:, None] + np.repeat(np.arange(count), plan.widths or len(plan.y))
    return [sort_channels(ids, count, owners[keep], x[keep], y[keep])]


def _list_batches(lines: Lines, plan: Plan) -> Iterator[Curves]:
    count = len(plan.y)
    xs = (plan.x, *plan.own_x) if plan.own_x else (plan.x,) * count
    lines = replace(lines, cells={c: as_lists(lines.cells[c]) for c in {*xs, *plan.y} if c is not None})
    for start, stop in batch_bounds(np.sum([_lengths(lines.cells[y]) for y in plan.y], axis=0)):
        some = lines[start:stop]
        points = [_list_points(some, plan, x, y) for x, y in zip(xs, plan.y, strict=True)]
        if count > 1:
            points = [(owners * count + i, x, y) for i, (owners, x, y) in enumerate(points)]
            points = [by_owner(*map(np.concatenate, zip(*points, strict=True)))]
        yield sort_channels(some.ids, count, *points[0])


def _list_points(
    lines: Lines, plan: Plan, x_column: int | None, y_column: int
) -> tuple[Integers, Floats, Floats]:
    """The row, x and y of each point of one channel."""
    cells, lengths = lines.cells, _lengths(lines.cells[y_column])
    check_length(int(lengths.max(initial=0)), lines.places[int(lengths.argmax())])
    owners = np.repeat(np.arange(len(lengths)), lengths)

    def numbers(column: int) -> Floats:
        values, bad = as_numbers(flat := cells[column].flatten(), NumberStyle(codes=plan.codes))
        if bad.any():
            place = f"{lines.places[owners[bad.argmax()]]}, {plan.columns.describe(column)}"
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
                f"{lines.places[int(unequal.argmax())]}: the lists in "
                f"{plan.columns.titles([x_column, y_column])} differ in length; give every y an x"
            )
        x = plan.reader.read(cells[x_column].flatten())[0] if plan.reader else numbers(x_column)
        if plan.reader:
            plan.reader.check_settled(f"{lines.places[0]} and below")
        x = x if present.all() else x[np.repeat(present, x_lengths)]
        if (unplaced := np.isnan(x) & ~np.isnan(y)).any():
            place = f"{lines.places[owners[unplaced.argmax()]]}, {plan.columns.describe(x_column)}"
            raise RobustemError(f"{place}: an x is missing in the list; fill it in, or remove its y")
    keep = placed(x, y)
    return owners[keep], x[keep], y[keep]


def _lengths(lists: pa.Array) -> Integers:
    return np.where(to_mask(lists.is_valid()), to_integers(pc.list_value_length(lists)), 0)
