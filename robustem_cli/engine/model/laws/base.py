"""What a fit and a forecast may ask of the law of a point."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.links import Link


class Terms(NamedTuple):
    logs: Floats  # of the density in the units of y, or of the probability
    scores: Floats  # their slopes in η
    parameter_scores: Floats


@dataclass(frozen=True)
class Law(ABC):
    """With at most one parameter beside η. y is (N,), and η is (..., N)."""

    parameter: float = 0.0  # on a scale without units, on which a step of 1 is long

    family: ClassVar[str]  # the value of --family
    parameter_name: ClassVar[str | None] = None  # in summary.json; None if it has no parameter
    parameter_range: ClassVar[tuple[float, float]] = (0, 0)

    @property
    @abstractmethod
    def link(self) -> Link: ...

    @property
    def name(self) -> str:
        return self.family

    @property
    def is_quadratic(self) -> bool:
        """Whether its log-density is, in η."""
        return False

    @property
    def reported(self) -> float:
        """The parameter in the user's terms."""
        return float(np.exp(self.parameter))

    def at(self, parameter: float) -> Self:
        return replace(self, parameter=float(np.clip(parameter, *self.parameter_range)))

    @abstractmethod
    def terms(self, y: Floats, eta: Floats) -> Terms: ...

    @abstractmethod
    def slopes(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """The scores, and the information on η, which is never negative and broadcasts to them."""

    @abstractmethod
    def saturated(self, y: Floats) -> Floats:
        """An η under which y is as likely as it can be."""

    def has_density(self, y: Floats) -> Floats:
        """1 where y has a density, and 0 where it has a probability."""
        return np.zeros(len(y))

    @abstractmethod
    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of y."""

    def scatter(self, eta: Floats) -> Floats:
        """The variance of the link's mean as one point would estimate it."""
        return self.moments(eta)[1]

    @abstractmethod
    def quantile(self, share: float, weights: Floats, eta: Floats, variance: Floats) -> Floats:
        """Of y in a mixture, along the first axis, of normal predictors with these means and variances."""
