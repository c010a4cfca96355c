"""The M-step: from sums to parameters."""

from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.em.expectation import Sums
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NoiseModel
from robustem_cli.engine.model.noise.base import Spread

# Where no curve of a cluster has a point, this keeps the mean in place.
_DAMPING = 1e-10


def mean_shifts(sums: Sums) -> Floats:
    """(K, p) from the current means to the weighted least-squares ones."""
    smooth = sums.smooth
    if smooth.reach.ndim == 0:
        return smooth.pull / smooth.complete[:, None]
    diagonal = (smooth.complete + _DAMPING * sums.weights)[:, None, None] * np.eye(smooth.pull.shape[1])
    return np.asarray(np.linalg.solve(smooth.reach + diagonal, smooth.pull[:, :, None])[:, :, 0])


def spread_around(sums: Sums, shifts: Floats) -> Spread:
    """The deviations, moved from the current means to the shifted ones."""
    pull, second = sums.smooth.pull, sums.smooth.second
    if second.ndim == 1:
        moved = sums.smooth.complete[:, None] * shifts
        if sums.smooth.reach.ndim:
            moved += (sums.smooth.reach @ shifts[:, :, None])[:, :, 0]
        second = second + (shifts * (moved - 2 * pull)).sum(1)
    elif len(second) == 1:
        second = second - (pull.T / sums.inertia) @ pull
    else:
        second = second - pull[:, :, None] * (pull / sums.inertia[:, None])[:, None]
    rough, rough_dims = sums.rough + sums.smooth.hidden, sums.rough_dims + sums.smooth.hidden_dims
    return Spread(
        pull.shape[1],
        sums.counts,
        sums.weights,
        second,
        sums.smooth_dims,
        rough,
        rough_dims,
        bool(sums.smooth.hidden.ndim),
    )


def maximise(mixture: Mixture, sums: Sums, noise: NoiseModel) -> Mixture:
    shifts = mean_shifts(sums)
    return replace(
        mixture,
        proportions=sums.counts / sums.counts.sum(),
        means=mixture.means + shifts,
        covariance=noise.estimate(spread_around(sums, shifts)),
    )


def largest_move(shifts: Floats) -> float:
    """The largest change of a mean curve, as a norm over the reference curve's points."""
    return float(np.sqrt((shifts**2).sum(1).max()))
