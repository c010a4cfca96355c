"""Searching again on subsamples, and letting the refits choose the result."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.candidate import Partition, assess, regroup
from robustem_cli.engine.em.control import Choice, Refit, Settings, Trace
from robustem_cli.engine.em.population import MANY, Mapper, Sample
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.partitions import agreement, consensus

# A refit leaves out a fifth of the curves. With more kept, refits would hardly differ; with fewer, they
# would find less than the whole sample shows.
SHARE = 0.8
# To bound the cost, it takes about MANY curves at most, but still this many of each cluster.
_PER_CLUSTER = 30
# The first refits end the matter if their mean adjusted Rand index with the search is this high. While they
# still can, they run here, which takes no longer than starting other processes would.
_FIRST = 4
_AGREED = 0.95
# Otherwise there are this many, at which a share of the votes is known to about 0.1.
_MOST = 24


# Picklable. It gives None where a subsample cannot meet -k.
Search = Callable[[Sample], Mixture | None]


@dataclass(frozen=True)
class Ensemble:
    refits: tuple[Mixture, ...]
    rival: Mixture | None  # with the K that came next
    overruled: bool  # whether their consensus took the place of the search's result


def with_refits(
    sample: Sample,
    first: Choice,
    search: Search,
    settings: Settings,
    trace: Trace,
    spread: Mapper,
    takes_consensus: bool,
) -> tuple[Choice, Ensemble | None]:
    """`spread` maps on all cores."""
    labels, n = assess(sample, first.mixture).labels, sample.n_curves
    chances = np.minimum(SHARE, np.maximum(MANY / n, _PER_CLUSTER / np.bincount(labels)[labels]))

    task = partial(
        _refit, Sample(tuple(block.take(slice(None)) for block in sample.blocks)), chances, search, settings
    )
    most, agreements = _MOST if settings.refits is None else settings.refits, list[float]()
    mixtures, partitions = [first.mixture], [labels]

    def count(mixture: Mixture | None) -> None:
        if mixture:
            mixtures.append(mixture)
            partitions.append(assess(sample, mixture).labels)
            agreements.append(agreement(labels, partitions[-1]))
            trace.on_refit(Refit(len(agreements), most, mixture.n_clusters, agreements[-1]))

    made = 0
    while made < min(_FIRST, most) and len(agreements) - sum(agreements) <= _FIRST * (1 - _AGREED):
        count(task(made))
        made += 1
    if not (settings.refits is None and agreements and np.mean(agreements) >= _AGREED):
        for mixture in spread(task, range(made, most)):
            count(mixture)
    if not agreements:
        return first, None

    def mixture_for(wanted: Integers) -> Mixture:
        """With the noise model of the most similar fit."""
        nearest = max(range(len(mixtures)), key=lambda index: agreement(wanted, partitions[index]))
        source = assess(sample, mixtures[nearest])
        return regroup(sample, source, Partition.within(wanted, source.labels))

    choice = first
    if takes_consensus and np.mean(agreements) < _AGREED:
        agreed = mixture_for(consensus(partitions))
        choice = replace(first, mixture=agreed) if agreed.n_clusters >= settings.fewest else first
    rival = _rival(choice, partitions)
    return choice, Ensemble(
        tuple(mixtures[1:]), None if rival is None else mixture_for(rival), choice is not first
    )


def _refit(
    sample: Sample, chances: Floats, search: Search, settings: Settings, number: int
) -> Mixture | None:
    drawn = np.random.default_rng([settings.seed, number]).random(len(chances)) < chances
    return search(sample.subset(drawn)) if drawn.sum() >= settings.fewest else None


def _rival(choice: Choice, partitions: Sequence[Integers]) -> Integers | None:
    """The consensus of the other K with most votes; without any, the search's runner-up."""
    count, counts = choice.mixture.n_clusters, [len(np.unique(each)) for each in partitions]
    if votes := Counter(other for other in counts if other != count):
        other = max(sorted(votes), key=lambda other: (votes[other], -abs(other - count)))
        return consensus([each for each, own in zip(partitions, counts, strict=True) if own == other])
    near = [row for row in choice.evidence if row.n_clusters != count and row.n_clusters in choice.partitions]
    return choice.partitions[max(near, key=lambda row: row.score).n_clusters] if near else None
