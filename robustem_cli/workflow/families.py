"""--family, --floor and --ceiling: the law that the data get, and refusing a y that it cannot take."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robustem_cli.core.curves import Axes, Curves, Part, RaggedCurves, Source
from robustem_cli.core.errors import OptionError, RobustemError, counted, show
from robustem_cli.core.families import COUNTS, FAMILIES, YES_NO
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.core.x_values import show_x
from robustem_cli.engine.model.laws import LAWS, Law, Normal
from robustem_cli.reduction.pointwise import PointReducer
from robustem_cli.reduction.shards import Reduction
from robustem_cli.reduction.strays import Stray, first_stray, stray_at
from robustem_cli.reduction.survey import Survey
from robustem_cli.workflow.transforms import of_bound


def check_options(source: Source, options: FitOptions) -> None:
    """Against the input, before it is surveyed."""
    flags = options.bounds if options.family in ("auto", "gaussian") else [f"--family {options.family}"]
    if source.channels and flags:
        raise OptionError(
            f"{flags[0]} takes one channel, but {source.name} gives "
            f"{counted(len(source.channels), 'channel')}; choose one with --y-col or --where, "
            f"or drop {flags[0].split()[0]}"
        )
    for flag in source.extras.flags:
        options.refuse_projections(flag)


def family_for(source: Source, survey: Survey, options: FitOptions) -> str:
    if options.family == "auto":
        is_binary = YES_NO not in survey.strays and survey.has_zero and survey.y_largest[0] == 1
        return "binary" if is_binary and not (source.channels or options.gaussian_only) else "gaussian"
    if (needs := FAMILIES[options.family].needs) and (stray := survey.strays.get(needs)):
        other = "gaussian" if COUNTS in survey.strays else "poisson"
        cause = f"--family {options.family} needs {needs}. Use --family {other}"
        raise _refusal(source.name, source.axes, stray, cause)
    return options.family


def law_for(
    family: str, sample: RaggedCurves, transform: str, floor: float | None, ceiling: float | None
) -> Law:
    if family != Normal.family:
        return LAWS[family]()
    bounds = (of_bound(each, transform) for each in (floor, ceiling))
    law = Normal(0.0, float(sample.y.mean()), float(sample.y.std()), *bounds)
    if not np.ptp(sample.y) or not law.has_density(sample.y).any():
        cause = (
            "is at a bound everywhere. Code it as 0 and 1"
            if np.ptp(sample.y)
            else "never varies. Check --y-col"
        )
        raise RobustemError(f"y {cause}.")
    return law


def within_bounds(source: Source, floor: float | None, ceiling: float | None) -> Callable[[Part], Part]:
    bounds = {"--floor": floor, "--ceiling": ceiling}
    named = " and ".join(f"{flag} {bound:.15g}" for flag, bound in bounds.items() if bound is not None)
    cause = f"that is beyond {named}. Give the ends of the scale, or correct the value"
    low, high = -math.inf if floor is None else floor, math.inf if ceiling is None else ceiling
    return partial(_Checked, partial(_beyond, low, high), cause, source.name, source.axes)


def checked(source: Source, reduction: Reduction) -> Source:
    """New curves for a model, before its transform."""
    reducer = reduction.reducer
    if needs := FAMILIES[reducer.family].needs:
        cause = f"the model's family, {reducer.family}, needs {needs}. Correct the value"
        check: Callable[[Part], Part] = partial(
            _Checked, partial(first_stray, needs=needs), cause, source.name, source.axes
        )
    elif isinstance(reducer, PointReducer) and reducer.bounds != (None, None):
        check = within_bounds(source, *reducer.bounds)
    else:
        return source
    return replace(source, parts=list(map(check, source.parts)))


def _beyond(low: float, high: float, curves: Curves) -> Stray | None:
    is_outside = (curves.y < low) | (curves.y > high)
    return stray_at(curves, int(is_outside.argmax())) if is_outside.any() else None


@dataclass(frozen=True)
class _Checked:
    find: Callable[[Curves], Stray | None]
    cause: str
    name: str
    axes: Axes
    part: Part

    def batches(self) -> Iterator[Curves]:
        for curves in self.part.batches():
            if stray := self.find(curves):
                raise _refusal(self.name, self.axes, stray, self.cause)
            yield curves


def _refusal(name: str, axes: Axes, stray: Stray, cause: str) -> RobustemError:
    # All digits, as 3.0000001 is no count.
    y = repr(stray.y).removesuffix(".0")
    return RobustemError(
        f"{name}: the curve {show(stray.id)} has {axes.y_name} = {y} at {axes.x_name} = "
        f"{show_x(stray.x, axes)}, and {cause}, or give --na {y} if it marks a missing point."
    )
