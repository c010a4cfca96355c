"""Normal points, censored at a floor and a ceiling as in Tobin's model. The parameter is log σ."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model.laws.base import Law, Terms
from robustem_cli.engine.model.links import Identity

_LOG_ROOT_TAU = math.log(math.tau) / 2
# No normal has any mass so many standard deviations away.
_FAR = 40.0
# They narrow a quantile to a millionth of the distance between the clusters' own.
_HALVINGS = 20


@dataclass(frozen=True)
class Normal(Law):
    centre: float = 0.0
    unit: float = 1.0
    floor: float | None = None
    ceiling: float | None = None

    family = "gaussian"
    parameter_name = "noise_sd"
    parameter_range = (-12.0, 5.0)  # relative to the spread of y

    @property
    def link(self) -> Identity:
        return Identity(self.centre, self.unit)

    @property
    def name(self) -> str:
        return "normal" if self.is_quadratic else "censored"

    @property
    def is_quadratic(self) -> bool:
        return self.floor is None and self.ceiling is None

    @property
    def reported(self) -> float:
        return self.unit * self._sd

    @property
    def _sd(self) -> float:
        return math.exp(self.parameter)

    @property
    def _bounds(self) -> tuple[float, float]:
        return (
            -math.inf if self.floor is None else self.floor,
            math.inf if self.ceiling is None else self.ceiling,
        )

    def terms(self, y: Floats, eta: Floats) -> Terms:
        r = (self.link.predictor(y) - eta) / self._sd
        logs, spreads = r**2 / -2 - (_LOG_ROOT_TAU + math.log(self.reported)), r**2 - 1
        if not self.is_quadratic:
            at, sides = self._censored(y)
            logs[..., at], ratios = _tail(z := -sides * r[..., at])
            r[..., at], spreads[..., at] = sides * ratios, -z * ratios
        return Terms(logs, r / self._sd, spreads)

    def slopes(self, y: Floats, eta: Floats) -> tuple[Floats, Floats]:
        r = (self.link.predictor(y) - eta) / self._sd
        information = np.ones((1, len(y)) if self.is_quadratic else r.shape)
        if not self.is_quadratic:
            at, sides = self._censored(y)
            ratios = _tail(z := -sides * r[..., at])[1]
            r[..., at], information[..., at] = sides * ratios, np.clip(ratios * (z + ratios), 0, 1)
        return r / self._sd, information / self._sd**2

    def saturated(self, y: Floats) -> Floats:
        return self.link.predictor(y) + _FAR * self._sd * self._sides(y)

    def has_density(self, y: Floats) -> Floats:
        return 1 - np.abs(self._sides(y))

    def moments(self, eta: Floats) -> tuple[Floats, Floats]:
        means, sd = self.link.mean(eta), self.reported
        if self.is_quadratic:
            return means, np.full_like(means, sd**2)
        first, second = np.zeros_like(means), np.ones_like(means)
        for side, bound in zip((-1, 1), self._bounds, strict=True):
            if math.isfinite(bound):
                z = side * (bound - means) / sd
                beyond, density = ndtr(-z), np.exp(z**2 / -2 - _LOG_ROOT_TAU)
                first -= side * (density - z * beyond)
                second -= z * density + (1 - z**2) * beyond
        return np.clip(means + sd * first, *self._bounds), sd**2 * np.maximum(second - first**2, 0)

    def mean_of_exp(self, eta: Floats) -> Floats:
        """For y that is a logarithm."""
        means, sd, (low, high) = self.link.mean(eta), self.reported, self._bounds
        a, b = (low - means) / sd, (high - means) / sd
        inside = np.exp(means + sd**2 / 2) * (ndtr(b - sd) - ndtr(a - sd))
        return np.asarray(inside + math.exp(low) * ndtr(a) + math.exp(self.ceiling or 0) * ndtr(-b))

    def scatter(self, eta: Floats) -> Floats:
        return np.full_like(eta, self.reported**2)

    def quantile(self, share: float, weights: Floats, eta: Floats, variance: Floats) -> Floats:
        spreads = np.sqrt(variance + self._sd**2)
        own = eta + ndtri(share) * spreads
        low, high = own.min(0), own.max(0)
        for _ in range(_HALVINGS if len(own) > 1 else 0):
            middle = (low + high) / 2
            is_reached = (weights * ndtr((middle - eta) / spreads)).sum(0) >= share
            low, high = np.where(is_reached, low, middle), np.where(is_reached, middle, high)
        return np.clip(self.link.mean(high), *self._bounds)

    def _sides(self, y: Floats) -> Floats:
        """−1 at the floor, 1 at the ceiling."""
        low, high = self._bounds
        return np.asarray((y >= high).astype(float) - (y <= low))

    def _censored(self, y: Floats) -> tuple[Integers, Floats]:
        sides = self._sides(y)
        return (at := np.flatnonzero(sides)), sides[at]


def _tail(z: Floats) -> tuple[Floats, Floats]:
    """log Φ(z), and its slope."""
    logs = log_ndtr(z)
    return logs, np.exp(z**2 / -2 - _LOG_ROOT_TAU - logs)
