"""The default method's search for a Component: counts, yes/no outcomes, or another such family."""

from dataclasses import replace

import numpy as np

from robustem_cli.engine.em.candidate import Candidate, Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Choice, Settings, Trace, penalized
from robustem_cli.engine.em.population import Sample, total_sums
from robustem_cli.engine.model.families.base import component_of
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search import adequacy, criterion, gaps, splitting
from robustem_cli.engine.search.path import SolutionPath

# EM steps after a move. Few events leave the posteriors soft, so EM needs more than for Gaussian curves.
_STEPS = 6
# ICL cuts a continuum of shapes as finely as the counts allow. More pieces than this are no summary.
_MOST_PIECES = 8
# Per curve, the most that cutting the tail off skewed levels gains. Gamma factors of shape 0.7 give 0.06.
_SKEW_GAIN = 0.1


def search_with_levels(sample: Sample, settings: Settings, trace: Trace, start: Mixture) -> Choice | None:
    """None if too few curves differ for -k."""
    path = level_path(sample, settings, trace, start)
    best = _without_skew(path, path.best())
    labels = splitting.compacted(best.labels)
    if (filled := splitting.up_to_fewest(sample.own_fits, labels, settings)) is None:
        return None
    if filled.max() > labels.max():
        best = assess(sample, regroup(sample, best, Partition.of(filled)))
    return Choice(_simplest(sample, best, trace), path.evidence(), path.partitions(), not path.approximate)


def level_path(sample: Sample, settings: Settings, trace: Trace, start: Mixture) -> SolutionPath:
    """Up past the best K and down again, with curves straying in every way that the family allows."""
    first = assess(sample, replace(start, family=component_of(start.family).loosened()))
    path = SolutionPath(sample, settings, trace, steps=_STEPS)
    path.descend(path.grow(path.move(first, Partition.of(first.labels), "noise")))
    path.refine()
    best = path.best(bounded=False)
    if best.n_clusters > _MOST_PIECES and adequacy.is_one_chain(best, adequacy.touching(best)):
        path.approximate, path.penalty_weight = True, criterion.penalty_weight(path.candidates)
        path.refine()
    return path


def _simplest(sample: Sample, source: Candidate, trace: Trace) -> Mixture:
    """The variant of the family that BIC supports."""
    n, tried = sample.n_curves, []
    for family in component_of(source.mixture.family).variants():
        fitted = improve(sample, replace(source.mixture, family=family), _STEPS, min_size=0)
        score = penalized(fitted.mixture, fitted.log_likelihood, n)
        trace.add("noise", fitted.mixture, n, (fitted.log_likelihood, score))
        tried.append((score, fitted.mixture))
    return max(tried, key=lambda each: each[0])[1]


def _without_skew(path: SolutionPath, candidate: Candidate) -> Candidate:
    """Join clusters that only make up for levels that are not normal."""
    if candidate.n_clusters > path.settings.fewest:
        sums, sizes = total_sums(path.sample, candidate.mixture).family, np.maximum(candidate.sizes, 1)
        family, price = component_of(candidate.mixture.family), criterion.cluster_price(candidate)
        for first, second in family.look_alikes(sums, sizes, price, 2 * gaps.CLEAR):
            labels = np.where(candidate.labels == second, first, candidate.labels)
            joined = path.move(candidate, Partition(labels, np.arange(candidate.n_clusters)), "merge")
            loss = criterion.merit(candidate) - criterion.merit(joined)
            if joined.n_clusters >= path.settings.fewest and loss < _SKEW_GAIN * (labels == first).sum():
                return _without_skew(path, joined)
    return candidate
