"""Curves on an even grid of cells, where comparing them at every lag is one matrix product."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.reduction import points

# The cost of matching grows with the square of this. Shifts are still found to about a tenth of a cell.
_MOST_CELLS = 256
# Where x is uneven, few distinct values still allow shifts finer than their mean step.
_FEWEST_CELLS = 32
# Without --max-shift, lags reach this share of the range of x. Beyond, too little of two curves overlaps.
_REACH = 1 / 3
# Months and rounded x values are evenly spaced to within this share of a step.
_EVEN = 0.1


@dataclass(frozen=True)
class Binned:
    """Each row less its own level, as a level says nothing about a shift."""

    sums: AnyArray  # (n, channels, cells) of the points in each cell
    counts: AnyArray  # (n or 1, channels, cells) one row if all curves have the same
    squares: Floats  # (n, channels) of all points

    @cached_property
    def n_points(self) -> AnyArray:
        """(n or 1, channels)."""
        return np.asarray(self.counts.sum(2))


@dataclass(frozen=True)
class Cells:
    start: float  # the x of the first
    step: float
    count: int
    reach: int  # the largest lag
    is_periodic: bool  # whether the cell after the last is the first

    @property
    def period(self) -> float | None:
        return self.count * self.step if self.is_periodic else None

    @property
    def lags(self) -> Integers:
        return np.arange(-self.reach, self.reach + 1)

    @property
    def margin(self) -> int:
        """Cells that a template has before the first and after the last."""
        return 0 if self.is_periodic else self.reach

    @property
    def width(self) -> int:
        """Of a template."""
        return self.count + 2 * self.margin

    def in_template(self, lags: Integers) -> Integers:
        """(len(lags), count) the template's cell that each cell of so late a curve shows."""
        places = np.arange(self.count) - lags[:, None] + self.margin
        return places % self.count if self.is_periodic else np.clip(places, 0, self.width - 1)

    def binned(self, curves: RaggedCurves, scales: Floats) -> Binned:
        """A point between two cells is shared by them. `scales` has one value per channel."""
        rows, owners = len(curves.ids), points.owners(curves)
        y = points.normalized(curves, "center").y / scales[owners % len(scales)]
        shape, lengths = (-1, len(scales), self.count), points.lengths(curves)
        squares = points.curve_sums(curves, y**2).reshape(shape[:2])
        first = curves.x[: lengths[0]]
        if (lengths == lengths[0]).all() and (curves.x.reshape(rows, -1) == first).all():
            cells, shares = self._neighbours(first)
            spread = csr_array(
                (shares.ravel(), (cells.ravel(), np.tile(np.arange(len(first)), 2))), (self.count, len(first))
            )
            sums, counts = (spread @ y.reshape(rows, -1).T).T, np.tile(spread.sum(1), len(scales))
        else:
            cells, shares = self._neighbours(curves.x)
            cells += owners * self.count
            sums, counts = (
                np.bincount(cells.ravel(), each.ravel(), rows * self.count) for each in (shares * y, shares)
            )
        return Binned(
            sums.reshape(shape).astype(np.float32), counts.reshape(shape).astype(np.float32), squares
        )

    def _neighbours(self, x: Floats) -> tuple[Integers, Floats]:
        """(2, len(x)) the cells on either side, and their shares."""
        places = (x - self.start) / self.step
        places = places if self.is_periodic else np.clip(places, 0, self.count - 1)
        below = np.floor(places)
        return (below.astype(np.intp) + np.array([[0], [1]])) % self.count, np.array(
            [1 - (places - below), places - below]
        )


def cells_for(x: Floats, period: float | None, most: float | None) -> tuple[Cells, Floats]:
    """The cells for data at the distinct `x`, and those as a lattice if they are evenly spaced."""
    low, high = float(x[0]), float(x[-1])
    even = np.linspace(low, high, len(x))
    lattice = x if np.abs(x - even).max() < _EVEN * (even[1] - even[0]) else np.zeros(0)
    extent = period or high - low
    steps = round(extent / (even[1] - even[0]))
    steps = min(max(steps, 3 if len(lattice) else _FEWEST_CELLS), _MOST_CELLS)
    step = extent / steps
    reach = (steps + 1) // 2 if period else round(_REACH * steps)
    if most is not None:
        reach = min(math.ceil(most / step), reach if period else steps)
    return Cells(low, step, steps + (not period), max(reach, 1), bool(period)), lattice
