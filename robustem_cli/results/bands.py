"""Holding a band to what its cluster's curves show, and to where y can be."""

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import stable_order
from robustem_cli.reduction import points
from robustem_cli.workflow.describing import Channel

# A band is at most this many times as wide as the one that holds 95% of the points nearby. With so many
# points, chance seldom makes a right band that much wider.
_WIDER = 1.15
_NEARBY = 100
_CURVES = 200
# Stretches of x that are worked on at once: 2 to 3 MB per array.
_STRETCHES = 2048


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
    curves, at = channel.sampled, channel.curves.x
    rows = np.flatnonzero(channel.labels == cluster)
    rows = rows[:: len(rows) // _CURVES + 1]
    if points.lengths(curves)[rows].sum() < _NEARBY:
        return np.full(len(at), np.inf)
    xs, ys = ([each[slice(*curves.offsets[row : row + 2])] for row in rows] for each in (curves.x, curves.y))
    ends, found, stops = _stretch_ends(xs), [], [0] * len(rows)
    for own_ends in np.split(ends, range(_STRETCHES, len(ends), _STRETCHES)):
        starts, stops = stops, [int(x.searchsorted(own_ends[-1], "right")) for x in xs]
        own_x, y = (
            np.concatenate([row[start:stop] for row, start, stop in zip(each, starts, stops, strict=True)])
            for each in (xs, ys)
        )
        x, place = np.unique(own_x, return_inverse=True)
        distances = np.abs(y - channel.curves.means(x)[cluster][place])
        stretch, order = own_ends.searchsorted(x)[place], np.argsort(distances)
        sizes = np.bincount(stretch)
        quantiles = distances[order[stable_order(stretch[order])][np.cumsum(sizes) - 1 - sizes // 20]]
        found.append((np.bincount(stretch, own_x) / sizes, quantiles))
    return np.asarray(np.interp(at, *np.hstack(found)))


def _stretch_ends(xs: list[Floats]) -> Floats:
    """The last x of each stretch of about _NEARBY points. Equal x stay together."""
    x = np.concatenate(xs)
    x.sort()
    count = len(x) // _NEARBY
    return np.unique(x[(np.arange(1, count + 1) * len(x) - 1) // count])
