"""What a fitted mixture says about each curve, and the totals of that."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.expectation import Expectation, expectations
from robustem_cli.engine.em.population import Sample, spaced
from robustem_cli.engine.model import student
from robustem_cli.engine.model.blocks import Additive, Block
from robustem_cli.engine.model.mixture import Mixture

# One curve in 10,000 is an outlier by chance...
_RARE = 1e-4
# ...but under heavy tails that limit is far off, so three times the typical deviation is enough.
_TIMES_TYPICAL = 3.0
# Outliers that a census keeps: per share of the curves at least, and in all.
_KEPT_PER_SHARE = 200
KEPT_OUTLIERS = 2000


@dataclass(frozen=True)
class Assignment:
    posteriors: Floats  # (K, n)
    labels: Integers
    probabilities: Floats  # of the labels
    outlier_scores: Floats  # above 1 for an outlier
    log_likelihoods: Floats


def assign(each: Expectation) -> Assignment:
    labels = each.posteriors.argmax(0)
    block, tails = each.block, each.mixture.tails
    smooth, rough = np.array(each.own_distances(labels)) / np.array(each.mixture.misfit)[:, None]
    squares = np.maximum(
        smooth / _outlier_limit(block.smooth_dims, tails.smooth),
        rough / _outlier_limit(block.rough_dims, tails.rough),
    )
    return Assignment(each.posteriors, labels, each.posteriors.max(0), np.sqrt(squares), each.log_likelihoods)


def with_misfit(sample: Sample, mixture: Mixture) -> Mixture:
    """Under white noise most real curves stray too far. An outlier should stand out from those."""
    seen, factors = assess(sample, mixture), []
    for distances, dims, freedom in zip(
        seen.distances, seen.dims, (mixture.tails.smooth, mixture.tails.rough), strict=True
    ):
        ratios = (distances / student.distance_quantile(0.5, dims, freedom))[dims > 0]
        factors.append(max(1.0, float(np.median(ratios))) if len(ratios) else 1.0)
    return replace(mixture, misfit=(factors[0], factors[1]))


def _outlier_limit(dims: Floats, freedom: float) -> Floats:
    gaussian, fitted = (student.distance_quantile(_RARE, dims, each) for each in (np.inf, freedom))
    return np.maximum(gaussian, np.minimum(fitted, _TIMES_TYPICAL**2 * dims))


@dataclass(frozen=True)
class Census(Additive):
    log_likelihood: float
    log_certainty: float  # Σ log of each curve's highest posterior
    entropy: float  # of the posteriors
    sizes: Integers  # (K,)
    certainty: Floats  # (K,) Σ of the members' posteriors
    n_outliers: Integers  # (K,)
    outliers: tuple[Block, ...]  # some of them, evenly spaced


def take_census(blocks: Sequence[Block], mixture: Mixture, n_curves: int) -> Census:
    count, parts, flagged = mixture.n_clusters, [], []
    for each in expectations(blocks, mixture):
        found = assign(each)
        rows = np.flatnonzero(found.outlier_scores > 1)
        flagged.append(each.block.take(rows))
        parts.append(
            Census(
                log_likelihood=float(found.log_likelihoods.sum()),
                log_certainty=float(np.log(found.probabilities).sum()),
                entropy=-float(np.vdot(found.posteriors, np.log(found.posteriors))),
                sizes=np.bincount(found.labels, minlength=count),
                certainty=np.bincount(found.labels, found.probabilities, count).astype(float),
                n_outliers=np.bincount(found.labels[rows], minlength=count),
                outliers=(),
            )
        )
    quota = max(_KEPT_PER_SHARE, KEPT_OUTLIERS * sum(map(len, blocks)) // n_curves)
    total = reduce(operator.add, parts)
    return replace(total, outliers=spaced(flagged, quota))
