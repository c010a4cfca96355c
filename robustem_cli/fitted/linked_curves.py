"""The mean curves of components with a link: averages over their random effects, on the scale of y."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, softmax

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model.families.linked import Linked
from robustem_cli.engine.model.links import Identity, Logit
from robustem_cli.engine.variation import STEP, OfLinked
from robustem_cli.fitted.forecasts.forecaster import TAILS
from robustem_cli.reduction.linked import LinkedReducer

# The most events that can be expected where none is seen.
_NO_EVENT = -math.log(TAILS[0])
# Values of the random effects that an average is taken over: an eighth of a standard deviation apart.
_LEVELS = np.linspace(-5, 5, 81)
CHANCES = softmax(-(_LEVELS**2) / 2)


@dataclass(frozen=True)
class LinkedCurves(ABC):
    reducer: LinkedReducer
    family: Linked
    x: Floats

    has_symmetric_band = False

    @property
    @abstractmethod
    def variation(self) -> OfLinked:
        """The order of the parameters in the covariances."""

    @abstractmethod
    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of y, for (K, len(x), levels) predictors."""

    @abstractmethod
    def _quantiles(self, eta: Floats, spread: Floats) -> list[Floats]:
        """The TAILS of y."""

    @property
    def basis(self) -> Basis:
        return self.reducer.basis

    @property
    def grid(self) -> Floats:
        return self.reducer.grid

    @property
    def unit(self) -> float:
        """Of the predictor, as it is reported."""
        return 1.0

    def coefficients(self) -> Floats:
        """Of the linear predictor, for a curve whose random effects are 0."""
        return self._terms(self.reducer.n_coordinates)[0]

    def standard_errors(self, covariances: Floats, sizes: Integers) -> Floats:
        slopes = self._terms(covariances.shape[1])[1]
        return np.asarray(np.sqrt(np.abs((slopes @ covariances * slopes).sum(2))))

    def predictors(self, x: Floats, size: int) -> tuple[Floats, Floats]:
        return self._reported(self.reducer.design(x), np.ones(len(x)), size)

    def _terms(self, size: int) -> tuple[Floats, Floats]:
        terms = self.basis.reported(np.vstack([self.reducer.rotation.T, self.basis.constant]))
        return self._reported(terms[:-1].T, terms[-1], size)

    def _reported(self, functions: Floats, constant: Floats, size: int) -> tuple[Floats, Floats]:
        """(m, p) `functions` of β, and their (m, size) slopes. Of 1 they give `constant`."""
        return self.family.coefficients @ functions.T, np.pad(
            functions, [(0, 0), (0, size - functions.shape[1])]
        )

    def means(self, x: Floats) -> Floats:
        return self._averaged(self._predictors(x), x)

    def variances(self) -> tuple[Floats, Floats]:
        means, variances = self._moments(at_levels(self._predictors(self.x), self._spread(self.x)))
        return (means - (means @ CHANCES)[:, :, None]) ** 2 @ CHANCES, variances @ CHANCES

    def band(self) -> tuple[Floats, Floats]:
        """Around 95% of the points. For yes/no outcomes, around 95% of the curves' probabilities."""
        link, eta, means, spread = (
            self.family.link,
            self._predictors(self.x),
            self.means(self.x),
            self._spread(self.x),
        )
        if isinstance(link, Logit):
            lower, upper = (link.mean(eta + spread * ndtri(tail)) for tail in TAILS)
        else:
            lower, upper = self._quantiles(eta, spread)
        return np.minimum(lower, means), np.maximum(upper, means)

    def confidence(
        self, covariances: Floats, sizes: Integers, support: Integers, sampled: Floats
    ) -> tuple[Floats, Floats]:
        eta, slopes = self._predictors(self.x), self._slopes(covariances.shape[1])
        variances = (slopes @ covariances * slopes).sum(2)
        lower, upper = (
            self._averaged(eta + ndtri(tail) * np.sqrt(np.abs(variances)), self.x) for tail in TAILS
        )
        if isinstance(self.family.link, Identity):
            return lower, upper
        # Where no event is expected, the link's scale has no bound. The curves seen without one set it.
        means, seen = self._averaged(eta, self.x), np.maximum(support, np.finfo(float).eps)
        room = _NO_EVENT / seen
        upper = np.where(means * seen < 1, np.minimum(upper, means + room), upper)
        if isinstance(self.family.link, Logit):
            lower = np.where((1 - means) * seen < 1, np.maximum(lower, means - room), lower)
        return lower, upper

    def _slopes(self, size: int) -> Floats:
        """(K, len(x), size) of the mean in β and in the further parameters, as steps of the predictor."""
        design, eta = self.reducer.design(self.x), self._predictors(self.x)
        means, p = self._averaged(eta, self.x), design.shape[1]
        unit = np.maximum(
            self._averaged(eta + STEP, self.x) - means,
            np.finfo(float).eps * np.abs(means) + np.finfo(float).tiny,
        )
        moved = (replace(self, family=self.variation.at(step)) for step in STEP * np.eye(size)[p:])
        further = [(each.means(self.x) - means) / unit for each in moved]
        return np.dstack([np.broadcast_to(design, (len(eta), *design.shape)), *further])

    def _predictors(self, x: Floats) -> Floats:
        return self.family.coefficients @ self.reducer.design(x).T

    def _spread(self, x: Floats) -> Floats:
        """The standard deviation of what the random effects add at each x."""
        return np.asarray(
            np.linalg.norm(self.reducer.design(x) @ self.family.trends.T @ self.family.root, axis=1)
        )

    def _averaged(self, eta: Floats, x: Floats) -> Floats:
        """The mean over the random effects of a cluster's curves."""
        if not self.family.n_effects:
            return self._moments(eta[:, :, None])[0][:, :, 0]
        means = self._moments(at_levels(eta, self._spread(x)))[0]
        # Rounding would take an average past a bound that all its terms lie on.
        return np.asarray(np.clip(means @ CHANCES, means[:, :, 0], means[:, :, -1]))


def at_levels(eta: Floats, spread: Floats) -> Floats:
    return np.asarray(eta[:, :, None] + spread[:, None] * _LEVELS)
