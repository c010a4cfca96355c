"""Poisson counts with a log link, and the quantiles that all laws of counts share."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, gammaln

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.laws.base import Law, Terms
from robustem_cli.engine.model.links import Log, padded_variance

# A rate at which a count of 0 is certain to nine digits.
_NO_RATE = 1e-9
# A negative binomial with this excess of variance is a Poisson distribution to six digits.
_LEAST_EXCESS = 1e-6
# By Cantelli's inequality, under 2.5% of any distribution lies so many standard deviations to one side.
_REACH = 6.5
# From here on, floats no longer hold every whole number.
_LARGEST_COUNT = 2.0**52


@dataclass(frozen=True)
class Poisson(Law):
    family = "poisson"

    @property
    def link(self) -> Log:
        return Log()

    @property
    def _dispersion(self) -> float:
        return 0.0

    def terms(self, y: Floats, eta: Floats) -> Terms:
        rates = self.link.mean(eta)
        return Terms(y * eta - rates - gammaln(y + 1), y - rates, np.zeros((1, len(y))))

    def slopes(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        rates = self.link.mean(eta)
        return y - rates, rates

    def saturated(self, y: Floats) -> Floats:
        return np.log(y + _NO_RATE)

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        rates = self.link.mean(eta)
        return rates, rates * (1 + self._dispersion * rates)

    def scatter(self, eta: Floats) -> Floats:
        return padded_variance(self.link, self.moments(eta)[1])

    def quantile(self, share: float, weights: Floats, eta: Floats, variance: Floats) -> Floats:
        """Each component is taken for the negative binomial with its mean and variance."""
        means = self.link.mean(eta + variance / 2)
        return count_quantile(weights, means, means * ((1 + self._dispersion) * np.exp(variance) - 1), share)


def count_quantile(weights: Floats, means: Floats, excess: Floats, share: float) -> Floats:
    """Of a mixture, along the first axis, of negative binomials with the variances means · (1 + excess)."""
    weights, means, excess = np.broadcast_arrays(weights, means, np.maximum(excess, _LEAST_EXCESS))
    centre = (weights * means).sum(0)
    reach = _REACH * np.sqrt((weights * (means * (1 + excess) + (means - centre) ** 2)).sum(0))
    # The quantile is above `low`, and at most `high`.
    low, high = (np.clip(np.floor(each), -1, _LARGEST_COUNT) for each in (centre - reach - 1, centre + reach))
    while (wide := high - low > 1).any():
        middle, spread = (low[wide] + high[wide]) // 2, excess[:, wide]
        below = betainc(means[:, wide] / spread, middle + 1, 1 / (1 + spread))
        reached = (weights[:, wide] * below).sum(0) >= share
        low[wide], high[wide] = np.where(reached, low[wide], middle), np.where(reached, middle, high[wide])
    return np.asarray(high)
