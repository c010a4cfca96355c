"""Reducing curves to statistics, in coordinates that make a reference curve's design orthonormal."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Curves, RaggedCurves
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.grid import GridBlock
from robustem_cli.engine.model.ragged import RaggedBlock, split_squares
from robustem_cli.reduction import points
from robustem_cli.reduction.normal_equations import band_lift, normal_equations

# Curves per block, so that a block's working arrays stay in the processor's cache.
_GRID_ROWS = 4096
_RAGGED_CELLS = 2**18  # of their p × p matrices
# Directions with a smaller singular value, relative to the largest, are not determined by the x values.
_UNDETERMINED = 1e-7
# Identical curves have no spread, so theirs is taken as this share of their range.
_LEAST_SPREAD = 1e-6


@dataclass(frozen=True)
class Projection:
    """y = offset + scale · B(x) · (centre + rotation · c), for a curve with the coordinates c."""

    basis: Basis
    grid: Floats  # the x values of a complete curve; empty if the curves share none
    offset: float
    scale: float
    centre: Floats  # (size,)
    rotation: Floats  # (size, p)
    reference_points: float  # points of the curve whose design is orthonormal

    def design(self, x: Floats) -> Floats:
        """(len(x), p), in the engine's coordinates."""
        return np.asarray(self.basis.evaluate(x) @ self.rotation)

    def coefficients(self, coordinates: Floats) -> Floats:
        """(K, size) coefficients of the basis, in the user's units."""
        return self.offset * self.basis.constant + self.scale * (self.centre + coordinates @ self.rotation.T)

    def reduce(self, curves: Curves) -> list[tuple[Integers, Block]]:
        """Blocks, each with the rows of its curves. A curve without points is in none."""
        complete, y = points.on_grid(curves, self.grid)
        blocks: list[tuple[Integers, Block]] = []
        for start in range(0, len(complete), _GRID_ROWS):
            rows = slice(start, start + _GRID_ROWS)
            blocks.append((complete[rows], self._reduce_complete(y[rows])))
        if len(complete) < len(curves.ids):
            others = np.setdiff1d(np.flatnonzero(points.lengths(curves)), complete)
            step = min(_GRID_ROWS, _RAGGED_CELLS // self.rotation.shape[1] ** 2)
            for start in range(0, len(others), step):
                chosen = others[start : start + step]
                blocks.append((chosen, self._reduce_ragged(points.select(curves, chosen))))
        return blocks

    def _reduce_complete(self, y: Floats) -> GridBlock:
        design, centre = self._on_grid
        # One memory order, so that the same values give the same bits whatever file they came from.
        deviations = np.subtract(y.T, self.offset, order="C")
        deviations /= self.scale
        deviations -= centre[:, None]
        coordinates = design.T @ deviations
        deviations -= design @ coordinates
        m, p = design.shape
        rough = np.einsum("jn,jn->n", deviations, deviations) * (m > p)
        return GridBlock(
            coordinates, rough, np.array([m - p], float), np.array([p], float), math.log(self.scale)
        )

    def _reduce_ragged(self, curves: RaggedCurves) -> RaggedBlock:
        y = (curves.y - self.offset) / self.scale - self.basis.evaluate(curves.x) @ self.centre
        bands, moments = normal_equations(self.basis, curves, y)
        moments = moments @ self.rotation
        p, totals, counts = moments.shape[1], points.curve_sums(curves, y**2), points.lengths(curves)
        squares, ranks = split_squares((bands @ self._lift).reshape(-1, p, p), moments)
        ranks = np.clip(ranks, 0, counts)
        squares = np.where(counts > ranks, np.minimum(squares, totals), totals)
        rough = totals - squares
        return RaggedBlock(
            bands, self._lift, moments, squares, rough, counts - ranks, ranks, math.log(self.scale)
        )

    @cached_property
    def _on_grid(self) -> tuple[Floats, Floats]:
        return self.design(self.grid), self.basis.evaluate(self.grid) @ self.centre

    @cached_property
    def _lift(self) -> Floats:
        return band_lift(self.basis, self.rotation)


def plan_projection(basis: Basis, sample: RaggedCurves, grid: Floats) -> Projection:
    """Coordinates in which the sample's curves are centred and have a spread near 1."""
    n = len(sample.ids)
    x, place = points.distinct_x(sample)
    design = basis.evaluate(x)
    repeats = np.bincount(place)
    pooled = _orthonormalizer(design.toarray() * np.sqrt(repeats / n)[:, None])
    rotation = _orthonormalizer(basis.evaluate(grid).toarray()) if len(grid) else pooled
    reference_points = float(len(grid))
    if not len(grid) or rotation.shape[1] < pooled.shape[1]:
        grid, rotation = np.zeros(0), pooled
        # A reference somewhat denser than the average curve keeps EM's covariance step from overshooting.
        excess = math.sqrt(
            _largest_mean_square(normal_equations(basis, sample, sample.y)[0], band_lift(basis, pooled))
        )
        rotation, reference_points = pooled / math.sqrt(excess), excess * len(sample.x) / n

    offset = float(np.median(sample.y))
    unit = float(np.abs(sample.y - offset).max()) or abs(offset) or 1.0
    y = (sample.y - offset) / unit
    counts = points.lengths(sample)
    # Each curve's pull on the centre is capped, and the spread is a median: wild curves move neither.
    sizes = np.sqrt(points.curve_sums(sample, y**2) / counts)
    typical = float(np.median(sizes)) or float(sizes.mean()) or 1.0
    capped = y * np.repeat(3 * typical / np.maximum(sizes, 3 * typical), counts)
    centre = pooled @ (pooled.T @ (design.T @ np.bincount(place, capped))) / n
    spreads = np.sqrt(points.curve_sums(sample, (y - (design @ centre)[place]) ** 2) / counts)
    spread = max(float(np.median(spreads)), _LEAST_SPREAD * typical)
    return Projection(basis, grid, offset, unit * spread, centre / spread, rotation, reference_points)


def _largest_mean_square(bands: Floats, lift: Floats) -> float:
    """The largest eigenvalue of the mean of (XᵀX)², without forming a matrix per curve."""
    p = math.isqrt(lift.shape[1])
    stacked = (np.linalg.qr(bands, mode="r") @ lift).reshape(-1, p)
    return float(np.linalg.eigvalsh(stacked.T @ stacked)[-1]) / len(bands)


def _orthonormalizer(design: Floats) -> Floats:
    """T for which design · T has orthonormal columns. Triangular if possible, as that is unique."""
    triangle = np.linalg.qr(design, mode="r")
    _, values, axes = np.linalg.svd(triangle, full_matrices=False)
    determined = values > _UNDETERMINED * values[0]
    if determined.sum() == design.shape[1]:
        return np.asarray(np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None]))
    return np.asarray(axes[determined].T / values[determined])
