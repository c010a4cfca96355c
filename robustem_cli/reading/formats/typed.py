"""Tables whose columns have Arrow types: Parquet files and DataFrames."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats, Mask
from robustem_cli.core.arrow import from_strings, keep_only, single, to_floats, to_mask
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.formats.table import (
    Columns,
    Places,
    Rows,
    Sample,
    Table,
    Wanted,
    bad_number,
    out_of_range,
    sample_rows,
)
from robustem_cli.reading.limits import MAX_MAGNITUDE
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.values.numbers import NumberStyle
from robustem_cli.reading.values.truths import as_digits


def is_list(kind: pa.DataType) -> bool:
    return bool(pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind))


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind))


def as_text(column: pa.Array) -> pa.Array:
    """Any column as strings, null where a value is missing."""
    kind = (column := single(column)).type
    if pa.types.is_floating(kind):
        column = column.cast(pa.float32()) if pa.types.is_float16(kind) else column
        column = keep_only(column, ~to_mask(pc.is_nan(column)))
        whole = to_floats(column)
        if (np.abs(whole) < 2**53).all() and (whole == np.floor(whole)).all():
            column = column.cast(pa.int64())  # or else the id 10000000000 would read 1e+10
    elif pa.types.is_timestamp(kind):
        naive = column.cast(pa.timestamp(kind.unit)).cast(pa.string())
        return pc.replace_substring_regex(naive, r"( 00:00:00)?(\.0+)?$", "", max_replacements=1)
    try:
        return column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        values = column.to_pylist()
        texts = from_strings([value.hex() if isinstance(value, bytes) else str(value) for value in values])
        return keep_only(texts, to_mask(column.is_valid()))


def filtered(column: pa.Array, keep: pa.Array) -> pa.Array:
    try:
        return column.filter(keep)
    except pa.ArrowNotImplementedError:  # string views
        return as_text(column).filter(keep)


def as_labels(categories: pa.Array) -> dict[str, str]:
    """For `Table.categories`, where each is its own label."""
    return {text: text for text in as_text(categories).drop_null().to_pylist()}


def as_numbers(column: pa.Array, style: NumberStyle, truths: bool = False) -> tuple[Floats, Mask]:
    """The values, NaN where there is none, and which cells are text, infinite or too large."""
    if _is_numeric((column := single(column)).type) or pa.types.is_boolean(column.type):
        values, bad = to_floats(column), np.zeros(len(column), bool)
        if style.codes.words and out_of_range(values):  # --na inf
            values = np.where(to_mask(style.codes.without_words(as_text(column)).is_valid()), values, np.nan)
    else:
        # Decimals too: through their digits they round as the same number in a CSV file does.
        own_style = NumberStyle() if pa.types.is_decimal(column.type) else style
        cells = pc.utf8_trim_whitespace(as_text(column))
        values, bad = own_style.parse(as_digits(style.codes.clean(cells)) if truths else cells)
    return values, bad | (np.abs(values) > MAX_MAGNITUDE) if out_of_range(values) else bad


def typed_rows(
    arrays: dict[int, pa.Array], wanted: Wanted, places: Places, columns: Columns, style: NumberStyle
) -> Rows:
    values = np.empty((len(wanted.numbers), len(places.numbers)))
    for i, column in enumerate(wanted.numbers):
        values[i], bad = as_numbers(arrays[column], style, column in wanted.truths)
        if bad.any():
            row = int(bad.argmax())
            raise bad_number(f"{places[row]}, {columns.describe(column)}", arrays[column][row], style)
    return Rows([single(arrays[column]) for column in wanted.labels], values.T, places)


class TypedTable(Table):
    def inspect(self, names: list[str], head: Sequence[pa.Array], options: ReadOptions) -> None:
        """Set the columns and the sample from the first rows."""
        self.check_width(len(names))
        if not names or not len(head[0]):
            raise RobustemError(f"{self.name}: the table is empty; check the step that made it")
        head = [single(column) for column in head]
        self.columns = Columns([name.strip() for name in names])
        self.style = NumberStyle(options.decimal, grouped=True) if options.decimal else NumberStyle()
        self.lists = tuple(i for i, column in enumerate(head) if is_list(column.type))
        kinds = [column.type.value_type if is_list(column.type) else column.type for column in head]
        self.temporal = tuple(i for i, kind in enumerate(kinds) if pa.types.is_temporal(kind))
        self.sample = sample_of([head], self.style)


class RelayedTable(Table):
    """Made of another's rows, which come with every column as it is, so that any may hold anything."""

    def __init__(self, name: str, table: Table) -> None:
        super().__init__(name)
        self.notes, self.warnings, self.implied = table.notes, table.warnings, table.implied
        self.has_header, self.style = table.has_header, table.style
        self.lists, self.index, self.temporal = table.lists, table.index, table.temporal

    def relay(self, batches: Iterator[Rows]) -> None:
        """The sample is read ahead, since it may take many batches."""
        self._batches, self._head = batches, list[Rows]()
        most, pieces = sample_rows(len(self.columns.names)), []
        while most > 0 and (rows := next(batches, None)):
            self._head.append(rows)
            pieces.append([column[:most] for column in rows.labels])
            most -= len(rows.values)
        self.sample = sample_of(pieces, self.style)

    def rows(self, wanted: Wanted) -> Iterator[Rows]:
        for rows in chain(self._head, self._batches):
            yield typed_rows(dict(enumerate(rows.labels)), wanted, rows.places, self.columns, self.style)


def sample_of(batches: Sequence[Sequence[pa.Array]], style: NumberStyle) -> Sample:
    """From batches of rows, each a list of columns."""

    def text(column: pa.Array) -> pa.Array:
        if is_list(column.type):
            return from_strings(["list"] * len(column))
        cells = as_text(column)
        return pc.replace_substring(cells, ".", style.decimal) if _is_numeric(column.type) else cells

    texts = [text(piece) for pieces in zip(*batches, strict=True) for piece in pieces]
    return Sample(pc.utf8_trim_whitespace(pa.concat_arrays(texts)), len(batches[0]), style)
