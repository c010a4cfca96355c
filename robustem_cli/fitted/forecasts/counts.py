"""Forecasts of counts and of yes/no outcomes, given what a curve's points say about its level."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import betainc, softmax

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.model.links import Profiles
from robustem_cli.fitted.count_curves import CountCurves
from robustem_cli.fitted.forecasts.forecaster import TAILS
from robustem_cli.reduction import points

# About the most nodes that a link spends on a level.
_NODES = 100
# A negative binomial with this excess of variance is a Poisson distribution to six digits.
_LEAST_EXCESS = 1e-6
# By Cantelli's inequality, under 2.5% of any distribution lies so many standard deviations to one side.
_REACH = 6.5
# From here on, floats no longer hold every whole number.
_LARGEST_COUNT = 2.0**52


class CountForecaster:
    def __init__(self, curves: CountCurves, x: Floats) -> None:
        self._family, self._reducer = curves.family, curves.reducer
        self._eta = self._predictors(x)

    def cells_per_curve(self, points: int) -> int:
        count, m = self._eta.shape
        return int(count * max(points, m)) * (_NODES if self._family.level else 1)

    def forecast(self, curves: RaggedCurves, posteriors: Floats) -> tuple[Floats, Floats, Floats]:
        family, weights = self._family, posteriors[:, :, None]
        lengths, totals = points.lengths(curves), points.curve_sums(curves, curves.y)
        inflation = 1 + (family.dispersion or 0) * totals / lengths
        levels, chances = self._levels(curves, totals, 1 / inflation)
        rates = family.link.mean(self._eta[:, None] + levels[..., None])
        means = (chances[..., None] * rates).sum(0)  # (K, n, m)
        fitted = (weights * means).sum(0)
        if not family.link.may_disperse:
            lower, upper = ((1 - fitted < tail).astype(float) for tail in TAILS)
            return fitted, lower, upper
        excess = inflation[:, None] - 1 + (chances[..., None] * (rates - means) ** 2).sum(0) / means
        weights, excess = np.broadcast_to(weights, means.shape), np.maximum(excess, _LEAST_EXCESS)
        lower, upper = (_count_quantile(weights, means, excess, tail) for tail in TAILS)
        return fitted, lower, upper

    def _levels(self, curves: RaggedCurves, totals: Floats, trust: Floats) -> tuple[Floats, Floats]:
        """Values of a curve's level, and their (nodes, K, n) chances given its points and each cluster."""
        family, (x, places) = self._family, curves.distinct_x
        exposure = csr_array((np.ones(len(places)), places, curves.offsets), (len(totals), len(x)))
        lengths = points.lengths(curves).astype(float)
        # The nodes must not depend on which other curves are forecast.
        nodes = family.link.nodes(
            self._predictors(x),
            Profiles(exposure, totals, lengths),
            trust,
            family.level,
            family.layout.longest,
        )
        return nodes.levels, softmax(nodes.log_weights + trust * (nodes.levels * totals - nodes.cumulants), 0)

    def _predictors(self, x: Floats) -> Floats:
        return self._family.coefficients @ self._reducer.design(x).T


def _count_quantile(weights: Floats, means: Floats, excess: Floats, share: float) -> Floats:
    """Of a mixture, along the first axis, of negative binomials with the variances means · (1 + excess)."""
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
