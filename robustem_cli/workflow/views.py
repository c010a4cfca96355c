"""Other ways to look at the same curves, each a set of options. `hints.py` tries them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import offsets_of
from robustem_cli.core.clock import DAY
from robustem_cli.core.curves import Curves, RaggedCurves, Source
from robustem_cli.core.errors import RobustemError
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.execution.threads import Threads
from robustem_cli.fitted.model import Model
from robustem_cli.reading.assembly.stretching import stretched
from robustem_cli.reduction import points
from robustem_cli.reduction.skew import Bend
from robustem_cli.reduction.spacing import usual_step
from robustem_cli.reduction.survey import Brief, survey_parts
from robustem_cli.workflow.copies import has_copies
from robustem_cli.workflow.planning import Problem
from robustem_cli.workflow.transforms import transformed

Options = Mapping[str, Any]

# With fewer points, a curve has no shape apart from its noise.
_SHAPED = 8
# Durations are unequal if the longest tenth exceed the shortest tenth by this share.
_UNEQUAL = 0.1
# Levels or sizes differ if they range over this share of a curve's own standard deviation.
_DIFFERENT = 0.75
# A period needs so many points in each cycle, and so many cycles.
_PER_CYCLE, _CYCLES = 4, 2
# A pile is the lowest or the highest y, with this share of the points and so many times any other value's.
_PILED, _TIMES_ANY_OTHER = 0.02, 3
# Steps are unrelated below this correlation. A smooth curve with noise exceeds it at a lag of 1 or of 2.
_UNRELATED = 0.2


@dataclass(frozen=True)
class Sight:
    """What a view may go by."""

    problem: Problem  # of the sample
    model: Model

    @cached_property
    def curves(self) -> RaggedCurves:
        return points.present(self.problem.raw_curves)

    @property
    def has_shapes(self) -> bool:
        return bool(np.median(points.lengths(self.curves)) >= _SHAPED)

    @property
    def durations(self) -> Floats:
        curves = self.curves
        return curves.x[curves.offsets[1:] - 1] - curves.x[curves.offsets[:-1]]

    @cached_property
    def pile(self) -> float | None:
        values, counts = np.unique(self.curves.y, return_counts=True)
        end = 0 if counts[0] >= counts[-1] else -1
        others = np.delete(counts, end).max(initial=0)
        return (
            float(values[end])
            if others and counts[end] > max(_PILED * counts.sum(), _TIMES_ANY_OTHER * others)
            else None
        )

    @property
    def lowest(self) -> float:
        """Of all y, in the sample or not. NaN if y has been transformed."""
        return self.problem.survey.y_lowest if self.problem.options.transform == "none" else np.nan


class View(NamedTuple):
    words: str  # that open a sentence
    options: Callable[[Sight], Options | None]  # None where it makes no sense, or is in force


def _pile(sight: Sight) -> Options | None:
    if sight.pile is None or sight.problem.options.transform != "none":
        return None
    return {"na": (repr(sight.pile).removesuffix(".0"),)}


def _stretching(sight: Sight) -> Options | None:
    short, long = np.quantile(sight.durations, [0.1, 0.9])
    # Knots and lengths are given in the units that x has now.
    options = sight.problem.options
    is_free = options.period is options.knot_positions is options.max_shift is None
    return {"stretch": True} if long > (1 + _UNEQUAL) * short and is_free and sight.has_shapes else None


def _period(days: int, period: str) -> Callable[[Sight], Options | None]:
    def options(sight: Sight) -> Options | None:
        if sight.problem.axes.x_kind == "number" or sight.problem.options.basis == "fourier":
            return None
        step, duration = usual_step(sight.curves), np.median(sight.durations)
        fits = _PER_CYCLE * step <= days * DAY <= (duration + step) / _CYCLES
        return {"basis": "fourier", "period": period} if fits else None

    return options


def _returns(sight: Sight) -> Options | None:
    """For curves that wander as prices do: no step says much about the next two."""
    if not (sight.lowest > 0 and sight.has_shapes):
        return None
    owners = points.owners(curves := sight.curves)
    steps = np.diff(np.log(curves.y)) * (np.diff(owners) == 0)
    wanders = all(abs(steps[lag:] @ steps[:-lag]) < _UNRELATED * (steps @ steps) for lag in (1, 2))
    return {"transform": "returns"} if wanders else None


def _zscores(sight: Sight) -> Options | None:
    is_plain = sight.problem.options.normalize == "none" and sight.problem.options.match != "pattern"
    curves = sight.curves
    levels = points.curve_sums(curves, curves.y) / points.lengths(curves)
    sizes = np.sqrt(points.mean_squares(curves, points.normalized(curves, "center").y))
    differ = max(np.ptp(np.quantile(each, [0.1, 0.9])) for each in (levels, sizes)) > _DIFFERENT * np.median(
        sizes
    )
    return {"normalize": "zscore"} if is_plain and differ and sight.has_shapes else None


def _logarithm(sight: Sight) -> Options | None:
    is_skewed = sight.lowest >= 0 and Bend.of(sight.curves).is_concave
    return {"transform": "log" if sight.lowest > 0 else "log1p"} if is_skewed else None


def _shifts(sight: Sight) -> Options | None:
    """It is the costliest to try, so the clusters must look like one shape at different times."""
    return {"match": "shift"} if sight.problem.options.match == "values" and has_copies(sight.model) else None


# The first that finds groups is advised, so those that suit the fewest inputs come first, and the costliest
# last.
VIEWS = (
    View("With the value that piles up taken as missing", _pile),
    View("With each curve stretched to the same duration", _stretching),
    View("By their daily rhythm", _period(1, "24h")),
    View("By their weekly rhythm", _period(7, "7d")),
    View("By their relative changes", _returns),
    View("With level and size set aside", _zscores),
    View("On a log scale", _logarithm),
    View("With their timing set aside", _shifts),
)


@dataclass(frozen=True)
class _Held:
    curves: Curves

    def batches(self) -> Iterator[Curves]:
        yield self.curves


def viewed(problem: Problem, curves: RaggedCurves, options: Options, workers: Threads) -> Problem:
    """As if these `curves` of the problem were fitted with the `options` too."""
    if codes := options.get("na"):
        kept = ~np.isin(curves.y, list(map(float, codes)))
        curves = RaggedCurves(curves.ids, offsets_of(kept)[curves.offsets], curves.x[kept], curves.y[kept])
    source = Source("the sample", problem.axes, [_Held(curves)], "", channels=problem.channels)
    source = transformed(
        stretched(source) if options.get("stretch") else source, options.get("transform", "none")
    )
    own = replace(
        problem.options,
        **{each.name: options[each.name] for each in fields(FitOptions) if each.name in options},
    )
    survey = survey_parts(workers.share(source.parts), Brief(own.seed, problem.n_channels, False))
    if survey is None or not all(map(len, survey.x_values)):
        raise RobustemError("no point is left")
    return Problem(survey, source.axes, problem.channels, own, problem.family)
