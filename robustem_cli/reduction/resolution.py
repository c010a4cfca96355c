"""The default method's basis, as fine as the data, and the few directions of it that the mixture needs."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.bases.design import Design
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.reduction import points
from robustem_cli.reduction.guards import rounding_variance
from robustem_cli.reduction.knots import MOST_FITTED, choose_knots
from robustem_cli.reduction.projection import Projection, plan_projection
from robustem_cli.reduction.residuals import Residuals
from robustem_cli.reduction.smoothing import left_over, smooth, solved
from robustem_cli.reduction.spacing import sites

# The smooth directions. Faster ones respond mostly to small shifts and to noise, and would found
# clusters on those; they join only where they separate groups.
SMOOTH_DIRECTIONS = 22
# Up to this many x values, the points that a smaller basis leaves free cannot tell noise from signal.
_SHORT = 12
# Points that choose the first basis. What they miss shows in the residuals.
_CONSULTED = 2**16
# Points whose residuals are examined, which bounds the time.
_EXAMINED = 2**23
# Of a direction that separates groups, the basis must express all but this share.
_LOST = 0.25
# Structure that a given basis leaves out is worth a warning from this share of the variation of y.
_NOTICEABLE = 0.01
# The detail of a mean fades where the basis function has less than this many points.
_FADING = 0.01


def resolve(basis: Basis, is_given: bool, sample: RaggedCurves, grid: Floats) -> tuple[Projection, bool]:
    """The projection, and whether it leaves clear structure unfitted. A basis that `is_given` stays."""
    x, lengths = sites(sample), points.lengths(sample)
    [plain] = basis.refinements(x, [0], across_holes=False)

    def of_size(size: int) -> Basis:
        if size > MOST_FITTED * len(x):
            return plain.interpolating(x)
        return plain.refinements(x, [max(size - plain.size, 0)], not len(grid))[0]

    if not is_given:
        basis = (
            of_size(len(x))
            if len(x) <= _SHORT
            else choose_knots(basis, _thinned(sample, _CONSULTED), grid, SMOOTH_DIRECTIONS)
        )
    projection = _smooth_projection(basis, x, sample, grid, np.zeros((0, basis.size)))
    if np.median(lengths) <= projection.rotation.shape[1]:
        return projection, False

    examined = _thinned(sample, _EXAMINED)
    residuals = Residuals.of(projection, examined)
    directions = residuals.group_directions(rounding_variance(projection.scale, sample))
    wanted = np.vstack([residuals.principal_curves, directions / np.sqrt(_LOST)])
    places, noise_energy = residuals.x, residuals.noise_energy
    del residuals  # as large as the sample's y
    if not is_given and len(wanted):
        # What single curves leave unfitted needs no more functions than they have points.
        basis = of_size(size := max(min(SMOOTH_DIRECTIONS, int(lengths.max())), basis.size))
        while size <= MOST_FITTED * len(places) and (left_over(basis, places, wanted) > 1).any():
            basis = of_size(size := 2 * size)
    if basis is not projection.basis or (len(directions) and basis.size > SMOOTH_DIRECTIONS):
        extra = smooth(basis, places, directions, shrinkage=_FADING)
        projection = _smooth_projection(basis, x, sample, grid, extra)
    if projection.rotation.shape[1] < basis.size > SMOOTH_DIRECTIONS:
        [detail] = mean_detail(projection, sample, np.zeros(len(lengths), np.intp), 1)
        projection = replace(projection, centre=projection.centre + detail)

    unfitted = left_over(basis, places, wanted)
    own, separating = np.split(unfitted, [len(wanted) - len(directions)])
    squares = (((run.curves.y - projection.offset) ** 2).sum() for run in points.runs(examined))
    variation = float(sum(squares)) / projection.scale**2
    is_noticeable = own[own > 1].sum() * noise_energy > _NOTICEABLE * variation
    return projection, bool(is_noticeable or (separating > 1).any())


def _thinned(curves: RaggedCurves, most: int) -> RaggedCurves:
    """Evenly spaced curves that have at most about `most` points, were all as long as the longest."""
    stride = -(-len(curves.ids) * int(points.lengths(curves).max()) // most)
    return points.subset(curves, np.arange(0, len(curves.ids), stride))


def _smooth_projection(
    basis: Basis, x: Floats, sample: RaggedCurves, grid: Floats, extra: Floats
) -> Projection:
    """A small basis whole. Of a larger one, a parabola, the slowest cosines and the (r, size) `extra`."""
    if basis.size <= SMOOTH_DIRECTIONS:
        return plan_projection(basis, sample, grid, np.eye(basis.size))
    if basis.period:
        slowest = np.eye(SMOOTH_DIRECTIONS + 1, basis.size)
    else:
        ranks = (np.arange(len(x)) + 0.5) / len(x)
        cosines = np.cos(np.pi * np.arange(SMOOTH_DIRECTIONS - 2)[:, None] * ranks)
        slowest = smooth(basis, x, np.vstack([cosines, ranks, ranks**2]))
    return plan_projection(basis, sample, grid, np.vstack([slowest, extra]).T)


def mean_detail(projection: Projection, curves: RaggedCurves, labels: Integers, count: int) -> Floats:
    """(count, size) coefficients, over the scale, of what the coordinates leave of each group's mean."""
    basis = projection.basis
    bands, moments = np.zeros((count, basis.bandwidth, basis.size)), np.zeros((count, basis.size))
    for run in residual_sums(projection, curves, labels):
        design = Design(basis, run.x)
        bands[run.groups] += design.gram_bands(run.counts)
        moments[run.groups] += design.moments(run.sums.T).T
    return solved(bands, moments, _FADING)


class ResidualSums(NamedTuple):
    """Of one run of curves."""

    groups: Integers  # that it has
    x: Floats  # distinct
    sums: Floats  # (groups, x)
    counts: Floats  # (groups, x)
    squares: float  # of all its residuals


def residual_sums(projection: Projection, curves: RaggedCurves, labels: Integers) -> Iterator[ResidualSums]:
    for rows, _, run in points.runs(curves):
        (x, place), residuals = run.distinct_x, projection.residuals(run)
        groups, own = np.unique(labels[rows], return_inverse=True)
        cells = own[points.owners(run)] * len(x) + place
        sums, counts = (
            np.bincount(cells, values, len(groups) * len(x)).reshape(len(groups), -1).astype(float)
            for values in (residuals, None)
        )
        yield ResidualSums(groups, x, sums, counts, float(residuals @ residuals))
