"""Parts that only point into Parquet files, so that any process can read them.

A part is made of whole row groups: reading from the middle of one would decode all that comes before.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.arrow import from_integers, offsets_of, run_starts
from robustem_cli.core.curves import Curves, Part
from robustem_cli.reading.assembly.ids import Register
from robustem_cli.reading.assembly.lines import Lines, read_lines
from robustem_cli.reading.assembly.regroup import regrouped
from robustem_cli.reading.assembly.rowwise import row_curves, row_keys
from robustem_cli.reading.assembly.runs import long_runs, read_channels, row_runs
from robustem_cli.reading.assembly.spool import is_full
from robustem_cli.reading.formats.parquet import ParquetTable, Slice, joined
from robustem_cli.reading.formats.table import Places, Rows, Wanted
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import BATCH_POINTS, MAX_CHANNELS, MAX_CURVE_POINTS
from robustem_cli.reading.values.cell_lists import as_lists
from robustem_cli.reading.values.channels import in_order
from robustem_cli.reading.values.numbers import NumberStyle


@dataclass(frozen=True)
class _ParquetPart:
    slices: list[Slice]
    plan: Plan
    style: NumberStyle

    def rows(self, wanted: Wanted) -> Iterator[Rows]:
        for piece in self.slices:
            yield from piece.read(wanted, self.plan.columns, self.style)


@dataclass(frozen=True)
class RowsPart(_ParquetPart):
    """A curve per row."""

    first_id: int

    def batches(self) -> Iterator[Curves]:
        for lines in read_lines(self.rows, self.plan, self.first_id):
            yield from row_curves(lines, self.plan)


@dataclass(frozen=True)
class PointsPart(_ParquetPart):
    """Several rows per curve. The curves fill the rows from `start` to `stop` of the slices."""

    start: int
    stop: int
    channels: tuple[str, ...]

    def batches(self) -> Iterator[Curves]:
        held, row = list[Lines](), 0
        for lines in read_lines(self.rows, self.plan):
            if len((last := lines[max(0, self.start - row) : self.stop - row]).x):
                held.append(last)
            if (row := row + len(lines.x)) >= self.stop:
                break
            if sum(len(each.x) for each in held) * len(self.plan.y) < BATCH_POINTS:
                continue
            if cut := int(run_starts(last.ids)[-1]):  # the last curve may go on
                yield from self._curves([*held[:-1], last[:cut]])
                held = [last[cut:]]
        yield from self._curves(held)

    def _curves(self, batches: list[Lines]) -> Iterator[Curves]:
        runs = long_runs if self.plan.shape == "long" else row_runs
        return regrouped(runs(batches, self.plan), self.channels)


def without_values(plan: Plan) -> Plan:
    """For a scan of the ids and x. Lists of x are read only if they are dates."""
    return replace(plan, y=(), own_x=(), x=None if plan.shape == "lists" and not plan.reader else plan.x)


def parts_by_row(scan: Iterable[Lines], table: ParquetTable, plan: Plan, register: Register) -> list[Part]:
    """The values are checked when the parts are read."""
    first_id = register.count + 1
    for lines in scan:
        register.add(lines.ids, lines.places)
        if plan.reader and plan.x is not None:
            plan.reader.read(as_lists(lines.cells[plan.x]).flatten())
    parts: list[Part] = []
    first = count = values = 0
    for end, piece in enumerate(table.slices, 1):
        count, values = count + piece.rows, values + piece.values
        if end == len(table.slices) or is_full(count, values):
            parts.append(RowsPart(joined(table.slices[first:end]), plan, table.style, first_id))
            first, first_id, count, values = end, first_id + count, 0, 0
    return parts


def parts_by_point(
    scan: Iterable[Lines], table: ParquetTable, plan: Plan, register: Register
) -> list[PointsPart] | None:
    """None if the table needs more than cutting: its rows are mixed, or some are strays or lack id or x."""
    if plan.shape == "lists" or plan.stray_ids:
        return None
    starts, row, last, names = [], 0, None, set[str]()
    for lines in scan:
        if (ids := lines.ids).null_count or np.isnan(lines.x).any():
            return None
        if plan.channel is not None:
            names.update(read_channels(lines, plan, needed=False).names)
        if plan.shape == "wide":
            register.add(row_keys(lines, plan), lines.places)
        own = run_starts(ids)[int(ids[0].as_py() == last) :]
        heads = ids.take(from_integers(own))
        if len(heads.unique()) < len(heads):
            return None
        register.add(heads, Places(table.name, range(len(heads))))
        starts.append(own + row)
        row, last = row + len(ids), ids[-1].as_py()
    bounds = np.concatenate([*starts, [row]])
    if np.diff(bounds).max() * len(plan.y) > MAX_CURVE_POINTS or len(names) > MAX_CHANNELS:
        return None  # regrouping names the cause
    channels = plan.channels or in_order(names)
    edges = offsets_of(np.array([piece.rows for piece in table.slices]))
    parts: list[PointsPart] = []
    first = 0
    # A part ends with the curve that crosses the end of a row group.
    for end in np.searchsorted(bounds, edges[1:]).tolist():
        start, stop = int(bounds[first]), int(bounds[end])
        if stop > start and (stop == row or is_full(end - first, (stop - start) * len(plan.y))):
            low, high = np.searchsorted(edges, start, side="right") - 1, np.searchsorted(edges, stop)
            slices, skipped = joined(table.slices[low:high]), int(edges[low])
            parts.append(PointsPart(slices, plan, table.style, start - skipped, stop - skipped, channels))
            first = end
    return parts
