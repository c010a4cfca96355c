"""The errors that users see. Each message names the place, the cause and the remedy."""

from collections.abc import Sequence


class RobustemError(ValueError):
    """Bad data or a failed run: one message and exit status 1, never a traceback."""


class OptionError(RobustemError):
    """Options that are invalid or contradict each other, whatever the data: exit status 2."""


class NotFittedError(RobustemError, AttributeError):
    """An estimator was used before `fit`. An AttributeError too, so that `hasattr` works."""


class RobustemWarning(UserWarning):
    """From the Python API: what the command would print as a warning."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def show(cell: object) -> str:
    """A cell for a message: quoted, on one line, and short."""
    text = str(cell)
    return repr(text if len(text) <= 40 else text[:40] + "…")


def listing(items: Sequence[str], most: int = 6) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
