"""Holding a band to what its cluster's curves show, and to where y can be."""

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.reduction import points
from robustem_cli.workflow.describing import Channel

# A band is at most this many times as wide as the one that holds 95% of the points nearby. With so many
# points, chance seldom makes a right band that much wider.
_WIDER = 1.15
_NEARBY = 100
_CURVES = 200


def band(channel: Channel) -> tuple[Floats, Floats]:
    """The model's, whose tails and whose variance at the ends of x may rest on few points."""
    curves, (lower, upper) = channel.curves, channel.curves.band()
    if not curves.has_symmetric_band:
        return lower, upper
    means = curves.means(curves.x)
    half = np.minimum(upper - means, _WIDER * np.array([_reach(channel, k) for k in range(len(means))]))
    return possible(channel, means - half, means + half)


def possible(channel: Channel, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A scale ends at 0 if no y lies beyond, and at an extreme that several points share."""
    y, means = channel.sampled.y, channel.curves.means(channel.curves.x)
    if not channel.curves.has_symmetric_band:
        return lower, upper
    low, high = (
        end if (y == end).sum() > 2 else 0 if sign * end <= 0 else sign * np.inf
        for sign, end in ((-1, y.min()), (1, y.max()))
    )
    return np.maximum(lower, np.minimum(low, means)), np.minimum(upper, np.maximum(high, means))


def _reach(channel: Channel, cluster: int) -> Floats:
    """At each x, the distance from the mean that 95% of the cluster's points keep to."""
    rows, at = np.flatnonzero(channel.labels == cluster), channel.curves.x
    own = points.select(channel.sampled, rows[:: len(rows) // _CURVES + 1]) if len(rows) else None
    if own is None or len(own.y) < _NEARBY:
        return np.full(len(at), np.inf)
    x, place = own.distinct_x
    distances, counts = np.abs(own.y - channel.curves.means(x)[cluster][place]), np.bincount(place)
    stretches = (np.cumsum(counts) - counts) * (len(own.y) // _NEARBY) // len(own.y)
    stretch = np.unique(stretches, return_inverse=True)[1][place]
    sizes = np.bincount(stretch)
    quantiles = distances[np.lexsort((distances, stretch))][np.cumsum(sizes) - 1 - sizes // 20]
    return np.asarray(np.interp(at, np.bincount(stretch, own.x) / sizes, quantiles))
