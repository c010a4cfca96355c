"""On Windows, an open file cannot move, nor can its folder. So renames wait, and a lock cannot be a file."""

import ctypes
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from robustem_cli.core.errors import RobustemError

# Virus scanners and indexers open each new file, and let go of it well within this time.
BUSY_SECONDS = 2.0
_POLL_SECONDS = 0.02
# From winerror.h.
_ACCESS_DENIED, _SHARING_VIOLATION, _ALREADY_EXISTS = 5, 32, 183

T = TypeVar("T")


def patiently(rename: Callable[[Path], T], target: Path) -> T:
    """`rename(target)`, tried again while Windows refuses it."""
    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            return rename(target)
        except PermissionError:
            if sys.platform != "win32" or time.monotonic() > deadline:
                raise
        time.sleep(_POLL_SECONDS)


def refuse_open(file: Path) -> None:
    """Refuse a file that cannot be replaced as a program has it open. A rename to its own name shows that."""
    if sys.platform == "win32":
        try:
            patiently(file.rename, file)
        except OSError as error:
            if error.winerror == _SHARING_VIOLATION:
                raise RobustemError(
                    f"{file} is open in another program, so it cannot be replaced. "
                    "Close it there, or choose another output."
                ) from None


if sys.platform == "win32":
    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateMutexW.restype = ctypes.c_void_p

    @contextmanager
    def reserved(name: str) -> Iterator[bool]:
        """Whether we alone on this host hold `name`. Windows frees it however its holder ends."""
        handle = _kernel.CreateMutexW(None, False, f"Global\\{name}")
        code = ctypes.get_last_error()
        # Access is denied to another user's.
        if not handle and code != _ACCESS_DENIED:
            raise ctypes.WinError(code)
        try:
            yield bool(handle) and code != _ALREADY_EXISTS
        finally:
            if handle:
                _kernel.CloseHandle(ctypes.c_void_p(handle))
