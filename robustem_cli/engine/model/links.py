"""Poisson and Bernoulli points with their canonical links, and the integral over a curve's level.

A point with the linear predictor η has the log-density y·η − c(η) + h(y). The cumulant c has the mean as its
first derivative, and the variance as its second.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy.special import expit, gammaln, logit, wrightomega, xlogy

from robustem_cli.core.array_types import AnyArray, Floats

# e^η stays far from overflow and from 0, whatever a trial step does.
_LARGEST_PREDICTOR = 80.0
# Added to a variance before dividing by it, so that one event where none is expected stays in bounds.
_LEAST_VARIANCE = 0.02
# Gauss-Hermite nodes about the mode. Nine give a log-density to 0.003 even for a level of sd 2 and no event.
_HERMITE = np.polynomial.hermite_e.hermegauss(9)
# Evenly spaced nodes reach this many standard deviations of the level, and are this many of its posterior
# ones apart, which gives five digits. Their number is bounded for very long curves.
_REACH = 5.0
_SPACING = 1.2
_MOST_NODES = 100  # on each side
# Counts below this are looked up in a table.
_TABULATED = 4096


@dataclass(frozen=True)
class Profiles:
    """G kinds of curve. Those of one kind have the same x values and total, so they share the integral."""

    exposure: Any  # (G, u) points at each x, dense or sparse; None where all have one at each
    totals: Floats  # (G,) Σ y
    points: Floats  # (G,)

    def summed(self, values: Floats) -> Floats:
        """From (..., u) values at each x to sums over a profile's points, which broadcast to (..., G)."""
        if self.exposure is None:
            return np.asarray(values.sum(-1, keepdims=True))
        return np.reshape(
            (self.exposure @ values.reshape(-1, values.shape[-1]).T).T, (*values.shape[:-1], -1)
        )

    def at_each_x(self, weights: Floats) -> Floats:
        """From (..., G) weights to those of the points at each x, which broadcast to (..., u)."""
        if self.exposure is None:
            return np.asarray(weights.sum(-1, keepdims=True))
        return np.reshape(weights.reshape(-1, weights.shape[-1]) @ self.exposure, (*weights.shape[:-1], -1))


@dataclass(frozen=True)
class Nodes:
    """A quadrature over the level b, for K clusters and G profiles. Arrays broadcast to (Q, K, G)."""

    levels: Floats
    log_weights: Floats
    cumulants: Floats  # Σ c(η + b) over a profile's points
    # From (Q, K, G) weights to the (K, u) weighted sums of the means and of the variances at each x.
    moments: Callable[[Floats], tuple[Floats, Floats]]


class Link(Protocol):
    @property
    def name(self) -> str:
        """The value of --family."""

    @property
    def may_disperse(self) -> bool:
        """Whether a single point can vary more than its mean implies."""

    def mean(self, eta: Floats) -> Floats: ...

    def predictor(self, mean: Floats) -> Floats: ...

    def variance(self, mean: Floats) -> Floats: ...

    def constants(self, y: AnyArray) -> tuple[Floats, Floats]:
        """Per point, the largest value of y·η − c(η), and h(y)."""

    def steepening(self, eta: Floats, step: Floats) -> Floats:
        """A bound on how much a step in η raises the log of the variance."""

    def nodes(self, eta: Floats, profiles: Profiles, trust: Floats, sd: float, longest: float) -> Nodes:
        """`eta` is (K, u), `trust` (G,) multiplies the log-densities, and `longest` counts points."""

    def stabilised(self, mean: Floats) -> Floats:
        """A scale on which distances compare: an impossible event is not infinitely far from a rare one."""

    def unstabilised(self, value: Floats) -> Floats:
        """The inverse, kept off the bounds of the mean."""

    def slope(self, mean: Floats) -> Floats:
        """Of the stabilised scale, kept finite."""


def bounded(eta: Floats) -> Floats:
    return np.minimum(np.maximum(eta, -_LARGEST_PREDICTOR), _LARGEST_PREDICTOR)


def padded_variance(link: Link, mean: Floats) -> Floats:
    return link.variance(mean) + _LEAST_VARIANCE


def normal_nodes(count: int) -> tuple[Floats, Floats]:
    """2·count + 1 evenly spaced values of a standard normal, and their probabilities."""
    values = np.linspace(-_REACH, _REACH, 2 * count + 1) if count else np.zeros(1)
    weights = np.exp(-(values**2) / 2)
    return values, weights / weights.sum()


@dataclass(frozen=True)
class Log:
    name = "poisson"
    may_disperse = True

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

    def nodes(self, eta: Floats, profiles: Profiles, trust: Floats, sd: float, longest: float) -> Nodes:
        """A level is a factor on the expected total, so each integral can be centred on its own mode."""
        rates = self.mean(eta)
        expected = profiles.summed(rates)
        levels = log_weights = np.zeros((1, 1, 1))
        if sd:
            values, weights = (each[:, None, None] for each in _HERMITE)
            scaled = np.log(sd**2 * trust * expected)
            omega = wrightomega(scaled + sd**2 * trust * profiles.totals)
            width = 1 / np.sqrt(1 + omega)
            levels = np.log(omega) - scaled + sd * width * values
            log_weights = np.log(weights / weights.sum()) + values**2 / 2 - (levels / sd) ** 2 / 2
            log_weights += np.log(width)
        factors = np.exp(levels)

        def moments(weights: Floats) -> tuple[Floats, Floats]:
            means = rates * profiles.at_each_x((weights * factors).sum(0))
            return means, means

        return Nodes(levels, log_weights, expected * factors, moments)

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

    def nodes(self, eta: Floats, profiles: Profiles, trust: Floats, sd: float, longest: float) -> Nodes:
        """A point has an information of at most 1/4, so one set of nodes is fine enough for all curves."""
        count = min(math.ceil(_REACH / _SPACING * math.sqrt(1 + sd**2 * longest / 4)), _MOST_NODES)
        values, weights = (each[:, None, None] for each in normal_nodes(count if sd else 0))
        odds = np.exp(bounded(eta)) * np.exp(sd * values)
        # Beyond the bound, c(η) goes on rising as η does.
        cumulants = profiles.summed(np.log1p(odds)) + profiles.summed(np.maximum(eta - _LARGEST_PREDICTOR, 0))

        def moments(weights: Floats) -> tuple[Floats, Floats]:
            against = 1 / (1 + odds)
            means = profiles.at_each_x(weights) * odds
            means *= against
            return means.sum(0), (means * against).sum(0)

        return Nodes(sd * values, np.log(weights), cumulants, moments)

    def stabilised(self, mean: Floats) -> Floats:
        return 2 * np.arcsin(np.sqrt(mean))

    def unstabilised(self, value: Floats) -> Floats:
        means = np.sin(np.clip(value, 0, np.pi) / 2) ** 2
        return np.asarray(np.clip(means, _LEAST_VARIANCE, 1 - _LEAST_VARIANCE))

    def slope(self, mean: Floats) -> Floats:
        return 1 / np.sqrt(padded_variance(self, mean))


LINKS: dict[str, Link] = {link.name: link for link in (Log(), Logit())}
