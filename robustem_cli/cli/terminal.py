"""Users' text on its way to a terminal or a pipe."""

import errno
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


def printable(text: str) -> str:
    """The text with its control codes spelled out, so that a terminal shows them and does not obey them."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader of the output has gone. Windows calls that an invalid argument."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename and sys.stdout:
        import _winapi
        import msvcrt

        try:
            # Unlike Python's own writes, this one keeps the cause.
            _winapi.WriteFile(msvcrt.get_osfhandle(sys.stdout.fileno()), b"")
        except OSError as cause:
            error = cause
    return isinstance(error, BrokenPipeError)


def stderr_console() -> "Console":
    from rich.console import Console  # slow to import, and a quiet run may have nothing to say

    # Ids and column names pass through here, and must never be read as markup.
    return Console(stderr=True, markup=False, highlight=False, emoji=False)
