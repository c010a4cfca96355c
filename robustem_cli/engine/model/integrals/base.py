"""What an integral over a curve's q random effects is given, and what it tells.

The effects are b = root · z, with z standard normal and `root` upper triangular. They add b₀ + b₁·t to the
linear predictor, where t is x on a scale from −1 to 1.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from robustem_cli.core.array_types import Floats

# e^η stays far from overflow and from 0, whatever a trial step does.
LARGEST_PREDICTOR = 80.0


def bounded(eta: Floats) -> Floats:
    return np.minimum(np.maximum(eta, -LARGEST_PREDICTOR), LARGEST_PREDICTOR)


@dataclass(frozen=True)
class Profiles:
    """G kinds of curve. Those of one kind have the same x values and totals, so they share the integral."""

    exposure: Any  # (G, u) points at each x, dense or sparse; None where all have one at each
    trends: Floats  # (1 or 2, u) 1, and t if there is a slope
    totals: Floats  # (1 or 2, G) Σ y times each of those
    points: Floats  # (G,)

    @property
    def mean(self) -> Floats:
        return np.asarray(self.totals[0] / self.points)

    def summed(self, values: Floats) -> Floats:
        """From (..., u) values at each x to sums over a profile's points, which broadcast to (..., G)."""
        if self.exposure is None:
            return np.asarray(values.sum(-1, keepdims=True))
        sums = values.reshape(-1, values.shape[-1]) @ self.exposure.T
        return np.ascontiguousarray(sums).reshape(*values.shape[:-1], -1)

    def at_each_x(self, weights: Floats) -> Floats:
        """From (..., G) weights to those of the points at each x, which broadcast to (..., u)."""
        if self.exposure is None:
            return np.asarray(weights.sum(-1, keepdims=True))
        return np.reshape(weights.reshape(-1, weights.shape[-1]) @ self.exposure, (*weights.shape[:-1], -1))


class Integral(Protocol):
    """For K clusters and G profiles. Expectations are given the curve and its cluster."""

    @property
    def logs(self) -> Floats:
        """(K, G) of the mean over b of exp(b · totals − Σ c(η + b₀ + b₁·t)), to the power of 1 / φ."""

    def effects(self) -> tuple[Floats, Floats]:
        """(q, K, G) E z, and (q, q, K, G) E z zᵀ."""

    def cumulants(self) -> Floats:
        """(K, G) E Σ c(η + b₀ + b₁·t)."""

    def moments(self, weights: Floats) -> tuple[Floats, Floats]:
        """From (K, G) weights to the (K, u) weighted sums of the means and of the variances at each x."""

    def nodes(self) -> tuple[Floats, Floats]:
        """Values of b, which broadcast to (q, Q, K, G), and their (Q, K, G) chances."""


@dataclass(frozen=True)
class NoEffects:
    logs: Floats
    profiles: Profiles
    at_x: tuple[Floats, Floats, Floats]  # (K, u) the cumulant, the mean and the variance

    @classmethod
    def of(cls, at_x: tuple[Floats, Floats, Floats], profiles: Profiles, trust: Floats) -> "NoEffects":
        return cls(-trust * profiles.summed(at_x[0]), profiles, at_x)

    def effects(self) -> tuple[Floats, Floats]:
        return np.zeros((0, *self.logs.shape)), np.zeros((0, 0, *self.logs.shape))

    def cumulants(self) -> Floats:
        return np.broadcast_to(self.profiles.summed(self.at_x[0]), self.logs.shape)

    def moments(self, weights: Floats) -> tuple[Floats, Floats]:
        weights = self.profiles.at_each_x(weights)
        return weights * self.at_x[1], weights * self.at_x[2]

    def nodes(self) -> tuple[Floats, Floats]:
        return np.zeros((0, 1, 1, 1)), np.ones((1, *self.logs.shape))
