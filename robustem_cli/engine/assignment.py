"""What a fitted mixture says about each curve, and the totals of that."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.population import Sample, spaced
from robustem_cli.engine.em.steps import Expectation, expectations
from robustem_cli.engine.model.blocks import Additive, Block
from robustem_cli.engine.model.fences import Fences, Readout
from robustem_cli.engine.model.mixture import Mixture

# Outliers that a tally keeps: per share of the curves at least, and in all.
_KEPT_PER_SHARE = 200
KEPT_OUTLIERS = 2000
# Keeps the weight of a cluster above 0 where all its curves are outliers, and moves no mean.
_TRACE = 1e-100


@dataclass(frozen=True)
class Assignment:
    posteriors: Floats  # (K, n)
    labels: Integers
    probabilities: Floats  # of the labels
    outlier_scores: Floats  # above 1 for an outlier
    log_likelihoods: Floats
    is_off_level: Mask  # of an outlier, unless it is off in its shape alone

    @property
    def is_outlier(self) -> Mask:
        return self.outlier_scores > 1

    @property
    def weights(self) -> Floats:
        """(K, n) of the curves in each cluster's average: their posteriors, unless they are outliers."""
        return np.asarray(self.posteriors * np.where(self.is_outlier, _TRACE, 1))


def assign(each: Expectation, fences: Fences | None = None) -> Assignment:
    labels, probabilities = each.likeliest()
    scores, is_off_level = each.evaluation.outlier_scores(labels), np.zeros(len(labels), bool)
    if fences:
        scores, is_off_level = fences.scores(each.evaluation.placement(labels).coefficients, labels, scores)
    return Assignment(each.posteriors, labels, probabilities, scores, each.log_likelihoods, is_off_level)


def with_outlier_limits(sample: Sample, mixture: Mixture, readouts: Sequence[Readout] = ()) -> Mixture:
    seen = assess(sample, mixture)
    family = mixture.family.calibrated(seen.distances, seen.dims, seen.labels)
    if not readouts:
        return replace(mixture, family=family)
    scores = [family.evaluate(block).outlier_scores(own) for block, own in sample.by_block(seen.labels)]
    fences = Fences.of(readouts, family, seen.coefficients, seen.labels, np.concatenate(scores))
    return replace(mixture, family=family, fences=fences)


@dataclass(frozen=True)
class Tally(Additive):
    log_likelihood: float
    log_certainty: float  # Σ log of each curve's highest posterior
    entropy: float  # of the posteriors
    sizes: Integers  # (K,)
    posteriors: Floats  # (K, K) summed over each cluster's members, a row for each
    n_outliers: Integers  # (K,)
    outliers: tuple[Block, ...]  # some of them, evenly spaced


def tally_blocks(blocks: Sequence[Block], mixture: Mixture, n_curves: int) -> Tally:
    count, parts, flagged = mixture.n_clusters, [], []
    for each in expectations(blocks, mixture):
        found = assign(each, mixture.fences)
        rows = np.flatnonzero(found.is_outlier)
        flagged.append(each.block.take(rows))
        parts.append(
            Tally(
                log_likelihood=float(found.log_likelihoods.sum()),
                log_certainty=float(np.log(found.probabilities).sum()),
                entropy=-float(np.vdot(found.posteriors, np.log(found.posteriors))),
                sizes=np.bincount(found.labels, minlength=count),
                posteriors=np.column_stack(
                    [np.bincount(found.labels, own, count) for own in found.posteriors]
                ),
                n_outliers=np.bincount(found.labels[rows], minlength=count),
                outliers=(),
            )
        )
    quota = max(_KEPT_PER_SHARE, KEPT_OUTLIERS * sum(map(len, blocks)) // n_curves)
    total = reduce(operator.add, parts)
    return replace(total, outliers=spaced(flagged, quota))
