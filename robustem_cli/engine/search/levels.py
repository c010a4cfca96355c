"""The default method's search for counts and yes/no outcomes, in which each curve may have its own level."""

from dataclasses import replace
from itertools import product

from robustem_cli.engine.em.candidate import Candidate, Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Choice, Settings, Trace, penalized
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.families.generalized import Generalized
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search import adequacy, criterion, splitting
from robustem_cli.engine.search.path import SolutionPath

# EM steps for each model that the settled partition may get.
_STEPS = 3


def search_with_levels(sample: Sample, settings: Settings, trace: Trace, start: Mixture) -> Choice | None:
    """None if too few curves differ for -k."""
    family = Generalized.of(start)
    # A level of 1 is a factor of e in the rate or the odds: within a few steps of any that data show.
    free = replace(family, level=family.level or 1.0, dispersion=0.0 if family.link.may_disperse else None)
    first = assess(sample, replace(start, family=free))
    path = SolutionPath(sample, settings, trace)
    path.descend(path.grow(path.move(first, Partition.of(first.labels), "noise")))
    path.refine()
    is_adequate = adequacy.all_apart(path.best(bounded=False))
    if not is_adequate:
        path.approximate, path.penalty_weight = True, criterion.penalty_weight(path.candidates)
        path.refine()
    best = path.best()
    labels = splitting.compacted(best.labels)
    if (filled := splitting.up_to_fewest(sample.own_fits, labels, settings)) is None:
        return None
    if filled.max() > labels.max():
        best = assess(sample, regroup(sample, best, Partition.of(filled)))
    return Choice(_simplest(sample, best, trace), path.evidence(), path.partitions(), is_adequate)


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
