"""The mean curves of counts and of yes/no outcomes, and their bands, as rates or probabilities."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtr

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.families.generalized import Generalized
from robustem_cli.engine.variation import OfLinked
from robustem_cli.fitted.forecasts.forecaster import TAILS
from robustem_cli.fitted.linked_curves import CHANCES, LinkedCurves, at_levels
from robustem_cli.reduction.counts import CountReducer

# A count's quantile is found to the count, or to a thousandth where it is large.
_PRECISION = 1e-3


@dataclass(frozen=True)
class CountCurves(LinkedCurves):
    reducer: CountReducer
    family: Generalized

    @property
    def variation(self) -> OfLinked:
        return OfLinked(self.family, np.eye(self.reducer.n_coordinates))

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        means = self.family.link.mean(eta)
        inflation = 1 + (self.family.dispersion or 0) * means.mean(1, keepdims=True)
        return means, inflation * self.family.link.variance(means)

    def _quantiles(self, eta: Floats, spread: Floats) -> list[Floats]:
        # Dispersion is taken as a further lognormal factor with a mean of 1.
        extra = math.log1p(self.family.dispersion or 0)
        rates = self.family.link.mean(at_levels(eta - extra / 2, np.sqrt(spread**2 + extra)))
        return [_count_quantile(rates, tail) for tail in TAILS]


def _count_quantile(rates: Floats, share: float) -> Floats:
    """Of a mixture of Poisson counts with these (K, len(x), levels) ascending `rates`, by bisection."""
    largest = rates[:, :, -1]
    # The quantile is above `low`, and at most `high`.
    low, high = np.full(largest.shape, -1.0), np.ceil(largest + 4 * np.sqrt(largest))
    while (open_ := high - low > np.maximum(1, _PRECISION * high)).any():
        middle = np.floor(np.sqrt((low[open_] + 2) * (high[open_] + 2)) - 2)
        middle = np.clip(middle, low[open_] + 1, high[open_] - 1)
        reached = pdtr(middle[:, None], rates[open_]) @ CHANCES >= share
        low[open_], high[open_] = (
            np.where(reached, low[open_], middle),
            np.where(reached, middle, high[open_]),
        )
    return np.asarray(high)
