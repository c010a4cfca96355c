"""The default method's choice: the flexible search against growth mixtures and against skew, and then -k."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robustem_cli.engine.em.candidate import Candidate, assess, improve
from robustem_cli.engine.em.control import Choice, Settings, Trace, parameter_price
from robustem_cli.engine.em.ladder import Ladder, bic
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.families.gaussian import with_noise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import Shared, White
from robustem_cli.engine.model.noise.shared import IMPOSED_RANK
from robustem_cli.engine.search import criterion, growth, splitting, summary
from robustem_cli.engine.search.searchable import searchable
from robustem_cli.engine.search.steps import Flexible, one_cluster

# The same curves on a scale without skew, with its Jacobian; None if y has none.
Unskewed = Callable[[], Sample | None]

# Longer curves that stand apart show their clusters so clearly that none can hide in the overlap.
_SHORT = 20
# EM steps that bring a mixture near its maximum on curves that are about those of its search.
_STEPS = 3
# Cuts through a continuum stay the model's if they explain this share of what k-means does.
_GOOD_SUMMARY = 0.9


def select(
    sample: Sample, settings: Settings, trace: Trace, start: Mixture | None, unskewed: Unskewed
) -> tuple[Choice, Sample] | None:
    """With the curves that it was found on. None if too few curves differ for -k."""
    found = Flexible.search(searchable(sample, settings), settings, trace, start)
    choice = found.choice(found.labels)
    standing = _on_all(sample, found, choice.mixture)
    ladder = _growth(sample, found, standing, settings, trace)
    best = ladder.best() if ladder else standing
    if best.n_clusters > 1 and settings.fewest < best.n_clusters and (plain := unskewed()):
        most = _without_skew(plain, best, ladder is not None, settings)
    else:
        most = None
    if ladder:
        best = ladder.best(1, most)
        allowed = ladder.best(settings.fewest, settings.most)
        is_given = settings.noise or settings.random_effects
        if not _is_allowed(best.n_clusters, settings) and (is_given or best.n_clusters > settings.fewest):
            best = allowed
        choice = replace(growth.as_choice(ladder, best), most=most)
        asked = (
            choice if _is_allowed(best.n_clusters, settings) else _summarised(sample, choice, settings, trace)
        )
        return (asked, sample) if asked else None
    if most:
        found = replace(found, labels=0 * found.labels)
        choice = replace(found.choice(found.labels), most=most)
    elif standing.mixture.family.label != choice.mixture.family.label:
        choice = replace(choice, mixture=standing.mixture)
    asked = _as_asked(found, choice, trace)
    return (asked, found.sample) if asked else None


def refit(sample: Sample, first: Choice, settings: Settings) -> Mixture | None:
    """It skips the robust EM, and the models that the whole sample ruled out."""
    if first.natural:
        natural = replace(first, mixture=first.natural)
        choice = _summarised(sample, natural, settings, Trace())
    elif growth.is_growth(first.mixture):
        return growth.refit_growth(sample, first, replace(settings, most=first.most or settings.most))
    elif first.most:
        return improve(sample, first.mixture, 1, min_size=0).mixture
    else:
        settings, start = (
            replace(settings, tries_shared=first.is_adequate),
            one_cluster(first.mixture.means.shape[1]),
        )
        found = Flexible.search(sample, settings, Trace(), start)
        choice = _as_asked(found, None, Trace())
    return choice.mixture if choice else None


def _on_all(sample: Sample, found: Flexible, mixture: Mixture) -> Candidate:
    """On the curves as they were seen, where a stand-in may have blurred plain noise."""
    if sample.is_complete.all():
        return assess(sample, mixture)
    rivals = [mixture]
    if found.is_adequate and not found.settings.noise:
        rivals.append(with_noise(mixture, noise=White()))
    return max((improve(sample, each, 1, min_size=0) for each in rivals), key=bic)


def _growth(
    sample: Sample, found: Flexible, standing: Candidate, settings: Settings, trace: Trace
) -> Ladder | None:
    """The growth mixtures, if they were asked for or reach a better BIC."""
    if settings.random_effects:
        return growth.search_growth(sample, standing, settings, trace)
    count = standing.n_clusters
    is_clear = (
        found.is_adequate and count > 1 and (np.median(sample.points) > _SHORT or count > growth.MOST_CLASSES)
    )
    if (
        is_clear
        or settings.noise
        or not settings.trends
        or not growth.is_within_reach(sample, standing, settings)
    ):
        return None
    ladder = growth.search_growth(
        sample, standing, replace(settings, fewest=min(settings.fewest, growth.MOST_CLASSES)), trace
    )
    return ladder if bic(ladder.best()) > bic(improve(sample, standing.mixture, _STEPS, min_size=0)) else None


def _without_skew(plain: Sample, best: Candidate, is_growth: bool, settings: Settings) -> int | None:
    """The number of clusters on the scale without skew, if that is smaller and the better explanation."""
    free, price = replace(settings, fewest=1, most=None), parameter_price(plain.n_curves)
    noise = Shared(least_rank=0 if plain.is_complete.all() else IMPOSED_RANK)
    start = with_noise(one_cluster(best.coefficients.shape[1]), noise=noise, guards=settings.guards)
    single = improve(plain, start, 1 if plain.is_complete.all() else 2 * _STEPS, min_size=0)
    if is_growth:
        rival = growth.search_growth(plain, single, free, Trace()).best()
        return (
            rival.n_clusters
            if rival.n_clusters < best.n_clusters and bic(rival) - price > bic(best)
            else None
        )
    if criterion.icl(single) - price <= criterion.icl(best):
        return None
    return None if Flexible.search(searchable(plain, free), free, Trace(), start).labels.any() else 1


def _is_allowed(count: int, settings: Settings) -> bool:
    return settings.fewest <= count <= (settings.most or count)


def _as_asked(found: Flexible, choice: Choice | None, trace: Trace) -> Choice | None:
    """`choice` is that of the clusters that were found, if it is at hand."""
    sample, settings = found.sample, found.settings
    if _is_allowed(found.labels.max() + 1, settings):
        return choice or found.choice(found.labels)
    if settings.noise:
        # The user wants this model's maximum, and no summary.
        filled = splitting.up_to_fewest(sample.own_fits, found.within_bounds(), settings)
        return None if filled is None else found.choice(filled)
    if found.is_adequate or not found.labels.any():
        return _summarised(sample, choice or found.choice(found.labels), settings, trace)
    labels, points = found.within_bounds(), found.shared.coefficients
    count = max(int(labels.max()) + 1, settings.fewest)
    groups = splitting.at_gaps(points, 0 * labels, settings)
    if (parts := summary.cut(points, groups, replace(settings, fewest=count))) is None:
        return None
    total, own, best = (summary.within_squares(points, each) for each in (0 * labels, labels, parts))
    if labels.max() + 1 == count and total - own >= _GOOD_SUMMARY * (total - best):
        return found.choice(labels)
    return _summarised(sample, found.choice(groups), replace(settings, fewest=count), trace)


def _summarised(sample: Sample, natural: Choice, settings: Settings, trace: Trace) -> Choice | None:
    source = assess(sample, natural.mixture)
    groups, points = splitting.compacted(source.labels), source.coefficients
    if settings.most and groups.max() >= settings.most:
        labels = summary.joined(points, groups, settings.most)
    elif (parts := summary.cut(points, groups, settings)) is None:
        return None
    else:
        labels = parts
    fit = assess(sample, summary.reproducing(sample, source, labels))
    trace.add("summary", fit.mixture, sample.n_curves, (fit.log_likelihood, bic(fit)))
    return replace(natural, mixture=fit.mixture, move=0.0, natural=natural.mixture)
