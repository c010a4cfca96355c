"""What a fitted mixture says about each curve, and the totals of that."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.population import Sample, spaced
from robustem_cli.engine.em.steps import Expectation, expectations
from robustem_cli.engine.model.blocks import Additive, Block
from robustem_cli.engine.model.mixture import Mixture

# Outliers that a tally keeps: per share of the curves at least, and in all.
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
    labels, probabilities = each.likeliest()
    scores = each.evaluation.outlier_scores(labels)
    return Assignment(each.posteriors, labels, probabilities, scores, each.log_likelihoods)


def with_outlier_limits(sample: Sample, mixture: Mixture) -> Mixture:
    seen = assess(sample, mixture)
    return replace(mixture, family=mixture.family.calibrated(seen.distances, seen.dims, seen.labels))


@dataclass(frozen=True)
class Tally(Additive):
    log_likelihood: float
    log_certainty: float  # Σ log of each curve's highest posterior
    entropy: float  # of the posteriors
    sizes: Integers  # (K,)
    certainty: Floats  # (K,) Σ of the members' posteriors
    n_outliers: Integers  # (K,)
    outliers: tuple[Block, ...]  # some of them, evenly spaced


def tally_blocks(blocks: Sequence[Block], mixture: Mixture, n_curves: int) -> Tally:
    count, parts, flagged = mixture.n_clusters, [], []
    for each in expectations(blocks, mixture):
        found = assign(each)
        rows = np.flatnonzero(found.outlier_scores > 1)
        flagged.append(each.block.take(rows))
        parts.append(
            Tally(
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
