"""How often the refits give a curve the cluster that the result gives it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.steps import first_highest
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.partitions import matching, overlap
from robustem_cli.engine.search.searchable import as_complete, is_nearly_complete


def likeliest(block: Block, mixture: Mixture) -> Integers:
    joint = mixture.family.evaluate(block).log_densities(np.log(mixture.proportions)[:, None])
    return first_highest(joint)[0]


@dataclass(frozen=True)
class Jury:
    result: Mixture
    refits: tuple[Mixture, ...]
    partners: tuple[
        Integers, ...
    ]  # for each refit's clusters, the result's that they are matched with, or -1
    completes: bool  # whether the refits vote on completed curves, as those are what they were fitted to

    @classmethod
    def of(cls, sample: Sample, result: Mixture, refits: Sequence[Mixture]) -> Self:
        is_gaussian = isinstance(result.family, Gaussian)
        # Completed curves are enough to pair the clusters.
        blocks = [_as_seen(block, result, is_gaussian)[1] for block in sample.blocks]

        def labels(mixture: Mixture) -> Integers:
            return np.concatenate([likeliest(block, mixture) for block in blocks])

        own = labels(result)
        tables = (overlap(own, labels(each), (result.n_clusters, each.n_clusters)) for each in refits)
        return cls(
            result, tuple(refits), tuple(map(matching, tables)), is_gaussian and is_nearly_complete(sample)
        )

    def judge(self, block: Block) -> tuple[Integers, Floats]:
        """Each curve's cluster, and its stability."""
        labels, block = _as_seen(block, self.result, self.completes)
        kept = [
            own[likeliest(block, each)] == labels
            for each, own in zip(self.refits, self.partners, strict=True)
        ]
        # The result counts as one of the fits, as an observed value does in a Monte Carlo test.
        return labels, (np.sum(kept, axis=0) + 1) / (len(kept) + 1)


def _as_seen(block: Block, result: Mixture, completes: bool) -> tuple[Integers, Block]:
    """The result's labels, and the curves that the refits vote on."""
    if block.is_complete or not completes:
        return likeliest(block, result), block
    seen = assess(Sample((block,)), result)
    return seen.labels, as_complete([block], seen.coefficients)
