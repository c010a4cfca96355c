"""What the engine needs from a block of projected curves, and the sums that a block returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Literal, Self

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model.covariance import Covariance

# Which second moments a noise model needs: each step up costs more.
Detail = Literal["squares", "pooled", "each"]

# Stands for a sum without terms, of any shape.
NOTHING: Any = np.float64(0)


class Additive:
    """A dataclass whose values for two blocks add up, field by field."""

    def __add__(self, other: Self) -> Self:
        names = [field.name for field in fields(self)]  # type: ignore[arg-type]
        return type(self)(*(getattr(self, name) + getattr(other, name) for name in names))


@dataclass(frozen=True)
class SmoothSums(Additive):
    """Sums over the curves' smooth deviations e from the current means, with weights τ·u."""

    pull: Floats  # (K, p) Σ e
    complete: Floats  # (K,) weight of the complete curves
    reach: Floats  # (K, p, p) how far the other curves let the mean move; NOTHING if there are none
    second: Floats  # by Detail: (K,) Σ |e|², or (1, p, p) or (K, p, p) Σ e eᵀ
    hidden: Floats = NOTHING  # (K,) white noise that incomplete curves hide in their smooth part
    hidden_dims: Floats = NOTHING


class Comparison(ABC):
    """A block's curves, compared with each of K means."""

    distances: Floats  # (K, n) squared Mahalanobis distances of the smooth parts
    log_determinants: Floats  # broadcasts to (K, n)

    @abstractmethod
    def sums(self, posteriors: Floats, weights: Floats, detail: Detail) -> SmoothSums:
        """`posteriors` is τ and `weights` is τ·u, both (K, n)."""

    @abstractmethod
    def coefficients(self, labels: Integers) -> Floats:
        """(n, p) expected coefficients, given each curve's points and its cluster."""


class Block(ABC):
    """Curves reduced to statistics. Arrays of one value stand for all the curves of the block."""

    rough: Floats  # (n,) sum of squares that the basis cannot express
    rough_dims: Floats  # (n,) or (1,) its degrees of freedom
    smooth_dims: Floats  # (n,) or (1,) the rank of the curve's design
    # The log of the unit of y, so that likelihoods are in the user's units; (n,) where it differs by curve.
    log_scale: Floats | float

    is_complete: ClassVar[bool]  # whether every curve has the points of the reference curve
    slice_rows: ClassVar[int]  # curves to compare at once with thousands of clusters

    def __len__(self) -> int:
        return len(self.rough)

    @abstractmethod
    def compare(self, means: Floats, covariance: Covariance) -> Comparison: ...

    @abstractmethod
    def take(self, rows: Integers | slice) -> "Block": ...

    @abstractmethod
    def own_fits(self) -> Floats:
        """(n, p) coefficients of each curve alone."""

    @abstractmethod
    def inflation(self) -> Floats:
        """(n,) variance of each curve's own fit, relative to a reference curve's."""

    def coverage(self) -> Floats:
        """(n,) how much of a reference curve each one shows: of its points, or of its directions."""
        return np.ones(len(self))

    def normal_equations(self) -> tuple[Floats, Floats, Floats]:
        """(n, p) Xᵀy, (n,) yᵀy less the rough part, and XᵀX, which broadcasts to (n, p, p)."""
        fits = self.own_fits()
        return fits, np.einsum("nj,nj->n", fits, fits), np.eye(fits.shape[1])

    def coarsened(self) -> "Block":
        """The same curves, as cheap as a search can have them."""
        return self

    def rescaled(self, log_units: Floats) -> Self:
        return replace(self, log_scale=self.log_scale + log_units)  # type: ignore[type-var]

    def log_scale_of(self, rows: Integers | slice) -> Floats | float:
        return self.log_scale[rows] if isinstance(self.log_scale, np.ndarray) else self.log_scale

    @abstractmethod
    def cached(self) -> "Block":
        """The same curves, trading memory for speed over many passes."""
