"""What a cluster's curves average at each x of its mean, and how many are left, for judging the fit."""

import numpy as np
from scipy.sparse import csr_array

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.reduction import points
from robustem_cli.reduction.spacing import usual_step
from robustem_cli.workflow.describing import Channel


def observed(channel: Channel) -> Floats:
    """(K, len(x)) by the weights that the means have. NaN where no member has a point."""
    curves, at, count = channel.sampled, channel.curves.x, len(channel.weights)
    middles, found = (at[1:] + at[:-1]) / 2, np.zeros((2, len(at), count))
    for run in points.runs(curves):
        x, places = run.curves.distinct_x
        cells, shape = (middles.searchsorted(x)[places], run.curves.offsets), (len(run.curves.ids), len(at))
        for totals, values in zip(found, (run.curves.y, np.ones(len(places))), strict=True):
            totals += csr_array((values, *cells), shape).T @ channel.weights[:, run.rows].T
    # Curves with times of their own have few points at any one, so those within half a step count too.
    if not len(channel.curves.grid) and len(at) > 2 * points.lengths(curves).max():
        reach, running = usual_step(curves) / 2, np.pad(found.cumsum(1), [(0, 0), (1, 0), (0, 0)])
        found = running[:, at.searchsorted(at + reach, "right")] - running[:, at.searchsorted(at - reach)]
    # A member has at least an even share of itself in its cluster.
    return np.asarray(found[0] / np.where(found[1] >= 1 / count, found[1], np.nan)).T


def remaining(channel: Channel) -> Integers:
    """(K, len(x)) members with a point at or after each x, scaled from the sample to all."""
    curves, count, width = channel.sampled, len(channel.weights), len(channel.curves.x) + 1
    reached = channel.curves.x.searchsorted(curves.x[curves.offsets[1:] - 1], "right")
    ending = np.bincount(channel.labels * width + reached, minlength=count * width).reshape(count, width)
    left = ending[:, :0:-1].cumsum(1)[:, ::-1]
    return np.asarray(np.rint(left * (channel.sizes / np.maximum(ending.sum(1), 1))[:, None]), np.intp)
