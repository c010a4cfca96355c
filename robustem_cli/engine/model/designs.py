"""The XᵀX of curves with gaps or x values of their own. Curves with the same x share one."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import isqrt
from typing import Self

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model import triangles
from robustem_cli.engine.model.triangles import Pattern

# Makes XᵀX invertible: far above rounding error, far below any direction that points determine.
RIDGE = 1e-10
# With more distinct designs than this share of the curves, looking them up costs more than it saves.
_WORTH_SHARING = 0.8
# Up to this p, a whole sample's XᵀX take at most 40 MB.
_LARGEST_CACHED = 32


@dataclass(frozen=True)
class Designs:
    bands: Floats  # (u, b) the entries of XᵀX that the basis can make non-zero
    lift: Floats  # (b, p²) from those to XᵀX in the engine's coordinates
    pattern: Pattern
    memo: Floats | None = field(default=None, repr=False)

    @classmethod
    def of(cls, bands: Floats, lift: Floats) -> Self:
        """From a row of `bands` per curve."""
        # Weights without a common measure, so that only equal rows have equal sums.
        keys = np.einsum("nb,b->n", bands, np.sin(np.arange(1, bands.shape[1] + 1)))
        _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
        if len(first) > _WORTH_SHARING * len(bands):
            return cls(bands, lift, slice(None))
        return cls(bands[first], lift, pattern)

    @property
    def p(self) -> int:
        return isqrt(self.lift.shape[1])

    def grams(self) -> Floats:
        """(p, p, u) XᵀX. Not to be changed."""
        return (self.lift.T @ self.bands.T).reshape(self.p, self.p, -1) if self.memo is None else self.memo

    def times(self, rows: Floats) -> Floats:
        """(r, p, u) the (r, p) `rows` times each XᵀX."""
        p, shape = self.p, (len(rows), self.p, len(self.bands))
        if self.memo is not None:
            return (rows @ self.memo.reshape(p, -1)).reshape(shape)
        return ((rows @ self.lift.reshape(-1, p, p)).reshape(len(self.lift), -1).T @ self.bands.T).reshape(
            shape
        )

    def weighted(self, weights: Floats) -> Floats:
        """(K, p, p) sums of XᵀX, from (K, u) weights."""
        return np.reshape(np.dot(weights, self.bands) @ self.lift, (-1, self.p, self.p))

    def cached(self) -> Self:
        return replace(self, memo=self.grams()) if self.p <= _LARGEST_CACHED else self

    def bare(self) -> Self:
        return replace(self, memo=None)

    def take(self, rows: Integers | slice) -> Self:
        pattern: Pattern = slice(None)
        if not isinstance(self.pattern, slice):
            rows, pattern = np.unique(self.pattern[rows], return_inverse=True)
        memo = None if self.memo is None else self.memo.take(np.arange(len(self.bands))[rows], 2)
        return type(self)(self.bands[rows], self.lift, pattern, memo)

    def each(self, values: Floats) -> Floats:
        """From a value per design, along the last axis, to one per curve."""
        return values if isinstance(self.pattern, slice) else values.take(self.pattern, -1)

    def totals(self, weights: Floats) -> Floats:
        """From (K, n) weights of the curves to (K, u) of the designs."""
        if isinstance(self.pattern, slice):
            return weights
        cells = (len(self.bands) * np.arange(len(weights))[:, None] + self.pattern).ravel()
        sums = np.bincount(cells, weights.ravel(), len(weights) * len(self.bands))
        return np.asarray(sums, float).reshape(len(weights), -1)

    def levels(self) -> Floats:
        """(u,) the mean eigenvalue: the share of a reference curve's points that the design has."""
        return np.asarray(self.bands @ self.lift[:, :: self.p + 1].mean(1))


class LeastSquares:
    """Each curve's own fit, with a `ridge` per design. Without one, it is arbitrary where no point is."""

    def __init__(self, designs: Designs, ridge: Floats | float = 0.0) -> None:
        self._designs, p = designs, designs.p
        self._ridge = ridge + RIDGE * p * designs.levels() + np.finfo(float).tiny ** 0.25
        padded = designs.grams().copy()
        padded[np.arange(p), np.arange(p)] += self._ridge
        self._inverses = triangles.inverted(triangles.cholesky(padded, self._ridge))

    def fits(self, moments: Floats) -> Floats:
        """(n, p) from the (n, p) Xᵀy."""
        inverses = self._designs.each(self._inverses)
        half = np.einsum("ijn,jn->in", inverses, np.ascontiguousarray(moments.T))
        return np.asarray(np.einsum("ijn,in->jn", inverses, half).T)

    def explained(self, moments: Floats) -> Floats:
        """(n,) the sum of squares within the span of the design."""
        fits = self.fits(moments)
        return np.asarray((fits * (moments + self._designs.each(self._ridge)[:, None] * fits)).sum(1))

    def ranks(self) -> Floats:
        return self._designs.each(np.rint(self._designs.p - self._ridge * self.variances))

    @cached_property
    def variances(self) -> Floats:
        """(u,) the trace of the inverse."""
        return np.asarray(np.einsum("ijn,ijn->n", self._inverses, self._inverses))
