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
from robustem_cli.reduction.shards import Reduction, Shard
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
    may_fit, (fewest, most) = _may_fit(problem, outcome), problem.options.cluster_range
    if problem.options.match == "auto" and prepared.reduction.match != "values":
        # Such a match is chosen only if it has beaten one population.
        borders = borders_of(sample, result, outcome.is_adequate, may_fit)
    else:
        borders = real_borders(problem, prepared.reduction, sample, result, outcome.is_adequate, may_fit)
    said, per_cluster = verdict(borders, overall, votes, fewest == most), totals / np.maximum(sizes, 1)
    return shards, Trust(len(ensemble.refits), overall, per_cluster, votes, said, rival, borders.groups)


def _may_fit(problem: Problem, outcome: Outcome) -> bool:
    """Unless the mixture is known to approximate, or -k forced more clusters on it than it supports."""
    scores = [row.score for row in outcome.evidence if row.n_clusters <= outcome.mixture.n_clusters]
    is_approximate = outcome.is_summary or (problem.options.traits.adapts and not outcome.is_adequate)
    return not is_approximate and (not scores or scores[-1] == max(scores))


def real_borders(
    problem: Problem,
    reduction: Reduction,
    sample: Sample,
    result: Candidate,
    is_adequate: bool,
    may_fit: bool,
) -> Borders:
    """Those that one population would give are cuts."""
    borders, options = borders_of(sample, result, is_adequate, may_fit), problem.options
    is_as_read = reduction.normalize == "none" and reduction.match == "values"
    # As it was read, one population has no gap or valley, but skew can pass for classes that overlap.
    # The default's growth mixtures have been held against that by BIC.
    has_rival = is_growth(result.mixture) and options.traits.adapts and options.clusters is None
    is_in_doubt = not is_as_read or (may_fit and borders.has_valleys and not has_rival)
    if not (borders.parts.any() and is_in_doubt) or reduction.reducer.component:
        return borders
    if exceeds_one_population(problem, reduction, result.mixture):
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
