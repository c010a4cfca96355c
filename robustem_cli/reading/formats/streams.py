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
from typing import Any

import pyarrow as pa

from robustem_cli.core.errors import RobustemError

_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": lambda stream: gzip.GzipFile(fileobj=stream),
    # The second form is the skippable frame that pzstd starts with.
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": lambda stream: pa.CompressedInputStream(stream, "zstd"),
    rb"BZh[1-9]1AY": bz2.BZ2File,
    rb"\xfd7zXZ": lzma.LZMAFile,
}
_FORMATS = {
    "Parquet": rb"PAR1[\x00-\x1f]",
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",
    "npy": rb"\x93NUMPY",
    "Stata": rb"<stata_dta>|[f-s][\x01\x02]\x01\0",
    "SAS": rb"\0{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIBRARY ",
    "SPSS": rb"\$FL[23]@\(#\)",
    "R": rb"RD[XA]\d\r?\n|X\n\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}",
}
_COMMENTS = rb"(?:\xef\xbb\xbf)?(?:\s*+[#%][^\r\n]*+)*+\s*+"
_TS_TAG = (
    rb"(?i:@(?:problemname|timestamps|missing|univariate|dimensions?|equallength|classlabel|targetlabel)\s)"
)
# The comments above a .ts file's first tag tell the whole story of its data.
_MOST_COMMENT_BYTES = 256 << 10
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


class Stream(io.RawIOBase):
    """Bytes whose start can be inspected, from a pipe too, and whose failures name the input."""

    def __init__(self, raw: Any, name: str, compressed: bool = False, heard: bytearray | None = None) -> None:
        self.name, self._heard = name, heard
        self.compressed = compressed
        self._raw = raw
        self._unread = b""
        self.head = self._unread = self.read(_HEAD_BYTES)

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        """`size` bytes unless the input ends, so that batches do not depend on a pipe's timing."""
        return b"".join(self._take(size if size >= 0 else sys.maxsize))

    def read_lines(self, size: int) -> bytes:
        """`size` bytes and the rest of their last line, if it is short. That spares a reader two copies."""
        pieces = self._take(size)
        further = b"".join(self._take(min(size, _LINE_BYTES)))
        end = further.find(b"\n") + 1
        self._unread = further[end:] + self._unread
        return b"".join([*pieces, further[:end]])

    def _take(self, size: int) -> list[bytes]:
        pieces, self._unread = [self._unread[:size]], self._unread[size:]
        size -= len(pieces[0])
        try:
            while size and (piece := self._raw.read(min(size, 1 << 24))):
                pieces.append(piece)
                size -= len(piece)
                if self._heard is not None:
                    self._heard += piece[: HEARD_BYTES - len(self._heard)]
        except (OSError, EOFError, zlib.error, lzma.LZMAError, pa.ArrowException) as error:
            if self.compressed:
                raise RobustemError(
                    f"{self.name}: the compressed data is truncated or damaged ({error}); copy it again"
                ) from None
            raise unreadable(self.name, error) from None
        return list(filter(None, pieces))

    def format(self) -> str:
        """A key of `_FORMATS`, "ts" or "text". To be asked before anything is read."""
        if found := next((name for name, sign in _FORMATS.items() if re.match(sign, self.head)), None):
            return found
        if re.match(rb"(?:\xef\xbb\xbf)?\s*[#%]", self.head):
            self._unread = self.read(_MOST_COMMENT_BYTES)
        return "ts" if re.match(_COMMENTS + _TS_TAG, self._unread) else "text"


def unreadable(name: str, error: Exception) -> RobustemError:
    if isinstance(error, FileNotFoundError):
        return RobustemError(f"{name}: no such file or folder; check the path")
    return RobustemError(f"{name}: cannot be read ({getattr(error, 'strerror', None) or error})")


def open_stream(path: str, stack: ExitStack, heard: bytearray | None = None) -> Stream:
    name = "stdin" if path == "-" else path
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise RobustemError("stdin: nothing is piped in; give a file, or pipe one into the command")
    try:
        raw = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))  # noqa: SIM115
        stream = Stream(raw, name, heard=heard)
    except OSError as error:
        raise unreadable(name, error) from None
    for _ in range(_MOST_LAYERS):
        for signature, decompressor in _DECOMPRESSORS.items():
            if re.match(signature, stream.head):
                stream = Stream(stack.enter_context(decompressor(stream)), name, compressed=True)
                break
    for signature, what in _FOREIGN.items():
        if re.match(signature, stream.head):
            raise RobustemError(f"{name}: this is {what}")
    return stream
