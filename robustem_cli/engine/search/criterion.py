"""The criterion that the refinement maximises: ICL, less λ for each cut through a continuum.

    score = classification log-likelihood − (parameters / 2) · log n − λ · n · log K − surcharge

λ is 0 where one covariance describes all clusters. Elsewhere the model is only an approximation,
under which more clusters always fit better, and λ asks each further cluster to be nearly as useful
as the best ones. Beyond the K that this gives, clusters that stand apart do not count in K.
"""

import math
from collections.abc import Iterable

from robustem_cli.engine.em.candidate import Candidate
from robustem_cli.engine.em.control import parameter_price

# λ as a share of the best gain per unit of log K. At 1, K would jump between equally good values.
RATE_SHARE = 0.9
# BIC holds for many curves. With fewer than this, its price would let chance groupings pass.
_ASYMPTOTIC = 100
# Under an approximate model, more curves than this add precision but no reason for more clusters.
_CONVINCING = 600
# A parameter shrunk by the share s gains s(2 − s)/2 by chance and counts as s. Here s is near 1/2.
_CHANCE_GAIN = 0.75


def icl(candidate: Candidate) -> float:
    """ICL as a log-likelihood. Covariances that are half shared are not charged per cluster."""
    mixture, covariance = candidate.mixture, candidate.mixture.covariance
    noise = covariance.shared_parameters + covariance.own_parameters * (covariance.effects is None)
    charge = mixture.n_clusters * cluster_price(candidate) + noise * parameter_price(len(candidate.labels))
    return candidate.classified - charge


def cluster_price(candidate: Candidate) -> float:
    """What BIC charges for one more mean and proportion."""
    n, p = candidate.coefficients.shape
    return float((p + 1) * parameter_price(max(n, _ASYMPTOTIC)))


def beats_by_more_than_chance(flexible: Candidate, plain: Candidate) -> bool:
    """Whether covariances per cluster favour another K, beyond what they gain by chance."""
    chance = _CHANCE_GAIN * flexible.mixture.covariance.own_parameters + cluster_price(plain) / 2
    return flexible.n_clusters not in (1, plain.n_clusters) and icl(flexible) - chance > icl(plain)


def surcharge(candidate: Candidate) -> float:
    """Per curve, what keeps a cluster as dear as BIC makes it at _CONVINCING curves."""
    n, p = candidate.coefficients.shape
    if n <= _CONVINCING:
        return 0.0
    return float((p + 1) * (parameter_price(_CONVINCING) / _CONVINCING - parameter_price(n) / n))


def penalized_icl(candidate: Candidate, counted: int, cut_price: float) -> float:
    """The score, with `counted` for K in the two charges."""
    charge = cut_price * math.log(counted) + surcharge(candidate) * (counted - 1)
    return icl(candidate) - len(candidate.labels) * charge


def cut_price(candidates: Iterable[Candidate]) -> float:
    """λ, from candidates that include one with a single cluster."""
    gains = {
        each.n_clusters: penalized_icl(each, each.n_clusters, 0) / len(each.labels) for each in candidates
    }
    rates = [(gain - gains[1]) / math.log(count) for count, gain in gains.items() if count > 1]
    return RATE_SHARE * max([0.0, *rates])
