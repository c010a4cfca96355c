"""The default method's search for counts and yes/no outcomes, in which each curve may have its own level."""

from dataclasses import replace
from itertools import product

import numpy as np

from robustem_cli.engine.em.candidate import Candidate, Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Choice, Settings, Trace, penalized
from robustem_cli.engine.em.population import Sample, total_sums
from robustem_cli.engine.model.families.generalized import Generalized
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search import adequacy, criterion, moves, splitting
from robustem_cli.engine.search.path import SolutionPath

# EM steps after a move. Few events leave the posteriors soft, so EM needs more than for Gaussian curves.
_STEPS = 6
# ICL cuts a continuum of shapes as finely as the counts allow. More pieces than this are no summary.
_MOST_PIECES = 8


def search_with_levels(sample: Sample, settings: Settings, trace: Trace, start: Mixture) -> Choice | None:
    """None if too few curves differ for -k."""
    path = level_path(sample, settings, trace, start)
    best = path.best()
    labels = splitting.compacted(best.labels)
    if (filled := splitting.up_to_fewest(sample.own_fits, labels, settings)) is None:
        return None
    if filled.max() > labels.max():
        best = assess(sample, regroup(sample, best, Partition.of(filled)))
    fitted = _simplest(sample, best, trace)
    while fitted.n_clusters > settings.fewest and (joined := _without_cut_level(sample, fitted)):
        fitted = _simplest(sample, path.move(replace(fitted, mixture=_freed(fitted.mixture)), joined, "merge"), trace)
    return Choice(fitted.mixture, path.evidence(), path.partitions(), not path.approximate)


def level_path(sample: Sample, settings: Settings, trace: Trace, start: Mixture) -> SolutionPath:
    """Up past the best K and down again, with a level and, for counts, dispersion."""
    first = assess(sample, _freed(start))
    path = SolutionPath(sample, settings, trace, steps=_STEPS)
    path.descend(path.grow(path.move(first, Partition.of(first.labels), "noise")))
    path.refine()
    best = path.best(bounded=False)
    if best.n_clusters > _MOST_PIECES and adequacy.is_continuum(best, is_adequate=True):
        path.approximate, path.penalty_weight = True, criterion.penalty_weight(path.candidates)
        path.refine()
    return path


def _freed(mixture: Mixture) -> Mixture:
    family = Generalized.of(mixture)
    dispersion = (family.dispersion or 0.0) if family.link.may_disperse else None
    # A level of 1 is a factor of e in the rate or the odds: within a few steps of any that data show.
    return replace(mixture, family=replace(family, level=family.level or 1.0, dispersion=dispersion))


def _simplest(sample: Sample, source: Candidate, trace: Trace) -> Candidate:
    """With a level and with dispersion only where BIC supports them."""
    family, n, tried = Generalized.of(source.mixture), sample.n_curves, []
    for level, dispersion in product((0.0, family.level), dict.fromkeys((None, family.dispersion))):
        start = replace(source.mixture, family=replace(family, level=level, dispersion=dispersion))
        fitted = improve(sample, start, _STEPS, min_size=0)
        score = penalized(fitted.mixture, fitted.log_likelihood, n)
        trace.add("noise", fitted.mixture, n, (fitted.log_likelihood, score))
        tried.append((score, fitted))
    return max(tried, key=lambda each: each[0])[1]


def _without_cut_level(sample: Sample, candidate: Candidate) -> Partition | None:
    """Joins two clusters that touch and differ only in level: they stand for levels that are not normal."""
    family, count = Generalized.of(candidate.mixture), candidate.n_clusters
    if not family.level:
        return None
    sums = total_sums(sample, candidate.mixture).family
    covariances = family.mean_covariances(sums, np.maximum(candidate.sizes, 1))
    touching, constant = adequacy.touching(candidate, moves.whitener(candidate.mixture)), family.layout.constant
    for first, second in np.transpose(np.triu_indices(count, 1))[touching]:
        difference = family.coefficients[first] - family.coefficients[second]
        scaled = np.linalg.solve(covariances[first] + covariances[second], np.transpose([difference, constant]))
        # Wald's statistic for the difference, less that for its best constant.
        shape = difference @ scaled[:, 0] - (constant @ scaled[:, 0]) ** 2 / (constant @ scaled[:, 1])
        if shape / 2 < criterion.cluster_price(candidate):
            return Partition(np.where(candidate.labels == second, first, candidate.labels), np.arange(count))
    return None
