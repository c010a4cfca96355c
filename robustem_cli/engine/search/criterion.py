"""The criterion that the search maximises.

    score = classification log-likelihood − (parameters / 2) · log n − λ · n · log K

With λ = 0 this is ICL. Where the model is only an approximation, more clusters always fit better, and
λ asks each further cluster to be nearly as useful as the best ones.
"""

import math
from collections.abc import Mapping

from robustem_cli.engine.em.candidate import Candidate
from robustem_cli.engine.em.control import parameter_price

# λ as a share of the best gain per unit of log K. At 1, K would jump between equally good values; the
# labelled sets score about alike from 0.7 to 0.9, and refits on fewer curves lean towards fewer clusters.
_RATE_SHARE = 0.72
# BIC holds for many curves. With fewer than this, its price would let chance groupings pass.
_ASYMPTOTIC = 100


def cluster_price(candidate: Candidate) -> float:
    """What BIC charges for one more mean and proportion."""
    n, p = candidate.coefficients.shape
    return float((p + 1) * parameter_price(max(n, _ASYMPTOTIC)))


def merit(candidate: Candidate) -> float:
    """ICL on the scale of a log-likelihood, but with no charge for the clusters' own covariances."""
    noise = candidate.mixture.covariance.shared_parameters * parameter_price(len(candidate.labels))
    return candidate.classified - candidate.n_clusters * cluster_price(candidate) - noise


def penalty_weight(candidates: Mapping[int, Candidate]) -> float:
    """λ, from the best candidate of each K."""
    single, n = merit(candidates[1]), len(candidates[1].labels)
    rates = [
        (merit(each) - single) / (n * math.log(count)) for count, each in candidates.items() if count > 1
    ]
    return _RATE_SHARE * max([0.0, *rates])
