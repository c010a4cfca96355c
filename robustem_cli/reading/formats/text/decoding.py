"""A stream of text in any encoding to blocks of whole lines in UTF-8."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.formats.streams import Stream
from robustem_cli.reading.formats.text.code_pages import guess_encoding
from robustem_cli.reading.limits import MAX_EMPTY_BYTES, MAX_EMPTY_LINES, MAX_LINE_BYTES

# A block is one task for a parsing thread. At two bytes a cell it holds one batch of points.
BLOCK_BYTES = 4 << 20
# By byte-order mark. UTF-32 comes before UTF-16, whose mark it starts with.
_BOMS = {rb"\xef\xbb\xbf": "utf-8", rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32", rb"\xff\xfe|\xfe\xff": "utf-16"}
# Text has next to no control characters, and random bytes have one in ten.
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
# How far back from a block's end to look for the start of a quoted cell with line breaks.
_MOST_LINES_IN_CELL = 1000
# What a line without content is made of.
_FILLER = b' \t\r\n,;|"'
# A glance at a block sees every such byte. A prime, so that it does not keep to one place in equal lines.
_GLANCE_STEP = 997


@dataclass(frozen=True)
class Block:
    text: bytes  # UTF-8; every line ends with LF or CRLF
    first_line: int
    lines: int
    last: bool = False
    unterminated: bool = False  # the input ended without a line break


def count_byte(text: bytes, byte: bytes) -> int:
    """Several times faster than `bytes.count`, and other threads run meanwhile."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(byte)))


class Decoder:
    def __init__(self, stream: Stream, encoding: str | None, warnings: list[str]) -> None:
        self._stream = stream
        self._warnings = warnings
        self._encoding = stream.match(_BOMS) or encoding or _unmarked_utf16(stream.head)
        # UTF-16 and its kind must be decoded before a line break can be seen.
        self._wide = self._encoding is not None and "\n".encode(self._encoding) != b"\n"
        self._line = 1
        self._empty_lines = self._empty_bytes = 0
        if not self._wide and len(_CONTROL.findall(stream.head)) > len(stream.head) / 50:
            raise RobustemError(
                f"{stream.name}: this is a binary file, not a table; give CSV text, Parquet or a workbook"
            )

    def blocks(self) -> Iterator[Block]:
        pieces = self._pieces()
        text = next(pieces, b"")
        for following in pieces:
            end = _last_break(text)
            self._check_length(text if not end else text[: text.find(b"\n") + 1])
            if end:
                yield self._block(text[:end])
            text = text[end:] + following
        if text := text.rstrip(b"\x1a"):  # the end-of-file mark of DOS, which instruments still write
            self._check_length(text[: text.find(b"\n") + 1] or text)
            unterminated = not text.endswith((b"\n", b"\r"))
            yield self._block(text + b"\n" * unterminated, last=True, unterminated=unterminated)

    def _check_length(self, line: bytes) -> None:
        if len(line) > MAX_LINE_BYTES:
            limit = MAX_LINE_BYTES >> 20
            raise self._error(f"the line is longer than the limit of {limit} MB; use a long table")

    def _pieces(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self._encoding or "utf-8")()
        try:
            while piece := self._stream.read_lines(BLOCK_BYTES):
                yield decoder.decode(piece).encode() if self._wide else piece
            decoder.decode(b"", final=True)
        except UnicodeError:
            raise RobustemError(
                f"{self._stream.name}: the file is truncated, or is not {self._encoding} text; "
                "copy it again, or name its encoding with --encoding"
            ) from None

    def _block(self, text: bytes, last: bool = False, unterminated: bool = False) -> Block:
        if b"\r" in text and text.count(b"\r\n") != count_byte(text, b"\r"):
            # CR CR LF is what Python's csv module writes on Windows, unless told otherwise.
            text = re.sub(rb"\r{1,2}\n|\r", b"\n", text)
        if (zero := text.find(b"\0")) >= 0:
            raise self._error(
                "a zero byte, so the file is binary or damaged; if it is text, give --encoding", text[:zero]
            )
        if not text.isascii():
            text = (text if self._wide else self._to_utf8(text)).replace(codecs.BOM_UTF8, b"")
        block = Block(text, self._line, count_byte(text, b"\n"), last, unterminated)
        self._check_content(block)
        self._line += block.lines
        return block

    def _check_content(self, block: Block) -> None:
        """Gigabytes of empty lines fit in a small compressed file, and would take minutes to skip."""
        if 2 * _GLANCE_STEP * len(block.text[::_GLANCE_STEP].translate(None, _FILLER)) > block.lines:
            return
        # Each line with content has one of the other bytes at least.
        if (empty := block.lines - len(block.text.translate(None, _FILLER))) > 0:
            self._empty_lines += empty
            self._empty_bytes += len(block.text)
        if self._empty_lines > MAX_EMPTY_LINES or self._empty_bytes > MAX_EMPTY_BYTES:
            raise self._error(
                f"the empty lines up to here exceed the limit of {MAX_EMPTY_LINES:,} lines or "
                f"{MAX_EMPTY_BYTES >> 20} MB; remove them, and check the step that made the file"
            )

    def _to_utf8(self, text: bytes) -> bytes:
        # Decided at the first byte beyond ASCII, however late it comes.
        self._encoding = self._encoding or guess_encoding(text, self._warnings)
        try:
            return text.decode(self._encoding).encode()
        except UnicodeError as error:
            cause = f"this is not {self._encoding} text; name the file's encoding with --encoding"
            raise self._error(cause, text[: getattr(error, "start", 0)]) from None

    def _error(self, message: str, before: bytes = b"") -> RobustemError:
        """`before`: the text of this block up to the fault."""
        line = self._line + before.count(b"\n")
        return RobustemError(f"{self._stream.name}, line {line}: {message}")


def _last_break(text: bytes) -> int:
    """The end of the last whole line that is not inside quotes, or 0."""
    # A CR at the very end may be half of a CRLF.
    last = end = text.rfind(b"\n") + 1 or text.rfind(b"\r", 0, -2) + 1
    if b'"' in text:
        quotes = count_byte(text, b'"') - text.count(b'"', end)
        for _ in range(_MOST_LINES_IN_CELL):
            if quotes % 2 == 0:
                return end or last
            start = text.rfind(b"\n", 0, end - 1) + 1
            quotes, end = quotes - text.count(b'"', start, end), start
    return last


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits in UTF-16 have a zero in every other byte."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 100:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
