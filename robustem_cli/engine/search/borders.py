"""What lies between each two clusters: a gap, a valley between classes that touch, or nothing but a cut."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.engine.em.candidate import Candidate, Partition, improve, regroup
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.steps import posteriors_of
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search import adequacy
from robustem_cli.engine.search.growth import is_growth
from robustem_cli.engine.search.moves import whitener

# Across a gap, at most this share of the curves is misplaced: two normals 3.8 standard deviations apart.
_MISPLACED = 0.03
# The flux through a border is about 1 in a flat continuum, and a valley has little more than half of that.
# The search puts its borders where chance left a hole, so that counts less this many standard errors.
_VALLEY = 0.6
_ERRORS = 3.0
# Of a gap, between the curves as they are and whitened. Whitening also thins out a bent continuum.
_GAP = 0.08
_WHITENED_GAP = 0.015
# Curves of the smaller cluster that measure the flux, and how many times as many of the larger one.
_MEASURED = 150
_TIMES_AS_MANY = 4
# Each cluster's nearest ones whose border is measured. Others lie behind those.
_ADJACENT = 4
# Clusters whose noise variances differ twofold are distinct, wherever their means lie.
_OTHER_NOISE = math.log(2)
# A curve could belong to either of two classes if its posterior is lower.
_SURE = 0.9
# A flat population explains the curves better than classes do if it gains this much in log-likelihood.
_FLATTER = 3.0
_NOISE_SHARES = (0.003, 0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.45)


@dataclass(frozen=True)
class Borders:
    groups: Integers  # (K,) clusters that no gap separates share a number, from 0
    parts: Integers  # (K,) the same for clusters that nothing but a cut separates
    unsure: float  # the share of the curves that could belong to either of two clusters

    @property
    def has_cuts(self) -> bool:
        return bool(self.parts.max() + 1 < len(self.parts))

    @property
    def has_valleys(self) -> bool:
        return bool(self.groups.max() < self.parts.max())


def borders_of(sample: Sample, result: Candidate, is_adequate: bool, may_fit: bool) -> Borders:
    """`is_adequate` is the search's finding. A mixture `may_fit` unless it is known to approximate."""
    mixture, count = result.mixture, result.n_clusters
    posteriors = posteriors_of(sample.blocks, mixture)
    first, second = np.triu_indices(count, 1)
    # τ(1 − τ) is about three quarters of the chance of a wrong label.
    misplaced = (posteriors @ posteriors.T)[first, second] / 0.75
    smaller = np.minimum(result.sizes[first], result.sizes[second])
    is_crisp = misplaced <= _MISPLACED * 2 * smaller
    is_gaussian = isinstance(mixture.family, Gaussian)
    apart = np.zeros(len(first), bool)
    if is_adequate and count > 1:
        levels = np.log(np.broadcast_to(mixture.covariance.white, count))
        apart = is_crisp & (
            ~adequacy.touching(result) | (np.abs(levels[first] - levels[second]) > _OTHER_NOISE)
        )
    plain, whitened = _fluxes(result, ~apart)
    apart |= is_crisp & ((plain <= _GAP) | (whitened <= _WHITENED_GAP))
    is_valley = (plain <= _VALLEY * (1 - _ERRORS / np.sqrt(np.maximum(smaller, 1)))) & (
        is_gaussian or is_adequate
    )
    groups, is_real = adequacy.linked(~apart, count), apart | is_valley
    fits = is_growth(mixture) or (mixture.covariance.is_common and not adequacy.shapes_differ(result))
    if is_gaussian and may_fit and fits and not is_real.all():
        points = _without_classes(sample, result)
        flat = [
            each for each in np.unique(groups[first[~is_real]]) if _is_flat(result, points, groups == each)
        ]
        is_real |= ~np.isin(groups[first], flat)
    return Borders(groups, adequacy.linked(~is_real, count), float((posteriors.max(0) < _SURE).mean()))


def is_one_cloud(result: Candidate) -> bool:
    """Whether nearly all curves lie in clusters between which no view of them halves the flux."""
    fluxes = _fluxes(result, np.ones(math.comb(result.n_clusters, 2), bool))
    return adequacy.is_one_chain(result, fluxes.min(0) > 1 / 2)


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
    squares = (means**2).sum(1)
    ranks = np.argsort(np.argsort(squares - 2 * means @ means.T, axis=1, kind="stable"), axis=1)
    for index in np.flatnonzero(asked):
        a, b = pairs[index]
        if min(ranks[a, b], ranks[b, a]) <= _ADJACENT and result.sizes[[a, b]].min() > 1:
            small, large = sorted((points[result.labels == k] for k in (a, b)), key=len)
            found[:, index] = _flux(small, large, white)
    return found


def _flux(small: Floats, large: Floats, white: Floats) -> list[float]:
    """How many links to near neighbours cross the border, over how many cross the middle of each cluster."""
    stride = -(-len(small) // _MEASURED)
    small, large = small[::stride], large[::stride]
    nearest = np.argsort(((large - small.mean(0)) ** 2).sum(1), kind="stable")
    large = large[nearest[: _TIMES_AS_MANY * len(small)]]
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


def _without_classes(sample: Sample, result: Candidate) -> Floats:
    """Expected coefficients under one population. Those given a class would be drawn towards its mean."""
    if sample.is_complete.all():
        return result.coefficients
    return improve(sample, single(sample, result), 3, min_size=0).coefficients


def single(sample: Sample, result: Candidate) -> Mixture:
    return regroup(sample, result, Partition.of(0 * result.labels))


def _is_flat(result: Candidate, points: Floats, clusters: Mask) -> bool:
    """Along the line that tells the `clusters` apart best. Several normals also fit a flat top."""
    white, rows = whitener(result.mixture), clusters[result.labels]
    means, shares = result.mixture.means[clusters] @ white, result.mixture.proportions[clusters]
    centred = (means - shares @ means / shares.sum()) * np.sqrt(shares)[:, None]
    line = points[rows] @ white @ np.linalg.svd(centred, full_matrices=False)[2][0]
    line = (line - line.mean()) / (line.std() or 1)
    posteriors = (result.labels[rows] == np.flatnonzero(clusters)[:, None]) + np.finfo(float).eps
    for _ in range(20):
        counts = posteriors.sum(1, keepdims=True)
        squares = (line - posteriors @ line[:, None] / counts) ** 2
        variance = max(float((posteriors * squares).sum()) / len(line), _NOISE_SHARES[0])
        joint = (
            counts / len(line) * np.exp(-squares / variance / 2) / math.sqrt(2 * math.pi * variance) + 1e-300
        )
        posteriors = joint / joint.sum(0)
    noise = np.sqrt(_NOISE_SHARES)[:, None]
    half = np.sqrt(3 * (1 - noise**2))
    near, far = (log_ndtr((edge - np.abs(line)) / noise) for edge in (half, -half))
    flat = (near + np.log1p(-np.exp(far - near)) - np.log(2 * half)).sum(1).max()
    return bool(flat > np.log(joint.sum(0)).sum() + _FLATTER)
