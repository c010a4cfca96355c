"""A mixture tried on the sample, and the few EM steps that turn a partition into one."""

import operator
from dataclasses import dataclass
from functools import reduce

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.engine.em.population import Population, Sample, total_sums
from robustem_cli.engine.em.steps import Sums, expectations, largest_move, maximise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.partitions import overlap

# EM steps after a move. Later moves go on from there, so none needs to converge.
STEPS = 2
# The effective number of curves that rounds to the three that make a cluster.
_LEAST_EFFECTIVE = 2.5
# Newton's steps for a partition end at a move this small, from which the EM steps that follow converge.
_SETTLED = 0.05
_MOST_STEPS = 12


@dataclass(frozen=True)
class Candidate:
    mixture: Mixture
    log_likelihood: float
    classified: float  # log-likelihood with each curve given to its likeliest cluster
    labels: Integers  # (n,)
    coefficients: Floats  # (n, p) expected, given the label
    distances: Floats  # (2, n) smooth and rough, squared, from the curve's own cluster
    dims: Floats  # (2, n) their degrees of freedom
    weights: Floats  # (n,) near 1 for a typical curve, near 0 for a wild one

    @property
    def n_clusters(self) -> int:
        return self.mixture.n_clusters

    @property
    def sizes(self) -> Integers:
        return np.bincount(self.labels, minlength=self.n_clusters)


@dataclass(frozen=True)
class Partition:
    """A proposed grouping of a candidate's curves."""

    labels: Integers  # (n,)
    parents: Integers  # (K,) the old cluster that lends each new one its first covariance

    @classmethod
    def of(cls, labels: Integers) -> "Partition":
        """From a candidate with one covariance for all clusters."""
        return cls(labels, np.zeros(labels.max() + 1, np.intp))

    @classmethod
    def within(cls, labels: Integers, old: Integers) -> "Partition":
        """Each cluster's parent is the `old` one that most of its curves had."""
        return cls(labels, overlap(labels, old).argmax(1))


def assess(sample: Sample, mixture: Mixture) -> Candidate:
    log_likelihood = classified = 0.0
    labels, places = [], []
    for each in expectations(sample.blocks, mixture):
        log_likelihood += float(each.log_likelihoods.sum())
        classified += float(each.peaks.sum())
        labels.append(own := each.likeliest()[0])
        places.append(each.evaluation.placement(own))
    return Candidate(
        mixture,
        log_likelihood,
        classified,
        _joined(labels),
        _joined([each.coefficients for each in places]),
        _joined([each.distances for each in places], axis=1),
        sample.dims,
        _joined([each.weights for each in places]),
    )


def _joined(pieces: list[AnyArray], axis: int = 0) -> AnyArray:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis)


def viable_sums(
    curves: Population, mixture: Mixture, min_size: float, fewest: int = 1
) -> tuple[Mixture, Sums]:
    """An E-step, after dropping clusters of fewer than `min_size` curves, as long as `fewest` remain."""
    while True:
        sums = total_sums(curves, mixture)
        # Counts are sums of posteriors, so they are rounded to whole curves.
        small = int((sums.counts < min_size - 0.5).sum())
        # The smaller half first: its curves may be enough to save the others.
        dropped = min((small + 1) // 2, mixture.n_clusters - fewest)
        if dropped <= 0:
            return mixture, sums
        mixture = mixture.take(np.sort(np.argsort(sums.counts, kind="stable")[dropped:]))


def improve(sample: Sample, mixture: Mixture, steps: int, min_size: float) -> Candidate:
    for _ in range(steps):
        mixture = maximise(*viable_sums(sample, mixture, min_size))
    candidate = assess(sample, mixture)
    if min_size > 1 and steps:
        # Under heavy tails, a few scattered wild curves can pass for a cluster by centring it on one.
        total, squares = (
            np.bincount(candidate.labels, candidate.weights**e, mixture.n_clusters) for e in (1, 2)
        )
        real = np.flatnonzero(total**2 >= min(min_size - 0.5, _LEAST_EFFECTIVE) * squares)
        if 0 < len(real) < mixture.n_clusters:
            return improve(sample, mixture.take(real), 1, min_size)
    return candidate


def regroup(sample: Sample, candidate: Candidate, partition: Partition) -> Mixture:
    """The M-step for a partition."""
    used = np.flatnonzero(np.bincount(partition.labels))
    members = (partition.labels == used[:, None]) * candidate.weights
    means = members @ candidate.coefficients / members.sum(1, keepdims=True)
    mixture = candidate.mixture.take(partition.parents[used], means)
    for _ in range(_MOST_STEPS):
        before, parts = mixture, []
        for block, own in sample.by_block(partition.labels):
            tau = (own == used[:, None]).astype(float)
            parts.append(Sums(len(block), np.nan, tau.sum(1), before.family.evaluate(block).sums(tau)))
        mixture = maximise(before, reduce(operator.add, parts))
        if mixture.family.has_exact_step or largest_move(mixture.means - before.means) < _SETTLED:
            break
    return mixture
