"""Chamroukhi's robust EM: start with a cluster per curve, and let an entropy penalty remove most."""

import math
import operator
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.em.control import Evidence, Settings, Trace, evidence_of
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.steps import Sums, collect_sums, largest_move
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import White
from robustem_cli.engine.model.noise.base import VARIANCE_FLOOR

# The competition ends once K has stood for this many iterations (Yang, Lai and Lin, 2012).
_STANDING = 60
# Seeds whose distances to all curves are held at once.
_SEEDS_AT_ONCE = 96
# Up to this many clusters, a whole block's posteriors take at most 8 MB.
_MANY_CLUSTERS = 256
# A cluster of exactly one curve must not be lost to rounding.
_ROUNDING = 1e-9
# Means this close, in standard deviations, give densities that no sample could tell apart.
_TWINS = 1e-3


def initial_mixture(sample: Sample) -> Mixture:
    """One cluster per curve. Its variance is the ⌈√n⌉-th smallest ‖y_i − Xβ_k‖², not divided by m."""
    means, n = sample.own_fits, sample.n_curves
    rank = math.ceil(math.sqrt(n)) - 1
    unit = Covariance.spherical(np.ones(1), means.shape[1])
    lengths = sample.points.mean() / sample.points

    def variances(start: int) -> Floats:
        seeds = means[start : start + _SEEDS_AT_ONCE]
        squares = np.hstack([block.compare(seeds, unit).distances for block in sample.blocks])
        squares += sample.rough
        squares *= lengths
        squares.partition(rank, axis=1)
        return squares[:, rank].copy()

    floored = np.maximum(
        np.hstack([*sample.parallel(variances, range(0, n, _SEEDS_AT_ONCE))]), VARIANCE_FLOOR
    )
    return Mixture(np.full(n, 1 / n), Gaussian(means, Covariance.spherical(floored, means.shape[1])))


def expected_sums(sample: Sample, mixture: Mixture) -> Sums:
    """The E-step. While the clusters are many, it takes the curves in slices: no n × n matrix arises."""
    task = partial(collect_sums, mixture=mixture)
    if mixture.n_clusters <= _MANY_CLUSTERS:
        return task(sample.blocks)
    slices = (
        [b.take(slice(i, i + b.slice_rows))] for b in sample.blocks for i in range(0, len(b), b.slice_rows)
    )
    total: Sums = reduce(operator.add, sample.parallel(task, slices))
    return total


def entropy(proportions: Floats) -> float:
    return -float(proportions @ np.log(proportions))


def penalized_proportions(plain: Floats, old: Floats, weight: float) -> Floats:
    """The EM proportions, with large clusters gaining at the cost of small ones."""
    return np.asarray(plain + weight * old * (np.log(old) + entropy(old)))


def penalty_weight(plain: Floats, old: Floats, new: Floats, n: int, m: float) -> float:
    """λ: large while the proportions hardly move, and never so large that one would exceed 1."""
    if len(old) == 1:
        return 0.0
    eta = min(1.0, 0.5 ** math.floor(m / 2 - 1))
    stillness = np.exp(-eta * n * np.abs(new - old)).mean()
    return float(min(stillness, (1 - plain.max()) / (old.max() * entropy(old))))


def iterate(sample: Sample, mixture: Mixture, sums: Sums, weight: float) -> tuple[Mixture, float, float]:
    """One iteration, from the sums under `mixture`. Returns the new mixture, λ, and the means' move."""
    n = sample.n_curves
    shifts = sums.family.mean_shifts()
    plain = sums.counts / n
    proportions = penalized_proportions(plain, mixture.proportions, weight)
    weight = penalty_weight(plain, mixture.proportions, proportions, n, round(sample.points.mean(), 6))
    kept = np.flatnonzero(proportions >= (1 - _ROUNDING) / n)
    if len(kept) < mixture.n_clusters:
        # Renormalises τ in log space, so a curve whose clusters were all dropped goes to the nearest.
        mixture, shifts = mixture.take(kept), shifts[kept]
        sums = expected_sums(sample, mixture)
    covariance = White().estimate(sums.family.spread_around(shifts, mixture.covariance))
    new = Mixture(proportions[kept] / proportions[kept].sum(), Gaussian(mixture.means + shifts, covariance))
    return new, weight if len(kept) > 1 else 0.0, largest_move(shifts)


def without_twins(mixture: Mixture) -> Mixture:
    """Join clusters that have become one. Equal proportions keep the penalty from doing so."""
    variances = mixture.covariance.white
    spots = np.column_stack([mixture.means / np.sqrt(variances)[:, None], np.log(variances)])
    first = np.arange(mixture.n_clusters)
    for k in range(mixture.n_clusters):
        if first[k] == k:
            first[k:][np.abs(spots[k:] - spots[k]).max(1) < _TWINS] = k
    kept, owners = np.unique(first, return_inverse=True)
    return replace(mixture.take(kept), proportions=np.bincount(owners, mixture.proportions).astype(float))


def robust_em(
    sample: Sample, settings: Settings, trace: Trace, patience: float = math.inf
) -> tuple[Mixture, float, tuple[Evidence, ...]]:
    """The mixture, its last move, and the last BIC of each K. Stops early if K stands for `patience`."""
    n, seen = sample.n_curves, {}
    mixture, weight, move, standing, competing = initial_mixture(sample), float(n > 1), math.inf, 0, True
    for iteration in range(settings.max_iter + 1):
        sums = expected_sums(sample, mixture)
        objective = sums.log_likelihood - weight * n * entropy(mixture.proportions)
        trace.add("robust", mixture, n, (sums.log_likelihood, objective), weight)
        seen[mixture.n_clusters] = evidence_of(mixture, sums.log_likelihood, n)
        if move < settings.tol or standing >= patience or iteration == settings.max_iter:
            break
        before = mixture.n_clusters
        mixture, weight, move = iterate(sample, mixture, sums, weight)
        standing = standing + 1 if mixture.n_clusters == before else 0
        competing = competing and standing < _STANDING
        weight *= competing
    if move < settings.tol and (joined := without_twins(mixture)).n_clusters < mixture.n_clusters:
        mixture, seen[joined.n_clusters] = joined, evidence_of(joined, sums.log_likelihood, n)
        trace.add("merge", mixture, n, (sums.log_likelihood, sums.log_likelihood))
    return mixture, move, tuple(seen[count] for count in sorted(seen))
