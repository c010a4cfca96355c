"""Rows of text cells, of any lengths, and their conversion: the careful way to read a table."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Integers, Mask
from robustem_cli.core.arrow import blank, from_integers, from_mask, from_strings, offsets_of
from robustem_cli.core.errors import RobustemError, show
from robustem_cli.core.forms import Form
from robustem_cli.reading.formats.table import Places, Rows, Sample, Table, Wanted, bad_number, sample_rows
from robustem_cli.reading.limits import MAX_COLUMNS, MAX_MAGNITUDE
from robustem_cli.reading.remedies import Refusal, Remedy
from robustem_cli.reading.values.numbers import NumberStyle, guess_style, is_number
from robustem_cli.reading.values.truths import as_digits
from robustem_cli.reading.values.vocabulary import id_rank


@dataclass(frozen=True)
class Cells:
    flat: pa.Array  # trimmed strings
    starts: Integers  # where each row begins in `flat`
    lengths: Integers
    places: Places

    @classmethod
    def of(cls, flat: pa.Array, lengths: Integers, places: Places) -> "Cells":
        return cls(pc.utf8_trim_whitespace(flat), offsets_of(lengths)[:-1], lengths, places)

    @classmethod
    def from_lists(cls, rows: Sequence[Sequence[str]], places: Places) -> "Cells":
        lengths = np.fromiter(map(len, rows), np.int64, len(rows))
        return cls.of(from_strings(list(chain.from_iterable(rows))), lengths, places)

    def __len__(self) -> int:
        return len(self.lengths)

    def only(self, keep: Mask | slice) -> "Cells":
        return Cells(self.flat, self.starts[keep], self.lengths[keep], self.places.only(keep))

    def row(self, row: int, most: int = MAX_COLUMNS) -> list[str]:
        cells: list[str] = self.flat.slice(self.starts[row], min(self.lengths[row], most)).to_pylist()
        return cells

    def widths(self) -> Integers:
        """The length of each row without the empty cells at its end."""
        filled = np.concatenate([[-1], np.flatnonzero(~blank(self.flat))])
        last = filled[np.searchsorted(filled, self.starts + self.lengths) - 1]
        widths: Integers = np.maximum(last + 1 - self.starts, 0)
        return widths

    def take(self, columns: Sequence[int]) -> pa.Array:
        """These columns one after the other, null where a row is too short."""
        wanted = np.array(columns, np.int64)[:, None]
        return self.flat.take(from_integers((self.starts + wanted).ravel(), (wanted < self.lengths).ravel()))


def name_columns(header: list[str] | None, cells: Cells) -> list[str]:
    """A name for every column, but none for what a separator at the end of each line adds."""
    widest = int(cells.widths().max(initial=0))
    if header is None:
        return [""] * widest
    named = max((i + 1 for i, name in enumerate(header) if name), default=0)
    return header[: max(named, widest)]


def is_remark(row: list[str], width: int) -> bool:
    """Whether a row below a table of this many columns is prose, and no curve without points."""
    cells = [cell for cell in row if cell]
    prose = len(" ".join(cells).split()) > 1
    return prose and (len(cells) == 1 or len(cells) < width) and not any(map(is_number, cells))


def inspect(table: Table, cells: Cells, decimal: str | None, sep: str | None, form: Form | None) -> None:
    """Set the table's number style and its sample from its first rows."""
    width = len(table.columns.names)
    cells = cells.only(cells.widths() > 0).only(slice(sample_rows(width)))
    if not len(cells):
        raise table.error("there is a header but no data; check that the file is complete")
    table.style = NumberStyle(decimal, grouped=True) if decimal else _detect_style(table, cells, sep, form)
    table.sample = Sample(cells.take(range(width)), width, table.style)


def _detect_style(table: Table, cells: Cells, sep: str | None, form: Form | None) -> NumberStyle:
    names = table.columns.names
    columns = [i for i, name in enumerate(names) if i > 1 or not id_rank(name)] or [0]  # 1.10 may be an id
    flat = cells.take(columns)
    guess = guess_style(flat, len(columns), sep)
    if guess.doubt is not None:
        if form and form.decimal and form.suits(names):
            return NumberStyle(form.decimal, grouped=True)
        column, row = divmod(guess.doubt, len(cells))
        cell = show(flat[guess.doubt].as_py())
        if not guess.harmless:
            raise Refusal(
                f"{cells.places[row]}, {table.columns.describe(columns[column])}: {cell} could be a fraction "
                "or thousands",
                *(Remedy({"decimal": mark}, "if that is the decimal mark") for mark in ".,"),
            )
        table.warnings.append(f"{cell} is read as a fraction; if it means thousands, give --decimal")
    return guess.style


def convert(table: Table, cells: Cells, wanted: Wanted) -> Rows:
    width, widths, numbers = len(table.columns.names), cells.widths(), wanted.numbers
    if (widest := int(widths.max(initial=0))) > width:
        if not wanted.open_ended:
            row = int((widths > width).argmax())
            raise RobustemError(
                f"{cells.places[row]}: {widths[row]} cells, but the table has {width} columns; "
                "put quotes around cells that contain the separator, or check --sep"
            )
        table.check_width(widest)
        numbers = (*numbers, *range(width, widest))
    flat = cells.take(numbers)
    if wanted.truths:
        own = np.isin(np.minimum(numbers, width - 1), list(wanted.truths))  # a longer row goes on as it ends
        digits = as_digits(table.style.codes.clean(flat))
        flat = pc.if_else(from_mask(np.repeat(own, len(cells))), digits, flat)
    values, bad = table.style.parse(flat)
    shape = len(numbers), len(cells)
    if (bad := bad | (np.abs(values) > MAX_MAGNITUDE)).any():
        row, column = map(int, np.argwhere(bad.reshape(shape).T)[0])
        place = f"{cells.places[row]}, {table.columns.describe(numbers[column])}"
        error = bad_number(place, cell := flat[column * len(cells) + row].as_py(), table.style)
        on_top = numbers[column] < width and table.sample.column(numbers[column])[0].as_py() == cell
        if on_top and not table.has_header:
            headed = Remedy({"header": True}, "if this row names the columns")
            raise Refusal(error.cause, headed, *error.remedies, by_hand="correct it")
        raise error
    return Rows([cells.take([column]) for column in wanted.labels], values.reshape(shape).T, cells.places)
