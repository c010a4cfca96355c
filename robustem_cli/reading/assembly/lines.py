"""A table's rows with the id and the x of each, from which every layout is assembled."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats, Mask
from robustem_cli.core.arrow import blank, counting, from_mask, from_strings, keep_only, to_mask
from robustem_cli.core.errors import counted
from robustem_cli.reading.assembly.ids import check_lengths, joined_ids
from robustem_cli.reading.formats.table import Places, Rows, Table, Wanted, is_code
from robustem_cli.reading.formats.typed import as_text
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import BATCH_POINTS, MAX_MAGNITUDE
from robustem_cli.reading.remedies import Refusal, Remedy
from robustem_cli.reading.values.axis import XReader

# How many rows wait in memory for a date that shows whether the day or the month comes first.
_MOST_WAITING = 4 * BATCH_POINTS


@dataclass(frozen=True)
class Lines:
    ids: pa.Array  # null where a row has none
    x: Floats  # the row's number, unless a column holds one x for it
    y: Floats  # (rows, columns); where a row is a whole curve, all its numbers as they were written
    cells: dict[int, pa.Array]  # by column, of those that are not read as numbers
    places: Places

    def __getitem__(self, span: slice) -> "Lines":
        cells = {column: each[span] for column, each in self.cells.items()}
        places = Places(self.places.origin, self.places.numbers[span])
        return Lines(self.ids[span], self.x[span], self.y[span], cells, places)

    def only(self, keep: Mask) -> "Lines":
        if keep.all():
            return self
        cells = {column: as_text(each).filter(from_mask(keep)) for column, each in self.cells.items()}
        return Lines(
            self.ids.filter(from_mask(keep)), self.x[keep], self.y[keep], cells, self.places.only(keep)
        )

    def of_curves(self, plan: Plan) -> Mask:
        """All rows but the strays, and the empty ones that a spreadsheet leaves."""
        keep = to_mask(self.ids.is_valid())
        # Without its values at hand, as in a scan of the ids, a row counts as filled.
        if not keep.all() and (lost := ~keep & ~(np.isnan(self.y).all(axis=1) & (self.y.size > 0))).any():
            raise Refusal(
                f"{self.places[int(lost.argmax())]}, {plan.columns.describe(plan.ids[0])}: the id is empty; "
                "write it on every row, or choose another column with --id-col",
                Remedy(
                    {"where": (f"{plan.columns.reference(plan.ids[0])}!=",)}, "to drop the rows without one"
                ),
            )
        return keep & ~to_mask(pc.is_in(self.ids, from_strings(plan.stray_ids))) if plan.stray_ids else keep


def read_lines(
    read: Callable[[Wanted], Iterable[Rows]], plan: Plan, first_id: int = 1, further: Iterable[int] = ()
) -> Iterator[Lines]:
    """With the cells of some `further` columns. Curves without ids are numbered from `first_id`."""
    labels, count = (*further, *plan.wanted.labels), 0
    batches = (rows for rows in read(replace(plan.wanted, labels=labels)) if len(rows.values))
    for rows, x, y in _with_x(batches, plan):
        cells = dict(zip(labels, rows.labels, strict=True))
        if plan.ids:
            ids = _read_ids([as_text(cells[column]) for column in plan.ids], rows.places, plan.terse_ids)
        elif plan.by_point:  # a single series
            name = plan.columns.names[plan.y[0]] if plan.shape == "columns" else ""
            ids = pa.repeat(from_strings([name or "1"])[0], len(y))
        else:
            ids = counting(first_id + count, len(y))
        x = np.arange(count + 1.0, count + len(y) + 1) if x is None else x
        count += len(y)
        yield Lines(ids, x, plan.codes.mask_y(y) if plan.by_point else y, cells, rows.places)


def _read_ids(parts: list[pa.Array], places: Places, terse: bool) -> pa.Array:
    ids = joined_ids(*parts)
    if len(parts) == 2 and terse:
        for part, other in (parts, parts[::-1]):
            ids = pc.if_else(from_mask(blank(part)), other, ids)
    check_lengths(ids, places)
    return keep_only(ids, ~np.logical_and.reduce([blank(part) for part in parts]))


def _with_x(batches: Iterable[Rows], plan: Plan) -> Iterator[tuple[Rows, Floats | None, Floats]]:
    """Each batch with its column of x, if it has one, and its other numbers."""
    if plan.x is None or not plan.by_point:
        return ((rows, None, rows.values) for rows in batches)
    if plan.reader is None:
        return ((rows, plan.codes.mask_x(rows.values[:, 0]), rows.values[:, 1:]) for rows in batches)
    return _with_labels_read(batches, plan.reader, plan.columns.describe(plan.x))


def _with_labels_read(
    batches: Iterable[Rows], reader: XReader, column: str
) -> Iterator[tuple[Rows, Floats, Floats]]:
    def read(rows: Rows) -> Floats:
        return read_labels(rows.labels[-1], rows.places, column, reader)

    waiting: list[Rows] = []
    for rows in batches:
        x = read(rows)
        if reader.dates.doubt is None:
            yield from ((earlier, read(earlier), earlier.values) for earlier in waiting)
            waiting = []
            yield rows, x, rows.values
        else:
            waiting.append(rows)
            if sum(len(each.values) for each in waiting) > _MOST_WAITING:
                break
    if waiting:
        row = waiting[0].labels[-1].cast(pa.string()).to_pylist().index(reader.dates.doubt)
        reader.check_settled(f"{waiting[0].places[row]}, {column}")


def read_labels(labels: pa.Array, places: Places, column: str, reader: XReader) -> Floats:
    x, bad = reader.read(labels)
    if (bad := bad | (np.abs(x) > MAX_MAGNITUDE)).any():
        label = labels[row := int(bad.argmax())]
        codes = tuple(dict.fromkeys(labels.filter(from_mask(bad)).cast(pa.string()).to_pylist()))
        remedies = [Remedy({"na": codes}, "to leave out its rows")] * all(map(is_code, codes))
        raise reader.bad_label(f"{places[row]}, {column}", label, *remedies)
    return x


def note_unplaced(places: Places, x: Floats, y: Floats, plan: Plan) -> None:
    """`x` has one column for all of `y`, or one for each."""
    if (unplaced := np.asarray((np.isnan(x) & ~np.isnan(y)).any(axis=1))).any():
        plan.unplaced.append(places.only(unplaced))


def report_unplaced(table: Table, plan: Plan) -> None:
    if plan.unplaced:
        rows = counted(sum(len(places.numbers) for places in plan.unplaced), "row")
        lost = f"the points in {rows}" if plan.times else rows
        table.warnings.append(f"left out {lost} with y but no x, first {plan.unplaced[0][0]}")
