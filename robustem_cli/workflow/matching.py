"""--match: the reduction for each way in which curves can be alike."""

import numpy as np

from robustem_cli.core.errors import RobustemError
from robustem_cli.core.x_values import parse_length
from robustem_cli.reduction import points
from robustem_cli.reduction.patterns import plan_patterns
from robustem_cli.reduction.planning import Plan, period
from robustem_cli.reduction.reducer import Reducer
from robustem_cli.reduction.shards import Reduction
from robustem_cli.reduction.shifts.learning import learn_alignment
from robustem_cli.reduction.spacing import without_far
from robustem_cli.workflow.planning import Problem, by_values

# Two points are a level and a slope, and a shift changes nothing but the level.
_FEWEST_X = 3


def reduction_for(problem: Problem, match: str) -> tuple[Reduction, tuple[Plan, ...]]:
    """With the plans of the bases that its mean curves will have."""
    if match == "shift":
        return _by_shift(problem)
    return _by_pattern(problem) if match == "pattern" else by_values(problem), problem.plans


def _by_pattern(problem: Problem) -> Reduction:
    channels = points.channels(problem.curves, problem.n_channels)
    reducers: list[Reducer] = [plan_patterns(points.present(each), problem.options.seed) for each in channels]
    return problem.reduction(reducers, problem.curves, "pattern")


def _by_shift(problem: Problem) -> tuple[Reduction, tuple[Plan, ...]]:
    options, x_values, curves = problem.options, problem.survey.x_values, problem.curves
    x = without_far(np.unique(np.concatenate([*x_values, curves.distinct_x[0]])))
    ranges = np.clip([each[[0, -1]] for each in x_values], x[0], x[-1])
    if len(x) < _FEWEST_X:
        raise RobustemError(
            f"--match shift needs at least {_FEWEST_X} distinct x values, and there are {len(x)}. Drop it."
        )
    alignment = learn_alignment(
        curves,
        x,
        ranges,
        period(x, options, problem.axes) if options.basis == "fourier" else None,
        None if options.max_shift is None else parse_length("--max-shift", options.max_shift, problem.axes),
    )
    aligned = problem.aligned(alignment).curves
    plans = problem.plans_for(aligned)
    return problem.reduction([each.projection for each in plans], aligned, "shift", alignment), plans
