"""Axes in the user's terms: their names, and ticks for numbers, dates and clock times."""

import re
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes as Panel

from robustem_cli.basis import Array
from robustem_cli.curves import Axes
from robustem_cli.x_values import DAY

# The round steps of a clock, in seconds.
_CLOCK_STEPS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY)
_NORMALISED = {"center": "centred per curve", "zscore": "z-score per curve"}
# What fits along the shortest axis that carries a name.
_LONGEST_NAME = 40


def time_zone(axes: Axes) -> tzinfo:
    """Times without a zone are held as if they were UTC."""
    if axes.timezone in (None, "UTC"):
        return UTC
    try:
        if axes.timezone.startswith(("+", "-")):
            return datetime.strptime(axes.timezone, "%z").tzinfo or UTC
        return ZoneInfo(axes.timezone)
    except (LookupError, OSError, ValueError):
        raise ValueError(f"the time zone {axes.timezone!r} is unknown") from None


def one_line(text: str, longest: int) -> str:
    """Shortened in the middle, where ids differ least. Control characters would make an SVG invalid."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)
    return text if len(text) <= longest else f"{text[: (longest - 1) // 2]}…{text[-(longest // 2) :]}"


def x_title(axes: Axes) -> str:
    return one_line(axes.x_name, _LONGEST_NAME) + (f" ({axes.timezone})" if axes.timezone else "")


def y_title(axes: Axes, normalize: str) -> str:
    how = _NORMALISED.get(normalize)
    return one_line(axes.y_name, _LONGEST_NAME) + (f"\n({how})" if how else "")


def positions(x: Array, axes: Axes) -> Array:
    """Where matplotlib wants these x: it counts dates in days from an epoch of its own."""
    if axes.x_kind in ("date", "datetime"):
        return x / DAY + float(dates.date2num(np.datetime64(0, "s")))  # type: ignore[no-untyped-call]
    return x


def set_x_ticks(panel: Panel, axes: Axes, most: int) -> None:
    """About `most` ticks, or fewer."""
    low, high = panel.get_xlim()
    if axes.x_kind == "number":
        panel.xaxis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10]))
    elif axes.x_kind == "clock":
        step = next((step for step in _CLOCK_STEPS if (high - low) / step <= most), None)
        on_the_clock = step is not None and high - low > 2 * step
        panel.xaxis.set_major_locator(
            ticker.MultipleLocator(step) if step and on_the_clock else ticker.MaxNLocator(most - 1)
        )
        panel.xaxis.set_major_formatter(lambda seconds, _: _clock(seconds))
    else:
        zone = time_zone(axes)
        locator = dates.AutoDateLocator(zone, minticks=2, maxticks=most + 1)  # type: ignore[no-untyped-call]
        panel.xaxis.set_major_locator(locator)
        panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))  # type: ignore[no-untyped-call]


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    text = f"{'−' * bool(seconds < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}"
    return f"{text}:{rest:09.6f}".rstrip("0").rstrip(".") if rest else text
