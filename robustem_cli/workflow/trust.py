"""How far a fit's clusters can be trusted: the refits' votes, and one plain sentence."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.driver import Outcome
from robustem_cli.engine.em.candidate import Candidate, assess
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search.adequacy import is_continuum
from robustem_cli.engine.stability.consensus import overlap
from robustem_cli.engine.stability.refits import Ensemble
from robustem_cli.engine.stability.votes import Jury
from robustem_cli.execution.base import Collection
from robustem_cli.reduction.shards import Shard

# Clusters are firm if this share of the curves can be expected to keep theirs.
_FIRM = 0.9
# A cut through a continuum moves with the sample. One that keeps this share of the curves lies in a valley.
_FIXED = 0.99
# Another K is about equally supported with this share of the chosen one's votes, and this share of all.
_AS_GOOD = 0.6
_SERIOUS = 0.25


@dataclass(frozen=True)
class Verdict:
    kind: str  # "firm", "rivals", "continuum" or "unsteady"
    sentence: str
    advice: str = ""  # what to try, where the result is weak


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


def judge(
    shards: Collection[Shard],
    sample: Sample,
    result: Candidate,
    outcome: Outcome,
    ensemble: Ensemble,
    may_normalize: bool,
) -> tuple[Collection[Shard], Trust]:
    """The shards with each curve's stability, and the totals."""
    count, sizes = result.n_clusters, outcome.tally.sizes
    shards = shards.hold(partial(_judged, jury=Jury.of(sample, result.mixture, ensemble.refits)))
    totals = np.sum(list(shards.map(_totals)), axis=0)
    votes = {
        k: n / len(ensemble.refits) for k, n in Counter(each.n_clusters for each in ensemble.refits).items()
    }
    overall, rival = float(totals.sum() / sizes.sum()), _rival(sample, result, ensemble.rival)
    said = verdict(count, overall, votes, is_continuum(result, outcome.is_adequate), may_normalize)
    return shards, Trust(len(ensemble.refits), overall, totals / np.maximum(sizes, 1), votes, said, rival)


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


def verdict(
    count: int, overall: float, votes: dict[int, float], is_continuum: bool, may_normalize: bool = True
) -> Verdict:
    others = sorted(other for other in votes if other != count)
    rival = max(others, key=votes.__getitem__, default=None)
    if is_continuum and overall < _FIXED:
        return Verdict(
            "continuum",
            f"These {count} clusters are cuts through a continuum: no gap separates them.",
            "Use them as a summary, not as distinct groups, and choose their number with -k."
            + " If level or size does not matter, try --normalize center or zscore." * may_normalize,
        )
    if rival and votes[rival] >= max(_AS_GOOD * votes.get(count, 0), _SERIOUS):
        low, high = sorted((count, rival))
        leads = votes.get(count, 0) < _AS_GOOD * votes[rival]
        return Verdict(
            "rivals",
            f"More refits found K = {rival} than this K = {count}."
            if leads
            else f"K = {low} and K = {high} are about equally supported.",
            f"Compare the result with that of -k {rival}, and choose by what the clusters mean.",
        )
    if overall >= _FIRM:
        return Verdict("firm", "The clusters are firm." if count > 1 else "The curves firmly form one group.")
    return Verdict(
        "unsteady",
        f"The clusters are not firm: about {1 - overall:.0%} of the curves change cluster when a "
        f"few others are left out.",
        "Rely on the clusters and curves with a stability near 1, or add curves.",
    )
