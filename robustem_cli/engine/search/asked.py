"""From the clusters that were found to as many as -k asks for."""

from dataclasses import replace

from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.control import Choice, Settings, Trace
from robustem_cli.engine.em.ladder import Ladder, bic, icl
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.search import adequacy, borders, splitting, summary
from robustem_cli.engine.search.steps import Flexible

# Refits flip between classes whose BIC is this close, on the scale of a log-likelihood, so -k gets those.
_AS_GOOD = 3.0
_SLIVER = 0.05


def of_growth(
    ladder: Ladder, most: int | None, fits: bool, settings: Settings, trace: Trace
) -> Choice | None:
    """`most` is the number of classes that remain without skew. Each gives None if too few curves differ."""
    ladder = replace(ladder, criterion=bic if fits else icl)
    best, allowed = ladder.best(1, most), ladder.best(settings.fewest, settings.most)
    if not _is_allowed(best.n_clusters, settings):
        # Classes that overlap are no groups to be joined.
        is_fewer = allowed.n_clusters < best.n_clusters and adequacy.touching(best).any()
        is_rival = bic(allowed) > bic(best) - _AS_GOOD and allowed.mixture.proportions.min() > _SLIVER
        best = allowed if is_fewer or is_rival or settings.random_effects else best
    partitions = {count: fit.labels for count, fit in ladder.fits.items()}
    others = tuple(fit.mixture for fit in ladder.fits.values())
    choice = Choice(best.mixture, ladder.evidence(), partitions, fits, others=others, most=most)
    return (
        choice
        if _is_allowed(best.n_clusters, settings)
        else summarised(ladder.sample, choice, settings, trace)
    )


def of_flexible(
    found: Flexible, choice: Choice | None, trace: Trace, may_summarise: bool = True
) -> Choice | None:
    """`choice` is that of the clusters that were found, if it is at hand."""
    sample, settings = found.sample, found.settings
    is_allowed, is_model = _is_allowed(found.labels.max() + 1, settings), settings.noise or not may_summarise
    if is_allowed and (found.is_adequate or is_model or settings.fewest != settings.most):
        return choice or found.choice(found.labels)
    if not is_model and (found.is_adequate or not found.labels.any()):
        return summarised(sample, choice or found.choice(found.labels), settings, trace)
    labels = splitting.up_to_fewest(
        sample.own_fits, found.labels if is_allowed else found.within_bounds(), settings
    )
    if labels is None:
        return None
    own = choice if choice and is_allowed else found.choice(labels)
    if is_model or not borders.is_one_cloud(fit := assess(sample, own.mixture)):
        return own
    groups = borders.borders_of(sample, fit, is_adequate=False, may_fit=False).parts[fit.labels]
    natural = found.choice(splitting.compacted(groups))
    return summarised(sample, natural, replace(settings, fewest=int(labels.max()) + 1), trace)


def summarised(sample: Sample, natural: Choice, settings: Settings, trace: Trace) -> Choice | None:
    source = assess(sample, natural.mixture)
    groups, points = splitting.compacted(source.labels), source.coefficients
    is_too_many = settings.most and groups.max() >= settings.most
    labels = (
        summary.joined(points, groups, settings.most or 1)
        if is_too_many
        else summary.cut(points, groups, settings)
    )
    if labels is None:
        return None
    fit = assess(sample, summary.reproducing(sample, source, labels))
    trace.add("summary", fit.mixture, sample.n_curves, (fit.log_likelihood, bic(fit)))
    return replace(natural, mixture=fit.mixture, move=0.0, natural=natural.mixture)


def _is_allowed(count: int, settings: Settings) -> bool:
    return settings.fewest <= count <= (settings.most or count)
