"""Ranges of y that show the bulk of the curves, however far a few of them stray."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from robustem_cli.results.report.result import Cluster

# The largest clusters, up to this share of the curves, set the common scale.
_BULK = 0.5
# To take in another cluster, the scale grows by up to this many times its height on either side.
_REACH = 10
# A share of an axis that keeps lines and labels off the frame.
MARGIN = 0.05
# A cluster that fills less of the common scale than this would be drawn as a flat line.
_FLAT = 0.05


class Range(NamedTuple):
    low: float
    high: float

    @property
    def height(self) -> float:
        return self.high - self.low

    def widened(self, share: float) -> "Range":
        margin = share * (self.height or abs(self.high) or 1)
        return Range(self.low - margin, self.high + margin)

    def holds(self, other: "Range") -> bool:
        return self.low <= other.low and other.high <= self.high


PROBABILITIES = Range(0, 1)
# The dots for no and yes lie in strips below and above those, where they hide no probability.
OUTCOMES = PROBABILITIES.widened(0.1)


def range_of(values: Iterable[Iterable[float]]) -> Range:
    joined = np.concatenate([np.fromiter(each, float) for each in values])
    return Range(float(np.nanmin(joined)), float(np.nanmax(joined)))


def cluster_range(cluster: Cluster) -> Range:
    """The mean, and the band and each curve unless they lie far beyond what is typical of the cluster."""
    curves = [range_of([curve.y]) for curve in cluster.members]
    band = Range(float(np.nanmedian(cluster.lower)), float(np.nanmedian(cluster.upper)))
    core = range_of([cluster.mean, band, *([np.median(curves, axis=0)] if len(curves) > 2 else [])])
    fence = core.widened(1.5)  # Tukey's factor
    return range_of([core, *filter(fence.holds, [range_of([cluster.lower, cluster.upper]), *curves])])


def near_the_bulk(clusters: Sequence[Cluster]) -> list[Cluster]:
    """All but the clusters that would squeeze the rest into a line."""
    ranges = [cluster_range(each) for each in clusters]
    fence = _fence(clusters, ranges)
    return [cluster for cluster, own in zip(clusters, ranges, strict=True) if fence.holds(own)]


def panel_ranges(
    clusters: Sequence[Cluster], range_for: Callable[[Cluster], Range]
) -> tuple[Range, list[Range]]:
    """The common scale, and each cluster's: the common one wherever that shows it well."""
    ranges = [range_for(each) for each in clusters]
    fence = _fence(clusters, ranges)
    common = range_of(own for own in ranges if fence.holds(own))
    return common, [
        common if common.holds(own) and own.height >= _FLAT * common.height else own for own in ranges
    ]


def _fence(clusters: Sequence[Cluster], ranges: Sequence[Range]) -> Range:
    shares = np.cumsum([each.size for each in clusters])
    return range_of(ranges[: np.searchsorted(shares, _BULK * shares[-1]) + 1]).widened(_REACH)
