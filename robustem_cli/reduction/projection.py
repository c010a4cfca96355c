"""Reducing curves to statistics, in coordinates that make a reference curve's design orthonormal."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.bases.design import Design
from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.curves import Curves, RaggedCurves
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.bounds import Bounds
from robustem_cli.engine.model.designs import Designs, LeastSquares
from robustem_cli.engine.model.families.gaussian import Guards
from robustem_cli.engine.model.grid import GridBlock, column_squares
from robustem_cli.engine.model.ragged import RaggedBlock
from robustem_cli.engine.model.trends import Trends
from robustem_cli.reduction import points
from robustem_cli.reduction.guards import of_curves, rounding_variance
from robustem_cli.reduction.normal_equations import band_lift, fitted, normal_equations
from robustem_cli.reduction.reducer import Reducer, range_of

# Curves per block, so that a block's working arrays stay in the processor's cache.
GRID_ROWS = 4096
# With few coordinates, a call on so many complete curves is over before another thread can take its turn.
_MOST_COMPLETE_ROWS = 16_384
_RAGGED_CELLS, _COMPLETE_CELLS = 2**20, 2**23  # of their p × p matrices
# Points of complete curves that are projected at once: 8 MB per array, and a whole block of short ones.
_COMPLETE_POINTS = 2**20
# A difference of squares loses as many digits as it is smaller. Below this share, residuals are summed.
_CANCELLING = 1e-4
# Directions with a smaller singular value, relative to the largest, are not determined by the x values.
_UNDETERMINED = 1e-7
# Identical curves have no spread, so theirs is taken as this share of their range.
_LEAST_SPREAD = 1e-6
# Trends go up to cubics. The coordinates hold one if they miss less than this share of it.
_TRENDS = 4
_NEARLY = 0.05
# Places per coordinate at which a mean is held within bounds.
_PLACES = 8


@dataclass(frozen=True)
class Projection(Reducer):
    """y = offset + scale · B(x) · (centre + rotation · c), for a curve with the coordinates c."""

    basis: Basis
    grid: Floats  # the x values of a complete curve; empty if the curves share none
    offset: float
    scale: float
    centre: Floats  # (size,)
    rotation: Floats  # (size, p)
    reference_points: float  # points of the curve whose design is orthonormal

    @property
    def n_coordinates(self) -> int:
        return int(self.rotation.shape[1])

    @property
    def ranges(self) -> Floats:
        return range_of(self.basis)

    @property
    def projection(self) -> "Projection":
        return self

    @property
    def own_basis(self) -> Basis:
        return self.basis

    def in_basis(self, means: Floats) -> Floats:
        return means @ self.rotation.T

    def trends(self) -> Trends:
        basis = self.basis
        unit = np.linspace(-1, 1, 4 * basis.size)
        x = np.interp(unit, [-1, 1], [basis.x_min, basis.x_max])
        design, powers = self.design(x), np.vander(unit, _TRENDS, increasing=True)
        fits = np.linalg.lstsq(design, np.column_stack([powers, basis.evaluate(x) @ self.centre]))[0]
        # Each against the part of it that the lower ones do not have.
        misses = np.linalg.norm(design @ fits[:, :-1] - powers, axis=0)
        held = misses[: len(unit)] < _NEARLY * np.abs(np.diag(np.linalg.qr(powers, mode="r")))
        size = max(min(int(np.cumprod(held).sum()), self.n_coordinates), 1)
        axes, triangle = np.linalg.qr(fits[:, :size])
        return Trends(np.asarray(-fits[:, -1], float), axes * np.sign(np.diag(triangle)))

    def guards(self, curves: RaggedCurves, sample: Sample) -> Guards:
        basis = self.basis
        design = self.design(np.linspace(basis.x_min, basis.x_max, 4 * basis.size))
        squares = [points.mean_squares(run.curves, self._centred(run.curves)) for run in points.runs(curves)]
        rounding = rounding_variance(self.scale, curves)
        return of_curves(np.concatenate(squares), design, self.reference_points, rounding)

    def bounds(self, curves: RaggedCurves) -> Bounds:
        """The range of their y, at every x."""
        x = np.linspace(self.basis.x_min, self.basis.x_max, _PLACES * self.n_coordinates)
        design, centre = self.design(x), self.basis.evaluate(x) @ self.centre
        low, high = ((end - self.offset) / self.scale - centre for end in (curves.y.min(), curves.y.max()))
        return Bounds(np.vstack([design, -design]), np.concatenate([low, -high]))

    def spread_of(self, sample: RaggedCurves) -> float:
        again = plan_projection(self.basis, sample, self.grid, self.rotation)
        return again.scale / self.scale + abs(again.offset - self.offset) / self.scale

    def _centred(self, curves: RaggedCurves) -> Floats:
        x, place = curves.distinct_x
        return (curves.y - self.offset) / self.scale - Design(self.basis, x).times(self.centre)[place]

    def design(self, x: Floats) -> Floats:
        """(len(x), p), in the engine's coordinates."""
        return Design(self.basis, x).times(self.rotation)

    def coefficients(self, coordinates: Floats) -> Floats:
        """(K, size) coefficients of the basis, in the user's units."""
        return self.offset * self.basis.constant + self.scale * (self.centre + coordinates @ self.rotation.T)

    def reduce(self, curves: Curves) -> list[tuple[Integers, Block]]:
        """Blocks, each with the rows of its curves. A curve without points is in none."""
        complete, y = points.on_grid(curves, self.grid)
        blocks: list[tuple[Integers, Block]] = []
        step = min(max(_COMPLETE_CELLS // self.n_coordinates**2, GRID_ROWS), _MOST_COMPLETE_ROWS)
        for start in range(0, len(complete), step):
            rows = slice(start, start + step)
            blocks.append((complete[rows], self._reduce_complete(y[rows])))
        if len(complete) < len(curves.ids):
            counts = points.lengths(curves)
            counts[complete] = 0
            others = np.flatnonzero(counts)
            step = ragged_rows(self.n_coordinates)
            for start in range(0, len(others), step):
                chosen = others[start : start + step]
                blocks.append((chosen, self._reduce_ragged(points.subset(curves, chosen))))
        return blocks

    def residuals(self, curves: RaggedCurves) -> Floats:
        """Per point, what is left of y / scale after each curve's own fit. For a run of curves at a time."""
        complete, y = points.on_grid(curves, self.grid)
        if len(complete) == len(curves.ids):
            return self._rest(*self._project_complete(y)).T.ravel()
        pieces, n, step = [], len(curves.ids), ragged_rows(self.n_coordinates)
        for start in range(0, n, step):
            some = points.subset(curves, np.arange(start, min(start + step, n)))
            y = self._centred(some)
            bands, moments = normal_equations(self.basis, self.rotation, some, y)
            fits = LeastSquares(Designs.of(bands, self._lift)).fits(moments)
            pieces.append(y - fitted(self.basis, some, fits @ self.rotation.T))
        return np.concatenate(pieces)

    def _project_complete(self, y: Floats) -> tuple[Floats, Floats]:
        """(p, n) coordinates, and (m, n) deviations from the centre."""
        design, centre = self._on_grid
        # One memory order, so that the same values give the same bits whatever file they came from.
        deviations = np.subtract(y.T, self.offset, order="C")
        deviations /= self.scale
        deviations -= centre[:, None]
        return design.T @ deviations, deviations

    def _rest(self, coordinates: Floats, deviations: Floats) -> Floats:
        return deviations - self._on_grid[0] @ coordinates

    def _reduce_complete(self, y: Floats) -> GridBlock:
        (n, m), p = y.shape, self.n_coordinates
        coordinates, rough, step = np.empty((p, n)), np.empty(n), max(_COMPLETE_POINTS // m, 1)
        for start in range(0, n, step):
            rows = slice(start, start + step)
            coordinates[:, rows], rough[rows] = self._split_complete(y[rows])
        return GridBlock(
            coordinates, rough, np.array([m - p], float), np.array([p], float), math.log(self.scale)
        )

    def _split_complete(self, y: Floats) -> tuple[Floats, Floats]:
        """(p, n) coordinates, and the sums of squares that they leave."""
        coordinates, deviations = self._project_complete(y)
        m, p, rough = len(deviations), len(coordinates), np.zeros(len(y))
        if m > p:
            rough = (totals := column_squares(deviations)) - column_squares(coordinates)
            if len(smooth := np.flatnonzero(rough < _CANCELLING * totals)):
                rough[smooth] = column_squares(
                    self._rest(coordinates.take(smooth, 1), deviations.take(smooth, 1))
                )
        return coordinates, rough

    def _reduce_ragged(self, curves: RaggedCurves) -> RaggedBlock:
        pieces = []
        for _, _, run in points.runs(curves):
            y = self._centred(run)
            pieces.append(
                (*normal_equations(self.basis, self.rotation, run, y), points.curve_sums(run, y**2))
            )
        bands, moments, totals = map(np.concatenate, zip(*pieces, strict=True))
        designs = Designs.of(bands, self._lift)
        return ragged_block(designs, moments, totals, points.lengths(curves), math.log(self.scale))

    @cached_property
    def _on_grid(self) -> tuple[Floats, Floats]:
        return self.design(self.grid), Design(self.basis, self.grid).times(self.centre)

    @cached_property
    def _lift(self) -> Floats:
        return band_lift(self.basis, self.rotation)


def ragged_rows(p: int) -> int:
    return min(GRID_ROWS, _RAGGED_CELLS // p**2)


def ragged_block(
    designs: Designs, moments: Floats, totals: Floats, counts: AnyArray, log_scale: Floats | float
) -> RaggedBlock:
    """From each curve's XᵀX, Xᵀy, yᵀy and number of points."""
    own = LeastSquares(designs)
    # At least 1, for a curve seen only in a channel that the joint directions leave out.
    ranks = np.clip(own.ranks(), 1, counts)
    squares = np.where(counts > ranks, np.minimum(own.explained(moments), totals), totals)
    return RaggedBlock(designs, moments, squares, totals - squares, counts - ranks, ranks, log_scale)


def plan_projection(
    basis: Basis, sample: RaggedCurves, grid: Floats, subspace: Floats | None = None
) -> Projection:
    """Coordinates in which the sample's curves are centred and have a spread near 1.

    They span the whole basis, or only the functions whose coefficients are the columns of `subspace`.
    With one, the reference curve is as dense at each x as the curves that reach it, and not the average one.
    """
    n = len(sample.ids)
    x = points.distinct(sample)
    design, repeats = Design(basis, x), _totals(sample, x, lambda _: 1.0)
    directions = np.eye(basis.size) if subspace is None else subspace

    def orthonormal(at: Design, weights: Floats | None = None) -> Floats:
        return directions @ orthonormalizer(at.triangle(directions, weights))

    pooled = orthonormal(design, repeats / n)
    rotation = orthonormal(Design(basis, grid)) if len(grid) else pooled
    reference_points = float(len(grid))
    if not len(grid) or rotation.shape[1] < pooled.shape[1]:
        # EM's covariance step overshoots on curves that are denser than the reference.
        weights = repeats / (n if subspace is None else _under_way(sample, x))
        grid, rotation = np.zeros(0), orthonormal(design, weights)
        bands = normal_equations(basis, rotation, sample, sample.y)[0]
        excess = math.sqrt(_largest_mean_square(bands, band_lift(basis, rotation)))
        rotation, reference_points = rotation / math.sqrt(excess), excess * float(weights.sum())

    offset = float(np.median(sample.y))
    unit = float(max(sample.y.max() - offset, offset - sample.y.min())) or abs(offset) or 1.0

    def scaled(run: points.Run) -> Floats:
        return (run.curves.y - offset) / unit

    def sizes_of(values: Callable[[points.Run], Floats]) -> Floats:
        squares = [points.mean_squares(run.curves, values(run)) for run in points.runs(sample)]
        return np.sqrt(np.concatenate(squares))

    # Each curve's pull on the centre is capped, and the spread is a median: wild curves move neither.
    sizes = sizes_of(scaled)
    typical = float(np.median(sizes)) or float(sizes.mean()) or 1.0
    pulls = 3 * typical / np.maximum(sizes, 3 * typical)
    sums = _totals(
        sample, x, lambda run: scaled(run) * np.repeat(pulls[run.rows], points.lengths(run.curves))
    )
    centre = pooled @ (pooled.T @ design.moments(sums)) / n
    middle = design.times(centre)
    spreads = sizes_of(lambda run: scaled(run) - middle[points.places(sample, run)])
    spread = max(float(np.median(spreads)), _LEAST_SPREAD * typical)
    return Projection(basis, grid, offset, unit * spread, centre / spread, rotation, reference_points)


def _totals(curves: RaggedCurves, x: Floats, values: Callable[[points.Run], Floats | float]) -> Floats:
    """At each of the curves' distinct `x`, the sum of their points' values."""
    totals = np.zeros(len(x))
    for run in points.runs(curves):
        np.add.at(totals, points.places(curves, run), values(run))
    return totals


def _under_way(curves: RaggedCurves, x: Floats) -> Integers:
    """How many curves have begun and not ended at each x, give or take one of their steps."""
    first, last = curves.x[curves.offsets[:-1]], curves.x[curves.offsets[1:] - 1]
    step = np.where(last > first, (last - first) / np.maximum(points.lengths(curves) - 1, 1), np.inf)
    return np.searchsorted(np.sort(first - step), x) - np.searchsorted(np.sort(last + step), x, "right")


def _largest_mean_square(bands: Floats, lift: Floats) -> float:
    """The largest eigenvalue of the mean of (XᵀX)², without forming a matrix per curve."""
    p = math.isqrt(lift.shape[1])
    stacked = (np.linalg.qr(bands, mode="r") @ lift).reshape(-1, p)
    return float(np.linalg.eigvalsh(stacked.T @ stacked)[-1]) / len(bands)


def orthonormalizer(design: Floats) -> Floats:
    """T for which design · T has orthonormal columns. Triangular if possible, as that is unique."""
    triangle = np.linalg.qr(design, mode="r")
    _, values, axes = np.linalg.svd(triangle, full_matrices=False)
    determined = values > _UNDETERMINED * values[0]
    if determined.sum() == design.shape[1]:
        return np.asarray(np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None]))
    return np.asarray(axes[determined].T / values[determined])
