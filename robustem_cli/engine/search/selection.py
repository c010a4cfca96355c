"""The default's rule for K: the best BIC whose borders hold, or else the elbow of a continuum."""

import math
from dataclasses import replace

import numpy as np

from robustem_cli.engine.consensus import overlap
from robustem_cli.engine.em.candidate import STEPS, Candidate, Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Choice, Decision, Settings, Trace, parameter_price
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.single import one_population
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search import asked, candidates, proposal, splitting
from robustem_cli.engine.search.elbow import Elbow
from robustem_cli.engine.search.noise_choice import fitted_tails, mixture_for
from robustem_cli.engine.search.searchable import searchable
from robustem_cli.engine.search.table import MOST_CLASSES, ROUNDS, Bender, Fit, Scale, Table

# A parameter shrunk to the share s gains s(2 − s)/2 by chance and counts as s. Here s is near 1/2.
_CHANCE_GAIN = 0.75


def select(
    sample: Sample, settings: Settings, trace: Trace, start: Mixture | None, bender: Bender | None
) -> tuple[Choice, Sample] | None:
    """With the curves that it was found on. None if too few curves differ for -k."""
    free, searched = replace(settings, fewest=1, most=None), searchable(sample, settings)
    sample = searched if settings.component else sample
    start = start or proposal.first_start(searched, free, trace)
    proposed = proposal.shared_path(searched, start, free, trace).best()

    elbow = Elbow.of(searched, proposed, free, trace)
    cuts = mixture_for(searched, proposed, elbow.labels, settings, trace) if elbow.labels.any() else None

    single = regroup(searched, proposed, Partition.of(0 * proposed.labels))
    table, cut = Table(free, trace, bender), assess(sample, cuts) if cuts else None
    table.race(Scale(sample), candidates.firsts([single, proposed.mixture], proposed, settings))
    if (levels := splitting.by_noise(searched, proposed, free)).max() >= proposed.n_clusters:
        table.race(Scale(sample), [mixture_for(searched, proposed, levels, settings, trace, is_apart=True)])
    classes = _classes(table, cut)
    lowest = max(table.fits, key=lambda each: each.bic).count
    failed, alone = None if lowest == classes.count else lowest, max(table.leaders()[1].bic, table.markov)

    # Where it has only found the best fit's classes again, the elbow must gain more than any parameters cost.
    needed = classes.log_likelihood if cut and not failed and _are_alike(cut, classes) else classes.score
    if cuts and table.bar > max(needed, table.markov):
        decision = Decision("elbow", cuts.n_clusters, candidates.name_of(cuts))
        found = asked.of_elbow(elbow, cuts, settings, trace)
        return (replace(found, decision=decision), searched) if found else None
    name = "markov" if alone > classes.bic else candidates.name_of(classes.mixture)
    lead = 2 * max(float(classes.bic - alone), 0.0)
    decision = Decision("bic", classes.count, name, classes.scale.bend is not None, lead, failed)
    return asked.of_classes(sample, table, classes, decision, settings)


def _classes(table: Table, cuts: Candidate | None) -> Fit:
    """The best fit that passes the test, from a `table` that holds the proposals."""
    met = set[tuple[int, float]]()

    def meet(fit: Fit) -> Fit:
        if cuts and (key := (id(fit.scale), _coupling(fit))) not in met:
            met.add(key)
            table.bar = max(table.bar, _icl(cuts, fit))
        return fit

    meet(table.best())
    table.improve()
    # The elbow may have seen classes that a wrong candidate has cut up or missed.
    if cuts and cuts.n_clusters <= MOST_CLASSES:
        best = table.best()
        table.race(best.scale, [best.regrouped(cuts.labels)])
        table.improve()
    meet(table.best())
    if table.settings.explores:
        table.explore()
    return meet(table.classes())


def _coupling(fit: Fit) -> float:
    return family.tails.coupling if isinstance(family := fit.mixture.family, Gaussian) else 0


def _icl(cuts: Candidate, rival: Fit) -> float:
    """Fitted to the points that were seen, with the bend and the tails of the `rival`."""
    sample, price = rival.scale.sample, parameter_price(len(cuts.labels))
    if _coupling(rival):
        cuts = replace(cuts, mixture=with_noise(cuts.mixture, tails=Gaussian.of(rival.mixture).tails))
    fit = assess(sample, regroup(sample, cuts, Partition(cuts.labels, np.arange(cuts.n_clusters))))
    if isinstance(family := fit.mixture.family, Gaussian):
        own = fitted_tails(fit, None)
        tails = replace(family.tails, smooth=own.smooth, rough=own.rough)
        fit = replace(fit, mixture=with_noise(fit.mixture, tails=tails))
    for steps in ROUNDS:
        before, fit = fit, improve(sample, fit.mixture, steps, min_size=0)
        charged = price * (fit.mixture.n_parameters + rival.scale.n_parameters)
        icl = fit.classified - charged + (price - _CHANCE_GAIN) * fit.mixture.covariance.own_parameters
        if not 0 < rival.score - icl < fit.classified - before.classified:
            break
    return icl


def _are_alike(cuts: Candidate, classes: Fit) -> bool:
    homes = overlap(cuts.labels, classes.candidate.labels).argmax(1)
    return sorted(homes) == list(range(classes.count))


def refit(sample: Sample, first: Choice, settings: Settings) -> Mixture | None:
    """By the rule that decided the `first` search, without what the whole sample has settled."""
    if first.natural:
        choice = asked.summarised(sample, replace(first, mixture=first.natural), settings, Trace())
        return choice.mixture if choice else None
    if first.classes:
        table, count = Table(settings, Trace()), first.mixture.n_clusters
        allowed = range(max(count - 1, settings.fewest), min(count + 1, settings.most or count + 1) + 1)
        table.race(
            Scale(sample),
            [first.mixture, *(e for e in first.others if e.n_clusters in allowed and e.n_clusters != count)],
        )
        ranked = sorted(table.fits, key=lambda each: -each.score)
        return next((each.mixture for each in ranked if each.count <= count or table.passes(each)), None)
    source = one_population(sample, settings)
    elbow = Elbow.of(sample, source, replace(settings, fewest=1, most=None), Trace())
    labels = asked.within_k(elbow, settings)
    return (
        None if labels is None else mixture_for(sample, source, labels, settings, Trace(), like=first.mixture)
    )
