"""The default method's choice: the flexible search against growth mixtures and against skew, and then -k."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robustem_cli.engine.em.candidate import Candidate, Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Choice, Settings, Trace, parameter_price
from robustem_cli.engine.em.ladder import Ladder, bic, icl
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.single import one_cluster, shared_noise
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import White
from robustem_cli.engine.search import asked, criterion, growth, moves, splitting
from robustem_cli.engine.search.searchable import is_nearly_complete, searchable
from robustem_cli.engine.search.steps import Flexible

# The same curves on a scale without skew, with its Jacobian; None if y has none.
Unskewed = Callable[[], Sample | None]

# Longer curves that stand apart show their clusters so clearly that none can hide in the overlap.
_SHORT = 20
# Fewer curves cannot show classes that overlap.
_FEWEST_CURVES = 20
# EM steps that bring a mixture near its maximum on curves that are about those of its search.
_STEPS = 3


def select(
    sample: Sample, settings: Settings, trace: Trace, start: Mixture | None, unskewed: Unskewed
) -> tuple[Choice, Sample] | None:
    """With the curves that it was found on. None if too few curves differ for -k."""
    found = Flexible.search(searchable(sample, settings), settings, trace, start)
    choice = found.choice(found.labels)
    standing = _on_all(sample, found, choice.mixture)
    ladder = _growth(sample, found, standing, settings, trace)
    fits = bool(ladder and _describes(ladder, standing))
    # Where much is missing, the flexible search sees expected curves, and those show the pattern of drop-out.
    if not (fits or settings.random_effects or not (found.is_adequate or is_nearly_complete(sample))):
        ladder = None
    best = ladder.best() if ladder else standing
    plain = unskewed() if best.n_clusters > settings.fewest else None
    most = _without_skew(plain, best, ladder, settings) if plain else None
    if ladder:
        final = asked.of_growth(ladder, most, fits or bool(most), settings, trace)
        return (final, sample) if final else None
    if most:
        found = replace(found, labels=0 * found.labels)
        choice = replace(found.choice(found.labels), most=most)
    elif found.is_adequate and not sample.is_complete.all():
        found = replace(found, labels=splitting.compacted(assess(found.sample, standing.mixture).labels))
        choice = replace(choice, mixture=standing.mixture)
    final = asked.of_flexible(found, choice, trace)
    return (final, found.sample) if final else None


def refit(sample: Sample, first: Choice, settings: Settings) -> Mixture | None:
    """It skips the robust EM, and the models that the whole sample ruled out."""
    if first.natural:
        choice = asked.summarised(sample, replace(first, mixture=first.natural), settings, Trace())
    elif growth.is_growth(first.mixture):
        # Skew bounds K only within what -k allows.
        most = min(filter(None, (first.most, settings.most)), default=None)
        return growth.refit_growth(sample, first, replace(settings, most=most and max(most, settings.fewest)))
    elif first.most:
        return improve(sample, first.mixture, 1, min_size=0).mixture
    else:
        start = one_cluster(first.mixture.means.shape[1])
        found = Flexible.search(sample, replace(settings, tries_shared=first.is_adequate), Trace(), start)
        if not sample.is_complete.all():
            # Choosing the tails again would take more passes over these costly curves than all the rest.
            found = replace(found, tails=Gaussian.of(first.mixture).tails)
        choice = asked.of_flexible(found, None, Trace(), may_summarise=first.is_adequate)
    return choice.mixture if choice else None


def _on_all(sample: Sample, found: Flexible, mixture: Mixture) -> Candidate:
    """On the curves as they were seen. What stood in for their gaps can pass for a cluster or an effect."""
    if sample.is_complete.all():
        return assess(sample, mixture)
    best = improve(sample, mixture, 1, min_size=0)
    if not found.is_adequate:
        return best
    if not found.settings.noise:
        plain = improve(sample, with_noise(mixture, noise=White()), 1, min_size=0)
        best = plain if best.mixture.covariance.effects is None else max(best, plain, key=bic)
    while best.n_clusters > 1:
        fewer = assess(sample, regroup(sample, best, moves.after_merges(best)))
        if icl(fewer) < icl(best):
            break
        best = fewer
    return best


def _growth(
    sample: Sample, found: Flexible, standing: Candidate, settings: Settings, trace: Trace
) -> Ladder | None:
    """The growth mixtures, if they were asked for or reach a better BIC."""
    if settings.random_effects:
        return growth.search_growth(sample, standing, settings, trace)
    count, is_long = standing.n_clusters, np.median(sample.points) > _SHORT
    is_clear = found.is_adequate and count > 1 and (is_long or count >= growth.MOST_CLASSES)
    # Classes that hide in a cluster would show as its random effects.
    is_plain = standing.mixture.covariance.effects is None
    if is_clear or is_plain or sample.n_curves < _FEWEST_CURVES or settings.noise or not settings.trends:
        return None
    could_beat = growth.reach(sample, standing, settings)
    if not (could_beat(standing) and could_beat(single := _one_population(sample, settings))):
        return None
    ladder = growth.search_growth(sample, standing, replace(settings, fewest=1), trace)
    rivals = improve(sample, standing.mixture, _STEPS, min_size=0), single
    return ladder if bic(ladder.best()) > max(map(bic, rivals)) else None


def _one_population(sample: Sample, settings: Settings) -> Candidate:
    start = one_cluster(sample.own_fits.shape[1], noise=shared_noise(sample), guards=settings.guards)
    return improve(sample, start, 1 if sample.is_complete.all() else 2 * _STEPS, min_size=0)


def _describes(ladder: Ladder, flexible: Candidate) -> bool:
    """Whether the growth mixture is the curves' model, and no approximation that more classes improve."""
    best = ladder.best()
    # Classes with a spread of their own would go on to cut any cluster that is not Gaussian.
    is_finer = not best.mixture.covariance.is_common and 1 < flexible.n_clusters < best.n_clusters
    return growth.has_peak(ladder) and not is_finer


def _without_skew(plain: Sample, best: Candidate, ladder: Ladder | None, settings: Settings) -> int | None:
    """The number of clusters on the scale without skew, if that is smaller and the better explanation."""
    free, price = replace(settings, fewest=1, most=None), parameter_price(plain.n_curves)
    single = _one_population(plain, settings)
    if ladder:
        rival = max(single, growth.on_other_scale(plain, ladder), key=bic)
        is_better = rival.n_clusters < best.n_clusters and bic(rival) - price > bic(best)
        return rival.n_clusters if is_better and rival.n_clusters <= growth.MOST_PEAK else None
    if criterion.merit(single) - price <= criterion.merit(best):
        return None
    source = replace(single, weights=best.weights)
    same_clusters = assess(plain, regroup(plain, source, Partition.of(best.labels)))
    if criterion.merit(same_clusters) > criterion.merit(single):
        return None
    return None if Flexible.search(searchable(plain, free), free, Trace(), single.mixture).labels.any() else 1
