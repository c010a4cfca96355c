"""Delimited text as a table. Regular blocks go to `short_numbers` or else pyarrow; `cells` takes the rest."""

import re
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import offsets_of, single
from robustem_cli.core.errors import RobustemError, counted, show
from robustem_cli.reading.formats.cells import Cells, convert, inspect, is_remark, name_columns
from robustem_cli.reading.formats.heading import find_heading
from robustem_cli.reading.formats.streams import Stream
from robustem_cli.reading.formats.table import Columns, Places, Rows, Table, Wanted, out_of_range
from robustem_cli.reading.formats.text.decoding import Block, Decoder
from robustem_cli.reading.formats.text.dialect import Dialect, detect_separator
from robustem_cli.reading.formats.text.read_ahead import map_ahead
from robustem_cli.reading.formats.text.short_numbers import parse_short
from robustem_cli.reading.limits import BATCH_POINTS
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Remedy
from robustem_cli.reading.values.cell_lists import are_lists
from robustem_cli.reading.values.numbers import MISSING, is_number
from robustem_cli.reading.values.truths import FALSE_TEXTS, TRUE_TEXTS

# Beyond this, a block has so few rows that pyarrow's cost per column outweighs its speed per cell.
_MOST_FAST_COLUMNS = 2000
# pyarrow goes through a chunk once per column, which is a fifth faster while it stays in the processor's
# cache. Each column of a chunk has a fixed cost too, so wide tables get larger ones.
_CHUNK_BYTES = 512 << 10
_CHUNK_BYTES_PER_COLUMN = 8 << 10
# Each thread holds about 20 MB, and one thread reads the file for all of them.
_MOST_THREADS = 8
# Text enough for the sample of a long table; more would slow down the start.
_HEAD_BYTES = 512 << 10
_HEAD_LINES = 64


class TextTable(Table):
    def __init__(self, stream: Stream, options: ReadOptions) -> None:
        super().__init__(stream.name)
        self._blocks = Decoder(stream, options.encoding, self.warnings).blocks()
        block = self._first_block()
        # Excel's own way to declare the separator
        if declared := re.match(rb'"?sep=([\t -/:-@|])"?[,;\t]*(?=\r?\n)', block.text):
            block = replace(block, text=block.text[declared.end() :])
        sep = options.sep or (declared[1].decode() if declared else detect_separator(block.text))
        self._dialect = Dialect(self.name, sep)

        top = self._head(block, 0)
        if len(top) and b"#" in block.text:  # the table's width tells the id #4 from a comment
            top = self._head(block, int(np.median(top.widths())))
        names, first = find_heading(self, top, options, self._comment_above(block, top))
        self.has_header = names is not None
        line = int(top.places.numbers[first]) if first < len(top) else block.first_line + block.lines
        *above, body = block.text.split(b"\n", line - block.first_line)
        self._first = replace(block, text=body, first_line=line, lines=block.lines - len(above))
        self._above, self._header_line = above, self._line_to_skip(above, names)

        cells = self._head(self._first, len(names or top.row(first)))
        self.columns = Columns(name_columns(names, cells), lambda column: str(column + 1))
        if len(self.columns.names) < 2 and options.layout == "auto" and not are_lists(cells.take([0])):
            raise self.error(
                f"found only one column, starting with {show(top.row(0, 1)[0])}; check --sep",
                Remedy({"layout": "columns"}, "for a single curve"),
            )
        self._fields = int(np.median(cells.lengths)) if len(cells) else 0
        inspect(self, cells, options.decimal, sep, options.form)

    def _first_block(self) -> Block:
        """Several blocks in one, if lines are so long that one shows too few of them."""
        block = next(self._blocks, Block(b"", 1, 0, last=True))
        while not block.last and block.lines < _HEAD_LINES // 8 and (more := next(self._blocks, None)):
            block = replace(more, text=block.text + more.text, first_line=1, lines=block.lines + more.lines)
        return block

    def _head(self, block: Block, width: int) -> Cells:
        def split(text: bytes) -> Cells:
            return self._dialect.split(self._dialect.tidy(text, width, Counter()), block.first_line)

        if (lines := max(_HEAD_LINES, block.text.count(b"\n", 0, _HEAD_BYTES))) < block.lines:
            # It may be cut inside a quoted cell. Otherwise the whole block gives the same error.
            with suppress(RobustemError):
                return split(block.text[: -len(block.text.split(b"\n", lines)[-1]) or None])
        return split(block.text)

    def _comment_above(self, block: Block, top: Cells) -> list[str]:
        count = top.places.numbers[0] - block.first_line if len(top) else 0
        line = block.text.split(b"\n", count)[count - 1].strip() if count else b""
        return self._dialect.split_line(line.lstrip(b"# ")) if line.startswith(b"#") else []

    def _line_to_skip(self, above: list[bytes], names: list[str] | None) -> bytes | None:
        """The header, which files joined with `cat` repeat. One of only numbers could equal a curve."""
        if names is None or all(map(is_number, names)):
            return None
        return next((line.rstrip(b"\r") for line in above if self._dialect.split_line(line) == names), None)

    def rows(self, wanted: Wanted) -> Iterator[Rows]:
        blocks, threads = chain([self._first], self._blocks), min(pa.cpu_count(), _MOST_THREADS)
        seen = Counter[str]()
        for batches, oddities in map_ahead(partial(self._parse, wanted=wanted), blocks, threads):
            seen += oddities
            yield from batches
        self._report(seen)

    def rows_of_alike(self, texts: Iterable[bytes]) -> tuple[Rows, Integers] | None:
        """The cells of files that are laid out like this one, and each row's file, if all are regular."""
        skipped, bodies = len(self._above), []
        headers = (i for i, line in enumerate(self._above) if line.rstrip(b"\r") == self._header_line)
        same, width = max(headers, default=0), len(self.columns.names)
        for text in texts:
            *above, body = text.removeprefix(BOM_UTF8).split(b"\n", skipped)
            if above[same:] != self._above[same:] or not body.isascii() or not (body := body.rstrip(b"\r\n")):
                return None
            bodies.append(body)
        starts = offsets_of(np.array([body.count(b"\n") + 1 for body in bodies]))
        text = self._dialect.tidy(b"\n".join([*bodies, b""]), width, oddities := Counter[str]())
        rows = self._parse_regular(Block(text, 0, int(starts[-1])), Wanted(tuple(range(width))))
        if rows is None or oddities["commented row"]:
            return None
        files = np.searchsorted(starts, lines := np.asarray(rows.places.numbers), "right") - 1
        return replace(rows, places=Places("", lines - starts[files] + skipped + 1)), files

    def _parse(self, block: Block, wanted: Wanted) -> tuple[list[Rows], Counter[str]]:
        width, oddities = len(self.columns.names), Counter[str]()
        text = self._dialect.tidy(block.text, width, oddities)
        if (header := self._header_line) and _holds(text, header):
            text, oddities["repeated header"] = re.subn(rb"(?m)^%b\r?$" % re.escape(header), b"", text)
        if block.last:
            text = self._without_footer(text, oddities)
        if rows := self._parse_regular(replace(block, text=text), wanted):
            return [rows], oddities
        cells, last_line = self._dialect.split(text, block.first_line), block.first_line + block.lines - 1
        short = (cells.lengths < width) & (cells.widths() > 0)
        oddities["short"] = int(short.sum())
        if block.unterminated and short[-1:].any() and cells.places.numbers[-1] == last_line:
            oddities["cut at"] = last_line
        step = max(1, BATCH_POINTS // int(cells.lengths.max(initial=width)))
        batches = (cells.only(slice(start, start + step)) for start in range(0, len(cells), step))
        return [convert(self, batch, wanted) for batch in batches], oddities

    def _without_footer(self, text: bytes, oddities: Counter[str]) -> bytes:
        """Drop the empty rows that a spreadsheet leaves at the end, and remarks set off by one."""
        filler = self._dialect.sep.encode() + b' \t\r"'
        lines = text.rsplit(b"\n", _HEAD_LINES)
        end = len(lines)
        for i in range(len(lines) - 1, 0, -1):
            if lines[i].count(b'"') % 2:
                break
            if not lines[i].strip(filler + b"`"):  # with the fence of a pasted code block
                end = i
            elif not is_remark(self._dialect.split_line(lines[i]), len(self.columns.names)):
                break
        dropped = filter(bytes.strip, lines[end:])
        oddities.update("closing remark" if line.strip(filler) else "closing empty row" for line in dropped)
        return b"\n".join(lines[:end] + [b""] * (len(lines) - end))

    def _parse_regular(self, block: Block, wanted: Wanted) -> Rows | None:
        """None unless every row is complete and every number plain."""
        width = len(self.columns.names)
        if width > self._fields or not (wanted.numbers or wanted.labels):
            return None
        found = None
        if width == self._fields and not wanted.truths:
            marks = self._dialect.sep, self.style.decimal
            found = parse_short(block.text, (block.lines, width), *marks, wanted.labels, wanted.numbers)
        if not (found := found or self._parse_with_arrow(block.text, wanted)):
            return None
        labels, values = found
        if len(numbers := _line_numbers(block, len(values))) != len(values):
            return None  # a quote joined lines, perhaps by mistake
        return Rows(list(map(pc.utf8_trim_whitespace, labels)), values, Places(self._dialect.origin, numbers))

    def _parse_with_arrow(self, text: bytes, wanted: Wanted) -> tuple[list[pa.Array], Floats] | None:
        if self._fields > _MOST_FAST_COLUMNS:
            return None
        names = list(map(str, range(self._fields)))
        types = {names[column]: pa.string() for column in wanted.labels}
        types |= {names[c]: pa.bool_() if c in wanted.truths else pa.float64() for c in wanted.numbers}
        types |= dict.fromkeys(names[len(self.columns.names) :], pa.null())
        chunk = max(_CHUNK_BYTES, _CHUNK_BYTES_PER_COLUMN * self._fields)
        reading = csv.ReadOptions(column_names=names, use_threads=False, block_size=chunk)
        parsing = csv.ParseOptions(delimiter=self._dialect.sep)
        converting = csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            null_values=[*MISSING, *self.style.codes.words],
            true_values=TRUE_TEXTS,
            false_values=FALSE_TEXTS,
            decimal_point=self.style.decimal,
            check_utf8=False,
        )
        try:
            parsed = csv.read_csv(pa.BufferReader(text), reading, parsing, converting)
        except pa.ArrowInvalid:
            return None
        if not parsed.num_rows:
            return None
        values = np.empty((parsed.num_rows, 0))
        if wanted.numbers:
            batch = parsed.select([names[c] for c in wanted.numbers]).combine_chunks().to_batches()[0]
            if wanted.truths:
                batch = batch.cast(pa.schema((name, pa.float64()) for name in batch.schema.names))
            values = batch.to_tensor(null_to_nan=True, row_major=False).to_numpy()
        return None if out_of_range(values) else ([single(parsed[names[c]]) for c in wanted.labels], values)

    def _report(self, seen: Counter[str]) -> None:
        if seen["cut at"] and seen["short"] == 1:
            raise RobustemError(
                f"{self._dialect.origin} {seen['cut at']}: the file ends in the middle of a row, so it looks "
                "truncated; copy it again, or end the row with a line break if it is complete"
            )
        if seen["short"] and self.has_header:
            rows = counted(seen["short"], "row")
            self.warnings.append(f"{rows} with fewer cells than the header: the last ones count as missing")
        if seen["commented row"]:
            self.warnings.append(f"skipped {counted(seen['commented row'], 'row')} commented out with #")
        harmless = "comment line", "repeated header", "closing remark", "closing empty row"
        self.notes += [f"skipped {counted(seen[kind], kind)}" for kind in harmless if seen[kind]]


def _holds(text: bytes, line: bytes) -> bool:
    """A single byte is looked for twenty times faster, and rows of numbers lack most letters."""
    return all(byte in text for byte in sorted(set(line), reverse=True)) and line in text


def _line_numbers(block: Block, rows: int) -> range | Integers:
    """The numbers of the lines that are not empty."""
    if rows == block.lines:
        return range(block.first_line, block.first_line + rows)
    text = np.frombuffer(block.text, np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    lengths = np.diff(ends, prepend=-1) - 1 - (text[ends - 1] == ord("\r"))
    return block.first_line + np.flatnonzero(lengths > 0)
