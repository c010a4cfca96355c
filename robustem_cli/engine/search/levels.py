"""The default method's search for counts and yes/no outcomes, in which each curve may have its own level."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from robustem_cli.engine.em.candidate import Candidate, Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Choice, Settings, Trace, penalized
from robustem_cli.engine.em.population import Sample, total_sums
from robustem_cli.engine.model.families.generalized import Generalized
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
    """Up past the best K and down again, with a level and, for counts, dispersion."""
    family = Generalized.of(start)
    # A level of 1 is a factor of e in the rate or the odds: within a few steps of any that data show.
    free = replace(family, level=family.level or 1.0, dispersion=0.0 if family.link.may_disperse else None)
    first = assess(sample, replace(start, family=free))
    path = SolutionPath(sample, settings, trace, steps=_STEPS)
    path.descend(path.grow(path.move(first, Partition.of(first.labels), "noise")))
    path.refine()
    best = path.best(bounded=False)
    if best.n_clusters > _MOST_PIECES and adequacy.is_continuum(best, is_adequate=True):
        path.approximate, path.penalty_weight = True, criterion.penalty_weight(path.candidates)
        path.refine()
    return path


def _simplest(sample: Sample, source: Candidate, trace: Trace) -> Mixture:
    """With a level and with dispersion only where BIC supports them."""
    family, n, tried = Generalized.of(source.mixture), sample.n_curves, []
    for level, dispersion in product((0.0, family.level), dict.fromkeys((None, family.dispersion))):
        start = replace(source.mixture, family=replace(family, level=level, dispersion=dispersion))
        fitted = improve(sample, start, _STEPS, min_size=0)
        score = penalized(fitted.mixture, fitted.log_likelihood, n)
        trace.add("noise", fitted.mixture, n, (fitted.log_likelihood, score))
        tried.append((score, fitted.mixture))
    return max(tried, key=lambda each: each[0])[1]


def _parallel_pairs(sample: Sample, candidate: Candidate) -> Iterator[tuple[int, int]]:
    """Clusters that differ only in level, with no clear gap between their curves' levels."""
    family = Generalized.of(candidate.mixture)
    sums, constant = total_sums(sample, candidate.mixture).family, family.layout.constant
    covariances = family.mean_covariances(sums, np.maximum(candidate.sizes, 1))
    for first, second in combinations(range(candidate.n_clusters), 2):
        difference = family.coefficients[first] - family.coefficients[second]
        precision = np.linalg.inv(covariances[first] + covariances[second])
        step = constant @ precision @ difference / (constant @ precision @ constant)
        shape = difference - step * constant
        is_parallel = shape @ precision @ shape / 2 < criterion.cluster_price(candidate)
        if is_parallel and abs(step) < 2 * gaps.CLEAR * family.level:
            yield first, second


def _without_skew(path: SolutionPath, candidate: Candidate) -> Candidate:
    """Join clusters that only make up for levels that are not normal."""
    if candidate.n_clusters > path.settings.fewest:
        for first, second in _parallel_pairs(path.sample, candidate):
            labels = np.where(candidate.labels == second, first, candidate.labels)
            joined = path.move(candidate, Partition(labels, np.arange(candidate.n_clusters)), "merge")
            loss = criterion.icl(candidate) - criterion.icl(joined)
            if joined.n_clusters >= path.settings.fewest and loss < _SKEW_GAIN * (labels == first).sum():
                return _without_skew(path, joined)
    return candidate
