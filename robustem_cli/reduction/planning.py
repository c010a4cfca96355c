"""From the options and a survey of the input to the basis and the projection."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from robustem_cli.bases import KINDS
from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.core.errors import RobustemError
from robustem_cli.core.fit_options import DefaultDegree, FitOptions
from robustem_cli.reduction.knots import choose_knots
from robustem_cli.reduction.projection import Projection, plan_projection
from robustem_cli.reduction.resolution import resolve
from robustem_cli.reduction.survey import Survey, shared_grid

# Squares of squares of values up to this many times the typical spread stay finite.
_LARGEST_RATIO = 1e60


@dataclass(frozen=True)
class Plan:
    projection: Projection
    degree: int
    is_too_coarse: bool = False  # whether the user's basis leaves clear structure unfitted


def plan(
    survey: Survey,
    sample: RaggedCurves,
    options: FitOptions,
    positions: Floats | None,
    show: Callable[[float], str],
) -> Plan:
    """`positions` are the user's knots, and `show` writes an x as the user would."""
    x, grid = survey.x_values, shared_grid(sample)
    low, high, knots = float(x[0]), float(x[-1]), tuple[float, ...]()
    if positions is not None:
        knots = _checked(np.sort(positions), low, high, show)
    elif isinstance(options.knots, int):
        knots = tuple(np.linspace(low, high, options.knots + 2)[1:-1].tolist())
    gives_way = isinstance(options.degree, DefaultDegree) and not knots
    degree = min(options.degree, len(x) - 1) if gives_way else options.degree
    basis = KINDS[options.basis](options.basis, int(degree), knots, low, high)
    if basis.size > len(x):
        remedy = "fewer --knots or a lower --degree" if knots else f"--degree {len(x) - 1}"
        raise RobustemError(
            f"the basis has {basis.size} functions, more than the number of distinct x values ({len(x)}). "
            f"Use {remedy}."
        )
    is_given = options.knots != "auto" or positions is not None
    is_too_coarse = False
    if options.method == "auto":
        projection, is_too_coarse = resolve(basis, is_given, sample, grid)
    else:
        projection = plan_projection(basis if is_given else choose_knots(basis, sample, grid), sample, grid)
    if options.normalize != "zscore" and survey.y_largest > _LARGEST_RATIO * projection.scale:
        raise RobustemError(
            f"a value of magnitude {survey.y_largest:.3g} dwarfs the curves' typical spread of "
            f"{projection.scale:.3g}. If it marks a missing point, leave the cell empty instead."
        )
    return Plan(projection, degree, is_too_coarse and (is_given or options.basis == "polynomial"))


def _checked(knots: Floats, low: float, high: float, show: Callable[[float], str]) -> tuple[float, ...]:
    for knot, before in zip(knots, [np.nan, *knots], strict=False):
        if not low < knot < high:
            raise RobustemError(
                f"the knot {show(knot)} is not strictly between the first and the last x, "
                f"{show(low)} and {show(high)}. Give interior knots only."
            )
        if knot == before:
            raise RobustemError(f"the knot {show(knot)} is given twice. Give each once.")
    return tuple(knots.tolist())
