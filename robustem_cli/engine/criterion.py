"""The criterion that the refinement maximises: ICL, less λ for each cut through a continuum.

    score = classification log-likelihood − (parameters / 2) · log n − λ · n · log(K − clear gaps)

λ is 0 where one covariance describes all clusters. Elsewhere the model is only an approximation,
under which more clusters always fit better, and λ asks each further cluster to be nearly as useful
as the best ones. Clusters beyond a clear gap are not cuts, and λ does not charge for them.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from robustem_cli.engine.candidate import Candidate
from robustem_cli.engine.control import parameter_price
from robustem_cli.engine.mixture import Mixture
from robustem_cli.engine.moves import whitener

# λ as a share of the best gain per unit of log K. At 1, K would jump between equally good values.
RATE_SHARE = 0.9
# Under an approximate model, more curves than this add precision but no reason for more clusters.
_CONVINCING = 600
# Two clusters do not touch if their means are this many times the sum of their standard deviations
# apart. Cutting a flat continuum gives √3.
_DISTINCT = 2.5
# A gap is clear if each mean strays from the other cluster this many times as far as its members
# do. At 3 a curve is an outlier.
CLEAR_GAP = 3.0
# A parameter shrunk by the share s gains s(2 − s)/2 by chance and counts as s. Here s is near 1/2.
_CHANCE_GAIN = 0.75
# Shapes differ if the test statistic exceeds this many standard errors, and this share of its mean.
_SIGNIFICANT = 5.0
_NOTICEABLE = 0.05
# Curves in that test, whose cost is quadratic, and the fewest for a cluster to have a shape.
_TESTED = 600
_SHAPED = 5


def icl(candidate: Candidate) -> float:
    """ICL as a log-likelihood. Covariances that are half shared are not charged per cluster."""
    mixture = candidate.mixture
    uncharged = mixture.covariance.own_parameters if mixture.covariance.effects is not None else 0
    return candidate.classified - (mixture.n_parameters - uncharged) * parameter_price(len(candidate.labels))


def cluster_price(candidate: Candidate) -> float:
    """What BIC charges for one more mean and proportion."""
    n, p = candidate.coefficients.shape
    return float((p + 1) * parameter_price(n))


def beats_honestly(flexible: Candidate, plain: Candidate) -> bool:
    """Whether covariances per cluster favour another K, beyond what they gain by chance."""
    chance = _CHANCE_GAIN * flexible.mixture.covariance.own_parameters + cluster_price(plain) / 2
    return flexible.n_clusters not in (1, plain.n_clusters) and icl(flexible) - chance > icl(plain)


def clear_gaps(mixture: Mixture) -> int:
    """The number of gaps across which no cluster could be taken for another's tail."""
    apart = mixture.means[:, None] - mixture.means
    distances = (apart @ mixture.covariance.precisions * apart).sum(2) / mixture.covariance.p
    return _islands(np.minimum(distances, distances.T) <= CLEAR_GAP**2) - 1


def surcharge(candidate: Candidate) -> float:
    """Per curve, what keeps a cluster as dear as BIC makes it at _CONVINCING curves."""
    n, p = candidate.coefficients.shape
    if n <= _CONVINCING:
        return 0.0
    return float((p + 1) * (parameter_price(_CONVINCING) / _CONVINCING - parameter_price(n) / n))


def tempered_icl(candidate: Candidate, n_cuts: int, cut_price: float) -> float:
    charge = cut_price * math.log(n_cuts) + surcharge(candidate) * (n_cuts - 1)
    return icl(candidate) - len(candidate.labels) * charge


def distinct_share(candidate: Candidate) -> float:
    """Groups that do not touch, per cluster: 1 if no cluster is a piece cut from a larger whole."""
    mixture = candidate.mixture
    apart = mixture.means[:, None] - mixture.means
    spreads = np.sqrt(np.maximum((apart @ mixture.covariance.matrices * apart).sum(2), 0))
    return _islands((apart**2).sum(2) <= _DISTINCT * (spreads + spreads.T)) / mixture.n_clusters


def _islands(touching: NDArray[np.bool_]) -> int:
    return int(connected_components(touching, directed=False)[0])


def cut_price(candidates: Iterable[Candidate]) -> float:
    """λ, from candidates that include one with a single cluster."""
    gains = {
        each.n_clusters: tempered_icl(each, each.n_clusters, 0) / len(each.labels) for each in candidates
    }
    rates = [(gain - gains[1]) / math.log(count) for count, gain in gains.items() if count > 1]
    return RATE_SHARE * max([0.0, *rates])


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
