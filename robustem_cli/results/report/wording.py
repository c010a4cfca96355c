"""Numbers and lists as the page's sentences have them."""

from collections.abc import Sequence
from string import ascii_uppercase

from robustem_cli.core.clock import DAY
from robustem_cli.core.curves import Axes

# Largest first.
_TIMES = {"day": DAY, "hour": 3600, "minute": 60}


def rounded(value: float, digits: int = 3) -> str:
    """Without the exponent that `g` would give to thousands."""
    return f"{float(f'{value:.{digits}g}'):z,.9g}"


def joined(names: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def letter(index: int) -> str:
    """As a spreadsheet names its columns, so that another fit's clusters are not taken for the result's."""
    before, last = divmod(index, len(ascii_uppercase))
    return (letter(before - 1) if before else "") + ascii_uppercase[last]


def length(value: float, axes: Axes, digits: int = 3) -> str:
    """Along x. A time has the largest unit of which it is at least two."""
    if axes.x_kind == "number":
        return rounded(value, digits)
    unit, seconds = next(
        ((unit, each) for unit, each in _TIMES.items() if abs(value) >= 2 * each), ("second", 1)
    )
    return f"{rounded(value / seconds, digits)} {unit}s"
