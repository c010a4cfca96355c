"""Poisson counts, of which a share is replaced by 0 (Lambert, 1992). The parameter is that share's logit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.laws.base import Terms
from robustem_cli.engine.model.laws.poisson import Poisson


@dataclass(frozen=True)
class ZeroInflated(Poisson):
    parameter: float = -1.0

    family = "zero-inflated"
    parameter_name = "extra_zeros"
    parameter_range = (-16.0, 8.0)

    @property
    def reported(self) -> float:
        return float(expit(self.parameter))

    def terms(self, y: Floats, eta: Floats) -> Terms:
        (logs, scores, _), zeros = super().terms(y, eta), np.flatnonzero(y == 0)
        own, extra = logs[..., zeros], np.zeros_like(logs)
        logs[..., zeros] = both = np.logaddexp(own, self.parameter)
        extra[..., zeros] = np.exp(self.parameter - both)
        return Terms(logs - np.logaddexp(0, self.parameter), scores * (1 - extra), extra - self.reported)

    def slopes(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        scores, rates = super().slopes(y, eta)
        counted = np.where(y == 0, expit(-rates - self.parameter), 1)
        return scores * counted, counted * rates * np.maximum(1 - (1 - counted) * rates, 0)

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        rates = self.link.mean(eta)
        means = (1 - self.reported) * rates
        return means, means * (1 + self.reported * rates)

    def scatter(self, eta: Floats) -> Floats:
        return Poisson().scatter(eta) / (1 - self.reported)

    def quantile(self, share: float, weights: Floats, eta: Floats, variance: Floats) -> Floats:
        rest = (share - self.reported) / (1 - self.reported)
        return super().quantile(rest, weights, eta, variance) if rest > 0 else 0 * (weights * eta).sum(0)
