"""From the options and a survey of the input to the basis and the projection."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from robustem_cli.bases import KINDS
from robustem_cli.bases.base import Basis
from robustem_cli.bases.fourier import Fourier
from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Axes, RaggedCurves
from robustem_cli.core.errors import RobustemError
from robustem_cli.core.fit_options import DefaultDegree, FitOptions
from robustem_cli.core.x_values import parse_knots, parse_length, show_x
from robustem_cli.reduction.knots import choose_knots
from robustem_cli.reduction.principal import n_components, principal_projection
from robustem_cli.reduction.projection import Projection, plan_projection
from robustem_cli.reduction.resolution import resolve
from robustem_cli.reduction.survey import shared_grid

# Squares of squares of values up to this many times the typical spread stay finite.
_LARGEST_RATIO = 1e60


@dataclass(frozen=True)
class Plan:
    projection: Projection
    is_too_coarse: bool = False  # whether the user's basis leaves clear structure unfitted


def plan(
    x: Floats, sample: RaggedCurves, options: FitOptions, axes: Axes, y_largest: float = 0, n_curves: int = 1
) -> Plan:
    """For one channel, whose distinct `x`, `y_largest` and `n_curves` are those of all curves."""
    basis, is_given = plain_basis(x, options, axes), options.fixes_basis
    grid = shared_grid(sample)
    is_too_coarse = False
    if options.traits.adapts:
        projection, is_too_coarse = resolve(basis, is_given, sample, grid)
    elif options.traits.is_partition:
        projection = principal_projection(basis, is_given, sample, grid, n_components(n_curves))
    else:
        projection = plan_projection(basis if is_given else choose_knots(basis, sample, grid), sample, grid)
    if options.normalize != "zscore" and y_largest > _LARGEST_RATIO * projection.scale:
        raise RobustemError(
            f"a value of magnitude {y_largest:.3g} dwarfs the curves' typical spread of "
            f"{projection.scale:.3g}. If it marks a missing point, leave the cell empty instead."
        )
    return Plan(projection, is_too_coarse and (is_given or options.basis == "polynomial"))


def plain_basis(x: Floats, options: FitOptions, axes: Axes) -> Basis:
    """The basis as far as the options describe it."""
    low, high = float(x[0]), float(x[-1])
    if options.basis == "fourier":
        is_given = options.fixes_basis
        periodic = Fourier(
            options.basis, int(options.harmonics) if is_given else 0, period(x, options, axes), low, high
        )
        basis: Basis = periodic if is_given else periodic.refinements(x, [0], across_holes=False)[0]
        remedy = "fewer --harmonics"
    else:
        knots = tuple[float, ...]()
        if options.knot_positions is not None:
            positions = np.sort(parse_knots(options.knot_positions, axes))
            knots = _checked(positions, low, high, partial(show_x, axes=axes))
        elif isinstance(options.knots, int):
            knots = tuple(np.linspace(low, high, options.knots + 2)[1:-1].tolist())
        gives_way = isinstance(options.degree, DefaultDegree) and not knots
        degree = min(options.degree, len(x) - 1) if gives_way else options.degree
        basis = KINDS[options.basis](options.basis, int(degree), knots, low, high)
        remedy = "fewer --knots or a lower --degree" if knots else f"--degree {len(x) - 1}"
    if basis.size > len(x):
        raise RobustemError(
            f"the basis has {basis.size} functions, more than the number of distinct x values ({len(x)}). "
            f"Use {remedy}."
        )
    return basis


def period(x: Floats, options: FitOptions, axes: Axes) -> float:
    """By default the span of the distinct `x` plus one step."""
    if options.period is not None:
        return parse_length("--period", options.period, axes)
    return float(x[-1] - x[0] + np.median(np.diff(x))) if len(x) > 1 else 1.0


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
