"""How far a fit's clusters can be trusted: the refits' votes, the borders, and the verdict."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.driver import Outcome
from robustem_cli.engine.em.candidate import Candidate, assess
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search.borders import Borders, borders_of
from robustem_cli.engine.search.growth import is_growth
from robustem_cli.engine.stability.consensus import overlap
from robustem_cli.engine.stability.votes import Jury
from robustem_cli.execution.base import Collection
from robustem_cli.reduction.shards import Shard
from robustem_cli.workflow.one_population import exceeds_one_population
from robustem_cli.workflow.planning import Prepared, Problem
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
    borders, (fewest, most) = real_borders(problem, prepared, result, outcome), problem.options.cluster_range
    said, per_cluster = verdict(borders, overall, votes, fewest == most), totals / np.maximum(sizes, 1)
    return shards, Trust(len(ensemble.refits), overall, per_cluster, votes, said, rival, borders.groups)


def real_borders(problem: Problem, prepared: Prepared, result: Candidate, outcome: Outcome) -> Borders:
    """Those that one population would give are cuts."""
    reduction, mixture = prepared.reduction, result.mixture
    is_approximate = outcome.is_summary or (problem.options.traits.adapts and not outcome.is_adequate)
    scores = [row.score for row in outcome.evidence if row.n_clusters <= result.n_clusters]
    is_forced = bool(scores) and scores[-1] < max(scores)
    borders = borders_of(prepared.sample, result, outcome.is_adequate, not (is_approximate or is_forced))
    # One population has no gaps of itself, and the default's growth mixtures have beaten it by BIC.
    is_as_read = reduction.normalize == "none" and reduction.match == "values"
    is_settled = not borders.has_valleys or (
        is_growth(mixture) and problem.options.traits.adapts and problem.options.clusters is None
    )
    if not borders.parts.any() or reduction.reducer.component or (is_as_read and is_settled):
        return borders
    if exceeds_one_population(problem, reduction, mixture):
        return borders
    groups = borders.groups * is_as_read
    return replace(borders, groups=groups, parts=groups)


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
