"""A table's rows with the id and the x of each, from which every layout is assembled."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import blank, counting, from_mask, from_strings, keep_only, to_mask
from robustem_cli.core.errors import counted
from robustem_cli.reading.assembly.ids import check_lengths, joined_ids
from robustem_cli.reading.formats.table import Places, Rows, Table, Wanted, is_code
from robustem_cli.reading.formats.typed import as_text, filtered
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import BATCH_POINTS, MAX_MAGNITUDE
from robustem_cli.reading.remedies import Refusal, Remedy
from robustem_cli.reading.values.axis import XReader

# How many rows wait in memory for a date that shows whether the day or the month comes first.
_MOST_WAITING = 4 * BATCH_POINTS


@dataclass(frozen=True)
class Lines:
    ids: pa.Array
    x: Floats  # one for each row, or for each y where that has a column of its own; or else the row's number
    y: Floats  # (rows, columns)
    cells: dict[int, pa.Array]  # by column, of those that are not read as numbers
    places: Places

    def __getitem__(self, span: slice) -> "Lines":
        cells = {column: each[span] for column, each in self.cells.items()}
        return Lines(self.ids[span], self.x[span], self.y[span], cells, self.places.only(span))


def read_lines(
    read: Callable[[Wanted], Iterable[Rows]], plan: Plan, first_id: int = 1, further: Iterable[int] = ()
) -> Iterator[Lines]:
    """The rows of curves, with the cells of some `further` columns. Numbered curves begin at `first_id`."""
    labels = (*further, *plan.wanted.labels)
    batches = _identified(read(replace(plan.wanted, labels=labels)), labels, plan, first_id)
    batches = (lines for each in batches if len((lines := _of_curves(each, plan)).ids))
    labelled = plan.x_columns and plan.shape != "lists"
    return _with_labels_read(batches, plan, plan.reader) if plan.reader and labelled else batches


def _identified(batches: Iterable[Rows], labels: tuple[int, ...], plan: Plan, first: int) -> Iterator[Lines]:
    """The id is null where a row has none, and x is read only if it is plain numbers."""
    count, plain = 0, () if plan.reader or plan.shape == "lists" else plan.x_columns
    own_x = list(map(plain.index, plan.times)) if plain and plan.times else 0
    for rows in (rows for rows in batches if len(rows.values)):
        cells, y = dict(zip(labels, rows.labels, strict=True)), rows.values[:, len(plain) :]
        if plan.ids:
            ids = _read_ids([as_text(cells[column]) for column in plan.ids], rows.places, plan.terse_ids)
        elif plan.by_point:  # a single series
            name = plan.columns.names[plan.y[0]] if plan.shape == "columns" else ""
            ids = pa.repeat(from_strings([name or "1"])[0], len(y))
        else:
            ids = counting(first + count, len(y))
        x = plan.codes.mask_x(rows.values[:, own_x]) if plain else np.arange(count + 1.0, count + len(y) + 1)
        count += len(y)
        yield Lines(ids, x, plan.codes.mask_y(y), cells, rows.places)


def _read_ids(parts: list[pa.Array], places: Places, terse: bool) -> pa.Array:
    ids = joined_ids(*parts)
    if len(parts) == 2 and terse:
        for part, other in (parts, parts[::-1]):
            ids = pc.if_else(from_mask(blank(part)), other, ids)
    check_lengths(ids, places)
    return keep_only(ids, ~np.logical_and.reduce([blank(part) for part in parts]))


def _of_curves(lines: Lines, plan: Plan) -> Lines:
    """Without the strays, and the empty rows that a spreadsheet leaves."""
    # A scan of the ids cannot tell which rows are empty. If curves span rows, it leaves that to regrouping.
    if not (lines.ids.null_count or plan.stray_ids) or (plan.spans_rows and not plan.y):
        return lines
    keep = to_mask(lines.ids.is_valid())
    if (lost := ~keep & ~(np.isnan(lines.y).all(axis=1) & (lines.y.size > 0))).any():
        raise Refusal(
            f"{lines.places[int(lost.argmax())]}, {plan.columns.describe(plan.ids[0])}: the id is empty; "
            "write it on every row, or choose another column with --id-col",
            Remedy({"where": (f"{plan.columns.reference(plan.ids[0])}!=",)}, "to drop the rows without one"),
        )
    mask = from_mask(keep := keep & ~to_mask(pc.is_in(lines.ids, from_strings(plan.stray_ids))))
    cells = {column: filtered(each, mask) for column, each in lines.cells.items()}
    return Lines(lines.ids.filter(mask), lines.x[keep], lines.y[keep], cells, lines.places.only(keep))


def _with_labels_read(batches: Iterable[Lines], plan: Plan, reader: XReader) -> Iterator[Lines]:
    columns = {column: plan.columns.describe(column) for column in plan.x_columns}

    def read(lines: Lines) -> Lines:
        x = {c: _read_labels(lines.cells[c], lines.places, name, reader) for c, name in columns.items()}
        return replace(lines, x=np.column_stack([x[c] for c in plan.times]) if plan.x is None else x[plan.x])

    waiting: list[Lines] = []
    for lines in map(read, batches):
        if reader.dates.doubt is None:
            yield from map(read, waiting)
            waiting = []
            # It may have been the last column that showed whether the day or the month comes first.
            yield read(lines) if plan.times and reader.dates.order else lines
        else:
            waiting.append(lines)
            if sum(len(each.ids) for each in waiting) * len(columns) > _MOST_WAITING:
                break
    if waiting:
        for column, name in columns.items():
            if (doubt := reader.dates.doubt) in (texts := as_text(waiting[0].cells[column]).to_pylist()):
                reader.check_settled(f"{waiting[0].places[texts.index(doubt)]}, {name}")
        reader.check_settled(f"{waiting[0].places[0]} and below")  # the date is only a part of its cell


def _read_labels(labels: pa.Array, places: Places, column: str, reader: XReader) -> Floats:
    x, bad = reader.read(labels)
    if (bad := bad | (np.abs(x) > MAX_MAGNITUDE)).any():
        label = labels[row := int(bad.argmax())]
        codes = tuple(dict.fromkeys(labels.filter(from_mask(bad)).cast(pa.string()).to_pylist()))
        remedies = [Remedy({"na": codes}, "to leave out its rows")] * all(map(is_code, codes))
        raise reader.bad_label(f"{places[row]}, {column}", label, *remedies)
    return x


def warn_of_unplaced(batches: Iterable[Lines], table: Table, plan: Plan) -> Iterator[Lines]:
    """Passes the rows on, and at their end reports those that lack the x of a y."""
    count, first = 0, ""
    for lines in batches:
        if (lacking := np.isnan(lines.x).reshape(len(lines.x), -1)).any():
            rows = np.flatnonzero((lacking & ~np.isnan(lines.y)).any(axis=1))
            count, first = count + len(rows), lines.places[rows[0]] if len(rows) and not count else first
        yield lines
    if count:
        lost = f"the points in {counted(count, 'row')}" if plan.times else counted(count, "row")
        table.warnings.append(f"left out {lost} with y but no x, first {first}")
