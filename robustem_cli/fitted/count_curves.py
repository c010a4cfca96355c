"""The mean curves of counts and of yes/no outcomes, and their bands, as rates or probabilities."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy.special import ndtri, pdtr, softmax

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model.families.generalized import Generalized
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.variation import STEP, OfLinked
from robustem_cli.reduction.counts import CountReducer
from robustem_cli.reduction.reducer import Reducer

_TAILS = (0.025, 0.975)
# The most events that can be expected where none is seen.
_NO_EVENT = -math.log(_TAILS[0])
# Values of the random effects that an average is taken over: an eighth of a standard deviation apart.
_LEVELS = np.linspace(-5, 5, 81)
_CHANCES = softmax(-(_LEVELS**2) / 2)
# A count's quantile is found to the count, or to a thousandth where it is large.
_PRECISION = 1e-3


@dataclass(frozen=True)
class CountCurves:
    reducer: CountReducer
    family: Generalized
    x: Floats

    has_symmetric_band = False

    @property
    def basis(self) -> Basis:
        return self.reducer.basis

    @property
    def grid(self) -> Floats:
        return self.reducer.grid

    def coefficients(self) -> Floats:
        """Of the log rate or the log odds, for a curve whose random effects are 0."""
        return self.basis.reported(self.family.coefficients @ self.reducer.rotation.T)

    def standard_errors(self, covariances: Floats, sizes: Integers) -> Floats:
        terms = self.basis.reported(self.reducer.rotation.T)
        covariances = covariances[:, : len(terms), : len(terms)]
        return np.asarray(np.sqrt(np.abs((covariances @ terms * terms).sum(1))))

    def means(self, x: Floats) -> Floats:
        return self._averaged(self._predictors(x), x)

    def variances(self) -> tuple[Floats, Floats]:
        means = self._at_nodes(self._predictors(self.x), self._spread(self.x))
        inflation = 1 + (self.family.dispersion or 0) * means.mean(1, keepdims=True)
        deviations = means - (means @ _CHANCES)[:, :, None]
        return deviations**2 @ _CHANCES, (inflation * self.family.link.variance(means)) @ _CHANCES

    def band(self) -> tuple[Floats, Floats]:
        """Around 95% of the counts. For yes/no outcomes, around 95% of the curves' probabilities."""
        family, eta, means = self.family, self._predictors(self.x), self.means(self.x)
        spread = self._spread(self.x)
        if family.link.may_disperse:
            # Dispersion is taken as a further lognormal factor with a mean of 1.
            extra = math.log1p(family.dispersion or 0)
            rates = self._at_nodes(eta - extra / 2, np.sqrt(spread**2 + extra))
            lower, upper = (_count_quantile(rates, tail) for tail in _TAILS)
        else:
            lower, upper = (family.link.mean(eta + spread * ndtri(tail)) for tail in _TAILS)
        return np.minimum(lower, means), np.maximum(upper, means)

    def confidence(
        self, covariances: Floats, sizes: Integers, support: Integers, sampled: Floats
    ) -> tuple[Floats, Floats]:
        eta, slopes = self._predictors(self.x), self._slopes(covariances.shape[1])
        variances = (slopes @ covariances * slopes).sum(2)
        lower, upper = (
            self._averaged(eta + ndtri(tail) * np.sqrt(np.abs(variances)), self.x) for tail in _TAILS
        )
        # Where no event is expected, the link's scale has no bound. The curves seen without one set it.
        means, seen = self._averaged(eta, self.x), np.maximum(support, np.finfo(float).eps)
        room = _NO_EVENT / seen
        upper = np.where(means * seen < 1, np.minimum(upper, means + room), upper)
        if not self.family.link.may_disperse:
            lower = np.where((1 - means) * seen < 1, np.maximum(lower, means - room), lower)
        return lower, upper

    def _slopes(self, size: int) -> Floats:
        """(K, len(x), size) of the mean in β and in the random effects' root, as steps of the predictor."""
        design, eta = self.reducer.design(self.x), self._predictors(self.x)
        means, p = self._averaged(eta, self.x), design.shape[1]
        unit = np.maximum(
            self._averaged(eta + STEP, self.x) - means, np.finfo(float).eps * means + np.finfo(float).tiny
        )
        variation = OfLinked(self.family, np.eye(p))
        moved = (replace(self, family=variation.at(step)) for step in STEP * np.eye(size)[p:])
        further = [(each.means(self.x) - means) / unit for each in moved]
        return np.dstack([np.broadcast_to(design, (len(eta), *design.shape)), *further])

    def _predictors(self, x: Floats) -> Floats:
        return self.family.coefficients @ self.reducer.design(x).T

    def _spread(self, x: Floats) -> Floats:
        """The standard deviation of what the random effects add at each x."""
        return np.asarray(
            np.linalg.norm(self.reducer.design(x) @ self.family.trends.T @ self.family.root, axis=1)
        )

    def _at_nodes(self, eta: Floats, spread: Floats) -> Floats:
        return self.family.link.mean(eta[:, :, None] + spread[:, None] * _LEVELS)

    def _averaged(self, eta: Floats, x: Floats) -> Floats:
        """The mean over the random effects of a cluster's curves."""
        if not self.family.n_effects:
            return self.family.link.mean(eta)
        return np.average(self._at_nodes(eta, self._spread(x)), axis=2, weights=_CHANCES)


def _count_quantile(rates: Floats, share: float) -> Floats:
    """Of a mixture of Poisson counts with these (K, len(x), levels) ascending `rates`, by bisection."""
    largest = rates[:, :, -1]
    # The quantile is above `low`, and at most `high`.
    low, high = np.full(largest.shape, -1.0), np.ceil(largest + 4 * np.sqrt(largest))
    while (open_ := high - low > np.maximum(1, _PRECISION * high)).any():
        middle = np.floor(np.sqrt((low[open_] + 2) * (high[open_] + 2)) - 2)
        middle = np.clip(middle, low[open_] + 1, high[open_] - 1)
        reached = pdtr(middle[:, None], rates[open_]) @ _CHANCES >= share
        low[open_], high[open_] = (
            np.where(reached, low[open_], middle),
            np.where(reached, middle, high[open_]),
        )
    return np.asarray(high)


def curves_of(reducer: Reducer, mixture: Mixture, x: Floats) -> CountCurves:
    """The mean curves of a mixture whose reducer has a `component`."""
    return CountCurves(cast(CountReducer, reducer), Generalized.of(mixture), x)
