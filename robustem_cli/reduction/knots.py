"""Choosing the knots from the data."""

import math

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.bases.design import Design
from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.model.designs import Designs, LeastSquares
from robustem_cli.reduction import points
from robustem_cli.reduction.normal_equations import band_lift, normal_equations
from robustem_cli.reduction.projection import orthonormalizer
from robustem_cli.reduction.spacing import sites

# Interior knots tried. More than 22 resolves detail that clusters seldom differ in, and a
# covariance's cost and error grow with the square of the basis.
_COUNTS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 14, 18, 22)
# A quarter of the x values stays free, to measure the noise.
MOST_FITTED = 0.75
# Sparse curves cannot determine the covariance of a larger basis.
_SPARSE_COUNT = 9
# Curves consulted. The criteria are averages, which a few hundred curves settle.
_CONSULTED = 500
# Curves this many times farther from the middle than the typical one would dominate the averages.
_WILD = 10.0
# Sums of squares below this share of the total are rounding error.
_EXACT = 1e-9


def choose_knots(basis: Basis, sample: RaggedCurves, grid: Floats, largest: float = math.inf) -> Basis:
    """`basis` with knots at quantiles of x: enough for the single curves, and for their mean.

    The single curves are judged by pooled generalised cross-validation. Their mean, which shows
    detail that noise hides in each one, is judged by BIC.
    """
    if not len(rows := points.on_grid(sample, grid)[0]):
        rows, grid = np.arange(len(sample.ids)), np.zeros(0)
    curves = _typical(points.subset(sample, rows[:: math.ceil(len(rows) / _CONSULTED)]))
    x, place = curves.distinct_x
    dense = len(grid) or np.quantile(points.lengths(curves), 0.25) >= 2 * _COUNTS[-1]
    places = sites(curves)
    most = min(_COUNTS[-1] if dense else _SPARSE_COUNT, min(MOST_FITTED * len(places), largest) - basis.size)
    bases = basis.refinements(places, [count for count in _COUNTS if count <= max(most, 0)], not len(grid))
    if len(bases := list(dict.fromkeys(bases))) == 1:
        return bases[0]

    y = (curves.y - np.median(curves.y)) / (np.ptp(curves.y) or 1)
    total, floor = len(y), _EXACT * (float(y @ y) or 1)
    repeats = np.bincount(place)
    mean = np.bincount(place, y) / repeats
    scatter = float(((y - mean[place]) ** 2).sum())
    single, pooled = [], []
    for each in bases:
        design = Design(each, x)
        axes = orthonormalizer(design.triangle(np.eye(each.size), repeats.astype(float)))
        if len(grid):
            # The axes are orthonormal over all curves' points, so over one curve's but for their number.
            on_grid = design if np.array_equal(grid, x) else Design(each, grid)
            scores = axes.T @ on_grid.moments(y.reshape(-1, len(grid)).T)
            explained, used = len(curves.ids) * float((scores**2).sum()), len(curves.ids) * each.size
        else:
            explained, used = _own_fits(each, curves, y)
        single.append(_cost(max(float(y @ y) - explained, floor), total - used, total, bool(dense)))
        misfit = float(repeats @ (mean - design.times(axes @ (axes.T @ design.moments(mean * repeats)))) ** 2)
        pooled.append(total * math.log(max(scatter + misfit, floor)) + each.size * math.log(total))
    return bases[max(int(np.argmin(single)), int(np.argmin(pooled)))]


def _cost(squares: float, freedom: float, total: int, dense: bool) -> float:
    if freedom <= 0.05 * total:
        return math.inf  # the residual says nothing
    if dense:
        return math.log(squares / freedom**2)
    # Cross-validation would keep the basis as small as one sparse curve can bear, though the means
    # pool many. This is the noise variance plus two standard errors.
    return math.log(squares / freedom) + 2 * math.sqrt(2 / freedom)


def _typical(curves: RaggedCurves) -> RaggedCurves:
    distances = points.curve_sums(curves, np.abs(curves.y - np.median(curves.y))) / points.lengths(curves)
    return points.subset(curves, np.flatnonzero(distances <= (_WILD * np.median(distances) or np.inf)))


def _own_fits(basis: Basis, curves: RaggedCurves, y: Floats) -> tuple[float, int]:
    """The sum of squares explained when each curve is fitted alone, and the parameters that takes."""
    bands, moments = normal_equations(basis, np.eye(basis.size), curves, y)
    own = LeastSquares(Designs.of(bands, band_lift(basis, np.eye(basis.size))))
    return float(own.explained(moments).sum()), int(own.ranks().sum())
