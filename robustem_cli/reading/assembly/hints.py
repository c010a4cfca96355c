"""Options that the first curves call for, and that only their user can decide on."""

import numpy as np

from robustem_cli.core.clock import DAY
from robustem_cli.core.curves import Axes, Curves, Source, batches_of
from robustem_cli.core.x_values import show_x
from robustem_cli.reading.assembly.flat import Flat, head_of
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Remedy
from robustem_cli.reading.values.vocabulary import is_calendar

# Enough to show a pattern, and looked at in a few milliseconds.
_POINTS = 100_000
# A pattern in fewer curves may be chance.
_FEWEST_CURVES = 3
# Above this, a number under a name such as year or date is on the calendar, and no count from a start.
_CALENDAR_NUMBER = 1000
# Growth curves never fall either, but have fewer visits than this.
_LONG_SERIES = 50
# A total falls when it is reset, as an hourly one may be at each midnight, and far less often by a
# correction. A measurement that levels off falls by its noise.
_RESETS, _CORRECTIONS = 0.05, 0.005
# The share of all zeros that padding must explain, since --na 0 takes the others too.
_PADDING = 0.98


def hints(source: Source, options: ReadOptions, first: Curves | None) -> tuple[Remedy, ...]:
    """`first` is the source's first batch, where that is at hand."""
    if (curves := first or next(batches_of(source.parts), None)) is None:
        return ()
    flat = Flat.of(head_of(curves, max(1, _POINTS * len(curves.ids) // max(1, curves.y.size))))
    if not len(flat.x):
        return ()
    count, cut = len(source.channels) or 1, options.cut is not None
    period = "" if cut else _period_to_cut(flat, source.axes, len(curves.ids) // count)
    series = f"a long series is one curve; for a curve per {period}, give --cut {period}" if period else ""
    starts = "" if options.x_origin or options.stretch or cut else _of_own_starts(flat, source.axes, count)
    found = [Remedy({"cut": period}, series), Remedy({"x_origin": "first"}, starts)]
    if not options.differences:
        found.append(Remedy({"differences": True}, _of_totals(flat, cut)))
        found.append(Remedy({"na": ("0",)}, _of_padding(flat)))
    return tuple(hint for hint in found if hint.when)


def _period_to_cut(flat: Flat, axes: Axes, n_curves: int) -> str:
    """For series too few to cluster: the shortest period that gives each enough curves of enough points."""
    if axes.x_kind not in ("date", "datetime") or n_curves >= 2 * _FEWEST_CURVES:
        return ""
    x = np.unique(flat.x)
    step, span = np.median(np.diff(x)) if len(x) > 1 else np.inf, np.ptp(x)
    periods = (("day", DAY), ("year", 365 * DAY), ("week", 7 * DAY))
    return next((name for name, size in periods if 4 * step <= size <= (span + step) / _FEWEST_CURVES), "")


def _of_own_starts(flat: Flat, axes: Axes, n_channels: int) -> str:
    starts, ends = flat.x[flat.heads], flat.x[flat.tails]
    numbered = axes.x_kind == "number" and is_calendar(axes.x_name) and starts.min() > _CALENDAR_NUMBER
    if not (numbered or axes.x_kind in ("date", "datetime")) or len(starts) < _FEWEST_CURVES * n_channels:
        return ""
    # Both ends move, unlike those of countries whose records only begin in different years.
    stagger = min(float(np.ptp(np.quantile(each, [0.1, 0.9]))) for each in (starts, ends))
    if 3 * stagger <= np.median(ends - starts):
        return ""
    return (
        f"the curves cover different stretches of the calendar (they begin from {show_x(starts.min(), axes)} "
        f"to {show_x(starts.max(), axes)}); to compare them from their own starts, give --x-origin first"
    )


def _of_totals(flat: Flat, is_cut: bool) -> str:
    rises = np.diff(flat.y)[np.diff(flat.rows) == 0]
    length = len(rises) if is_cut else np.median(flat.tails - flat.heads)
    ups, downs = int((rises > 0).sum()), int((rises < 0).sum())
    resets = int((-rises > flat.y[:-1][np.diff(flat.rows) == 0] / 2).sum()) if flat.y.min() >= 0 else 0
    # A yes that stays a yes is no total.
    if length < _LONG_SERIES or ups < 2 * len(flat.heads) or resets > _RESETS * ups:
        return ""
    if downs - resets > _CORRECTIONS * ups:
        return ""
    return f"y {'hardly ever' if downs else 'never'} falls; if it is a running total, give --differences"


def _of_padding(flat: Flat) -> str:
    filled = np.flatnonzero(flat.y)
    if len(filled) in (0, len(flat.y)):
        return ""
    values = flat.take(filled)
    firsts, lasts, own = filled[values.heads], filled[values.tails], np.isin(flat.rows, values.rows)
    trailing = flat.tails[own[flat.tails]] - lasts
    inner = int((lasts - firsts + 1).sum()) - len(filled)
    padded = trailing > 0
    if padded.sum() < _FEWEST_CURVES or not np.ptp(trailing) or inner > (1 - _PADDING) * trailing.sum():
        return ""
    # A count that dies out comes down to zero by its usual steps.
    steps = np.abs(np.diff(values.y))[np.diff(values.rows) == 0]
    if not len(steps) or np.median(np.abs(flat.y[lasts[padded]])) <= np.median(steps):
        return ""
    return "the curves end in runs of zeros of unequal length; if these only pad them, give --na 0"
