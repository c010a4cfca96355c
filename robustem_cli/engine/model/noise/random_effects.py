"""Random effects along given directions: a level, a level and a slope, or every function of the basis."""

from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.blocks import Detail
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.noise.base import MOST_ELONGATED, Spread
from robustem_cli.engine.model.noise.per_cluster import PerCluster
from robustem_cli.engine.model.trends import Trends

# How many of the trends each curve has of its own, by the name that --random-effects takes.
OWN_TRENDS = {"intercept": 1, "slope": 2}


@dataclass(frozen=True)
class _Unrestricted:
    """The maximum-likelihood covariance of all clusters."""

    name: str = "shared"
    detail: Detail = "pooled"

    def estimate(self, spread: Spread) -> Covariance:
        weight, p = spread.weights.sum(), spread.p
        values, axes = np.linalg.eigh(spread.smooth.sum(0) / weight)
        # Directions that hold less than the white noise hold nothing else.
        squares = np.cumsum([max(spread.rough.sum(), 0), *np.maximum(values, 0) * weight])
        dims = spread.rough_dims.sum() + weight * np.arange(p + 1)
        # Under heavy tails, a poor start can leave all curves together less than one degree of freedom.
        used = dims >= min(1, dims[-1])
        white = max((squares[used] / dims[used]).min(), spread.floor, values[-1] / MOST_ELONGATED)
        effects = axes * np.maximum(values - white, 0) @ axes.T
        return Covariance(p, effects[None], np.array([white]), p * (p + 1) / 2 + (dims[0] >= 1))

    def settled(self, covariance: Covariance) -> "_Unrestricted":
        return self


@dataclass(frozen=True)
class RandomEffects:
    kind: str
    axes: Floats  # (p, q) orthonormal
    name: str = "shared"  # or "per-cluster"

    @classmethod
    def of(cls, kind: str, trends: Trends, name: str = "shared") -> "RandomEffects":
        return cls(
            kind, np.eye(len(trends.axes)) if kind == "all" else trends.axes[:, : OWN_TRENDS[kind]], name
        )

    @property
    def detail(self) -> Detail:
        return "pooled" if self.name == "shared" else "each"

    def estimate(self, spread: Spread) -> Covariance:
        axes, (p, q) = self.axes, self.axes.shape
        within = axes.T @ spread.smooth @ axes
        outside = np.einsum("kjj->k", spread.smooth) - np.einsum("kjj->k", within)
        rough = spread.rough + outside * len(outside) / len(spread.rough)
        narrowed = replace(
            spread, p=q, smooth=within, rough=rough, rough_dims=spread.rough_dims + (p - q) * spread.weights
        )
        model = _Unrestricted() if self.name == "shared" else PerCluster(target=_Unrestricted())
        found = model.estimate(narrowed)
        assert found.effects is not None
        return replace(found, p=p, effects=axes @ found.effects @ axes.T)

    def settled(self, covariance: Covariance) -> "RandomEffects":
        return self
