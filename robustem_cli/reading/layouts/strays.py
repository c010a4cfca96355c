"""Numbers that are plainly no curve and no point: a temperature beside wells, an id before the points."""

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.errors import show
from robustem_cli.reading.formats.table import quoted
from robustem_cli.reading.layouts.draft import Draft
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.sequences import is_monotonic, is_stepped

# A thermostat holds its value within this share, and hardly any curve does.
_STEADY = 0.1
# Ids such as a gene's number are this many times larger than any point.
_TOWERING = 10
# Fewer whole numbers are all different by chance.
_TELLING_ROWS = 4
# A device has a handful of codes for its readings.
_MOST_CODES = 10
# The days of a week begin anew at one step in seven.
_TICKING = 0.8


def stray_columns(draft: Draft, columns: list[int]) -> list[int]:
    """Those that record the conditions under which the others were measured."""
    names, values, series = draft.names, draft.sample.values, set(draft.series)
    wells = [column for column in columns if words.is_well(names[column])]
    if 2 * len(wells) > len(columns):
        return _beside_wells(draft, wells, sorted(set(columns) - set(wells)))
    # Beside other names, CO2 or a flat control may well be a curve, and so may one temperature of many.
    odd = [column for column in columns if column not in series]
    held = [c for c in odd if words.is_temperature(names[c]) and _is_steady(values[c])]
    if held and 2 * sum(_is_steady(values[column]) for column in columns) >= len(columns):
        held = []
    found = held + [c for c in odd if words.x_rank(names[c]) and is_stepped(values[c])]
    return found if 2 * len(found) < len(columns) else []


def _beside_wells(draft: Draft, wells: list[int], others: list[int]) -> list[int]:
    low, high = _extent(draft.sample.values[wells])

    def is_stray(column: int) -> bool:
        name, values = draft.names[column], draft.sample.values[column]
        own_low, own_high = _extent(values)
        apart = max(own_low - high, low - own_high) > high - low
        counts = words.x_rank(name) and is_monotonic(values)
        return bool(words.is_condition(name) or counts or (apart and _is_steady(values)))

    return list(filter(is_stray, others))


def counters(draft: Draft, columns: list[int]) -> list[int]:
    """A logger's record number, or another id of the rows, among curves in columns."""
    rising = [c for c in columns if draft.sample.whole[c] and is_monotonic(draft.sample.values[c])]
    found = [column for column in rising if words.numbers_rows(draft.names[column])]
    # Among the growing populations of states, ID is Idaho.
    return found if 2 * len(rising) <= len(columns) else [c for c in found if draft.is_counter(c)]


def statuses(draft: Draft, columns: list[int]) -> list[int]:
    """The codes with which a device marks its readings, such as a record type of 0 or 1."""
    said = [
        column for column in columns if words.is_status(draft.names[column]) and column not in draft.series
    ]
    found = [c for c in said if draft.sample.whole[c] and draft.sample.distinct(c) <= _MOST_CODES]
    return found if len(found) < len(columns) and draft.sample.rows > 2 * _MOST_CODES else []


def is_clock_reading(draft: Draft, column: int) -> bool:
    """Whether numbers beside a timestamp only count its hours or days, or the device's own seconds."""
    name, values = draft.names[column], draft.sample.values[column]
    if not (words.x_rank(name) and draft.sample.whole[column]) or column in draft.series:
        return False
    steps = np.diff(values[np.isfinite(values)])
    # They stand still or move by one step, until they begin anew.
    step = np.median(steps[steps != 0]) if steps.any() else 0
    return len(steps) > _TELLING_ROWS and bool(step) and bool(np.isin(steps, (0, step)).mean() > _TICKING)


def idle_columns(draft: Draft, columns: list[int]) -> tuple[int, ...]:
    """Those that are empty or constant in the sample. Only the other rows can tell whether they stay so."""
    sample = draft.sample
    values = sample.values[columns]
    constant = np.fmin.reduce(values, axis=1) == np.fmax.reduce(values, axis=1)
    idle = sample.empty[columns] | (constant & (sample.rows > 2 * _TELLING_ROWS))
    return () if idle.all() else tuple(np.array(columns)[idle].tolist())


def stray_rows(draft: Draft, ids: tuple[int, ...]) -> tuple[str, ...]:
    """The ids of such rows, where a plate reader writes a well per row."""
    names = draft.sample.texts(ids[0]) if len(ids) == 1 else []
    if 2 * sum(map(words.is_well, names)) <= len(names):
        return ()
    return tuple(name for name in names if words.is_condition(name) or words.x_rank(name) == words.SURE)


def warn_of_times(draft: Draft, ids: tuple[int, ...], points: list[int]) -> None:
    """Only just under the header of a text or a sheet, and under a telling name, is a row taken for x."""
    if len(points) < _TELLING_ROWS or not draft.table.has_header:
        return
    values, count = draft.sample.values[points], draft.sample.rows
    names = draft.sample.column(ids[0]).to_pylist() if len(ids) == 1 else [""] * count
    # The first rows and the last are where people put it.
    timed = [row for row in {*range(count)[:_TELLING_ROWS], count - 1} if words.x_rank(names[row] or "")]
    if not timed and min(len(points), count) > _TELLING_ROWS:
        # Under any name, round numbers stand out above fractions.
        timed = np.flatnonzero((np.floor(values) == values).sum(axis=0) == len(points)).tolist()
        timed = timed if timed == [0] else []
    if len(timed) == 1 and is_monotonic(values[:, timed[0]]):
        name = names[timed[0]]
        without = (
            f"leave it out with --where {quoted(f'{draft.columns.reference(ids[0])}!={name}')}"
            if name
            else "delete it"
        )
        row_name = f"the row {show(name)}" if name else "the first row"
        draft.table.warnings.append(
            f"{row_name} looks like times, but is read as a curve; make it the header, or {without}"
        )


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
    """But for the first readings, in which a thermostat warms up."""
    low, high = _extent(values[len(values) // 4 :])
    return high - low <= _STEADY * abs(high)
