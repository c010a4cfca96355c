"""Moving each curve along x by its shift, so that the mixture sees curves that line up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.reduction import points
from robustem_cli.reduction.shifts.templates import Matches, Templates

# Templates are tabulated this many times per cell, between which a straight line is exact enough.
_FINER = 8


def wrapped(shifts: Floats, period: float | None) -> Floats:
    return (shifts + period / 2) % period - period / 2 if period else shifts


@dataclass(frozen=True)
class Alignment:
    templates: Templates
    offsets: Floats  # (T,) in cells: how late each template is, against those that it resembles
    scales: Floats  # (channels,) the unit of the templates
    ranges: Floats  # (channels, 2) of x
    lattice: Floats  # the x values, if they are evenly spaced; else empty
    most: float  # the largest shift, in the units of x

    def match(self, curves: RaggedCurves) -> Matches:
        return self.templates.match(self.templates.cells.binned(curves, self.scales))

    def shifts(self, matches: Matches) -> Floats:
        """In the units of x, against a time that all clusters share."""
        return (matches.lags + self.offsets[matches.templates]) * self.templates.cells.step

    def centred(self, shifts: Floats, centres: Floats) -> Floats:
        """The shifts against other times, one for each curve."""
        return np.clip(wrapped(shifts - centres, self.templates.cells.period), -self.most, self.most)

    def aligned(self, curves: RaggedCurves) -> tuple[RaggedCurves, Floats]:
        """The curves moved, and their shifts."""
        matches = self.match(curves)
        return self.moved(curves, matches, shifts := self.shifts(matches)), shifts

    def moved(self, curves: RaggedCurves, matches: Matches, shifts: Floats) -> RaggedCurves:
        """Each curve earlier by its shift, within the range of x and on the lattice if it was.

        A point keeps its deviation from the template. So one that leaves the range can come back at the other
        end, and one between two steps can take the nearer: no noise is lost or smoothed.
        """
        count, step = len(self.scales), self.templates.cells.step
        rows, lengths = points.owners(curves), points.lengths(curves)
        each, channel = np.divmod(rows, count)
        x = self._earlier(curves, rows, shifts[each], channel)
        lags, tables = matches.lags * step, matches.templates[each] * count + channel
        change = self._template(tables, x + (shifts - lags)[each]) - self._template(
            tables, curves.x - lags[each]
        )
        y = curves.y + self.scales[channel] * change
        # Each row's x values are in order but for one turn.
        turns, falls = (
            np.zeros(len(lengths), np.intp),
            np.flatnonzero((np.diff(x) < 0) & (np.diff(rows) == 0)) + 1,
        )
        turns[rows[falls]] = falls - curves.offsets[rows[falls]]
        order = np.arange(len(x)) + turns[rows]
        order -= (order >= curves.offsets[1:][rows]) * lengths[rows]
        if len(falls) > np.count_nonzero(turns):
            order = np.lexsort((x, rows))
        return RaggedCurves(curves.ids, curves.offsets, x[order], y[order])

    def _earlier(self, curves: RaggedCurves, rows: Integers, shifts: Floats, channel: Integers) -> Floats:
        low, high = self.ranges.T
        on_lattice = np.zeros(len(rows), bool)
        if len(lattice := self.lattice):
            step = (lattice[-1] - lattice[0]) / (len(lattice) - 1)
            places = np.clip(np.rint((curves.x - lattice[0]) / step).astype(np.intp), 0, len(lattice) - 1)
            on_lattice = (np.bincount(rows, lattice[places] != curves.x) == 0)[rows]
            first, last = np.searchsorted(lattice, self.ranges.T)
            places -= np.rint(shifts / step).astype(np.intp) + first[channel]
            x = lattice[places % (last - first + 1)[channel] + first[channel]]
            if on_lattice.all():
                return np.asarray(x)
        free = curves.x - shifts
        outside = (free < low[channel]) | (free > high[channel])
        turned = np.minimum(
            low[channel] + (free - low[channel]) % np.where(high > low, high - low, 1)[channel], high[channel]
        )
        free = np.where(outside, turned, free)
        return np.where(on_lattice, x, free) if len(lattice) else free

    def _template(self, tables: Integers, x: Floats) -> Floats:
        cells, values = self.templates.cells, self._tabulated
        places = ((x - cells.start) / cells.step + cells.margin) * _FINER
        last = values.shape[1] - 1
        places = places % last if cells.is_periodic else np.clip(places, 0, last)
        below = np.minimum(places.astype(np.intp), last - 1)
        places -= below
        below += tables * (last + 1)
        low = values.take(below)
        return np.asarray(low + places * (values.take(below + 1) - low))

    @cached_property
    def _tabulated(self) -> Floats:
        """(T · channels, points)."""
        values, is_periodic = self.templates.values, self.templates.cells.is_periodic
        values = values.reshape(-1, values.shape[2])
        values = np.hstack([values, values[:, :1]]) if is_periodic else values
        count = values.shape[1]
        from scipy.interpolate import CubicSpline

        spline = CubicSpline(
            np.arange(count), values, axis=1, bc_type="periodic" if is_periodic else "natural"
        )
        return np.ascontiguousarray(spline(np.arange((count - 1) * _FINER + 1) / _FINER))
