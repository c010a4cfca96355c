"""The default's rule for K: the best BIC whose borders hold, or else the elbow of a continuum."""

from dataclasses import replace

from robustem_cli.engine.em.control import Choice, Decision, Settings, Trace
from robustem_cli.engine.em.population import MANY, Sample
from robustem_cli.engine.em.single import one_population
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.partitions import overlap
from robustem_cli.engine.search import asked, candidates, proposal, splitting
from robustem_cli.engine.search.elbow import Elbow
from robustem_cli.engine.search.noise_choice import mixture_for
from robustem_cli.engine.search.searchable import coarsened, completed, is_nearly_complete
from robustem_cli.engine.search.table import Bender, Scale, Table


def select(
    sample: Sample, settings: Settings, trace: Trace, start: Mixture | None, bender: Bender | None
) -> tuple[Choice, Sample] | None:
    """With the curves that it was found on. None if too few curves differ for -k."""
    free, sample = replace(settings, fewest=1, most=None), coarsened(sample) if settings.component else sample
    whole = one_population(sample, settings)
    searched = sample if settings.component else completed(sample, whole)
    # With much missing, expected values would propose the patterns of the gaps.
    seen = searched if is_nearly_complete(sample) else sample.thinned(MANY)
    proposed = proposal.proposed(seen, free, trace, start)
    elbow = Elbow.of(searched, whole, free, trace)

    table, plain = Table(free, trace, bender, elbow.score), Scale(sample)
    firsts = [whole, proposed] if proposed.n_clusters > 1 else [whole]
    table.race(plain, [candidates.general(each, settings) for each in firsts])
    if (levels := splitting.by_noise(seen, proposed, free)).max() >= proposed.n_clusters:
        table.race(plain, [mixture_for(seen, proposed, levels, settings, trace, is_apart=True)])
    table.improve()
    classes = table.explore() if settings.explores else table.classes()
    lowest = max(table.fits, key=lambda each: each.bic).count
    failed, alone = None if lowest == classes.count else lowest, max(table.leaders()[1].bic, table.markov)

    # Where it has only found the best fit's classes again, the elbow must gain more than any parameters cost.
    is_alike = sorted(overlap(elbow.labels, classes.candidate.labels).argmax(1)) == list(range(classes.count))
    needed = classes.log_likelihood if is_alike and not failed else classes.score
    if table.met(classes) > max(needed, table.markov):
        cuts = mixture_for(searched, whole, elbow.labels, settings, trace)
        decision = Decision("elbow", cuts.n_clusters, candidates.name_of(cuts))
        found = asked.of_elbow(elbow, cuts, settings, trace)
        return (replace(found, decision=decision), searched) if found else None
    name = "markov" if alone > classes.bic else candidates.name_of(classes.mixture)
    lead = 2 * max(float(classes.bic - alone), 0.0)
    decision = Decision("bic", classes.count, name, classes.scale.bend is not None, lead, failed)
    return asked.of_classes(sample, table, classes, decision, settings)


def refit(sample: Sample, first: Choice, settings: Settings) -> Mixture | None:
    """By the rule that decided the `first` search, without what the whole sample has settled."""
    if first.natural:
        choice = asked.summarised(sample, replace(first, mixture=first.natural), settings, Trace())
        return choice.mixture if choice else None
    if first.classes:
        table, count = Table(settings, Trace()), first.mixture.n_clusters
        allowed = range(max(count - 1, settings.fewest), min(count + 1, settings.most or count + 1) + 1)
        others = [each for each in first.others if each.n_clusters in allowed and each.n_clusters != count]
        table.race(Scale(sample), [first.mixture, *others])
        ranked = sorted(table.fits, key=lambda each: -each.score)
        return next((each.mixture for each in ranked if each.count <= count or table.passes(each)), None)
    whole = one_population(sample, settings)
    elbow = Elbow.of(sample, whole, replace(settings, fewest=1, most=None), Trace())
    if (labels := asked.within_k(elbow, settings)) is None:
        return None
    return mixture_for(sample, whole, labels, settings, Trace(), like=first.mixture)
