"""Axes in the user's terms: their names, and ticks for numbers, dates and clock times."""

import math
import re
from datetime import UTC, datetime, timedelta

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes as Panel

from robustem_cli.core.array_types import Floats
from robustem_cli.core.clock import DAY, clock_text
from robustem_cli.core.curves import Axes
from robustem_cli.core.x_values import time_zone
from robustem_cli.results.report.result import Summary

# The round steps of a clock, in seconds.
_CLOCK_STEPS = (
    1,
    2,
    5,
    10,
    15,
    30,
    60,
    120,
    300,
    600,
    900,
    1800,
    3600,
    7200,
    10800,
    21600,
    28800,
    43200,
    DAY,
)
_DATED = ("date", "datetime")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# For ticks a year, a month, a day, an hour, a minute and a second apart. By default a day is a bare number.
_DATE_TICKS = ["%Y", "%b", "%b %d", "%H:%M", "%H:%M", "%H:%M:%S"]
_DATE_TICKS_AT_ZERO = ["", "%Y", "%b %d", "%b %d", "%H:%M", "%H:%M:%S"]
_TRANSFORMED = {"log": "log({})", "log1p": "log(1 + {})", "returns": "change in log({})"}
_NORMALISED = {"center": "centred per curve", "zscore": "z-score per curve"}
# What fits along the shortest axis that carries a name.
_LONGEST_NAME = 40
# A longer name of a stage would take its panel's height. This many letters fit where one number does.
_LONGEST_STAGE, _LETTERS_PER_TICK = 16, 9


def one_line(text: str, longest: int) -> str:
    """Shortened in the middle, where ids differ least. Control characters would make an SVG invalid."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)
    return text if len(text) <= longest else f"{text[: (longest - 1) // 2]}…{text[-(longest // 2) :]}"


def x_title(x: Floats, axes: Axes) -> str:
    """With dates, it has the period and the zone, for which the ticks have no room."""
    name = one_line(axes.x_name, _LONGEST_NAME)
    if axes.x_kind not in _DATED:
        return name
    ends = ((_EPOCH + timedelta(seconds=end)).astimezone(time_zone(axes)) for end in (x.min(), x.max()))
    period = " to ".join(dict.fromkeys(end.date().isoformat() for end in ends))
    return f"{name} ({', '.join(filter(None, (period, axes.timezone)))})"


def y_title(axes: Axes, summary: Summary, longest: int = _LONGEST_NAME) -> str:
    how, name = _NORMALISED.get(summary.normalize), one_line(axes.y_name, longest)
    if summary.family == "binary":
        return f"{name} (probability of 1 or yes)"
    name = _TRANSFORMED.get(summary.transform, "{}").format(name)
    return f"{name}\n({how})" if how else name


def positions(x: Floats, axes: Axes) -> Floats:
    """Where matplotlib wants these x: it counts dates in days from an epoch of its own."""
    if axes.x_kind in _DATED:
        return np.asarray(x / DAY + dates.date2num(_EPOCH))  # type: ignore[no-untyped-call]
    return x


def set_x_ticks(panel: Panel, axes: Axes, most: int) -> None:
    """About `most` ticks, or fewer."""
    low, high = panel.get_xlim()
    if axes.stages:
        _set_stage_ticks(panel, axes.stages, most)
    elif axes.x_kind == "number":
        panel.xaxis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]))
    elif axes.x_kind == "clock":
        panel.xaxis.set_major_locator(_clock_locator(low, high, most))
        overnight = 0 < low < DAY < high < low + DAY
        panel.xaxis.set_major_formatter(
            lambda seconds, _: clock_text(seconds % DAY if overnight else seconds)
        )
    else:
        _set_date_ticks(panel, axes, most)


def _clock_locator(low: float, high: float, most: int) -> ticker.Locator:
    """The finest round step that gives at most `most` ticks, unless that would leave a single one."""
    if high - low < 2:
        return ticker.MaxNLocator(most - 1)
    steps = [*_CLOCK_STEPS, DAY * math.ceil((high - low) / DAY / (most - 1))]
    counts = {step: math.floor(high / step) - math.ceil(low / step) + 1 for step in steps}
    usable = [step for step in steps if counts[step] > 1]
    return ticker.MultipleLocator(next((step for step in usable if counts[step] <= most), usable[-1]))


def _set_stage_ticks(panel: Panel, stages: tuple[str, ...], most: int) -> None:
    """Names are slanted where they would touch, and then three fit where one number does."""
    low, high = panel.get_xlim()
    places = [x for x in range(1, len(stages) + 1) if low <= x <= high]
    places = places[:: -(-len(places) // (3 * most)) or 1]
    names = [one_line(stages[x - 1], _LONGEST_STAGE) for x in places]
    panel.set_xticks(places, names)
    if len(names) * max(map(len, names), default=0) > _LETTERS_PER_TICK * most:
        panel.set_xticks(places, names, rotation=45, ha="right", rotation_mode="anchor")


def _set_date_ticks(panel: Panel, axes: Axes, most: int) -> None:
    zone = time_zone(axes)
    locator = dates.AutoDateLocator(zone, minticks=most // 3 + 1, maxticks=most)  # type: ignore[no-untyped-call]
    # Its own steps suit only axes with room for a dozen ticks.
    locator.intervald[dates.DAILY] += [31]
    locator.intervald[dates.MONTHLY] += [12]
    locator.intervald[dates.HOURLY] += [24]
    locator.intervald[dates.MINUTELY] += [60]
    locator.intervald[dates.SECONDLY] += [60]
    formatter = dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator, zone, formats=_DATE_TICKS, zero_formats=_DATE_TICKS_AT_ZERO, show_offset=False
    )
    panel.xaxis.set_major_locator(locator)
    panel.xaxis.set_major_formatter(formatter)
