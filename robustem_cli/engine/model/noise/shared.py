"""Random effects with one covariance for all clusters, of the rank that BIC supports."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.engine.model.blocks import Detail
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.noise.base import MOST_ELONGATED, Spread


@cache
def _forms(p: int, least_rank: int, size: float | None) -> tuple[Integers, Mask, Floats]:
    """Those allowed: each one's rank, whether its other directions hold noise alone, and its parameters."""
    ranks, is_tied = np.tile(np.arange(p), 2), np.arange(2 * p) < p
    sizes = p * ranks - ranks * (ranks - 1) / 2 + 2 - is_tied
    allowed = (ranks >= min(least_rank, p - 1)) & (size is None or sizes == size)
    # A covariance of another model may have a size that none of these has.
    allowed[0] |= not allowed.any()
    return ranks[allowed], is_tied[allowed], np.asarray(sizes[allowed])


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

        ranks, is_tied, sizes = _forms(p, self.least_rank, self.n_parameters)
        remaining = values[::-1].cumsum()[::-1][ranks]
        tied = (rough + weight * remaining) / (rough_dims + weight * (p - ranks))
        white = np.maximum(np.where(is_tied, tied, rough / rough_dims) if rough_dims >= 1 else tied, floor)
        rest = np.where(is_tied, tied, remaining / (p - ranks))
        spectra = np.maximum(np.where(np.arange(p) < ranks[:, None], values, rest[:, None]), white[:, None])

        deviance = (
            n * (np.log(spectra) + values / spectra).sum(1) + rough_dims * np.log(white) + rough / white
        )
        best = (deviance + sizes * math.log(max(n, math.e))).argmin()
        excess = spectra[best] - white[best]
        effects = (axes * excess @ axes.T)[None] if excess.any() else None
        return Covariance(p, effects, white[best][None], float(sizes[best]))

    def settled(self, covariance: Covariance) -> "Shared":
        size = covariance.shared_parameters
        return self if size == self.n_parameters else replace(self, n_parameters=size)
