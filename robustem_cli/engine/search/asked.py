"""From the clusters that were found to what the options ask for: -k, and a model of the noise."""

from dataclasses import replace

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.em.candidate import STEPS, assess, improve
from robustem_cli.engine.em.control import Choice, Decision, Settings, Trace, evidence_of
from robustem_cli.engine.em.ladder import bic
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.families.linked import Linked
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import Shared, White
from robustem_cli.engine.model.student import Tails
from robustem_cli.engine.partitions import compacted
from robustem_cli.engine.search import borders, splitting, summary
from robustem_cli.engine.search.elbow import Elbow
from robustem_cli.engine.search.noise_choice import fitted_tails, mixture_for
from robustem_cli.engine.search.table import Fit, Table


def of_classes(
    sample: Sample, table: Table, classes: Fit, decision: Decision, settings: Settings
) -> tuple[Choice, Sample] | None:
    """With the curves on the scale of its mixture. Each of these gives None if too few curves differ."""
    fit, trace, is_model = classes, table.trace, bool(settings.noise or settings.random_effects)
    count = settings.allowed(fit.count)
    # Classes that overlap are no groups to be joined.
    if count != fit.count and (
        is_model or (count < fit.count and not borders.crisp(fit.scale.sample, fit.candidate).all())
    ):
        fit = table.nearest(count)
    on, leaders = fit.scale.sample, table.leaders() | {fit.count: fit}
    mixture, evidence = _named(fit, is_model), table.evidence(fit)
    others = [_named(each, is_model) for each in leaders.values()]
    own = compacted(fit.candidate.labels)
    if (labels := splitting.up_to_fewest(on.own_fits, own, settings) if is_model else own) is None:
        return None
    if labels.max() >= fit.count or (settings.noise and not settings.random_effects):
        mixture, others = mixture_for(on, fit.candidate, labels, settings, trace, is_apart=True), []
        row = evidence_of(mixture, assess(on, mixture).log_likelihood, on.n_curves)
        evidence = (*(each for each in evidence if each.n_clusters != row.n_clusters), row)
    partitions = {k: compacted(each.candidate.labels) for k, each in leaders.items()}
    real = mixture if fit is classes else _named(classes, is_model)
    choice = Choice(
        mixture, evidence, partitions, decision, real, others=tuple(others), is_bent=on is not sample
    )
    if settings.allowed(mixture.n_clusters) == mixture.n_clusters:
        return choice, on
    found = summarised(sample, summary.unbent(sample, on, choice, settings), settings, trace)
    return (found, sample) if found else None


def _named(fit: Fit, is_model: bool) -> Mixture:
    """Without what only the search has. A covariance that holds no random effects is white noise."""
    mixture = fit.mixture
    if isinstance(family := mixture.family, Linked):
        return replace(mixture, family=family.bound_to(None))
    if not isinstance(family, Gaussian):
        return mixture
    if family.tails.coupling:
        noise = Shared() if isinstance(family.noise, Shared) else family.noise
        start = with_noise(mixture, noise=noise, tails=Tails(family.tails.rough, family.tails.rough))
        loose = improve(fit.scale.sample, start, STEPS, min_size=0)
        mixture = with_noise(loose.mixture, tails=fitted_tails(loose, None))
    is_white = mixture.covariance.effects is None and not is_model
    return with_noise(mixture, noise=White()) if is_white else mixture


def of_elbow(elbow: Elbow, cuts: Mixture, settings: Settings, trace: Trace) -> Choice | None:
    sample, path = elbow.sample, elbow.path
    if (labels := within_k(elbow, settings)) is None:
        return None
    mixture = cuts if labels is elbow.labels else mixture_for(sample, elbow.source, labels, settings, trace)
    choice = Choice(mixture, path.evidence(), path.partitions())
    is_free = labels is elbow.labels and settings.fewest != settings.most
    if (
        is_free
        or settings.noise
        or settings.random_effects
        or not borders.is_one_cloud(fit := assess(sample, mixture))
    ):
        return choice
    groups = compacted(borders.borders_of(sample, fit, None).parts[fit.labels])
    natural = replace(choice, mixture=mixture_for(sample, elbow.source, groups, settings, trace))
    return summarised(sample, natural, replace(settings, fewest=int(labels.max()) + 1), trace)


def within_k(elbow: Elbow, settings: Settings) -> Integers | None:
    if settings.allowed(count := elbow.labels.max() + 1) == count:
        return elbow.labels
    return splitting.up_to_fewest(elbow.sample.own_fits, elbow.within(settings), settings)


def summarised(sample: Sample, natural: Choice, settings: Settings, trace: Trace) -> Choice | None:
    source = assess(sample, natural.mixture)
    groups, points = compacted(source.labels), source.coefficients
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
