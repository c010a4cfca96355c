"""Yes/no points with a logit link."""

from dataclasses import dataclass

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.laws.base import Law, Terms
from robustem_cli.engine.model.links import Logit, padded_variance

# Log odds that are certain to nine digits.
_CERTAIN = 21.0


@dataclass(frozen=True)
class Bernoulli(Law):
    family = "binary"

    @property
    def link(self) -> Logit:
        return Logit()

    def terms(self, y: Floats, eta: Floats) -> Terms:
        return Terms(y * eta - self.link.cumulant(eta), y - self.link.mean(eta), np.zeros((1, len(y))))

    def slopes(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        means, variances = self.moments(eta)
        return y - means, variances

    def saturated(self, y: Floats) -> Floats:
        return _CERTAIN * (2 * y - 1)

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        return (means := self.link.mean(eta)), self.link.variance(means)

    def scatter(self, eta: Floats) -> Floats:
        return padded_variance(self.link, self.link.mean(eta))

    def quantile(self, share: float, weights: Floats, eta: Floats, variance: Floats) -> Floats:
        """An uncertain log odds draws the chance towards a half (MacKay's approximation)."""
        chances = (weights * self.link.mean(eta / np.sqrt(1 + np.pi / 8 * variance))).sum(0)
        return np.asarray(1 - chances < share, float)
