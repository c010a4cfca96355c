"""What lies between each two clusters: a gap, an overlap of classes that passed the test, or only a cut."""

import math
from dataclasses import dataclass

import numpy as np

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.engine.em.candidate import Candidate, Partition, assess, regroup
from robustem_cli.engine.em.population import FEW, Sample
from robustem_cli.engine.em.steps import posteriors_of
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.partitions import compacted, overlap
from robustem_cli.engine.search.border_test import NEAREST
from robustem_cli.engine.search.moves import whitener

# Across a gap, at most this share of the curves is misplaced: two normals 3.8 standard deviations apart.
_MISPLACED = 0.03
# The flux through a border is about 1 in a flat continuum. These are a gap's, between the curves as they are
# and whitened: whitening also thins out a bent continuum.
_GAP = 0.08
_WHITENED_GAP = 0.015
# Two clusters hold different classes if they share at most this much of the smaller one.
_MIXED = 0.25
# The thin ends of a continuum may come off as clusters that touch no other.
_NEARLY_ALL = 0.85


@dataclass(frozen=True)
class Borders:
    groups: Integers  # (K,) clusters that no gap separates share a number, from 0
    parts: Integers  # (K,) the same for clusters that nothing but a cut separates
    unsure: float  # the share of the curves that can be expected to have a wrong label
    courses: Integers  # (K,) clusters that differ in spread alone share a number

    @property
    def has_cuts(self) -> bool:
        return bool(self.parts.max() + 1 < len(self.parts))

    @property
    def has_overlaps(self) -> bool:
        return bool(self.groups.max() < self.parts.max())

    def without(self, pairs: Mask) -> "Borders":
        """With only a cut between each of these two clusters."""
        count = len(self.groups)
        first, second = np.triu_indices(count, 1)
        groups, parts = (
            linked(pairs | (each[first] == each[second]), count) for each in (self.groups, self.parts)
        )
        return Borders(groups, parts, self.unsure, np.arange(count) if pairs.any() else self.courses)


def borders_of(sample: Sample, result: Candidate, classes: Mixture | None) -> Borders:
    """The `classes` are those whose borders passed the test, if any describe the curves."""
    count, is_crisp = result.n_clusters, crisp(sample, result)
    first, second = np.triu_indices(count, 1)
    smaller, is_real = np.minimum(result.sizes[first], result.sizes[second]), np.zeros(len(first), bool)
    if classes:
        shared = overlap(result.labels, assess(sample, classes).labels, (count, classes.n_clusters))
        is_real = np.minimum(shared[first], shared[second]).sum(1) <= _MIXED * smaller
    plain, whitened = _fluxes(result, ~(is_real & is_crisp))
    apart = is_crisp & (is_real | (plain <= _GAP) | (whitened <= _WHITENED_GAP))
    unsure = float(1 - posteriors_of(sample.blocks, result.mixture).max(0).mean())
    alike = linked(_in_spread(result.mixture), count)
    return Borders(linked(~apart, count), linked(~(apart | is_real), count), unsure, alike)


def _in_spread(mixture: Mixture) -> Mask:
    """For each two clusters, whether their means are near, and they differ more in their covariances."""
    first, second = np.triu_indices(mixture.n_clusters, 1)
    if (covariance := mixture.covariance).is_common:
        return np.zeros(len(first), bool)
    pooled, steps = (
        (covariance.matrices[first] + covariance.matrices[second]) / 2,
        mixture.means[first] - mixture.means[second],
    )
    squares, logs = (
        (steps * np.linalg.solve(pooled, steps[:, :, None])[:, :, 0]).sum(1),
        covariance.log_determinants,
    )
    # The two terms of Bhattacharyya's distance, times 8.
    return np.asarray(
        squares < np.minimum(NEAREST**2, 4 * np.linalg.slogdet(pooled)[1] - 2 * (logs[first] + logs[second]))
    )


def crisp(sample: Sample, result: Candidate) -> Mask:
    """For each two clusters, whether next to no curve could belong to either."""
    posteriors, (first, second) = (
        posteriors_of(sample.blocks, result.mixture),
        np.triu_indices(result.n_clusters, 1),
    )
    # τ(1 − τ) is about three quarters of the chance of a wrong label.
    misplaced = (posteriors @ posteriors.T)[first, second] / 0.75
    return np.asarray(misplaced <= _MISPLACED * 2 * np.minimum(result.sizes[first], result.sizes[second]))


def linked(pairs: Mask, count: int) -> Integers:
    """Each cluster's chain, numbered in order. `pairs` marks links, in the order of `triu_indices`."""
    chains = np.arange(count)
    for first, second in np.transpose(np.triu_indices(count, 1))[pairs]:
        low, high = sorted(chains[[first, second]])
        chains[chains == high] = low
    return compacted(chains)


def is_one_cloud(result: Candidate) -> bool:
    """Whether nearly all curves lie in clusters between which no view lowers the flux by a quarter."""
    fluxes = _fluxes(result, np.ones(math.comb(result.n_clusters, 2), bool))
    chains = linked(fluxes.min(0) > 3 / 4, result.n_clusters)
    longest = chains == np.bincount(chains, result.sizes).argmax()
    return bool(longest.sum() > 1 and result.sizes[longest].sum() >= _NEARLY_ALL * len(result.labels))


def separation(result: Candidate) -> float:
    """About 0 in a continuum, and 2.5 if gaps surround every cluster."""
    count = result.n_clusters
    fluxes = np.zeros((count, count))
    fluxes[np.triu_indices(count, 1)] = _fluxes(result, np.ones(math.comb(count, 2), bool)).min(0)
    return -float(np.log((fluxes + fluxes.T).max(1) + _GAP).mean())


def _fluxes(result: Candidate, asked: Mask) -> Floats:
    """(2, pairs) between the curves as they are, and in units of how they stray."""
    pairs, found = np.transpose(np.triu_indices(result.n_clusters, 1)), np.zeros((2, len(asked)))
    # Breaks ties, which would otherwise all have the same few neighbours.
    points = result.coefficients + 1e-6 * np.random.default_rng(0).standard_normal(result.coefficients.shape)
    means, white = result.mixture.means, whitener(result.mixture)
    apart = np.linalg.norm(means[:, None] - means, axis=2)
    for index in np.flatnonzero(asked):
        a, b = pairs[index]
        # Two clusters share no border if a third is nearer to both.
        if apart[a, b] <= apart[[a, b]].max(0).min() and result.sizes[[a, b]].min() > 1:
            small, large = sorted((points[result.labels == k] for k in (a, b)), key=len)
            found[:, index] = _flux(small, large, white)
    return found


def _flux(small: Floats, large: Floats, white: Floats) -> list[float]:
    """How many links to near neighbours cross the border, over how many cross the middle of each cluster."""
    stride = -(-2 * len(small) // FEW)
    small, large = small[::stride], large[::stride]
    nearest = np.argsort(((large - small.mean(0)) ** 2).sum(1), kind="stable")
    large = large[nearest[: len(small)]]
    points, is_large = (
        np.vstack([small, large]) - small.mean(0),
        np.arange(len(small) + len(large)) >= len(small),
    )
    sides, halves = (~is_large, is_large), []
    for own in (small, large):
        # Across the line to the other cluster, or across its own length if it bends away from that.
        lengthwise = np.linalg.svd(own - own.mean(0), full_matrices=False)[2][0]
        directions = np.array([small.mean(0) - large.mean(0), lengthwise]).T
        halves.append(points @ directions > np.median((own - small.mean(0)) @ directions, axis=0))
    # Half a cluster: fewer neighbours would see every chance hole as a gap.
    count, found = max(len(small) // 2, 1), []
    for view in (points, points @ white):
        distances = (view**2).sum(1) - 2 * view @ view.T
        np.fill_diagonal(distances, np.inf)
        near, ratios = np.argpartition(distances, count - 1, axis=1)[:, :count], []
        for side, half in zip(sides, halves, strict=True):
            middle = (half[near[side]] != half[side, None]).sum((0, 1)).min()
            ratios.append(2 * (~side[near[side]]).sum() / (middle + 1))
        found.append(math.sqrt(ratios[0] * ratios[1]))
    return found


def single(sample: Sample, result: Candidate) -> Mixture:
    return regroup(sample, result, Partition.of(0 * result.labels))
