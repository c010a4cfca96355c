"""The paper's noise: independent points, with one variance per cluster."""

from dataclasses import dataclass

import numpy as np

from robustem_cli.engine.model.blocks import Detail
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.noise.base import Spread


@dataclass(frozen=True)
class White:
    name: str = "white"
    detail: Detail = "squares"

    def estimate(self, spread: Spread) -> Covariance:
        variances = (spread.smooth + spread.rough) / (spread.smooth_dims + spread.rough_dims)
        return Covariance.spherical(np.maximum(variances, spread.floor), spread.p)

    def settled(self, covariance: Covariance) -> "White":
        return self
