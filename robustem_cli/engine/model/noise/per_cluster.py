"""Random effects with a covariance per cluster, shrunk towards the shared one."""

from dataclasses import dataclass, field, replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.blocks import Detail
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.noise.base import NoiseModel, Spread
from robustem_cli.engine.model.noise.shared import Shared


@dataclass(frozen=True)
class PerCluster:
    """The shared covariance counts as p curves in each cluster, the fewest that could determine it."""

    name: str = "per-cluster"
    detail: Detail = "each"
    target: NoiseModel = field(default_factory=Shared)

    def estimate(self, spread: Spread) -> Covariance:
        p = spread.p
        own = spread.smooth / spread.weights[:, None, None]
        shared = self.target.estimate(spread)
        share = spread.counts / (spread.counts + p)
        matrices = shared.matrices + share[:, None, None] * (own - shared.matrices)
        freedom = float(share.sum() * (1 - 1 / len(share)) * p * (p + 1) / 2)
        values, axes = np.linalg.eigh(matrices)
        white = _white_variances(spread, np.maximum(values, 0), float(shared.white[0]))
        effects = axes * np.maximum(values - white[:, None], 0)[:, None] @ axes.mT
        return Covariance(p, effects, white, shared.shared_parameters, freedom + len(white) - 1)

    def settled(self, covariance: Covariance) -> "PerCluster":
        return replace(self, target=self.target.settled(covariance))


def _white_variances(spread: Spread, values: Floats, shared: float) -> Floats:
    """From the rough part, and from those of the ascending (K, p) `values` that hold no more than that."""
    # The shared variance counts as p points, so that a cluster of noise-free curves stays finite.
    squares = np.maximum(spread.rough, 0) + spread.p * shared
    pooled = np.cumsum(np.column_stack([squares, values * spread.weights[:, None]]), axis=1)
    dims = (spread.rough_dims + spread.p)[:, None] + np.arange(spread.p + 1) * spread.weights[:, None]
    return np.asarray(np.maximum((pooled / dims).min(1), spread.floor))
