"""The polynomials among the curves that the engine's coordinates can express."""

from dataclasses import dataclass, replace
from typing import Self

from robustem_cli.core.array_types import Floats


@dataclass(frozen=True)
class Trends:
    origin: Floats  # (p,) the coordinates of a constant, or of a curve that all means share
    axes: Floats  # (p, d) orthonormal; the first j span the polynomials of a degree below j
    is_fitted: bool = False  # whether the origin is such a curve

    @property
    def size(self) -> int:
        return int(self.axes.shape[1])

    def first(self, size: int) -> Self:
        return replace(self, axes=self.axes[:, :size])

    def around(self, curve: Floats) -> Self:
        return replace(self, origin=curve, is_fitted=True)

    def nearest(self, means: Floats) -> Floats:
        return self.origin + (means - self.origin) @ self.axes @ self.axes.T
