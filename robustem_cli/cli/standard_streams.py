"""stdout takes all of a write or fails with one error. stderr never fails, as it is worth less than a result.

Python's own streams do neither: unbuffered, they ignore a short write, and buffered, they fail at exit.
"""

import errno
import io
import os
import sys
from typing import Any, TextIO

from robustem_cli.cli.windows import is_closed_pipe
from robustem_cli.core.errors import unwritable

_STDOUT, _STDERR = 1, 2


class _Whole(io.BufferedIOBase):
    """It holds nothing back, so a failure shows at the write that caused it."""

    def __init__(self, stream: TextIO) -> None:
        # The stream is kept, as it would close its file when collected.
        self._stream, self._raw = stream, getattr(stream.buffer, "raw", stream.buffer)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._raw.fileno()

    def isatty(self) -> bool:
        return self._raw.isatty()

    def write(self, data: Any) -> int:
        whole = rest = memoryview(data).cast("B")
        try:
            while rest:
                if (written := self._raw.write(rest)) is None:
                    raise BlockingIOError(errno.EAGAIN, os.strerror(errno.EAGAIN))
                rest = rest[written:]
        except OSError as error:
            self._on_failure(error)
        return len(whole)

    def _on_failure(self, error: OSError) -> None:
        if is_closed_pipe(error):
            raise error
        raise unwritable("stdout", error) from error


class _Forgiving(_Whole):
    def _on_failure(self, error: OSError) -> None:
        """There is nowhere left to tell of it."""


def guard_streams() -> None:
    sys.stdout = _guarded(sys.stdout or _unwritable(_STDOUT), _Whole)
    sys.stderr = _guarded(sys.stderr or _unwritable(_STDERR), _Forgiving)


def _guarded(stream: TextIO, kind: type[_Whole]) -> TextIO:
    binary: Any = kind(stream)
    return io.TextIOWrapper(binary, stream.encoding, stream.errors, write_through=True)


def _unwritable(descriptor: int) -> TextIO:
    """In the place of a closed stream, which the next file opened would take."""
    os.dup2(os.open(os.devnull, os.O_RDONLY), descriptor)
    return os.fdopen(descriptor, "w", errors="backslashreplace", closefd=False)
