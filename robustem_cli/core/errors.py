"""The errors that users see. Each message names the place, the cause and the remedy."""

import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class RobustemError(ValueError):
    """Bad data or a failed run: one message and exit status 1, never a traceback."""


class OptionError(RobustemError):
    """Options that are invalid or contradict each other, whatever the data: exit status 2."""


class NotFittedError(RobustemError, AttributeError):
    """An estimator was used before `fit`. An AttributeError too, so that `hasattr` works."""


class RobustemWarning(UserWarning):
    """From the Python API: what the command would print as a warning."""


def cause_of(error: Exception) -> str:
    """Any error on one line, to go inside a message."""
    text = " ".join(str(error).split()).removesuffix(".")
    if isinstance(error, RobustemError):
        return text
    return "out of memory" if isinstance(error, MemoryError) else f"{type(error).__name__}: {text}"


def unwritable(output: object, error: OSError) -> RobustemError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    remedy = "Free some space" if error.errno in NO_ROOM else "Check the path and its permissions"
    return RobustemError(f"cannot write {output}: {cause}. {remedy}, or choose another output.")


@contextmanager
def drawing(what: str) -> Iterator[None]:
    """matplotlib depends on fonts, caches and settings, and fails over them with errors of every kind."""
    try:
        yield
    except RobustemError:
        raise
    except Exception as error:
        raise RobustemError(
            f"{what} could not be drawn ({cause_of(error)}). Check that matplotlib works here."
        ) from error


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def show(cell: object) -> str:
    """A cell for a message: quoted, on one line, and short."""
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:40] + "…")


def listing(items: Sequence[str], most: int = 6) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
