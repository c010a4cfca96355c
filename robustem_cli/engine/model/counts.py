"""Curves of counts or of yes/no outcomes. The likelihood needs Xᵀy, the total, and where the points are."""

from abc import abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import numpy as np
from scipy.sparse import csr_array

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.engine.model.blocks import Block, Comparison
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.grid import GridBlock
from robustem_cli.engine.model.integrals.base import Profiles
from robustem_cli.engine.model.links import CanonicalLink, Link

T = TypeVar("T")

# Up to this many cells per point, a dense product is faster than a sparse one.
_DENSE = 16
# Counts cost a link function per x value, cluster and level. This many x values show any shape of the basis.
_MOST_X = 128
# Sums of t·y that agree to so many decimals differ only by rounding.
_DECIMALS = 10


@dataclass(frozen=True)
class Coordinates:
    """What all blocks of a fit share."""

    link: Link
    design: Callable[[Floats], Floats]  # picklable; its columns are orthonormal on average over the points
    trends: Floats  # (1 or 2, p) of the function that is 1 everywhere, and of t if the basis holds a line


@dataclass(frozen=True)
class Statistics:
    moments: Floats  # (p, n) Xᵀy
    totals: Floats  # (n,) Σ y
    peaks: Floats  # (n,) the largest value of Σ y·η − c(η)
    bases: Floats  # (n,) Σ h(y)


class CountBlock(Block):
    """The values stay too, as small integers: the search proposes its splits from their residuals."""

    log_scale = 0.0
    slice_rows = 512

    def __init__(self, coordinates: Coordinates, x: Floats, y: AnyArray, points: Floats, n: int) -> None:
        self.coordinates, self.x, self.y = coordinates, x, y
        self.rough, self.rough_dims, self.smooth_dims = np.broadcast_to(0.0, n), 0 * points, points
        self._memo: dict[str, Any] | None = None

    @cached_property
    def statistics(self) -> Statistics:
        peaks, bases = map(self.per_curve, cast(CanonicalLink, self.coordinates.link).constants(self.y))
        values = self.y.astype(float)
        return Statistics(self.projected(values).T, self.per_curve(values), peaks, bases)

    @abstractmethod
    def per_curve(self, values: Floats) -> Floats:
        """(n,) sums of values that are laid out like `y`."""

    @abstractmethod
    def projected(self, values: Floats) -> Floats:
        """(n, p) Xᵀ times values that are laid out like `y`."""

    @abstractmethod
    def repeated(self, values: Floats) -> Floats:
        """A value per curve, broadcast to `y`."""

    @abstractmethod
    def at_points(self, curves: Floats, labels: Integers) -> Floats:
        """From (K, len(x)) to the layout of `y`, each curve from the row of its label."""

    @abstractmethod
    def _profiles(self, trends: Floats, totals: Floats) -> tuple[Profiles, Integers | None]: ...

    def profiles(self, has_slope: bool) -> tuple[Profiles, Integers | None]:
        """And the profile of each curve, or None where each has its own."""

        def make() -> tuple[Profiles, Integers | None]:
            line, own = self.coordinates.trends[1 : 1 + has_slope], self.statistics
            trends = np.vstack([np.ones(len(self.x)), line @ self.design().T])
            return self._profiles(trends, np.vstack([own.totals, line @ own.moments]))

        return self._remembered(f"profiles {has_slope}", make)

    def design(self) -> Floats:
        return self._remembered("design", lambda: self.coordinates.design(self.x))

    def own_fits(self) -> Floats:
        """On the link's stabilised scale. A curve is taken to keep its level where it has no points."""
        values = self.coordinates.link.stabilised(self.y.astype(float))
        levels = self.per_curve(values) / self.smooth_dims
        shapes = self.projected(values - self.repeated(levels)) / self.smooth_dims[:, None]
        return np.asarray(np.outer(levels, self.coordinates.trends[0]) + shapes)

    def compare(self, means: Floats, covariance: Covariance) -> Comparison:
        fits = self.own_fits().T
        return GridBlock(fits, self.rough, self.rough_dims, np.array([len(fits)], float), 0.0).compare(
            means, covariance
        )

    def inflation(self) -> Floats:
        return np.broadcast_to(len(self.x) / self.smooth_dims, len(self))

    def cached(self) -> Self:
        twin = copy(self)
        twin._memo = {}
        return twin

    def _remembered(self, key: str, make: Callable[[], T]) -> T:
        memo = {} if self._memo is None else self._memo
        if key not in memo:
            memo[key] = make()
        return cast(T, memo[key])


class GridCounts(CountBlock):
    """Complete curves: `y` is (n, len(x))."""

    is_complete = True

    def __init__(self, coordinates: Coordinates, x: Floats, y: AnyArray) -> None:
        super().__init__(coordinates, x, y, np.array([len(x)], float), len(y))

    def take(self, rows: Integers | slice) -> "GridCounts":
        return GridCounts(self.coordinates, self.x, self.y[rows])

    def per_curve(self, values: Floats) -> Floats:
        return np.asarray(values.sum(1))

    def projected(self, values: Floats) -> Floats:
        return values @ self.design()

    def repeated(self, values: Floats) -> Floats:
        return values[:, None]

    def at_points(self, curves: Floats, labels: Integers) -> Floats:
        return curves[labels]

    def _profiles(self, trends: Floats, totals: Floats) -> tuple[Profiles, Integers]:
        # Complex numbers sort much faster than rows.
        keys = totals[0] + 1j * totals[1].round(_DECIMALS) if len(totals) > 1 else totals[0]
        _, first, index = np.unique(keys, return_index=True, return_inverse=True)
        return Profiles(None, trends, totals.take(first, 1), np.full(len(first), float(len(self.x)))), index


class RaggedCounts(CountBlock):
    """Curve i has the values y[offsets[i]:offsets[i + 1]], at least one."""

    is_complete = False

    def __init__(self, coordinates: Coordinates, x: Floats, y: AnyArray, offsets: Integers) -> None:
        """`x` is given per point, and kept as its distinct values."""
        x, places = np.unique(x, return_inverse=True)
        self.places, self.offsets = places.astype(np.min_scalar_type(len(x))), offsets
        super().__init__(coordinates, x, y, np.diff(offsets).astype(float), len(offsets) - 1)

    def take(self, rows: Integers | slice) -> "RaggedCounts":
        chosen, offsets = self._points_of(rows)
        return RaggedCounts(self.coordinates, self.x[self.places[chosen]], self.y[chosen], offsets)

    def _points_of(self, rows: Integers | slice) -> tuple[Integers, Integers]:
        """And their offsets."""
        counts = np.diff(self.offsets)[rows]
        offsets = np.append(0, counts.cumsum())
        return np.arange(offsets[-1]) + np.repeat(self.offsets[:-1][rows] - offsets[:-1], counts), offsets

    def coarsened(self) -> "RaggedCounts":
        """With neighbouring x values joined at their mean."""
        if len(self.x) <= _MOST_X:
            return self
        # Bins are bounded both in their number of x values and in their width.
        ranks = np.linspace(0, 1, len(self.x)) + (self.x - self.x[0]) / np.ptp(self.x)
        bins = (ranks * (_MOST_X - 1) / 2).astype(np.intp)[self.places]
        centres = np.bincount(bins, self.x[self.places]) / np.maximum(np.bincount(bins), 1)
        return RaggedCounts(self.coordinates, centres[bins], self.y, self.offsets)

    def per_curve(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.offsets[:-1], -1)

    def projected(self, values: Floats) -> Floats:
        return np.asarray(self._matrix(values) @ self.design())

    def repeated(self, values: AnyArray) -> AnyArray:
        return np.repeat(values, np.diff(self.offsets), -1)

    def at_points(self, curves: Floats, labels: Integers) -> Floats:
        return np.asarray(curves[self.repeated(labels), self.places])

    def _matrix(self, values: Floats) -> csr_array:
        return csr_array((values, self.places, self.offsets), (len(self), len(self.x)))

    def _profiles(self, trends: Floats, totals: Floats) -> tuple[Profiles, None]:
        exposure = self._matrix(np.ones(len(self.y)))
        is_dense = len(self) * len(self.x) <= _DENSE * len(self.y)
        return Profiles(exposure.toarray() if is_dense else exposure, trends, totals, self.smooth_dims), None
