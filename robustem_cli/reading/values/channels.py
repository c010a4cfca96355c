"""The names of channels: their order, their number, and those that --y-col picks from an array."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from robustem_cli.core.errors import RobustemError, listing, show
from robustem_cli.reading.limits import MAX_CHANNELS


def in_order(names: Iterable[str]) -> tuple[str, ...]:
    """Alphabetical, with ch2 before ch10."""

    def key(name: str) -> tuple[list[object], str]:
        pieces = re.split("([0-9]+)", name.casefold())
        return [(len(piece), piece) if i % 2 else piece for i, piece in enumerate(pieces)], name

    return tuple(sorted(names, key=key))


def lookalikes(names: Iterable[str]) -> tuple[str, ...]:
    """A warning if one channel seems to be typed in two ways."""
    seen: dict[str, str] = {}
    for name in names:
        first = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if first != name:
            return (
                f"{show(first)} and {show(name)} are read as two channels; if they are one, spell it one way",
            )
    return ()


def check_count(names: Sequence[str], place: str, remedy: str) -> None:
    if len(names) > MAX_CHANNELS:
        raise RobustemError(
            f"{place}: there are more than the limit of {MAX_CHANNELS} channels ({listing(names)}); {remedy}"
        )


def split_names(y_col: str | tuple[str, ...]) -> list[str]:
    return [name.strip() for name in (y_col.split(",") if isinstance(y_col, str) else y_col)]


def pick_numbered(count: int, y_col: str | tuple[str, ...] | None, place: str) -> dict[str, int]:
    """The name and position of each channel to read, where they are called 1, 2, …"""
    known = {str(i + 1): i for i in range(count)}
    names = list(known) if y_col is None else split_names(y_col)
    for name in names:
        if name not in known:
            raise RobustemError(
                f"{place}: there is no channel {show(name)} for --y-col; give numbers from 1 to {count}"
            )
        if y_col is not None and names.count(name) > 1:
            raise RobustemError(f"{place}: channel {name} is given twice to --y-col; give it once")
    check_count(names, place, "choose some with --y-col, or put the channels before the points")
    return {name: known[name] for name in names}
