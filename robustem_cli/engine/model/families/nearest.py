"""Gaussian components in which a curve belongs wholly to the nearest mean. Their EM is k-means."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian, GaussianSums, _Evaluation


@dataclass(frozen=True)
class Nearest(Gaussian):
    """Distances are over the points that a curve has. The covariance describes them, and moves no curve."""

    def evaluate(self, block: Block) -> _Evaluation:
        return _Assigned(block, self)

    def maximised(self, sums: GaussianSums, damped: bool = False) -> Self:
        """With one white variance, so that the likelihood rises just as the squared error falls."""
        family, dims = super().maximised(sums, damped), sums.smooth_dims + sums.rough_dims
        pooled = np.average(family.covariance.white, weights=dims, keepdims=True)
        return replace(family, covariance=Covariance.spherical(pooled, family.covariance.p))


class _Assigned(_Evaluation):
    def log_densities(self, log_weights: Floats | float = 0.0) -> Floats:
        """The clusters' shares play no part."""
        means, covariance = self._family.means, self._family.covariance
        distances = self._smooth
        if covariance.effects is not None or not covariance.is_common:
            distances = self._block.compare(means, Covariance.spherical(np.ones(1), covariance.p)).distances
        is_nearest = np.arange(len(means))[:, None] == distances.argmin(0)
        return np.where(is_nearest, super().log_densities(-math.log(len(means))), -np.inf)
