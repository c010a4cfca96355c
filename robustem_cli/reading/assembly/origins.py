"""--x-origin first: x counts from each curve's first point."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import offsets_of
from robustem_cli.core.clock import DAY
from robustem_cli.core.curves import Axes, Curves, GridCurves, Part, RaggedCurves, Source
from robustem_cli.reading.assembly.flat import Flat

# A difference keeps the rounding errors of its terms, and 2.3 - 0.3 must be the same x as 3.1 - 1.1.
_DIGITS = 14


def from_first_points(source: Source) -> Source:
    axes, dated = source.axes, source.axes.x_kind in ("date", "datetime")
    name = f"{'days' if dated else axes.x_name} since the first point"
    return replace(
        source,
        axes=Axes(name, axes.y_name, "number" if dated else axes.x_kind),
        parts=[_FromFirst(part, len(source.channels) or 1, DAY if dated else 1) for part in source.parts],
        columns=f"{source.columns}, x in {name}" if dated else f"{source.columns}, x from each first point",
        period=None,
    )


@dataclass(frozen=True)
class _FromFirst:
    part: Part
    n_channels: int  # they share the origin of their curve
    unit: int

    def batches(self) -> Iterator[Curves]:
        return map(self._moved, self.part.batches())

    def _moved(self, curves: Curves) -> Curves:
        if isinstance(curves, GridCurves) and len(curves.x):
            present = np.asarray(~np.isnan(curves.y).reshape(-1, self.n_channels, len(curves.x)).all(axis=1))
            firsts = present.argmax(axis=1)[present.any(axis=1)]
            if (firsts == (first := firsts.max(initial=0))).all():
                x = curves.x[first:]
                return GridCurves(curves.ids, self._since(x, x[:1]), curves.y[:, first:])
        flat = Flat.of(curves)
        starts = np.full(len(curves.ids), np.inf)
        starts[flat.rows[flat.heads]] = flat.x[flat.heads]
        origins = starts.reshape(-1, self.n_channels).min(axis=1)[flat.rows // self.n_channels]
        offsets = offsets_of(np.bincount(flat.rows, minlength=len(curves.ids)))
        columns = curves.columns if isinstance(curves, RaggedCurves) else None
        return RaggedCurves(curves.ids, offsets, self._since(flat.x, origins), flat.y, columns)

    def _since(self, x: Floats, origins: Floats) -> Floats:
        # Ten to a higher power than this is no longer exact.
        scale = 10 ** np.clip(_DIGITS - np.ceil(np.log10(np.abs(origins) + 1e-300)), 0, 22)
        since: Floats = np.where(origins == 0, x, np.rint((x - origins) * scale) / scale)
        return since / self.unit
