"""Numbers that are plainly no curve and no point: a temperature beside wells, an id before the points."""

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.reading.layouts.draft import Draft
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.sequences import is_monotonic

# A thermostat holds its value within this share, and hardly any curve does.
_STEADY = 0.1
# Ids such as a gene's number are this many times larger than any point.
_TOWERING = 10
# Fewer whole numbers are all different by chance.
_TELLING_ROWS = 4


def stray_columns(draft: Draft, columns: list[int]) -> list[int]:
    """Those that record the conditions under which the others were measured."""
    names, values, series = draft.names, draft.sample.values, set(draft.series)
    regular = [c for c in columns if c in series or words.is_well(names[c])]
    if 2 * len(regular) <= len(columns) or words.is_condition(names[regular[0]]):
        named = [c for c in columns if words.is_condition(names[c])]
        return [c for c in named if _is_steady(values[c])] if 2 * len(named) < len(columns) else []
    low, high = _extent(values[regular])

    def is_stray(column: int) -> bool:
        own_low, own_high = _extent(values[column])
        apart = max(own_low - high, low - own_high) > high - low
        counts = words.x_rank(names[column]) and is_monotonic(values[column])
        return bool(words.is_condition(names[column]) or counts or (apart and _is_steady(values[column])))

    return list(filter(is_stray, sorted(set(columns) - set(regular))))


def counters(draft: Draft, columns: list[int]) -> list[int]:
    """A logger's record number, or another id of the rows, among curves in columns."""
    whole = (c for c in columns if draft.sample.whole[c] and is_monotonic(draft.sample.values[c]))
    found = [column for column in whole if words.numbers_rows(draft.names[column])]
    return found if 2 * len(found) <= len(columns) else []


def stray_rows(draft: Draft, ids: tuple[int, ...]) -> tuple[str, ...]:
    """The ids of such rows, where a plate reader writes a well per row."""
    names = draft.sample.texts(ids[0]) if len(ids) == 1 else []
    if 2 * sum(map(words.is_well, names)) <= len(names):
        return ()
    return tuple(name for name in names if words.is_condition(name) or words.x_rank(name) == words.SURE)


def leads_as_id(draft: Draft, columns: list[int]) -> bool:
    """Whether the first of these columns numbers the rows, whatever its name."""
    sample, first = draft.sample, columns[0]
    if len(columns) < 3 or sample.rows < _TELLING_ROWS or not sample.whole[first]:
        return False
    largest = _extent(np.abs(sample.values[columns[1:]]))[1]
    return draft.is_unique(first) and bool(np.median(sample.values[first]) / _TOWERING > largest)


def _extent(values: Floats) -> tuple[float, float]:
    """NaN where there is no number."""
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else (np.nan, np.nan)


def _is_steady(values: Floats) -> bool:
    low, high = _extent(values)
    return high - low <= _STEADY * abs(high)
