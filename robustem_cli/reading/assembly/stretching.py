"""--stretch and --x-origin first: x counts from each curve's own start."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.clock import DAY
from robustem_cli.core.curves import Axes, Curves, GridCurves, Part, RaggedCurves, Source
from robustem_cli.reading.assembly.flat import Flat

# Curves with equally many even steps must get the same x, whatever the last digits of their own.
_DECIMALS = 6
# A difference keeps the rounding errors of its terms, and 2.3 - 0.3 must be the same x as 3.1 - 1.1.
_DIGITS = 14


def stretched(source: Source) -> Source:
    return replace(
        source,
        axes=Axes("% of the duration", source.axes.y_name),
        parts=[_Moved(part, len(source.channels) or 1, _percent, True) for part in source.parts],
        columns=f"{source.columns}, stretched to 0 to 100%",
        period=None,
        read_x=None,
    )


def from_first_points(source: Source) -> Source:
    axes, dated = source.axes, source.axes.x_kind in ("date", "datetime")
    name = f"{'days' if dated else axes.x_name} since the first point"
    since = partial(_since, DAY if dated else 1)
    return replace(
        source,
        axes=Axes(name, axes.y_name, "number" if dated else axes.x_kind),
        parts=[_Moved(part, len(source.channels) or 1, since, False) for part in source.parts],
        columns=f"{source.columns}, x in {name}" if dated else f"{source.columns}, x from each first point",
        period=None,
    )


@dataclass(frozen=True)
class _Moved:
    part: Part
    n_channels: int  # they share the start and the end of their curve
    move: Callable[[Floats, Floats, Floats], Floats]  # x, with the start and the end of its curve
    needs_ends: bool

    def batches(self) -> Iterator[Curves]:
        return map(self._moved, self.part.batches())

    def _moved(self, curves: Curves) -> Curves:
        if isinstance(curves, GridCurves) and (first := self._shared_start(curves)) is not None:
            x = curves.x[first:]
            return GridCurves(curves.ids, self.move(x, x[:1], x[-1:]), curves.y[:, first:])
        flat = Flat.of(curves)
        owners, (starts, ends) = flat.rows // self.n_channels, np.full((2, len(curves.ids)), np.nan)
        np.fmin.at(starts, owners[flat.heads], flat.x[flat.heads])
        np.fmax.at(ends, owners[flat.tails], flat.x[flat.tails])
        columns = curves.columns if isinstance(curves, RaggedCurves) else None
        return flat._replace(x=self.move(flat.x, starts[owners], ends[owners])).curves(curves.ids, columns)

    def _shared_start(self, curves: GridCurves) -> int | None:
        """The column at which all curves begin, if they can stay on a grid."""
        if not len(curves.x):
            return None
        if self.needs_ends:
            return None if np.isnan(curves.y[:, [0, -1]]).any() else 0
        present = np.asarray(~np.isnan(curves.y).reshape(-1, self.n_channels, len(curves.x)).all(axis=1))
        firsts = present.argmax(axis=1)[present.any(axis=1)]
        return first if (firsts == (first := int(firsts.max(initial=0)))).all() else None


def _percent(x: Floats, starts: Floats, ends: Floats) -> Floats:
    """A curve with a single x has no duration, and stays at 0."""
    return np.round(100 * (x - starts) / np.where(ends > starts, ends - starts, 1), _DECIMALS)


def _since(unit: int, x: Floats, origins: Floats, _: Floats) -> Floats:
    # Ten to a higher power than this is no longer exact.
    scale = 10 ** np.clip(_DIGITS - np.ceil(np.log10(np.abs(origins) + 1e-300)), 0, 22)
    since: Floats = np.where(origins == 0, x, np.rint((x - origins) * scale) / scale)
    return since / unit
