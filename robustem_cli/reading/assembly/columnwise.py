"""Rows to curves where a column is a curve."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Mask
from robustem_cli.core.arrow import from_mask, from_strings
from robustem_cli.core.curves import GridCurves
from robustem_cli.reading.assembly.ids import Register, warn_of_summary
from robustem_cli.reading.assembly.lines import Lines
from robustem_cli.reading.assembly.pointwise import check_length
from robustem_cli.reading.assembly.rowwise import grid_batches
from robustem_cli.reading.assembly.runs import Runs
from robustem_cli.reading.assembly.spool import Spool
from robustem_cli.reading.formats.table import Places, Table
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.values.replicates import curve_names
from robustem_cli.reading.values.sequences import restart


def column_ids(table: Table, plan: Plan, register: Register, replicates: bool) -> pa.Array:
    names = [plan.columns.names[column] for column in plan.y]
    if plan.times and len(set(names)) == 1 < len(names):  # the curves are named above their x, if at all
        above = [plan.columns.names[column] for column in plan.times]
        names = above if len(set(above)) > 1 else [""] * len(above)
    names = curve_names(names) if replicates else names
    ids = from_strings([name or str(register.count + i) for i, name in enumerate(names, 1)])
    register.add(ids, Places(f"{table.name}, column", np.array(plan.y) + 1))
    warn_of_summary(table, ids)
    return ids


def _stretches(batches: Iterable[Lines], table: Table) -> Iterator[tuple[Floats, Floats, Places]]:
    """x, and y as (rows, curves), of the rows that have both."""
    found = False
    for lines in batches:
        if (keep := ~(np.isnan(lines.x) | np.isnan(lines.y).all(axis=1))).any():
            found = True
            yield lines.x[keep], lines.y[keep], lines.places.only(keep)
    if not found:
        raise table.error("no row has both an x and a y; check the input, or choose x with --x-col")


def warn_of_restart(table: Table, x: Floats, places: Places) -> None:
    """Plate readers write one channel below the other."""
    if (row := restart(x)) is not None:
        table.warnings.append(
            f"x starts again at {places[row]}, and the rows from there are read as replicates; confirm with "
            "--replicates, or if they measure something else, keep one part with --where or split the file"
        )


def read_by_column(
    batches: Iterable[Lines], table: Table, plan: Plan, ids: pa.Array, replicates: bool
) -> Iterator[GridCurves]:
    """Every row adds to every curve, so this layout alone is held in memory."""
    read, count = [], 0
    for x, y, places in _stretches(batches, table):
        check_length(count := count + len(x), places[-1])
        read.append((x, y, places))
    xs, ys, wheres = zip(*read, strict=True)
    x = np.concatenate(xs)
    x = plan.wrapping.along(x) if plan.wrapping else x
    if not replicates:
        warn_of_restart(table, x, Places(wheres[0].origin, np.concatenate([each.numbers for each in wheres])))
    y = np.concatenate(ys).T
    if plan.idle:
        live = ~_still_idle(table, plan, np.fmin.reduce(y, axis=1), np.fmax.reduce(y, axis=1))
        ids, y = ids.filter(from_mask(live)), y[live]
    yield from grid_batches(ids, x, y)


def series_runs(
    batches: Iterable[Lines], table: Table, plan: Plan, ids: pa.Array, replicates: bool, scratch: Spool
) -> Iterator[Runs]:
    """For series that may be longer than the memory. Those that look idle wait until the end shows it."""
    idle, waiting = np.isin(plan.y, plan.idle), []
    low, high = np.full((2, len(plan.y)), np.nan)
    for x, y, places in _stretches(batches, table):
        if not replicates:
            warn_of_restart(table, x, places)
        if plan.idle:
            low, high = np.fmin(low, np.fmin.reduce(y)), np.fmax(high, np.fmax.reduce(y))
            waiting.append((scratch.keep(x), scratch.keep(y[:, idle])))
        yield Runs.of_grid(ids.filter(from_mask(~idle)), x, y.T[~idle] if plan.idle else y.T)
    late = idle & ~_still_idle(table, plan, low, high)
    for own_x, own_y in waiting if late.any() else ():
        y = own_y[:].reshape(-1, idle.sum()).T[late[idle]]
        yield Runs.of_grid(ids.filter(from_mask(late)), own_x[:], y)


def pair_runs(lines: Lines, ids: pa.Array) -> Runs:
    return Runs(ids, np.full(len(ids), len(lines.x)), lines.x.T.ravel(), lines.y.T.ravel())


def _still_idle(table: Table, plan: Plan, low: Floats, high: Floats) -> Mask:
    """From the least and the greatest value of each y column."""
    idle: Mask = np.isin(plan.y, plan.idle) & ~(low < high)
    for reason, marks in (("empty", idle & np.isnan(low)), ("constant", idle & ~np.isnan(low))):
        if columns := np.array(plan.y)[marks].tolist():
            table.notes.append(f"left out, as {reason}: {plan.columns.titles(columns)}")
            table.reasons |= dict.fromkeys(columns, reason)
    return idle
