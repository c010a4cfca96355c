"""Random effects with a covariance per cluster, shrunk towards the shared one."""

from dataclasses import dataclass, field, replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.blocks import Detail
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.noise.base import VARIANCE_FLOOR, Spread
from robustem_cli.engine.model.noise.shared import Shared

# While searching, no cluster is wider than this many times the shared variance. A wider one would
# be a bin for wild curves, which the heavy tails already account for.
_WIDEST = 3.0


@dataclass(frozen=True)
class PerCluster:
    """The shared covariance counts as p curves in each cluster, the fewest that could determine it.

    While `searching`, it also counts as much as the cluster's own curves. Free covariances gain
    without limit from cutting a bent cluster into flat pieces; half-shared ones gain mostly from
    distinct means.
    """

    name: str = "per-cluster"
    detail: Detail = "each"
    has_effects: bool = True
    searching: bool = False
    target: Shared = field(default_factory=Shared)

    def estimate(self, spread: Spread) -> Covariance:
        shared, p = self.target.estimate(spread), spread.p
        own = spread.smooth / spread.weights[:, None, None]
        if self.searching:
            widths = (own * shared.precisions).sum((1, 2)) / p
            own /= np.maximum(widths / _WIDEST, 1)[:, None, None]
        share = spread.counts / (spread.counts * (1 + self.searching) + p)
        matrices = shared.matrices + share[:, None, None] * (own - shared.matrices)
        freedom = float(share.sum() * (1 - 1 / len(share)) * p * (p + 1) / 2)
        white = np.repeat(shared.white, len(share))
        if self.searching and not spread.completed:
            # Half shared, the matrices are positive definite without the costly step below.
            return Covariance(
                p, matrices - shared.white * np.eye(p), white, shared.shared_parameters, freedom
            )
        values, axes = np.linalg.eigh(matrices)
        if not self.searching:
            white = _white_variances(spread, np.maximum(values, 0), float(shared.white[0]))
            freedom += len(white) - 1
        effects = axes * np.maximum(values - white[:, None], 0)[:, None] @ axes.mT
        return Covariance(p, effects, white, shared.shared_parameters, freedom)

    def settled(self, covariance: Covariance) -> "PerCluster":
        return replace(self, searching=False, target=self.target.settled(covariance))


def _white_variances(spread: Spread, values: Floats, shared: float) -> Floats:
    """From the rough part, and from those of the ascending (K, p) `values` that hold no more than that."""
    # The shared variance counts as p points, so that a cluster of noise-free curves stays finite.
    squares = np.maximum(spread.rough, 0) + spread.p * shared
    pooled = np.cumsum(np.column_stack([squares, values * spread.weights[:, None]]), axis=1)
    dims = (spread.rough_dims + spread.p)[:, None] + np.arange(spread.p + 1) * spread.weights[:, None]
    return np.asarray(np.maximum((pooled / dims).min(1), VARIANCE_FLOOR))
