"""How often the refits give a curve the cluster that the result gives it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.steps import first_highest
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.stability.consensus import matching, overlap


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

    @classmethod
    def of(cls, sample: Sample, result: Mixture, refits: Sequence[Mixture]) -> Self:
        def labels(mixture: Mixture) -> Integers:
            return np.concatenate([likeliest(block, mixture) for block in sample.blocks])

        own = labels(result)
        tables = (overlap(own, labels(each), (result.n_clusters, each.n_clusters)) for each in refits)
        return cls(result, tuple(refits), tuple(map(matching, tables)))

    def judge(self, block: Block) -> tuple[Integers, Floats]:
        """Each curve's cluster, and its stability."""
        labels = likeliest(block, self.result)
        kept = [
            own[likeliest(block, each)] == labels
            for each, own in zip(self.refits, self.partners, strict=True)
        ]
        # The result counts as one of the fits, as an observed value does in a Monte Carlo test.
        return labels, (np.sum(kept, axis=0) + 1) / (len(kept) + 1)
