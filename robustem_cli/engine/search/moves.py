"""Proposals to split and merge clusters, ranked by a cheap estimate of their gain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.candidate import Candidate, Partition
from robustem_cli.engine.em.starts import DIRECTIONS
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search.gaps import best_cuts, principal_scores

# Pairs per cluster that are near enough to be worth costing for a merge.
_NEIGHBOURS = 3


@dataclass(frozen=True)
class Split:
    gain: float
    cluster: int
    leaving: Integers  # the curves that form the new cluster


def pooled_covariance(mixture: Mixture) -> Floats:
    matrices = mixture.covariance.matrices
    return np.asarray(matrices[0] if len(matrices) == 1 else np.tensordot(mixture.proportions, matrices, 1))


def whitener(mixture: Mixture) -> Floats:
    """(p, p): multiplied by this, deviations have about unit covariance."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(pooled_covariance(mixture))).T)


def splits(candidate: Candidate, min_size: int) -> list[Split]:
    """Each cluster's best cut along one of its leading directions, best first."""
    white, found = whitener(candidate.mixture), []
    for cluster in np.flatnonzero(candidate.sizes >= 2 * min_size):
        members = np.flatnonzero(candidate.labels == cluster)
        weights, deviations = candidate.weights[members], candidate.coefficients[members]
        deviations = deviations - weights @ deviations / weights.sum()
        raw, whitened = (principal_scores(each, weights) for each in (deviations, deviations @ white))
        cuts = best_cuts(np.vstack([raw[:DIRECTIONS], whitened[:1]]), weights, min_size)
        if (gain := cuts.gains.max()) > -np.inf:
            # Half a nat per curve is about what a cut also gains in the other directions.
            found.append(
                Split(gain + len(members) / 2, int(cluster), members[cuts.sides[cuts.gains.argmax()]])
            )
    return sorted(found, key=lambda split: -split.gain)


def merges(candidate: Candidate) -> list[tuple[int, int]]:
    """Pairs of near clusters, cheapest to join first."""
    mixture, n = candidate.mixture, len(candidate.labels)
    first, second = np.triu_indices(mixture.n_clusters, 1)
    whitened = mixture.means @ whitener(mixture)
    apart = ((whitened[first] - whitened[second]) ** 2).sum(1)
    near = np.argsort(apart, kind="stable")[: _NEIGHBOURS * mixture.n_clusters]
    first, second = first[near], second[near]
    a, b = n * mixture.proportions[first], n * mixture.proportions[second]
    between = a * b / (a + b)
    if mixture.covariance.is_common:
        losses = n / 2 * np.log1p(between * apart[near] / n)
    else:
        matrices, logs = mixture.covariance.matrices, mixture.covariance.log_determinants
        gaps = mixture.means[first] - mixture.means[second]
        scatter = a[:, None, None] * matrices[first] + b[:, None, None] * matrices[second]
        scatter += between[:, None, None] * gaps[:, :, None] * gaps[:, None]
        joined = np.linalg.slogdet(scatter / (a + b)[:, None, None])[1]
        losses = ((a + b) * joined - a * logs[first] - b * logs[second]) / 2
    gains = a * np.log1p(b / a) + b * np.log1p(a / b) - losses
    order = np.argsort(-gains, kind="stable")
    return list(zip(first[order].tolist(), second[order].tolist(), strict=True))


def after_splits(candidate: Candidate, chosen: Sequence[Split]) -> Partition:
    labels = candidate.labels.copy()
    for new, split in enumerate(chosen, candidate.n_clusters):
        labels[split.leaving] = new
    parents = [*range(candidate.n_clusters), *(split.cluster for split in chosen)]
    return Partition(labels, np.array(parents))


def after_merges(candidate: Candidate, count: int = 1) -> Partition:
    """Apply the best `count` merges that share no cluster."""
    target, touched = np.arange(candidate.n_clusters), set[int]()
    for kept, absorbed in merges(candidate):
        if len(touched) < 2 * count and touched.isdisjoint((kept, absorbed)):
            target[absorbed] = kept
            touched.update((kept, absorbed))
    return Partition(target[candidate.labels], np.arange(candidate.n_clusters))
