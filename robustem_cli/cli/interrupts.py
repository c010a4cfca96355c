"""Turn Ctrl-C and SIGTERM into exceptions in the main thread, so that `finally` blocks run.

A plain handler is not enough. Arrow replaces it while it reads, and may then wait for a pipe forever; and
finalizers and extension modules swallow exceptions. So every thread blocks both signals, and a watcher takes
them and nudges the main thread until it leaves.
"""

import atexit
import math
import os
import signal
import sys
import threading
import time
from types import FrameType

# Shells report death by a signal as this plus the signal's number.
SIGNAL_STATUS_BASE = 128
# How soon a swallowed interruption is raised again: too short for a person to notice.
NUDGE_SECONDS = 0.1
# Wrappers such as `timeout` send a signal twice. One that comes later than this means "now".
ECHO_SECONDS = 1.0
# How long native code, or another thread at exit, may hold the process: many times any step on one batch.
STUCK_SECONDS = 5.0

_received: int | None = None
_raised = False
_deadline = math.inf
_watched: set[signal.Signals] = set()


class Terminated(BaseException):
    """SIGTERM's counterpart of KeyboardInterrupt."""


def install() -> None:
    """Take over both signals. Call it before any other thread starts, as threads inherit the blocking."""
    # A shell starts background jobs with Ctrl-C ignored, and means it.
    _watched.update(s for s in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(s) != signal.SIG_IGN)
    sys.unraisablehook = _report_unraisable
    # Registered first, so it runs after the libraries' own exit handlers.
    atexit.register(_exit_if_interrupted)
    if sys.platform != "win32":
        signal.signal(signal.SIGALRM, _on_nudge)
        signal.pthread_sigmask(signal.SIG_BLOCK, _watched)
        threading.Thread(target=_watch, name="signals", daemon=True).start()


def exit_status() -> int | None:
    """130 or 143 once a signal has arrived, whatever has become of its exception."""
    return None if _received is None else SIGNAL_STATUS_BASE + _received


def finish() -> None:
    """The command is over: raise nothing more, and if it was interrupted, exit with that status."""
    global _deadline
    if sys.platform != "win32":
        signal.signal(signal.SIGALRM, signal.SIG_IGN)
        for number in _watched:
            signal.signal(number, signal.SIG_DFL)
    if status := exit_status():
        _deadline = time.monotonic() + STUCK_SECONDS
        sys.exit(status)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _watched)


def _watch() -> None:
    global _received, _deadline
    _received = signal.sigwait(_watched)
    start = time.monotonic()
    _deadline = start + STUCK_SECONDS
    while time.monotonic() < _deadline:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGALRM)
        time.sleep(NUDGE_SECONDS)
        if signal.sigpending() & _watched:
            signal.sigwait(_watched)
            if time.monotonic() > start + ECHO_SECONDS:
                break
    _exit_if_interrupted()


def _on_nudge(number: int, frame: FrameType | None) -> None:
    global _raised, _deadline
    cleaning_up = _raised and sys.exception() is not None
    if _received is not None and not cleaning_up:
        # Cleanup, such as saving a checkpoint, takes as long as it needs.
        _raised, _deadline = True, math.inf
        raise KeyboardInterrupt() if _received == signal.SIGINT else Terminated()


def _report_unraisable(unraisable: "sys.UnraisableHookArgs") -> None:
    if _received is None:
        sys.__unraisablehook__(unraisable)


def _exit_if_interrupted() -> None:
    # Skips the teardown of Arrow's thread pools, which waits for their unfinished reads.
    if status := exit_status():
        os._exit(status)
