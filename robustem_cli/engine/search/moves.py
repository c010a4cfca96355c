"""Proposals to split, merge and found clusters, ranked by a cheap estimate of their gain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.candidate import Candidate, Partition
from robustem_cli.engine.model import student
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.mixture import Mixture

# Groups differ along a direction of large variance: raw, or relative to the noise.
_RAW_DIRECTIONS = 3
_WHITENED_DIRECTIONS = 1
# A cut keeps at least this share of the variance, so that identical curves gain a finite amount.
_LEAST_LEFT = 1e-9
# Pairs per cluster that are near enough to be worth costing for a merge.
_NEIGHBOURS = 3


@dataclass(frozen=True)
class Split:
    gain: float
    cluster: int
    leaving: Integers  # the curves that form the new cluster


@dataclass(frozen=True)
class Merge:
    gain: float
    kept: int
    absorbed: int


def pooled_covariance(mixture: Mixture) -> Floats:
    matrices = mixture.covariance.matrices
    return np.asarray(matrices[0] if len(matrices) == 1 else np.tensordot(mixture.proportions, matrices, 1))


def whitener(mixture: Mixture) -> Floats:
    """(p, p): multiplied by this, deviations have about unit covariance."""
    return np.asarray(np.linalg.inv(np.linalg.cholesky(pooled_covariance(mixture))).T)


def splits(candidate: Candidate, min_size: int, per_cluster: int = 1, most: int | None = None) -> list[Split]:
    """Cuts along the leading directions of the `most` widest clusters, best first."""
    white, all_weights, found = whitener(candidate.mixture), candidate.weights, []
    clusters = np.flatnonzero(candidate.sizes >= 2 * min_size)
    if most and len(clusters) > most:
        squares = ((candidate.coefficients - candidate.mixture.means[candidate.labels]) ** 2).sum(1)
        spreads = np.bincount(candidate.labels, squares * np.sqrt(all_weights))[clusters]
        clusters = clusters[np.argsort(-spreads / np.sqrt(candidate.sizes[clusters]), kind="stable")[:most]]
    for cluster in clusters:
        members = np.flatnonzero(candidate.labels == cluster)
        weights, deviations = all_weights[members], candidate.coefficients[members]
        deviations = deviations - weights @ deviations / weights.sum()
        scores = [_principal_scores(deviations, weights)[-_RAW_DIRECTIONS:]]
        scores += [_principal_scores(deviations @ white, weights)[-_WHITENED_DIRECTIONS:]]
        cuts = _best_cuts(np.vstack(scores), weights, min_size, per_cluster)
        found += [Split(gain, int(cluster), members[leaving]) for gain, leaving in cuts]
    return sorted(found, key=lambda split: -split.gain)


def _principal_scores(deviations: Floats, weights: Floats) -> Floats:
    """(directions, curves) by rising variance, from whichever Gram matrix is smaller."""
    weighted = deviations * np.sqrt(weights)[:, None]
    if len(deviations) >= deviations.shape[1]:
        return np.asarray(np.linalg.eigh(weighted.T @ weighted)[1].T @ deviations.T)
    values, vectors = np.linalg.eigh(weighted @ weighted.T)
    return np.asarray((vectors / np.sqrt(np.maximum(values, _LEAST_LEFT))).T @ weighted @ deviations.T)


def _best_cuts(scores: Floats, weights: Floats, min_size: int, most: int) -> list[tuple[float, Integers]]:
    """For each row of centred scores, the threshold that explains most variance. Distinct cuts only."""
    n = len(weights)
    order = np.argsort(scores, axis=1)
    allowed = slice(min_size - 1, n - min_size)
    ranked = weights[order]
    left, right = ranked.cumsum(1)[:, allowed], ranked[:, ::-1].cumsum(1)[:, allowed][:, ::-1]
    between = (np.sort(scores, axis=1) * ranked).cumsum(1)[:, allowed] ** 2 * (1 / left + 1 / right)
    totals, sizes = scores**2 @ weights, min_size + between.argmax(1)
    least = _LEAST_LEFT * max(totals.max(), _LEAST_LEFT)
    shares, left_over = sizes / n, np.maximum(1 - between.max(1) / np.maximum(totals, least), _LEAST_LEFT)
    # Half a nat per curve is about what a cut also gains in the other directions.
    gains = n * (0.5 - np.log(left_over) / 2 + xlogy(shares, shares) + xlogy(1 - shares, 1 - shares))
    cuts: dict[bytes, tuple[float, Integers]] = {}
    for row in np.argsort(-gains, kind="stable"):
        if totals[row] > least and len(cuts) < most:
            # An eigenvector's sign is arbitrary, so the side without the first curve leaves.
            low, high = np.split(order[row], [sizes[row]])
            leaving = np.sort(high if 0 in low else low)
            cuts.setdefault(leaving.tobytes(), (float(gains[row]), leaving))
    return list(cuts.values())


def merges(candidate: Candidate) -> list[Merge]:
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
    return [Merge(gains[i], first[i], second[i]) for i in np.argsort(-gains, kind="stable")]


def foundings(
    mixture: Mixture, coefficients: Floats, labels: Integers, n_curves: int, min_size: int
) -> list[Split]:
    """Tight groups among badly explained curves, best first. `leaving` indexes the curves given."""
    white, dims = whitener(mixture), np.array([float(coefficients.shape[1])])
    points = coefficients @ white
    own = ((points - (mixture.means @ white)[labels]) ** 2).sum(1)
    now = student.log_density(own, dims, Gaussian.of(mixture).tails.smooth) + np.log(
        mixture.proportions[labels]
    )
    squares = (points**2).sum(1)
    # Halved, because the curve that seeds a group is as noisy as those that join it.
    apart = np.maximum(squares + squares[:, None] - 2 * points @ points.T, 0) / 2
    gains = (
        student.log_density(apart, dims, Gaussian.of(mixture).tails.smooth)
        + np.log(min_size / n_curves)
        - now
    )
    np.fill_diagonal(gains, 0)
    np.maximum(gains, 0, out=gains)
    found = []
    while (totals := gains.sum(1)).max() > 0:
        seed = int(totals.argmax())
        group = np.union1d(np.flatnonzero(gains[seed]), [seed])
        if len(group) < min_size:
            break
        found.append(Split(float(totals[seed]), int(labels[seed]), group))
        gains[group] = gains[:, group] = 0
    return found


def after_splits(candidate: Candidate, chosen: Sequence[Split]) -> Partition:
    labels = candidate.labels.copy()
    for new, split in enumerate(chosen, candidate.n_clusters):
        labels[split.leaving] = new
    parents = [*range(candidate.n_clusters), *(split.cluster for split in chosen)]
    return Partition(labels, np.array(parents))


def after_merges(candidate: Candidate, ranked: Sequence[Merge], count: int = 1) -> Partition:
    """Apply the first `count` merges that share no cluster."""
    target, touched = np.arange(candidate.n_clusters), set[int]()
    for merge in ranked:
        if len(touched) < 2 * count and touched.isdisjoint((merge.kept, merge.absorbed)):
            target[merge.absorbed] = merge.kept
            touched.update((merge.kept, merge.absorbed))
    return Partition(target[candidate.labels], np.arange(candidate.n_clusters))
