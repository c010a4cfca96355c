"""Lines of text to cells: the separator, quotes and comments."""

import csv
import io
import re
from collections import Counter

import numpy as np
import pyarrow.compute as pc

from robustem_cli.core.arrow import from_strings, to_integers
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.formats.cells import Cells
from robustem_cli.reading.formats.table import Places
from robustem_cli.reading.limits import MAX_LINE_BYTES
from robustem_cli.reading.values.cell_lists import LIST
from robustem_cli.reading.values.codes import FLAGS
from robustem_cli.reading.values.dates import is_stamp
from robustem_cli.reading.values.numbers import is_missing, is_number

# In order of precedence: a comma may be a decimal mark, and a space may be anything.
_SEPARATORS = "\t;|, "
# The start of a few hundred lines reaches past an instrument's preamble and takes milliseconds.
_LINES, _LINE_START = 400, 300
_QUOTED = rb'"(?:[^"]|"")*+"'
_WORD = re.compile(rb'(?:"[^"]*"|\S)+')
# A list counts as one value, whatever stands between its items.
_LISTED = re.compile(rb"[\[{]\s*['\"]*-?\.?\d[^\[\]{}]*[\]}]")
_FLAGGED = re.compile(rf"-?[0-9.]+{FLAGS}").fullmatch


def is_value(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or is_stamp(cell) or bool(_FLAGGED(cell))


def detect_separator(text: bytes) -> str:
    """The separator that leaves the most characters in cells that are numbers or dates."""
    top = _LISTED.sub(b"0", b"\n".join(text.split(b"\n", _LINES)[:_LINES]))
    lines = [line[:_LINE_START].decode(errors="ignore").strip() for line in top.split(b"\n")]
    lines = [line for line in lines if line and not line.startswith("# ")]

    def score(sep: str) -> tuple[float, int]:
        rows = [row for line in lines if len(row := _split_line(line, sep)) > 1]
        readable = sum(len(cell) for row in rows for cell in row if is_value(cell) and cell[-1:] != ",")
        even = sep != " " and len(rows) == len(lines) and len(set(map(len, rows))) == 1
        if even and not any(map(is_value, rows[0])):
            # Under a header, a cell may be a list without brackets.
            readable += sum(len(cell) for row in rows for cell in row if re.match(LIST, cell))
        # Spaces also stand between the words and numbers of a remark, so they must win clearly.
        return readable * (0.9 if sep == " " else 1), len(rows) * (sep != " ")

    return max(_SEPARATORS, key=score)


def _split_line(line: str, sep: str) -> list[str]:
    line = line.replace("\t", " ").strip() if sep == " " else line
    return [cell.strip() for cell in next(csv.reader([line], delimiter=sep, skipinitialspace=True), [])]


class Dialect:
    def __init__(self, name: str, sep: str) -> None:
        self.sep = sep
        self.origin = f"{name}, line"
        mark = re.escape(sep.encode())
        self._padded = re.compile(rb"(?m)(?:^|(?<=%b)) *+(%b) *+(?=%b|\r?$)" % (mark, _QUOTED, mark))
        # The module's own limit is process-wide and lower than a line may be.
        csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))

    def split_line(self, line: bytes) -> list[str]:
        return _split_line(line.decode().strip("\r\n"), self.sep)

    def tidy(self, text: bytes, width: int, skipped: Counter[str]) -> bytes:
        """Remove comments and padding. Every line stays in its place, if only as an empty one."""
        if b"#" in text:
            text = re.sub(rb"(?m)^[ \t]*#.*", lambda line: self._uncomment(line[0], width, skipped), text)
        if self.sep == " ":
            if any(mark in text for mark in (b"  ", b"\t", b" \n", b" \r", b"\n ")) or text[:1] == b" ":
                lines = text.split(b"\n")
                text = b"\n".join(b" ".join(_WORD.findall(x) if b'"' in x else x.split()) for x in lines)
        elif b'"' in text and (b' "' in text or b'" ' in text):
            text = self._padded.sub(rb"\1", text)
        return text

    def _uncomment(self, line: bytes, width: int, skipped: Counter[str]) -> bytes:
        """A row may start with # too: the id #12, or Excel's #N/A."""
        first, *rest = self.split_line(line)
        values = sum(is_value(cell) for cell in rest if cell)
        fits = len(rest) + 1 >= width > 0 and not any(rest[width - 1 :])
        if not re.match(rb"[ \t]*#[ #]", line):
            is_id = " " not in first and (first[1:].isdigit() or not any(rest))
            if is_missing(first) or (fits and (values or is_id)) or values >= max(2, len(rest) / 2):
                return line
        skipped["commented row" if fits and values else "comment line"] += 1
        return b""

    def split(self, text: bytes, first_line: int) -> Cells:
        """The rows of tidy text, without its empty lines."""
        if b'"' in text:
            return self._split_quoted(text.decode(), first_line)
        lines = pc.split_pattern(from_strings([text.decode()]), "\n").flatten()
        rows = pc.split_pattern(lines, self.sep)
        places = Places(self.origin, range(first_line, first_line + len(lines)))
        cells = Cells.of(rows.flatten(), to_integers(pc.list_value_length(rows)), places)
        return cells.only((cells.lengths > 1) | (cells.widths() > 0))

    def _split_quoted(self, text: str, first_line: int) -> Cells:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=self.sep, strict=True)
        rows, numbers, line = [], [], first_line
        try:
            for row in reader:
                if len(row) > 1 or "".join(row).strip():
                    rows.append(row)
                    numbers.append(line)
                line = first_line + reader.line_num
        except csv.Error:
            raise RobustemError(
                f"{self.origin} {line}: a quote opens here and does not close at the end of its cell; "
                "close it, double any quote inside the cell, and check that the file is complete"
            ) from None
        return Cells.from_lists(rows, Places(self.origin, np.array(numbers, np.int64)))
