"""Random effects with a covariance per cluster, shrunk towards the shared one."""

from dataclasses import dataclass, field, replace

import numpy as np

from robustem_cli.engine.blocks import Detail
from robustem_cli.engine.mixture import Covariance
from robustem_cli.engine.noise.base import Spread
from robustem_cli.engine.noise.shared import Shared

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
    searching: bool = False
    target: Shared = field(default_factory=Shared)

    def estimate(self, spread: Spread) -> Covariance:
        shared, p = self.target.estimate(spread), spread.p
        own = spread.smooth / spread.weights[:, None, None]
        if self.searching:
            widths = (own * shared.precisions).sum((1, 2)) / p
            own /= np.maximum(widths / _WIDEST, 1)[:, None, None]
        share = spread.counts / (spread.counts * (1 + self.searching) + p)
        effects = shared.matrices + share[:, None, None] * (own - shared.matrices) - shared.white * np.eye(p)
        if not self.searching:
            # The search skips this costly step: with half of it shared, D + white · I is positive.
            values, axes = np.linalg.eigh(effects)
            effects = axes * np.maximum(values, 0)[:, None] @ axes.mT
        freedom = float(share.sum() * (1 - 1 / len(share)) * p * (p + 1) / 2)
        return Covariance(p, effects, np.repeat(shared.white, len(share)), shared.shared_parameters, freedom)

    def settled(self, covariance: Covariance) -> "PerCluster":
        return replace(self, searching=False, target=self.target.settled(covariance))
