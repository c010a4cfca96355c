"""Parts that only point into Parquet files, so that any process can read them.

A part is made of whole row groups: reading from the middle of one would decode all that comes before.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.arrow import from_integers, offsets_of, run_starts
from robustem_cli.core.curves import Curves, Part
from robustem_cli.reading.assembly.ids import Register, read_channels, read_ids, row_keys
from robustem_cli.reading.assembly.pointwise import with_x
from robustem_cli.reading.assembly.regroup import regrouped
from robustem_cli.reading.assembly.rowwise import identify, row_curves
from robustem_cli.reading.assembly.runs import Runs, long_runs, row_runs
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
    """Several rows per curve. The curves fill the rows from `start` to `stop` of the slices."""

    start: int
    stop: int
    channels: tuple[str, ...]

    def batches(self) -> Iterator[Curves]:
        held, row = list[Rows](), 0
        for rows in self.rows():
            held.append(last := _span(rows, slice(max(0, self.start - row), self.stop - row)))
            if (row := row + len(rows.values)) >= self.stop:
                break
            if sum(len(each.values) for each in held) * len(self.plan.y) < BATCH_POINTS:
                continue
            if cut := int(run_starts(read_ids(last, self.plan)[0])[-1]):  # the last curve may go on
                yield from regrouped(self._runs([*held[:-1], _span(last, slice(cut))]), self.channels)
                held = [_span(last, slice(cut, None))]
        yield from regrouped(self._runs(held), self.channels)

    def _runs(self, batches: list[Rows]) -> Iterator[Runs]:
        if self.plan.shape == "long":
            return long_runs(batches, self.plan, [])
        filled = (rows for rows in batches if len(rows.values))
        return (runs for rows in filled for runs in row_runs(*identify(rows, self.plan, 1), self.plan))


def _span(rows: Rows, span: slice) -> Rows:
    places = Places(rows.places.origin, rows.places.numbers[span])
    return Rows([column[span] for column in rows.labels], rows.values[span], places)


def parts_by_row(table: ParquetTable, plan: Plan, register: Register) -> list[Part]:
    """Reads only the ids, and x if it is dates. The values are checked when the parts are read."""
    first_id = register.count + 1
    dated = plan.reader if plan.shape == "lists" else None
    for rows in table.rows(Wanted(plan.wanted.labels[: len(plan.ids) + bool(dated)])):
        ids, _ = identify(rows, plan, register.count + 1)
        register.add(ids, rows.places)
        if dated:
            dated.read(as_lists(rows.labels[-1]).flatten())
    parts: list[Part] = []
    first = count = values = 0
    for end, piece in enumerate(table.slices, 1):
        count, values = count + piece.rows, values + piece.values
        if end == len(table.slices) or is_full(count, values):
            parts.append(RowsPart(joined(table.slices[first:end]), plan, table.style, first_id))
            first, first_id, count, values = end, first_id + count, 0, 0
    return parts


def parts_by_point(table: ParquetTable, plan: Plan, register: Register) -> list[PointsPart] | None:
    """None if the table needs more than cutting: its rows are mixed, or some have no id or x."""
    if plan.shape == "lists":
        return None
    starts, row, last, names = [], 0, None, set[str]()
    for rows, x, _ in with_x(table.rows(replace(plan, y=()).wanted), plan):
        ids, absent = read_ids(rows, plan)
        if absent.any() or np.isnan(x).any():
            return None
        if plan.channel is not None:
            names.update(read_channels(rows, plan, needed=False).names)
        if plan.shape == "wide":
            register.add(row_keys(ids, rows, plan), rows.places)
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
            skipped = int(edges[low])
            parts.append(
                PointsPart(
                    joined(table.slices[low:high]),
                    plan,
                    table.style,
                    start - skipped,
                    stop - skipped,
                    channels,
                )
            )
            first = end
    return parts
