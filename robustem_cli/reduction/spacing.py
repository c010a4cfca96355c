"""How far apart a curve's points lie, and where along x the curves are seen."""

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.reduction import points

# x values this share of a step apart are one occasion, such as a date that a leap year moves by a day.
_AGREEING = 0.1
# Own times are summed up by this many quantiles, or by twice as many as the longest curve has points.
_QUANTILES = 100
# Up to one x in so many may be a slip, if a gap of this many times the span of the others sets it off.
_FEW = 10
_FAR = 5


def usual_step(curves: RaggedCurves) -> float:
    """The median distance from a point to the curve's next x; 0 if no curve has two."""
    if curves.shared_x is None:
        steps = np.diff(curves.x)[np.diff(points.owners(curves)) == 0]
    else:
        steps = np.diff(curves.shared_x)
    return float(np.median(steps[steps > 0], overwrite_input=True)) if (steps > 0).any() else 0.0


def sites(curves: RaggedCurves) -> Floats:
    """The places along x that the curves show, whatever the last digits of their x values."""
    x, longest = points.distinct(curves), int(points.lengths(curves).max())
    if len(x) <= longest:
        return x
    place = curves.distinct_x[1]
    occasion = np.append(0, np.cumsum(np.diff(x) > _AGREEING * usual_step(curves)))
    is_step = (np.diff(points.owners(curves)) == 0) & (np.diff(place) > 0)
    if np.diff(occasion[place])[is_step].all() and occasion[-1] < 2 * longest:
        means = np.bincount(occasion[place], curves.x) / np.bincount(occasion[place])
        return np.concatenate([x[:1], means[1:-1], x[-1:]])
    if len(x) <= (count := max(_QUANTILES, 2 * longest)):
        return x
    return np.unique(np.quantile(curves.x, np.linspace(0, 1, count), method="nearest"))


def are_shared(x: Floats, curves: RaggedCurves) -> bool:
    """Whether these places are a grid with gaps, and do not stand for times of the curves' own."""
    return bool(len(x) < 2 * points.lengths(curves).max())


def without_far(x: Floats) -> Floats:
    """The distinct `x`, less the few at either end that lie far from all the others."""
    few = len(x) // _FEW
    gaps = np.flatnonzero(np.diff(x) > _FAR * (x[-1 - few] - x[few]))
    return x[gaps[gaps < few].max(initial=-1) + 1 : gaps[gaps >= few].min(initial=len(x)) + 1]
