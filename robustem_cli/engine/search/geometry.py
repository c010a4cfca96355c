"""How a candidate's clusters lie: whether they touch, and whether they have one shape."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from robustem_cli.core.array_types import Mask
from robustem_cli.engine.em.candidate import Candidate
from robustem_cli.engine.search.moves import whitener

# Two clusters do not touch if their means are this many times the sum of their standard deviations
# apart. Cutting a flat continuum gives √3.
_DISTINCT = 2.5
# A cut continuum shows such gaps here and there. They count only where most clusters have them.
_MOSTLY = 0.8
# A gap counts by itself if each mean strays from the other cluster this many times as far as its
# members do, which is where a curve becomes an outlier.
_REMOTE = 3.0
# Shapes differ if the test statistic exceeds this many standard errors, and this share of its mean.
_SIGNIFICANT = 5.0
_NOTICEABLE = 0.05
# Curves in that test, whose cost is quadratic, and the fewest for a cluster to have a shape.
_TESTED = 600
_SHAPED = 5


@dataclass(frozen=True)
class Groups:
    """Into how many separate groups the clusters fall."""

    n_clusters: int
    distinct: int  # groups that do not touch
    remote: int  # groups that could not be taken for each other's tails

    @property
    def all_distinct(self) -> bool:
        return self.distinct == self.n_clusters

    @property
    def mostly_distinct(self) -> bool:
        return self.distinct > _MOSTLY * self.n_clusters

    def more_than(self, other: "Groups") -> int:
        """Groups that stand apart here and not in `other`."""
        return max(0, self.remote - other.remote, (self.distinct - other.distinct) * self.mostly_distinct)


def groups(candidate: Candidate) -> Groups:
    mixture, labels = candidate.mixture, candidate.labels
    apart = mixture.means[:, None] - mixture.means
    # Along the line to each other mean: the model's variance, or the members' own if that is larger.
    along = (candidate.coefficients - mixture.means[labels]) @ mixture.means.T
    along -= along[np.arange(len(labels)), labels, None]
    members = (labels == np.arange(mixture.n_clusters)[:, None]) * candidate.weights
    own = members @ along**2 / np.maximum(members.sum(1, keepdims=True), np.finfo(float).tiny)
    spreads = np.sqrt(np.maximum((apart @ mixture.covariance.matrices * apart).sum(2), own))
    strays = (apart @ mixture.covariance.precisions * apart).sum(2) / mixture.covariance.p
    touching = (apart**2).sum(2) <= _DISTINCT * (spreads + spreads.T)
    return Groups(mixture.n_clusters, _islands(touching), _islands(strays <= _REMOTE**2))


def _islands(linked: Mask) -> int:
    return int(connected_components(csr_array(linked, dtype=float), connection="weak")[0])


def shapes_differ(candidate: Candidate) -> bool:
    """Whether curves stray in directions that depend on their cluster, however far they stray.

    Compares the squared cosines between whitened deviations within clusters and across them.
    """
    rows = np.flatnonzero(candidate.sizes[candidate.labels] >= _SHAPED)
    rows = rows[:: len(rows) // _TESTED + 1]
    labels = candidate.labels[rows]
    signs = (candidate.coefficients[rows] - candidate.mixture.means[labels]) @ whitener(candidate.mixture)
    signs /= np.maximum(np.linalg.norm(signs, axis=1, keepdims=True), np.finfo(float).eps ** 0.5)
    cosines = (signs @ signs.T) ** 2
    same = labels == labels[:, None]
    if same.all():
        return False
    across = cosines[~same]
    np.fill_diagonal(same, False)
    # Deviations from an estimated mean are correlated by −1/(size − 1).
    bias = 1 / (candidate.sizes[labels] - 1) ** 2
    cosines -= bias[:, None]
    # Two clusters merged by mistake would pass for a difference in shape, so the worst fifth is left out.
    excess = np.bincount(labels, ((cosines - across.mean()) * same).sum(1), candidate.n_clusters)
    same[np.isin(labels, np.argsort(-excess)[: candidate.n_clusters // 5])] = False
    within = cosines[same]
    if not within.size:
        return False
    error = across.std() * math.sqrt(2 / within.size + 2 / across.size)
    return bool(within.mean() - across.mean() > max(_SIGNIFICANT * error, _NOTICEABLE * across.mean()))
