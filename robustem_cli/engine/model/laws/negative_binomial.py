"""Counts with the variance μ + αμ². The parameter is log α."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import digamma, gammaln

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.laws.base import Terms
from robustem_cli.engine.model.laws.poisson import Poisson


@dataclass(frozen=True)
class NegativeBinomial(Poisson):
    family = "negative-binomial"
    parameter_name = "dispersion"
    # Below it, the differences of the gamma functions would lose their digits.
    parameter_range = (-14.0, 8.0)

    @property
    def _dispersion(self) -> float:
        return math.exp(self.parameter)

    def terms(self, y: Floats, eta: Floats) -> Terms:
        size, rates = 1 / self._dispersion, self.link.mean(eta)
        excess = rates / size
        logs, scores = np.log1p(excess), (y - rates) / (1 + excess)
        constants = gammaln(y + size) - gammaln(size) - gammaln(y + 1) + y * self.parameter
        spreads = size * (logs - (digamma(y + size) - digamma(size))) + scores
        return Terms(y * eta - (y + size) * logs + constants, scores, spreads)

    def slopes(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        rates = self.link.mean(eta)
        shrinkage = 1 / (1 + self._dispersion * rates)
        return (y - rates) * shrinkage, (1 + self._dispersion * y) * rates * shrinkage**2
