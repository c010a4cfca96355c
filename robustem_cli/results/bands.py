"""Holding a band to what its cluster's curves show, and to where y can be."""

from collections.abc import Iterator
from itertools import pairwise
from operator import getitem

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import stable_order
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.reduction import points
from robustem_cli.workflow.describing import Channel

# A band is at most this many times as wide as the one that holds 95% of the points nearby. With so many
# points, chance seldom makes a right band that much wider.
_WIDER = 1.15
_NEARBY = 100
_CURVES = 200
# Points that are sorted at once, with about 100 bytes for each. That many curves of 3,000 points fit.
_WINDOW = 600_000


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
    rows = rows[:: len(rows) // _CURVES + 1]
    if points.lengths(channel.sampled)[rows].sum() < _NEARBY:
        return np.full(len(at), np.inf)
    found = []
    for own_x, y in _windows(channel.sampled, rows):
        x, place = np.unique(own_x, return_inverse=True)
        distances, counts = np.abs(y - channel.curves.means(x)[cluster][place]), np.bincount(place)
        stretches = (np.cumsum(counts) - counts) * (len(y) // _NEARBY) // len(y)
        stretch = np.unique(stretches, return_inverse=True)[1][place]
        sizes = np.bincount(stretch)
        order = np.argsort(distances)
        quantiles = distances[order[stable_order(stretch[order])][np.cumsum(sizes) - 1 - sizes // 20]]
        found.append((np.bincount(stretch, own_x) / sizes, quantiles))
    return np.asarray(np.interp(at, *np.hstack(found)))


def _windows(curves: RaggedCurves, rows: Integers) -> Iterator[tuple[Floats, Floats]]:
    """The x and y of the curves in these `rows`, for one range of x after another."""
    spans = [slice(*curves.offsets[row : row + 2]) for row in rows]
    xs, ys = [curves.x[span] for span in spans], [curves.y[span] for span in spans]
    marks = np.sort(np.concatenate([x[::_NEARBY] for x in xs]))
    count = -(-sum(map(len, xs)) // _WINDOW)
    edges = np.append(np.unique(marks[np.arange(count) * len(marks) // count]), np.inf)
    cuts = np.array([x.searchsorted(edges) for x in xs])
    for starts, stops in pairwise(cuts.T):
        own = list(map(slice, starts, stops))
        yield np.concatenate(list(map(getitem, xs, own))), np.concatenate(list(map(getitem, ys, own)))
