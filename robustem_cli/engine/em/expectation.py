"""The E-step: posteriors for one block at a time, reduced at once to sums."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model import student
from robustem_cli.engine.model.blocks import Additive, Block, Detail, SmoothSums
from robustem_cli.engine.model.mixture import Mixture

# Posteriors stop at e⁻²⁰⁰: smaller ones change no sum, and subnormal numbers are slow.
_LOG_NEGLIGIBLE = -200.0


@dataclass(frozen=True)
class Sums(Additive):
    """All that the M-step and the criteria need from the curves."""

    n_curves: int
    log_likelihood: float
    counts: Floats  # (K,) Σ τ
    weights: Floats  # (K,) Σ τ·u
    inertia: Floats  # (K,) the same, with widened curves counting less
    smooth: SmoothSums
    smooth_dims: Floats  # (K,)
    rough: Floats  # (K,)
    rough_dims: Floats  # (K,)


class Expectation:
    """One block under one mixture. Arrays are (K, n) or (n,)."""

    def __init__(self, block: Block, mixture: Mixture, labels: Integers | None = None) -> None:
        """With `labels`, the curves' clusters are given, and there is no likelihood."""
        self.block, self.mixture = block, mixture
        self.comparison = block.compare(mixture)
        self.distances, self._widening = self.comparison.distances, None
        if mixture.tails.coupling:
            self._widening = mixture.tails.widening(block.rough, block.rough_dims)
            self.distances = self.distances / self._widening
        self.rough_distances = block.rough * (1 / mixture.covariance.white_levels)
        if labels is not None:
            self.posteriors = (labels == np.arange(mixture.n_clusters)[:, None]).astype(float)
            self.log_likelihoods = np.full(1, np.nan)
            return
        joint = self.log_densities(np.log(mixture.proportions)[:, None])
        self.peaks = joint.max(0)
        joint -= self.peaks
        np.exp(np.maximum(joint, _LOG_NEGLIGIBLE, out=joint), out=joint)
        totals = joint.sum(0)
        joint *= 1 / totals
        self.posteriors = joint
        self.log_likelihoods = self.peaks + np.log(totals)

    def log_densities(self, log_weights: Floats | float = 0.0) -> Floats:
        """log f(y | cluster) in the user's units, plus a term per cluster."""
        block, tails = self.block, self.mixture.tails
        log_white = np.log(self.mixture.covariance.white_levels)
        # Small arrays are added up first: each operation on a (K, n) one counts.
        constants = log_weights - self.comparison.log_determinants / 2 - block.rough_dims / 2 * log_white
        constants = constants - (block.smooth_dims + block.rough_dims) * block.log_scale
        if tails.n_parameters:
            densities = student.log_density(self.distances, block.smooth_dims, tails.smooth, constants)
            rough = student.log_density(self.rough_distances, block.rough_dims, tails.rough)
            if self._widening is not None:
                rough -= block.smooth_dims / 2 * np.log(self._widening)
            densities += rough
            return densities
        dims = block.smooth_dims + block.rough_dims
        return student.log_density(self.distances + self.rough_distances, dims, tails.smooth, constants)

    def own_distances(self, labels: Integers) -> tuple[Floats, Floats]:
        """Smooth and rough squared distances of each curve from the given cluster."""
        cells = labels, np.arange(len(labels))
        rough = np.broadcast_to(self.rough_distances, self.posteriors.shape)
        return self.distances[cells], rough[cells]

    def sums(self, detail: Detail) -> Sums:
        block, tails, tau = self.block, self.mixture.tails, self.posteriors
        weights = student.downweighted(tau, self.distances, block.smooth_dims, tails.smooth)
        rough = student.downweighted(tau, self.rough_distances, block.rough_dims, tails.rough)
        counts = tau.sum(1)
        totals = counts if weights is tau else weights.sum(1)
        dims = _count_dims(weights, totals, block.smooth_dims)
        if self._widening is not None:
            weights = weights / self._widening
        return Sums(
            n_curves=len(block),
            log_likelihood=float(self.log_likelihoods.sum()),
            counts=counts,
            weights=totals,
            inertia=totals if self._widening is None else weights.sum(1),
            smooth=self.comparison.sums(tau, weights, detail),
            smooth_dims=dims,
            rough=rough @ block.rough,
            rough_dims=_count_dims(rough, counts if rough is tau else rough.sum(1), block.rough_dims),
        )


def _count_dims(weights: Floats, totals: Floats, dims: Floats) -> Floats:
    return totals * dims if len(dims) == 1 else weights @ dims


def expectations(blocks: Sequence[Block], mixture: Mixture) -> Iterator[Expectation]:
    return (Expectation(block, mixture) for block in blocks)


def collect_sums(blocks: Sequence[Block], mixture: Mixture, detail: Detail) -> Sums:
    return reduce(operator.add, (each.sums(detail) for each in expectations(blocks, mixture)))
