"""The covariances that the search gives to clusters of different shapes."""

from dataclasses import dataclass

import numpy as np

from robustem_cli.engine.model.blocks import Detail
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.noise.base import MOST_ELONGATED, Spread

# Free covariances gain without limit from cutting a bent cluster into flat pieces. With little more
# than half of their own, clusters gain mostly from distinct means.
_OWN_SHARE = 0.6


@dataclass(frozen=True)
class HalfShared:
    """For complete curves without a rough part. The pooled covariance also counts as p curves."""

    name: str = "per-cluster"
    detail: Detail = "each"

    def estimate(self, spread: Spread) -> Covariance:
        own, p = spread.smooth / spread.weights[:, None, None], spread.p
        pooled = spread.smooth.sum(0) / spread.weights.sum()
        share = spread.counts / (spread.counts / _OWN_SHARE + p)
        white = np.full(len(own), max(spread.floor, np.trace(own.sum(0)) / MOST_ELONGATED))
        freedom = float(share.sum() * (1 - 1 / len(own)) * p * (p + 1) / 2)
        return Covariance(p, pooled + share[:, None, None] * (own - pooled), white, 0.0, freedom)

    def settled(self, covariance: Covariance) -> "HalfShared":
        return self
