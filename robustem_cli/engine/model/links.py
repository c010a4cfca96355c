"""From a linear predictor η to the scale of y.

With its canonical link, a Poisson or Bernoulli point has the log-density y·η − c(η) + h(y). The cumulant c
has the mean as its first derivative, and the variance as its second.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import expit, gammaln, logit, xlogy

from robustem_cli.core.array_types import AnyArray, Floats
from robustem_cli.engine.model.integrals.adaptive import PoissonIntegral
from robustem_cli.engine.model.integrals.base import Integral, Profiles, bounded
from robustem_cli.engine.model.integrals.lattice import LogisticIntegral

# Added to a variance before dividing by it, so that one event where none is expected stays in bounds.
_LEAST_VARIANCE = 0.02
# Counts below this are looked up in a table.
_TABULATED = 4096


class Link(Protocol):
    def mean(self, eta: Floats) -> Floats: ...

    def predictor(self, mean: Floats) -> Floats: ...

    def variance(self, mean: Floats) -> Floats:
        """The slope of the mean in η."""

    def stabilised(self, mean: Floats) -> Floats:
        """A scale on which distances compare: an impossible event is not infinitely far from a rare one."""

    def unstabilised(self, value: Floats) -> Floats:
        """The inverse, kept off the bounds of the mean."""

    def slope(self, mean: Floats) -> Floats:
        """Of the stabilised scale, kept finite."""


class CanonicalLink(Link, Protocol):
    @property
    def name(self) -> str:
        """The value of --family."""

    @property
    def may_disperse(self) -> bool:
        """Whether a single point can vary more than its mean implies."""

    def cumulant(self, eta: Floats) -> Floats: ...

    def constants(self, y: AnyArray) -> tuple[Floats, Floats]:
        """Per point, the largest value of y·η − c(η), and h(y)."""

    def steepening(self, eta: Floats, step: Floats) -> Floats:
        """A bound on how much a step in η raises the log of the variance."""

    def integral(
        self, eta: Floats, profiles: Profiles, trust: Floats, root: Floats, gram: Floats
    ) -> Integral:
        """`eta` is (K, u), `trust` (G,) multiplies the log-densities, and `gram` is the longest curve's."""


def padded_variance(link: Link, mean: Floats) -> Floats:
    return link.variance(mean) + _LEAST_VARIANCE


@dataclass(frozen=True)
class Log:
    name = "poisson"
    may_disperse = True

    def cumulant(self, eta: Floats) -> Floats:
        return self.mean(eta)

    def mean(self, eta: Floats) -> Floats:
        return np.exp(bounded(eta))

    def predictor(self, mean: Floats) -> Floats:
        return np.log(mean)

    def variance(self, mean: Floats) -> Floats:
        return mean

    def constants(self, y: AnyArray) -> tuple[Floats, Floats]:
        is_small = (largest := int(y.max(initial=0))) < _TABULATED
        values = np.arange(largest + 1.0) if is_small else y.astype(float)
        peaks, bases = xlogy(values, values) - values, -gammaln(values + 1)
        return (peaks[y], bases[y]) if is_small else (peaks, bases)

    def steepening(self, eta: Floats, step: Floats) -> Floats:
        return step

    def integral(
        self, eta: Floats, profiles: Profiles, trust: Floats, root: Floats, gram: Floats
    ) -> Integral:
        return PoissonIntegral(self.mean(eta), profiles, trust, root)

    def stabilised(self, mean: Floats) -> Floats:
        """A root for small counts, where Poisson noise rules, and a log for large ones, where levels do."""
        return 2 * np.arcsinh(np.sqrt(mean))

    def unstabilised(self, value: Floats) -> Floats:
        return np.asarray(np.maximum(np.sinh(bounded(np.maximum(value, 0)) / 2) ** 2, _LEAST_VARIANCE))

    def slope(self, mean: Floats) -> Floats:
        return 1 / np.sqrt((mean + _LEAST_VARIANCE) * (1 + mean))


@dataclass(frozen=True)
class Logit:
    name = "binary"
    may_disperse = False

    def cumulant(self, eta: Floats) -> Floats:
        return np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta)))

    def mean(self, eta: Floats) -> Floats:
        return np.asarray(expit(eta))

    def predictor(self, mean: Floats) -> Floats:
        return np.asarray(logit(mean))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean)

    def constants(self, y: AnyArray) -> tuple[Floats, Floats]:
        zeros = np.broadcast_to(0.0, y.shape)
        return zeros, zeros

    def steepening(self, eta: Floats, step: Floats) -> Floats:
        return np.abs(step) * (eta * step <= 0)

    def integral(
        self, eta: Floats, profiles: Profiles, trust: Floats, root: Floats, gram: Floats
    ) -> Integral:
        return LogisticIntegral(eta, profiles, root, gram)

    def stabilised(self, mean: Floats) -> Floats:
        return 2 * np.arcsin(np.sqrt(mean))

    def unstabilised(self, value: Floats) -> Floats:
        means = np.sin(np.clip(value, 0, np.pi) / 2) ** 2
        return np.asarray(np.clip(means, _LEAST_VARIANCE, 1 - _LEAST_VARIANCE))

    def slope(self, mean: Floats) -> Floats:
        return 1 / np.sqrt(padded_variance(self, mean))


@dataclass(frozen=True)
class Identity:
    """η counts standard deviations of y from its mean, so that no constant depends on its unit."""

    centre: float
    unit: float

    def mean(self, eta: Floats) -> Floats:
        return self.centre + self.unit * eta

    def predictor(self, mean: Floats) -> Floats:
        return (mean - self.centre) / self.unit

    def variance(self, mean: Floats) -> Floats:
        return np.full_like(mean, self.unit)

    def stabilised(self, mean: Floats) -> Floats:
        return self.predictor(mean)

    def unstabilised(self, value: Floats) -> Floats:
        return self.mean(value)

    def slope(self, mean: Floats) -> Floats:
        return np.full_like(mean, 1 / self.unit)


LINKS: dict[str, CanonicalLink] = {link.name: link for link in (Log(), Logit())}
