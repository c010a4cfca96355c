"""Searching again on subsamples, and letting the refits choose the result."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.em.candidate import Partition, assess, regroup
from robustem_cli.engine.em.control import Choice, Refit, Settings, Trace
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.stability.consensus import agreement, consensus, overlap

# A refit leaves out a fifth of the curves. With more kept, refits would hardly differ; with fewer, they
# would find less than the whole sample shows.
SHARE = 0.8
# To bound the cost, it takes about this many curves at most, but still this many of each cluster.
_CURVES = 1000
_PER_CLUSTER = 30
# Refits come in rounds of this many, whatever the number of threads, up to a limit. At that limit, a
# share of votes is known to about 0.1.
_ROUND = 4
_MOST = 24
# Refits stop once their mean adjusted Rand index with the first search is this high.
_AGREED = 0.9


@dataclass(frozen=True)
class Ensemble:
    refits: tuple[Mixture, ...]
    rival: Mixture | None  # with the K that came next


def with_refits(
    sample: Sample,
    first: Choice,
    search: Callable[[Sample], Mixture | None],
    settings: Settings,
    trace: Trace,
) -> tuple[Choice, Ensemble | None]:
    """`search` gives None where a subsample cannot meet -k. Only the default method takes the consensus."""
    labels, n = assess(sample, first.mixture).labels, sample.n_curves
    chances = np.minimum(SHARE, np.maximum(_CURVES / n, _PER_CLUSTER / np.bincount(labels)[labels]))

    def refit(number: int) -> tuple[Mixture, Integers] | None:
        drawn = np.random.default_rng([settings.seed, number]).random(n) < chances
        mixture = search(sample.subset(drawn)) if drawn.sum() >= settings.fewest else None
        return None if mixture is None else (mixture, assess(sample, mixture).labels)

    most, agreements = _MOST if settings.refits is None else settings.refits, []
    mixtures, partitions = [first.mixture], [labels]
    for start in range(0, most, step := _ROUND if settings.refits is None else most):
        for mixture, own in filter(None, sample.parallel(refit, range(start, start + step))):
            mixtures.append(mixture)
            partitions.append(own)
            agreements.append(agreement(labels, own))
            trace.on_refit(Refit(len(agreements), most, mixture.n_clusters, agreements[-1]))
        if agreements and np.mean(agreements) >= _AGREED:
            break
    if not agreements:
        return first, None

    def mixture_for(wanted: Integers) -> Mixture:
        """With the noise model of the most similar fit."""
        nearest = max(range(len(mixtures)), key=lambda index: agreement(wanted, partitions[index]))
        source = assess(sample, mixtures[nearest])
        return regroup(sample, source, Partition(wanted, overlap(wanted, source.labels).argmax(1)))

    choice = first
    if settings.method == "auto" and np.mean(agreements) < _AGREED:
        agreed = mixture_for(consensus(partitions))
        choice = replace(first, mixture=agreed) if agreed.n_clusters >= settings.fewest else first
    rival = _rival(choice, partitions)
    return choice, Ensemble(tuple(mixtures[1:]), None if rival is None else mixture_for(rival))


def _rival(choice: Choice, partitions: Sequence[Integers]) -> Integers | None:
    """The consensus of the other K with most votes; without any, the search's runner-up."""
    count, counts = choice.mixture.n_clusters, [len(np.unique(each)) for each in partitions]
    if votes := Counter(other for other in counts if other != count):
        other = max(sorted(votes), key=lambda other: (votes[other], -abs(other - count)))
        return consensus([each for each, own in zip(partitions, counts, strict=True) if own == other])
    near = [row for row in choice.evidence if row.n_clusters != count and row.n_clusters in choice.partitions]
    return choice.partitions[max(near, key=lambda row: row.score).n_clusters] if near else None
