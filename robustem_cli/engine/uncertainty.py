"""How well the means are known when the curves' clusters are not: the observed information (Louis, 1982).

It is the information of labelled curves, less the variance of their scores over their possible clusters.
"""

import operator
from contextlib import suppress
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.population import Sample, total_sums
from robustem_cli.engine.em.steps import posteriors_of
from robustem_cli.engine.model.families.base import Family
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.families.linked import Linked
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.variation import STEP, Variation, variation_of

# A curve with a higher posterior loses no information.
_CERTAIN = 1 - 1e-4
# Bound the cost: the cells of the curves' scores, and the parameters.
_MOST_CELLS, _FEWEST_CURVES = 100_000, 200
_MOST_PARAMETERS = 1000
# At most this share of the information can be missing. More means that the fit is at no maximum.
_MOST_MISSING = 0.995
# The precision of a prior on the covariance's parameters, about that of a tenth of a curve.
_PRIOR = 0.1
# Of first derivatives, which need only one side at this size.
_SHORT_STEP = 1e-6


class Errors(NamedTuple):
    # (K, p, p) of the coefficients. With a link, those of the Variation's further parameters follow.
    covariances: Floats
    proportions: Floats  # (K,) standard errors


def standard_errors(sample: Sample, mixture: Mixture, sizes: Integers) -> Errors | None:
    """Were there as many curves as the `sizes`. None if the parameters are too many."""
    family, (count, p), shares = mixture.family, mixture.means.shape, mixture.proportions
    sums, n = total_sums(sample, mixture), sizes.sum()
    labelled = family.mean_covariances(sums.family, np.maximum(shares * n, 1))
    posteriors = posteriors_of(sample.blocks, mixture)
    variation, unsure = variation_of(mixture, posteriors), posteriors.max(0) < _CERTAIN
    axes, r, linked = variation.axes, variation.axes.shape[1], variation.n_linked
    certain = Errors(labelled, np.sqrt(shares * (1 - shares) / n))
    if not (unsure.any() or linked):
        return certain
    if count * r > _MOST_PARAMETERS:
        return None if unsure.any() else certain

    cells, most = _cells(variation, count), max(_MOST_CELLS // (count * r), _FEWEST_CURVES)
    each = np.zeros((count, variation.size, variation.size))
    if variation.size > r:
        few = sample.thinned(most)
        each = n / few.n_curves * _curvatures(few, mixture, variation)
    # Weak enough to matter only for a step that changes nothing, as of an effect without variance.
    each += _PRIOR / (count if variation.n_own == r else 1) * np.eye(variation.size)
    if isinstance(family, Linked) and family.n_effects:
        # The family only approximates what its random effects hide, and overlap multiplies any error in that.
        scale = shares * n / np.maximum(posteriors.sum(1), 1 / 2)
        slopes = _score_slopes(sample, posteriors, variation, range(r))[:, :r]
        each[:, :r, :r] = scale[:, None, None] * (slopes + slopes.mT) / 2 + family.layout.prior
    else:
        each[:, :r, :r] = np.linalg.inv(axes.T @ labelled @ axes)
    size = cells.max() + count
    known, missing = np.zeros((2, size, size))
    for own, information in zip(cells, each, strict=True):
        known[np.ix_(own, own)] += information
    # The log odds of the clusters against the first come last.
    known[cells.max() + 1 :, cells.max() + 1 :] = n * (np.diag(shares) - np.outer(shares, shares))[1:, 1:]
    if unsure.any():
        few = sample.subset(unsure).thinned(most)
        missing = n * unsure.mean() / few.n_curves * _score_variance(few, mixture, variation, cells)

    root = _root_of_inverse(known, missing)
    of_shares = (np.diag(shares) - np.outer(shares, shares))[:, 1:] @ root[cells.max() + 1 :]
    root = root[cells[:, : r + linked]]
    root = np.concatenate([axes @ root[:, :r], root[:, r:]], axis=1)
    found, off = root @ root.mT, np.eye(p) - axes @ axes.T
    found[:, :p, :p] += off @ labelled @ off
    return Errors(found, np.linalg.norm(of_shares, axis=1))


def _root_of_inverse(known: Floats, missing: Floats) -> Floats:
    """R with R Rᵀ the inverse of their difference. Where that is far from singular, Cholesky's is quicker."""
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(_MOST_MISSING * known - missing)
        return np.asarray(dtrtri(np.linalg.cholesky(known - missing).T)[0])
    values, vectors = np.linalg.eigh(known)
    root = vectors / np.sqrt(np.maximum(np.abs(values), np.finfo(float).eps * values[-1]))
    lost, vectors = np.linalg.eigh(root.T @ missing @ root)
    return np.asarray(root @ vectors / np.sqrt(1 - np.minimum(lost, _MOST_MISSING)))


def _cells(variation: Variation, count: int) -> Integers:
    """(K, size) where each component's parameters stand among those of the mixture."""
    own = np.arange(count * variation.n_own).reshape(count, -1)
    return np.hstack([own, np.tile(own.size + np.arange(variation.size - variation.n_own), (count, 1))])


def _densities(sample: Sample, family: Family) -> Floats:
    return np.hstack([family.evaluate(block).log_densities() for block in sample.blocks])


def _score_slopes(sample: Sample, posteriors: Floats, variation: Variation, along: range) -> Floats:
    """(K, scores, len(along)) how fast each labelled cluster's scores fall along those parameters."""

    def scores(step: Floats) -> Floats:
        family = variation.at(step)
        parts = (family.evaluate(block).sums(own.T) for block, own in sample.by_block(posteriors.T))
        return variation.scores(family, reduce(operator.add, parts))

    here, steps = scores(np.zeros(variation.size)), STEP * np.eye(variation.size)
    return np.stack([(here - scores(steps[j])) / STEP for j in along], axis=2)


def _curvatures(sample: Sample, mixture: Mixture, variation: Variation) -> Floats:
    """(K, size, size) each labelled cluster's information, in the cells that involve the covariance."""
    posteriors, r = posteriors_of(sample.blocks, mixture), variation.axes.shape[1]
    steps, found = STEP * np.eye(variation.size), np.zeros((len(posteriors), variation.size, variation.size))
    slopes = _score_slopes(sample, posteriors, variation, range(r, variation.size))
    found[:, : slopes.shape[1], r:] = slopes
    found[:, r:, :r] = found[:, :r, r:].mT
    if not isinstance(mixture.family, Gaussian):
        return np.asarray((found + found.mT) / 2)

    # A Gaussian's sums do not hold the scores of its covariance under every noise model and tail.
    centre = _densities(sample, variation.at(0 * steps[0]))

    def fall(step: Floats) -> Floats:
        return np.asarray((posteriors * (centre - _densities(sample, variation.at(step)))).sum(1) / STEP**2)

    falls = {j: fall(steps[j]) for j in range(r, variation.size)}
    for j, own in falls.items():
        found[:, j, j] = own + fall(-steps[j])
    for i, j in combinations(falls, 2):
        found[:, i, j] = found[:, j, i] = fall(steps[i] + steps[j]) - falls[i] - falls[j]
    return found


def _slopes(sample: Sample, variation: Variation) -> Floats:
    """(size, K, n) of the curves' log-densities. Those along a Gaussian's mean need no step each."""
    here, slopes = variation.at(np.zeros(variation.size)), list[Floats]()
    evaluations = [(here.evaluate(block), np.zeros(len(block), np.intp)) for block in sample.blocks]
    centre = np.hstack([each.log_densities() for each, _ in evaluations])
    if isinstance(here, Gaussian):
        pulls = np.empty((*centre.shape, here.covariance.p))
        for k, mean in enumerate(here.means):
            places = (each.placement(first + k) for each, first in evaluations)
            pulls[k] = np.vstack([(own.coefficients - mean) * own.weights[:, None] for own in places])
        slopes += [*np.moveaxis(pulls @ here.covariance.precisions @ variation.axes, 2, 0)]
    for step in _SHORT_STEP * np.eye(variation.size)[len(slopes) :]:
        slopes.append((_densities(sample, variation.at(step)) - centre) / _SHORT_STEP)
    return np.array(slopes)


def _score_variance(sample: Sample, mixture: Mixture, variation: Variation, cells: Integers) -> Floats:
    """Summed over the curves."""
    posteriors, count = posteriors_of(sample.blocks, mixture), mixture.n_clusters
    slopes, size = _slopes(sample, variation), cells.max() + count
    second, expected = np.zeros((size, size)), np.zeros((size, sample.n_curves))
    for k, own in enumerate(cells):
        scores = slopes[:, k]
        if k:
            own, scores = np.append(own, cells.max() + k), np.vstack([scores, np.ones(sample.n_curves)])
        second[np.ix_(own, own)] += (scores * posteriors[k]) @ scores.T
        expected[own] += scores * posteriors[k]
    return np.asarray(second - expected @ expected.T)
