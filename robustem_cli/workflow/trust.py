"""How far a fit's clusters can be trusted: the refits' votes, the borders, and the verdict."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.driver import Outcome, search_sample
from robustem_cli.engine.em.candidate import Candidate, assess
from robustem_cli.engine.em.control import Trace
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.partitions import overlap
from robustem_cli.engine.search.borders import Borders, borders_of
from robustem_cli.engine.stability.votes import Jury
from robustem_cli.execution.base import Collection
from robustem_cli.reduction.shards import Reduction, Shard
from robustem_cli.workflow.one_population import exceeds_one_population
from robustem_cli.workflow.piles import Pile, pile_in
from robustem_cli.workflow.planning import Prepared, Problem, prepare
from robustem_cli.workflow.verdict import Verdict, verdict


@dataclass(frozen=True)
class Rival:
    mixture: Mixture
    labels: Integers  # of the sample
    overlap: Integers  # (K, its K) curves of the sample


@dataclass(frozen=True)
class Trust:
    n_refits: int
    overall: float
    per_cluster: Floats
    votes: dict[int, float]  # by K
    verdict: Verdict
    rival: Rival | None
    groups: Integers  # see Borders
    pile: Pile | None


def judge(
    shards: Collection[Shard], problem: Problem, prepared: Prepared, result: Candidate, outcome: Outcome
) -> tuple[Collection[Shard], Trust]:
    """The shards with each curve's stability, and the totals."""
    sample, sizes, ensemble = prepared.sample, outcome.tally.sizes, outcome.ensemble
    assert ensemble, "only refits give a verdict"
    shards = shards.hold(partial(_judged, jury=Jury.of(sample, result.mixture, ensemble.refits)))
    totals = np.sum(list(shards.map(_totals)), axis=0)
    votes = {
        k: n / len(ensemble.refits) for k, n in Counter(each.n_clusters for each in ensemble.refits).items()
    }
    overall, rival = float(totals.sum() / sizes.sum()), _rival(sample, result, ensemble.rival)
    (fewest, most), classes = problem.options.cluster_range, _classes(problem, prepared, outcome)
    if problem.options.match == "auto" and prepared.reduction.match != "values":
        # Such a match is chosen only if it has beaten one population.
        borders = borders_of(sample, result, classes)
    else:
        borders = real_borders(problem, prepared.reduction, sample, result, classes)
    if pile := pile_in(problem, prepared, result):
        borders = borders.without(pile.joined)
    per_cluster = totals / np.maximum(sizes, 1)
    said = verdict(borders, overall, per_cluster, votes, fewest == most)
    return shards, Trust(len(ensemble.refits), overall, per_cluster, votes, said, rival, borders.groups, pile)


def _classes(problem: Problem, prepared: Prepared, outcome: Outcome) -> Mixture | None:
    """Those that the default finds among all its candidates, so that no option changes what is real."""
    options = problem.options
    if outcome.mixture.n_clusters == 1 or (
        options.traits.adapts and options.noise == options.random_effects == "auto"
    ):
        return outcome.classes
    plain = replace(
        options, method="auto", noise="auto", random_effects="auto", clusters=None, starts=None, stability=0
    )
    task = prepare(replace(problem, options=plain), prepared.reduction, map).task
    return search_sample(task, Trace(), map).classes


def real_borders(
    problem: Problem, reduction: Reduction, sample: Sample, result: Candidate, classes: Mixture | None
) -> Borders:
    """Normalising and matching can make gaps in one population. Those are cuts."""
    borders = borders_of(sample, result, classes)
    is_as_read = reduction.normalize == "none" and reduction.match == "values"
    if is_as_read or not borders.parts.any() or exceeds_one_population(problem, reduction, result.mixture):
        return borders
    return replace(
        borders, groups=0 * borders.groups, parts=0 * borders.parts, courses=np.arange(len(borders.parts))
    )


def _judged(shard: Shard, jury: Jury) -> Shard:
    stability, totals = np.full(len(shard.ids), np.nan, np.float32), np.zeros(jury.result.n_clusters)
    for block, rows in zip(shard.blocks, shard.rows, strict=True):
        labels, own = jury.judge(block)
        stability[rows] = own
        totals += np.bincount(labels, own, len(totals))
    return replace(shard, stability=stability, stability_totals=totals)


def _totals(shard: Shard) -> Floats:
    return shard.stability_totals


def _rival(sample: Sample, result: Candidate, mixture: Mixture | None) -> Rival | None:
    if mixture is None:
        return None
    sizes = assess(sample, mixture).sizes
    mixture = mixture.take(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)])
    if mixture.n_clusters == result.n_clusters:
        return None
    labels = assess(sample, mixture).labels
    return Rival(mixture, labels, overlap(result.labels, labels, (result.n_clusters, mixture.n_clusters)))
