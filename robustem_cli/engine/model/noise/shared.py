"""Random effects with one covariance for all clusters, of the rank that BIC supports."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.blocks import Detail
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.noise.base import MOST_ELONGATED, Spread


@cache
def _sizes(p: int) -> Floats:
    """(2, p) parameters by form and rank."""
    ranks = np.arange(p)
    return np.asarray(p * ranks - ranks * (ranks - 1) / 2 + np.array([[1], [2]]))


@dataclass(frozen=True)
class Shared:
    """The q leading directions have variances of their own, as in probabilistic PCA.

    The other directions hold white noise alone, or else one common variance above it. Without that
    second form, smooth real curves would need all p(p + 1)/2 parameters.
    """

    name: str = "shared"
    detail: Detail = "pooled"
    n_parameters: float | None = None  # fixes the form
    least_rank: int = 0

    def estimate(self, spread: Spread) -> Covariance:
        n, p, weight = spread.counts.sum(), spread.p, spread.weights.sum()
        rough, rough_dims = max(spread.rough.sum(), 0), spread.rough_dims.sum()
        values, axes = np.linalg.eigh(spread.smooth.sum(0) / weight)
        floor = max(spread.floor, values[-1] / MOST_ELONGATED)
        values, axes = np.maximum(values[::-1], floor), axes[:, ::-1]

        # One candidate per rank and form: (2, p) noise levels, then (2, p, p) spectra.
        ranks = np.arange(p)
        remaining = np.cumsum(values[::-1])[::-1]
        tied = (rough + weight * remaining) / (rough_dims + weight * (p - ranks))
        alone = np.full(p, rough / rough_dims) if rough_dims >= 1 else tied
        white = np.maximum([tied, alone], floor)
        rest = np.array([tied, remaining / (p - ranks)])
        spectra = np.maximum(np.where(ranks < ranks[:, None], values, rest[:, :, None]), white[:, :, None])

        sizes = _sizes(p)
        deviance = (
            n * (np.log(spectra) + values / spectra).sum(2) + rough_dims * np.log(white) + rough / white
        )
        costs = deviance + sizes * math.log(max(n, math.e))
        costs[:, : min(self.least_rank, p - 1)] = np.inf
        if self.n_parameters is not None:
            costs[sizes != self.n_parameters] = np.inf
        best = np.unravel_index(costs.argmin(), costs.shape)
        excess = spectra[best] - white[best]
        effects = (axes * excess @ axes.T)[None] if excess.any() else None
        return Covariance(p, effects, white[best][None], float(sizes[best]))

    def settled(self, covariance: Covariance) -> "Shared":
        return replace(self, n_parameters=covariance.shared_parameters)
