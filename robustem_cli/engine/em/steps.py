"""The E-step, which reduces one block at a time to sums, and the M-step."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model.blocks import Additive, Block
from robustem_cli.engine.model.mixture import Mixture

# Posteriors stop at e⁻²⁰⁰: smaller ones change no sum, and subnormal numbers are slow.
_LOG_NEGLIGIBLE = -200.0


@dataclass(frozen=True)
class Sums(Additive):
    """All that the M-step and the criteria need from the curves."""

    n_curves: int
    log_likelihood: float
    counts: Floats  # (K,) Σ τ
    family: Any  # the family's own


class Expectation:
    """The posteriors of one block under one mixture. Arrays are (K, n) or (n,)."""

    def __init__(self, block: Block, mixture: Mixture) -> None:
        self.block, self.evaluation = block, mixture.family.evaluate(block)
        joint = self.evaluation.log_densities(np.log(mixture.proportions)[:, None])
        self.peaks = joint.max(0)
        joint -= self.peaks
        np.exp(np.maximum(joint, _LOG_NEGLIGIBLE, out=joint), out=joint)
        totals = joint.sum(0)
        joint *= 1 / totals
        self.posteriors = joint
        self.log_likelihoods = self.peaks + np.log(totals)

    def likeliest(self) -> tuple[Integers, Floats]:
        """Each curve's cluster, and its posterior."""
        return first_highest(self.posteriors)

    def sums(self) -> Sums:
        tau = self.posteriors
        return Sums(len(self.block), float(self.log_likelihoods.sum()), tau.sum(1), self.evaluation.sums(tau))


def first_highest(values: Floats) -> tuple[Integers, Floats]:
    """Of each column, the first row with the highest value, and that value. `argmax(0)` is much slower."""
    count, highest = len(values), values.max(0)
    falling = np.arange(count - 1, -1, -1, dtype=np.min_scalar_type(count))[:, None]
    return count - 1 - ((values == highest) * falling).max(0).astype(np.intp), highest


def expectations(blocks: Sequence[Block], mixture: Mixture) -> Iterator[Expectation]:
    return (Expectation(block, mixture) for block in blocks)


def posteriors_of(blocks: Sequence[Block], mixture: Mixture) -> Floats:
    """(K, n) of all their curves."""
    return np.hstack([each.posteriors for each in expectations(blocks, mixture)])


def collect_sums(blocks: Sequence[Block], mixture: Mixture) -> Sums:
    return reduce(operator.add, (each.sums() for each in expectations(blocks, mixture)))


def maximise(mixture: Mixture, sums: Sums, damped: bool = False) -> Mixture:
    return Mixture(sums.counts / sums.counts.sum(), mixture.family.maximised(sums.family, damped))


def largest_move(shifts: Floats) -> float:
    """The largest change of a mean curve, as a norm over the reference curve's points."""
    return float(np.sqrt((shifts**2).sum(1).max()))
