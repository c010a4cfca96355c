"""How well the means are known when the curves' clusters are not: the observed information (Louis, 1982).

It is the information of labelled curves, less the variance of their scores over their possible clusters.
"""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from itertools import combinations_with_replacement
from typing import cast

import numpy as np
from scipy.linalg import block_diag

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.population import Sample, total_sums
from robustem_cli.engine.em.steps import posteriors_of
from robustem_cli.engine.model.families.base import Family
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.families.generalized import Generalized
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import RandomEffects

# Of the numerical derivatives, in coordinates in which curves have a spread near 1.
_STEP = 1e-3
# A curve with a higher posterior loses no information.
_CERTAIN = 1 - 1e-4
# Bound the cost: the cells of the curves' scores, and the parameters.
_MOST_CELLS = 100_000
_MOST_PARAMETERS = 1000
# With more random effects, their covariance is taken as known.
_MOST_EFFECTS = 3
# At most this share of the information can be missing. More means that the fit is at no maximum.
_MOST_MISSING = 0.995


def mean_covariances(sample: Sample, mixture: Mixture, sizes: Integers) -> Floats | None:
    """(K, p, p) of the coefficients, were there as many curves as the `sizes`. None if they are too many."""
    family, (count, p), shares = mixture.family, mixture.means.shape, mixture.proportions
    sums, scale = total_sums(sample, mixture), sizes.sum() / sample.n_curves
    labelled = family.mean_covariances(sums.family, np.maximum(shares * sizes.sum(), 1))
    posteriors = posteriors_of(sample.blocks, mixture)
    axes = family.trends.axes if isinstance(family, Gaussian) and family.trends else np.eye(p)
    # On a link's scale, the means depend on the random effects' covariance even where the clusters are known.
    is_linked, unsure = isinstance(family, Generalized) and family.n_effects, posteriors.max(0) < _CERTAIN
    if not (unsure.any() or is_linked):
        return labelled
    if count * (r := axes.shape[1]) > _MOST_PARAMETERS:
        return None if unsure.any() else labelled
    n_shared, varied = _variation(family, axes)
    own = np.linalg.inv(axes.T @ labelled @ axes)
    known = block_diag(
        *own, np.zeros((n_shared,) * 2), sizes.sum() * (np.diag(shares) - np.outer(shares, shares))[1:, 1:]
    )
    if n_shared:
        curvatures = scale * (_from_scores if is_linked else _curvatures)(
            sample, posteriors, varied, r, n_shared
        )
        means, shared = slice(count * r), slice(count * r, count * r + n_shared)
        known[means, shared] = curvatures[:, :r, r:].reshape(count * r, -1)
        known[shared, means], known[shared, shared] = known[means, shared].T, curvatures[:, r:, r:].sum(0)
    missing = np.zeros_like(known)
    if unsure.any():
        few = sample.subset(unsure).thinned(max(_MOST_CELLS // (count * r), 200))
        missing = scale * unsure.sum() / few.n_curves * _score_variance(few, mixture, varied, r, n_shared)

    values, vectors = np.linalg.eigh((known + known.T) / 2)
    root = vectors / np.sqrt(np.maximum(np.abs(values), np.finfo(float).eps * values[-1]))
    lost, vectors = np.linalg.eigh(root.T @ missing @ root)
    root = (root @ vectors / np.sqrt(1 - np.minimum(lost, _MOST_MISSING)))[: count * r].reshape(count, r, -1)
    off = np.eye(p) - axes @ axes.T
    return np.asarray(axes @ root @ root.mT @ axes.T + off @ labelled @ off)


# From a step in each component's own parameters and then in the shared ones, to the family there.
Varied = Callable[[Floats], Family]


def _variation(family: Family, axes: Floats) -> tuple[int, Varied]:
    """With the number of shared parameters: a root of the random effects' covariance, and the noise."""
    if isinstance(family, Generalized):
        return _linked_variation(family)
    r, noise = axes.shape[1], family.noise if isinstance(family, Gaussian) else None
    if (
        not (isinstance(noise, RandomEffects) and family.covariance.is_common)
        or noise.axes.shape[1] > _MOST_EFFECTS
    ):
        return 0, lambda step: family.nudged(axes @ step)
    assert isinstance(family, Gaussian) and family.covariance.effects is not None
    covariance, cells = family.covariance, np.tril_indices(noise.axes.shape[1])
    values, vectors = np.linalg.eigh(noise.axes.T @ family.covariance.effects[0] @ noise.axes)
    directions, spreads = noise.axes @ vectors[:, ::-1], np.sqrt(np.maximum(values[::-1], 0))

    def varied(step: Floats) -> Family:
        root = np.diag(spreads)
        root[cells] += step[r:-1]
        effects = (directions @ root @ root.T @ directions.T)[None]
        moved = replace(covariance, effects=effects, white=covariance.white * np.exp(step[-1]))
        return replace(family.nudged(axes @ step[:r]), covariance=moved)

    return len(cells[0]) + 1, varied


def _linked_variation(family: Generalized) -> tuple[int, Varied]:
    """The dispersion is taken as known: it has little bearing on the means."""
    p, cells = family.coefficients.shape[1], np.triu_indices(family.n_effects)

    def varied(step: Floats) -> Family:
        root = family.root.copy()
        root[cells] += step[p:]
        return family.with_effects(root @ root.T).nudged(step[:p])

    return len(cells[0]), varied


def _from_scores(sample: Sample, posteriors: Floats, varied: Varied, r: int, n_shared: int) -> Floats:
    """As `_curvatures`, in far fewer of the costly passes. The first cluster has the shared cells of all."""

    def scores(step: Floats) -> Floats:
        family = cast(Generalized, varied(step))
        parts = (family.evaluate(block).sums(own.T) for block, own in sample.by_block(posteriors.T))
        sums, q, result = (
            reduce(operator.add, parts),
            family.n_effects,
            np.zeros((len(posteriors), len(step))),
        )
        excess = sums.effects.squares - sums.weights.sum() * np.eye(q)
        result[:, :r], result[0, r:] = sums.score, np.linalg.solve(family.root.T, excess)[np.triu_indices(q)]
        return result

    found = np.zeros((len(posteriors), r + n_shared, r + n_shared))
    for j, step in enumerate(_STEP * np.eye(r + n_shared)[r:], r):
        found[:, :, j] = (scores(-step) - scores(step)) / (2 * _STEP)
    return found


def _densities(sample: Sample, family: Family) -> Floats:
    return np.hstack([family.evaluate(block).log_densities() for block in sample.blocks])


def _curvatures(sample: Sample, posteriors: Floats, varied: Varied, r: int, n_shared: int) -> Floats:
    """(K, d, d) each labelled cluster's information, in the cells that involve a shared parameter."""
    steps, found = _STEP * np.eye(r + n_shared), np.zeros((len(posteriors), r + n_shared, r + n_shared))
    for i, j in combinations_with_replacement(range(len(steps)), 2):
        if j >= r:
            corners = (
                a * b * _densities(sample, varied(a * steps[i] + b * steps[j]))
                for a in (1, -1)
                for b in (1, -1)
            )
            found[:, i, j] = found[:, j, i] = -(posteriors * sum(corners)).sum(1) / (2 * _STEP) ** 2
    return found


def _score_variance(sample: Sample, mixture: Mixture, varied: Varied, r: int, n_shared: int) -> Floats:
    """Summed over the curves. The parameters are each cluster's own, the shared ones, and the log odds."""
    posteriors, count = (
        posteriors_of(sample.blocks, mixture),
        mixture.n_clusters,
    )
    steps = _STEP * np.eye(r + n_shared)
    slopes = np.array(
        [_densities(sample, varied(each)) - _densities(sample, varied(-each)) for each in steps]
    )
    size = count * r + n_shared + count - 1
    second, expected = np.zeros((size, size)), np.zeros((size, sample.n_curves))
    for k in range(count):
        cells = np.r_[
            k * r : (k + 1) * r, count * r : count * r + n_shared, [size - count + k] * bool(k)
        ].astype(np.intp)
        scores = np.vstack([slopes[:, k] / (2 * _STEP), np.ones((int(k > 0), sample.n_curves))])
        second[np.ix_(cells, cells)] += (scores * posteriors[k]) @ scores.T
        expected[cells] += scores * posteriors[k]
    return second - expected @ expected.T
