"""Opens an input, undoes its compression, and tells its format from its first bytes."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa

from robustem_cli.core.errors import RobustemError

T = TypeVar("T")

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": lambda stream: gzip.GzipFile(fileobj=stream),
    # The second form is the skippable frame that pzstd starts with.
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda stream: pa.CompressedInputStream(stream, "zstd"),
    rb"BZh[1-9]1AY": bz2.BZ2File,
    rb"\xfd7zXZ": lzma.LZMAFile,
}
_FORMATS = {
    rb"PAR1[\x00-\x1f]": "Parquet",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "workbook",
    rb"\x93NUMPY": "npy",
    rb"<stata_dta>|[f-s][\x01\x02]\x01\0": "Stata",
    rb"\0{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*{7}LIBRARY ": "SAS transport",
    rb"\$FL[23]@\(#\)": "SPSS",
    rb"RD[XA]\d\r?\n|X\n\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}": "R",
}
_COMMENTS = rb"(?:\xef\xbb\xbf)?(?:\s*+[#%][^\r\n]*+)*+\s*+"
_TS_TAG = (
    rb"(?i:@(?:problemname|timestamps|missing|univariate|dimensions?|equallength|classlabel|targetlabel)\s)"
)
# How far a stream looks ahead. The comments above a .ts file's first tag tell the whole story of its data.
_BUFFER_BYTES = 256 << 10
_FOREIGN = {
    rb"(?s)PK\x03\x04.{26}[\w.-]+\.npy": "a NumPy .npz archive; save the array of curves with numpy.save",
    rb"HEADER RECORD\*{7}LIBV8": "a SAS transport file of version 8; save it as version 5, sas7bdat or CSV",
    rb"MATLAB \d\.\d MAT": "a MATLAB .mat file; save it with writematrix",
    rb"\x89HDF": "an HDF5 file; save the curves as CSV or Parquet",
    rb"ARROW1": "an Arrow (Feather) file; save it as Parquet",
    rb"%PDF-": "a PDF document; save the curves as CSV",
    rb"\s*<(?i:\?xml|!doctype|html)": "HTML or XML; save the curves as CSV",
    rb'\s*(\{\s*"|\[\s*[\[{])': "JSON; save the curves as CSV or Parquet",
}
# Enough for every signature above, and for the pattern of zero bytes in UTF-16.
_HEAD_BYTES = 4096
# A download may compress a compressed file once more; anything deeper is no accident.
_MOST_LAYERS = 3
# A line of some thousand numbers, and still little to copy.
_LINE_BYTES = 64 << 10
# So much of a pipe is kept, to try remedies on.
HEARD_BYTES = 8 << 20


class _Input(io.RawIOBase):
    """Bytes whose failures name the input."""

    def __init__(self, raw: Any, name: str, compressed: bool, heard: bytearray | None) -> None:
        self._raw, self.name, self._compressed, self._heard = raw, name, compressed, heard

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count: int = self._raw.readinto(buffer) or 0
        except (OSError, EOFError, zlib.error, lzma.LZMAError, pa.ArrowException) as error:
            if self._compressed:
                raise damaged(self.name, "compressed data", error, "copy it again") from None
            raise unreadable(self.name, error) from None
        if self._heard is not None:
            self._heard += buffer[: min(count, HEARD_BYTES - len(self._heard))]
        return count


class Stream(io.BufferedReader):
    """Bytes whose start can be inspected, from a pipe too. No read depends on a pipe's timing."""

    def __init__(self, raw: Any, name: str, compressed: bool = False, heard: bytearray | None = None) -> None:
        super().__init__(_Input(raw, name, compressed, heard), _BUFFER_BYTES)
        self.compressed, self.head = compressed, self.peek()[:_HEAD_BYTES]

    def read_lines(self, size: int) -> bytes:
        """`size` bytes and the rest of their last line, if it is short. That spares a reader two copies."""
        return b"".join([self.read(size), self.readline(min(size, _LINE_BYTES))])  # + would stop all threads

    def match(self, signatures: dict[bytes, T]) -> T | None:
        return next((meaning for sign, meaning in signatures.items() if re.match(sign, self.head)), None)

    def format(self) -> str:
        """A value of `_FORMATS`, "ts" or "text". To be asked before anything is read."""
        return self.match(_FORMATS) or ("ts" if re.match(_COMMENTS + _TS_TAG, self.peek()) else "text")


def unreadable(name: str, error: Exception) -> RobustemError:
    if isinstance(error, FileNotFoundError):
        return RobustemError(f"{name}: no such file or folder; check the path")
    return RobustemError(f"{name}: cannot be read ({getattr(error, 'strerror', None) or error})")


def damaged(name: str, what: str, error: object, by_hand: str = "write it again") -> RobustemError:
    cause = " ".join(str(error).split())[:150]
    return RobustemError(f"{name}: the {what} is truncated or damaged ({cause}); {by_hand}")


def open_stream(path: str, stack: ExitStack, heard: bytearray | None = None) -> Stream:
    name = "stdin" if path == "-" else path
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise RobustemError("stdin: nothing is piped in; give a file, or pipe one into the command")
    try:
        raw = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
    except OSError as error:
        raise unreadable(name, error) from None
    stream = Stream(raw, name, heard=heard)
    for _ in range(_MOST_LAYERS):
        if decompressor := stream.match(_DECOMPRESSORS):
            stream = Stream(stack.enter_context(decompressor(stream)), name, compressed=True)
    if what := stream.match(_FOREIGN):
        raise RobustemError(f"{name}: this is {what}")
    return stream
