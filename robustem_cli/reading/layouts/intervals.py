"""Columns that say the time again: the end of each interval, or the clock beside a timestamp."""

from itertools import permutations

import numpy as np

from robustem_cli.core.array_types import Floats, Mask
from robustem_cli.core.clock import DAY
from robustem_cli.reading.layouts.profile import FEWEST_ROWS, MOST_UNNAMED_COLUMNS, Profile
from robustem_cli.reading.values import vocabulary as words

# A few rows may differ: at a pause, between two series, or when the clocks change.
_MOSTLY = 0.75


def echoes(profile: Profile) -> dict[int, str]:
    """Each such column, and what it is."""
    columns = sorted({*profile.free[:MOST_UNNAMED_COLUMNS], *([] if profile.x is None else [profile.x])})
    timed = {column: kind for column in columns if (kind := _kind(profile, column))}
    if len(timed) < 2 or profile.sample.rows < FEWEST_ROWS:
        return {}
    x, found = {column: profile.x_values(column) for column in timed}, dict[int, str]()
    for own, other in permutations(timed, 2):
        if own in found or other in found or other == profile.x:
            continue
        kinds = timed[own], timed[other]
        if kinds == ("date", "clock") and _mostly(x[own] % DAY == x[other]) and np.nanmax(x[other]) > 0:
            found[other] = f"the time of day in {profile.columns.title(own)}"
        elif kinds[0] == kinds[1] and _ends(x[own], x[other], words.is_end(profile.names[other])):
            found[other] = f"the end of the interval that {profile.columns.title(own)} begins"
    return found


def _kind(profile: Profile, column: int) -> str:
    name = profile.names[column]
    if not profile.is_text(column):
        said = words.is_start(name) or words.is_end(name)
        return "number" if said and not profile.sample.empty[column] else ""
    family = profile.column_family(column)
    return family.kind if family and family.kind in ("date", "clock") else ""


def _ends(starts: Floats, ends: Floats, said: bool) -> bool:
    """Where the next row begins, oldest or newest first; or, under a name that says so, one step later."""
    if not _mostly(ends > starts):
        return False
    lengths = ends - starts
    even = said and _mostly(np.isclose(lengths, np.nanmedian(lengths)))
    return even or _mostly(ends[:-1] == starts[1:]) or _mostly(ends[1:] == starts[:-1])


def _mostly(marks: Mask) -> bool:
    return bool(marks.mean() >= _MOSTLY)
