"""--stretch: x becomes 0 to 100% of each curve's own duration."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import offsets_of
from robustem_cli.core.curves import Axes, Curves, GridCurves, Part, RaggedCurves, Source
from robustem_cli.reading.assembly.flat import Flat

# Curves with equally many even steps must get the same x, whatever the last digits of their own.
_DECIMALS = 6


def stretched(source: Source) -> Source:
    return replace(
        source,
        axes=Axes("% of the duration", source.axes.y_name),
        parts=[_Stretched(part, len(source.channels) or 1) for part in source.parts],
        columns=f"{source.columns}, stretched to 0 to 100%",
        period=None,
        read_x=None,
    )


@dataclass(frozen=True)
class _Stretched:
    part: Part
    n_channels: int  # they share the start and the end of their curve

    def batches(self) -> Iterator[Curves]:
        return map(self._stretched, self.part.batches())

    def _stretched(self, curves: Curves) -> Curves:
        if isinstance(curves, GridCurves) and len(curves.x) and not np.isnan(curves.y[:, [0, -1]]).any():
            return replace(curves, x=_percent(curves.x, curves.x[:1], curves.x[-1:]))
        flat, n = Flat.of(curves), len(curves.ids)
        owners, (starts, ends) = flat.rows // self.n_channels, np.full((2, n), np.nan)
        np.fmin.at(starts, owners[flat.heads], flat.x[flat.heads])
        np.fmax.at(ends, owners[flat.tails], flat.x[flat.tails])
        offsets = offsets_of(np.bincount(flat.rows, minlength=n))
        return RaggedCurves(curves.ids, offsets, _percent(flat.x, starts[owners], ends[owners]), flat.y)


def _percent(x: Floats, starts: Floats, ends: Floats) -> Floats:
    """A curve with a single x has no duration, and stays at 0."""
    return np.round(100 * (x - starts) / np.where(ends > starts, ends - starts, 1), _DECIMALS)
