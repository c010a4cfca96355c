"""Arrow tables to CSV or Parquet bytes, batch by batch, and back."""

import csv
import io
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as pa_csv

from robustem_cli.core.arrow import from_strings, single, to_floats
from robustem_cli.core.errors import RobustemError
from robustem_cli.core.zones import as_strings

if TYPE_CHECKING:
    from pyarrow.parquet import ParquetWriter

TableFormat = Literal["csv", "parquet"]

ID_COLUMN = "id"
# With apostrophes before it, a formula gets one more, or else =1 and '=1 would come out the same.
_FORMULA_SIGNS = "=+-@\t\r"
_FORMULA_START = f"^'*[{re.escape(_FORMULA_SIGNS)}]"
_NUMBER = r"^'*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
# Spreadsheets split at semicolons and tabs too, and would run what follows: x;=3+3.
_QUOTED_SIGNS = '",;\t\r\n'
_NEEDS_QUOTES = f"[{_QUOTED_SIGNS}]"
# In UTF-8, all the control codes but the tab and the line feed.
_CONTROL_CODE = re.compile(rb"[\x00-\x08\x0b-\x1f\x7f]|\xc2[\x80-\x9f]")
# Arrow goes through the columns anew for so many rows; its default of 1,024 is a tenth slower.
_CSV_ROWS = 8192
_PARQUET_MAGIC = b"PAR1"


@dataclass(frozen=True)
class EncodedRows:
    """CSV rows without their header, and how many of their cells got an apostrophe."""

    data: bytes
    column_names: tuple[str, ...]
    escaped: int


class TableWriter:
    """Writes batches with equal columns to a stream, which it leaves open.

    The first batch sets the header, so a table without rows needs one empty batch.
    """

    def __init__(self, stream: BinaryIO, format: TableFormat, raw_ids: bool = False) -> None:
        self.escaped = 0
        self._stream = stream
        self._format = format
        self._raw_ids = raw_ids
        self._column_names: tuple[str, ...] | None = None
        self._parquet: ParquetWriter | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if failure is None:
            if self._parquet is not None:
                self._parquet.close()
            self._stream.flush()
        elif self._parquet is not None:
            # A broken stream fails again here, which would hide the first error.
            with suppress(OSError, pa.ArrowException):
                self._parquet.close()
            self._parquet.is_open = False

    def write(self, table: pa.Table | EncodedRows) -> None:
        """Append a batch. For CSV, it may have been through `encode_csv` already."""
        if self._format == "parquet":
            self._write_parquet(table)
        else:
            self._write_csv(table if isinstance(table, EncodedRows) else encode_csv(table, self._raw_ids))

    def _write_csv(self, rows: EncodedRows) -> None:
        if self._column_names is None:
            self._column_names = rows.column_names
            self._stream.write(_header(rows.column_names, self._raw_ids))
        if rows.column_names != self._column_names:
            raise ValueError(f"a batch has the columns {rows.column_names}, not {self._column_names}")
        self._stream.write(_spelled_out(rows.data) if self._stream.isatty() else rows.data)
        self.escaped += rows.escaped

    def _write_parquet(self, table: pa.Table) -> None:
        if self._parquet is None:
            import pyarrow.parquet as pq  # slow to import, and CSV does without

            # Measured values hardly repeat: a dictionary of them costs time and saves nothing.
            repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
            self._parquet = pq.ParquetWriter(self._stream, table.schema, use_dictionary=repeating)
        self._parquet.write_table(table)


def encode_csv(table: pa.Table, raw_ids: bool = False) -> EncodedRows:
    """The rows of `table` as CSV, with all text escaped unless `raw_ids`. Every CSV table passes here.

    Pure, and mostly outside the GIL, so worker threads can share the job.
    """
    names = tuple(table.column_names)
    columns, escaped, quoted = [], 0, False
    for column in table.columns:
        if not _is_text(column.type):
            columns.append(_formatted(column))
            continue
        text = _as_text(column)
        if not raw_ids:
            text, count = escape_formulas(text)
            escaped += count
        quoted = quoted or (_may_hold(text, _QUOTED_SIGNS) and _count(_matches(text, _NEEDS_QUOTES)) > 0)
        columns.append(text)
    if quoted:
        return EncodedRows(_quoted_rows(columns), names, escaped)
    sink = pa.BufferOutputStream()
    options = pa_csv.WriteOptions(include_header=False, quoting_style="none", batch_size=_CSV_ROWS)
    pa_csv.write_csv(pa.Table.from_arrays(columns, names=names), sink, options)
    return EncodedRows(sink.getvalue().to_pybytes(), names, escaped)


def escape_formulas(texts: pa.ChunkedArray) -> tuple[pa.ChunkedArray, int]:
    """Put an apostrophe before each text that a spreadsheet would run, and count those."""
    if (formulas := _formulas(texts)) is None:
        return texts, 0
    return pc.if_else(formulas, pc.utf8_replace_slice(texts, 0, 0, "'"), texts), _count(formulas)


def unescape_formulas(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    """The texts that `escape_formulas` was given."""
    if (formulas := _formulas(texts)) is None:
        return texts
    return pc.if_else(formulas, pc.replace_substring_regex(texts, "^'", "", max_replacements=1), texts)


def original_names(cells: pa.ChunkedArray, names: Sequence[str | None]) -> pa.ChunkedArray:
    """Of a column of these `names`. --raw-ids leaves them unescaped, as 0.3.0 did those of channels."""
    return cells if set(cells.unique().drop_null().to_pylist()) <= set(names) else unescape_formulas(cells)


def is_escaped(options: Mapping[str, Any]) -> bool:
    """Whether the ids of a result are, by the `options` in its summary."""
    return options.get("format") == "csv" and not options.get("raw_ids")


def _formulas(texts: pa.ChunkedArray) -> pa.ChunkedArray | None:
    if not _may_hold(texts, _FORMULA_SIGNS) or not _count(suspects := _matches(texts, _FORMULA_START)):
        return None
    return pc.and_not(suspects, _matches(texts, _NUMBER))


def read_table(path: Path, all_text: bool = False) -> pa.Table:
    """Read a CSV or Parquet table, or stdin for `-`.

    Ids come as text, exactly as they stand in the file. `all_text` does that for every column.
    """
    name = source_name(path)
    try:
        data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    except OSError as error:
        raise RobustemError(f"{name}: cannot be read ({error.strerror}). Check the path.") from error
    if not data or data.isspace():
        raise RobustemError(f"{name} is empty. Check the command that wrote it.")
    try:
        if data.startswith(_PARQUET_MAGIC):
            import pyarrow.parquet as pq

            table = pq.ParquetFile(pa.BufferReader(data)).read()
        else:
            table = parse_csv(data, all_text)
        names = table.column_names
        columns = [
            _as_text(column) if all_text or title == ID_COLUMN else column
            for title, column in zip(names, table.columns, strict=True)
        ]
    except (pa.ArrowException, OSError, UnicodeError, csv.Error) as error:
        # Arrow quotes the offending row, which may be binary.
        cause = "".join(letter if letter.isprintable() else "?" for letter in str(error))
        raise RobustemError(
            f"{name} is damaged, or is neither UTF-8 CSV nor Parquet ({cause}). Mend it or write it again."
        ) from error
    if len(set(names)) < len(names):
        repeated = max(names, key=names.count)
        raise RobustemError(f"{name} has several columns named {repeated!r}. Rename all but one.")
    return pa.Table.from_arrays(columns, names=names)


def source_name(path: Path) -> str:
    """What messages call an input."""
    return "stdin" if str(path) == "-" else str(path)


def parse_csv(data: bytes, all_text: bool) -> pa.Table:
    def header(delimiter: str) -> list[str]:
        lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8-sig", newline="")
        return next(filter(None, csv.reader(lines, delimiter=delimiter)), [])

    # A table that has been through a spreadsheet may come back with semicolons or tabs.
    delimiter = max(",;\t", key=lambda candidate: len(header(candidate)))
    text_columns = header(delimiter) if all_text else [ID_COLUMN]
    return pa_csv.read_csv(
        pa.BufferReader(data),
        # Arrow numbers a bad row only when it reads on one thread.
        pa_csv.ReadOptions(use_threads=False),
        pa_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
        pa_csv.ConvertOptions(column_types=dict.fromkeys(text_columns, pa.string()), null_values=[""]),
    )


def _header(names: tuple[str, ...], raw_ids: bool) -> bytes:
    """Some names are the user's, so they are text like any other."""
    cells = pa.chunked_array([from_strings(names)])
    return (",".join(_quote(cells if raw_ids else escape_formulas(cells)[0]).to_pylist()) + "\n").encode()


def _spelled_out(data: bytes) -> bytes:
    """A terminal would obey the control codes in an id."""
    return _CONTROL_CODE.sub(lambda code: code[0].decode().encode("unicode_escape"), data)


def _formatted(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """As text. Rounded results repeat, and looking a number up is several times faster than spelling it."""
    values = single(column)
    # Certain posteriors are all 0 or 1, and a digit needs no looking up.
    if values.type == pa.float64() and len(values) and not values.null_count:
        numbers = to_floats(values)
        if ((ones := numbers == 1) | (numbers.view(np.uint64) == 0)).all():
            ends, digits = np.arange(len(values) + 1, dtype=np.int32), ones + np.uint8(ord("0"))
            return pa.chunked_array(
                [pa.StringArray.from_buffers(len(values), *map(pa.py_buffer, (ends, digits)))]
            )
    coded = values.dictionary_encode()
    return pa.chunked_array([as_strings(coded.dictionary).take(coded.indices)])


def _quoted_rows(columns: list[pa.ChunkedArray]) -> bytes:
    """Arrow's writer quotes all text or none, so rows that need some quotes are joined here."""
    rows = pc.binary_join_element_wise(*map(_quote, columns), _text_scalar(","), null_handling="replace")
    return ("\n".join(rows.to_pylist()) + "\n").encode()


def _quote(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if not _may_hold(column, _QUOTED_SIGNS):
        return column
    doubled = pc.replace_substring(column, '"', '""')
    quote = _text_scalar('"')
    quoted = pc.binary_join_element_wise(quote, doubled, quote, _text_scalar(""))
    return pc.if_else(_matches(column, _NEEDS_QUOTES), quoted, column)


def _text_scalar(text: str) -> pa.Scalar:
    return from_strings([text])[0]


def _is_text(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_text(kind.value_type)
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    return column.cast(pa.string())


def _may_hold(column: pa.Array | pa.ChunkedArray, signs: str) -> bool:
    """A glance at the bytes of all cells together, which spares most tables a search in each cell."""
    text = _as_text(column)
    texts = (bytes(chunk.buffers()[2] or b"") for chunk in getattr(text, "chunks", [text]))
    return any(sign in text for text in texts for sign in signs.encode())


def _matches(column: pa.ChunkedArray, pattern: str) -> pa.ChunkedArray:
    return pc.match_substring_regex(column, pattern)


def _count(flags: pa.ChunkedArray) -> int:
    return int(pc.sum(flags, min_count=0).as_py())
