"""Numbers that are plainly no curve and no point: a temperature beside wells, an id before the points."""

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.errors import show
from robustem_cli.reading.layouts.profile import FEWEST_ROWS, Profile
from robustem_cli.reading.limits import MAX_MAGNITUDE
from robustem_cli.reading.remedies import quoted
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.sequences import is_counter, is_monotonic, is_stepped

# A thermostat holds its value within this share, and hardly any curve does.
_STEADY = 0.1
# Ids such as a gene's number are this many times larger than any point.
_TOWERING = 10
# A device has a handful of codes for its readings.
_MOST_CODES = 10
# The days of a week begin anew at one step in seven.
_TICKING = 0.8


def stray_columns(profile: Profile, columns: list[int]) -> list[int]:
    """Those that record the conditions under which the others were measured."""
    names, values, series = profile.names, profile.sample.values, set(profile.series)
    wells = [column for column in columns if words.is_well(names[column])]
    if 2 * len(wells) > len(columns):
        return _beside_wells(profile, wells, sorted(set(columns) - set(wells)))
    # Beside other names, CO2 or a flat control may well be a curve, and so may one temperature of many.
    odd = [column for column in columns if column not in series]
    held = [c for c in odd if words.is_temperature(names[c]) and _is_steady(values[c])]
    if held and 2 * sum(_is_steady(values[column]) for column in columns) >= len(columns):
        held = []
    found = held + [c for c in odd if profile.x_rank(c) and is_stepped(values[c])]
    return found if 2 * len(found) < len(columns) else []


def _beside_wells(profile: Profile, wells: list[int], others: list[int]) -> list[int]:
    low, high = extent(profile.sample.values[wells])

    def is_stray(column: int) -> bool:
        name, values = profile.names[column], profile.sample.values[column]
        own_low, own_high = extent(values)
        apart = max(own_low - high, low - own_high) > high - low
        counts = words.x_rank(name) and is_monotonic(values)
        return bool(words.is_condition(name) or counts or (apart and _is_steady(values)))

    return list(filter(is_stray, others))


def device_columns(profile: Profile, columns: list[int], x: int | None) -> list[int]:
    """What a logger writes beside its readings: a record's number, a status code, the hour."""
    sample, names, series = profile.sample, profile.names, set(profile.series)
    rising = [column for column in columns if sample.whole[column] and is_monotonic(sample.values[column])]
    found = [column for column in rising if words.numbers_rows(names[column])]
    # Among the growing populations of states, ID is Idaho.
    found = found if 2 * len(rising) <= len(columns) else [c for c in found if is_counter(sample.values[c])]
    said = [column for column in columns if words.is_status(names[column]) and column not in series]
    codes = [column for column in said if sample.whole[column] and sample.distinct(column) <= _MOST_CODES]
    found += codes if len(codes) < len(columns) and sample.rows > 2 * _MOST_CODES else []
    dated = x is not None and profile.is_date(x) and len(columns) > 1
    return found + [column for column in columns if dated and is_clock_reading(profile, column)]


def is_clock_reading(profile: Profile, column: int) -> bool:
    """Whether numbers beside a timestamp only count its hours or days, or the device's own seconds."""
    name, values = profile.names[column], profile.sample.values[column]
    if not (words.x_rank(name) and profile.sample.whole[column]) or column in profile.series:
        return False
    steps = np.diff(values[np.isfinite(values)])
    # They stand still or move by one step, until they begin anew.
    step = np.median(steps[steps != 0]) if steps.any() else 0
    return len(steps) > FEWEST_ROWS and bool(step) and bool(np.isin(steps, (0, step)).mean() > _TICKING)


def idle_columns(profile: Profile, columns: list[int]) -> tuple[int, ...]:
    """Those that are empty or constant in the sample. Only the other rows can tell whether they stay so."""
    sample = profile.sample
    values = sample.values[columns]
    constant = np.fmin.reduce(values, axis=1) == np.fmax.reduce(values, axis=1)
    idle = sample.empty[columns] | (constant & (sample.rows > 2 * FEWEST_ROWS))
    return () if idle.all() else tuple(np.array(columns)[idle].tolist())


def stray_rows(profile: Profile, ids: tuple[int, ...]) -> tuple[str, ...]:
    """The ids of such rows, where a plate reader writes a well per row."""
    names = profile.sample.texts(ids[0]) if len(ids) == 1 else []
    if 2 * sum(map(words.is_well, names)) <= len(names):
        return ()
    return tuple(name for name in names if words.is_condition(name) or words.x_rank(name) == words.SURE)


def warn_of_times(profile: Profile, ids: tuple[int, ...], points: list[int]) -> None:
    """Only just under the header of a text or a sheet, and under a telling name, is a row taken for x."""
    if len(points) < FEWEST_ROWS or not profile.table.has_header:
        return
    values, count = profile.sample.values[points], profile.sample.rows
    names = profile.sample.column(ids[0]).to_pylist() if len(ids) == 1 else [""] * count
    # The first rows and the last are where people put it.
    timed = [row for row in {*range(count)[:FEWEST_ROWS], count - 1} if words.x_rank(names[row] or "")]
    if not timed and min(len(points), count) > FEWEST_ROWS:
        # Under any name, round numbers stand out above fractions.
        timed = np.flatnonzero((np.floor(values) == values).sum(axis=0) == len(points)).tolist()
        timed = timed if timed == [0] else []
    if len(timed) == 1 and is_monotonic(values[:, timed[0]]):
        row, remedy = "the first row", "delete it"
        if name := names[timed[0]]:
            condition = quoted(f"{profile.columns.reference(ids[0])}!={name}")
            row, remedy = f"the row {show(name)}", f"leave it out with --where {condition}"
        profile.warn(f"{row} looks like times, but is read as a curve; make it the header, or {remedy}")


def leads_as_id(profile: Profile, columns: list[int]) -> bool:
    """Whether the first of these columns numbers the rows, whatever its name."""
    sample, first = profile.sample, columns[0]
    if len(columns) < 3 or sample.rows < FEWEST_ROWS or not sample.whole[first]:
        return False
    largest = extent(np.abs(sample.values[columns[1:]]))[1]
    return profile.is_unique(first) and bool(np.median(sample.values[first]) / _TOWERING > largest)


def extent(values: Floats, tail: float = 0) -> tuple[float, float]:
    """The range, without this share of the values at either end. NaN where there is no number."""
    if not (values := values[np.abs(values) <= MAX_MAGNITUDE]).size:
        return np.nan, np.nan
    low, high = map(float, np.quantile(values, [tail, 1 - tail]) if tail else (values.min(), values.max()))
    return low, high


def _is_steady(values: Floats) -> bool:
    """But for the first readings, in which a thermostat warms up."""
    low, high = extent(values[len(values) // 4 :])
    return high - low <= _STEADY * abs(high)
