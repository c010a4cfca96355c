"""What was read, in figures: how many curves, their x values and their gaps."""

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats
from robustem_cli.core.curves import Curves, GridCurves, Source, batches_of, hash_ids
from robustem_cli.reading.assembly.flat import Flat

# Beyond this many, x values are only counted as "more", which keeps the memory bounded.
MOST_X = 10_000
# More lines than these are a smear.
_DRAWN = 200
_NAMED = 4


class Overview:
    def __init__(self, source: Source) -> None:
        self.n_channels, self.n_curves = len(source.channels) or 1, 0
        self.first_ids: list[str] = []
        self.lengths: Counter[int] = Counter()  # curves by their points, over all channels
        # For each channel, how many curves have each x. None once there are too many.
        self.counts: list[Counter[float]] | None = [Counter() for _ in range(self.n_channels)]
        self.x_range = self.y_range = np.inf, -np.inf
        # By the hash of their id, which picks them evenly: the x and y of each channel.
        self.drawn: list[tuple[int, list[tuple[Floats, Floats]]]] = []
        for curves in batches_of(source.parts):
            self._add(curves)

    def _add(self, curves: Curves) -> None:
        count = self.n_channels
        self.n_curves += len(curves.ids) // count
        self.first_ids += curves.ids[: count * _NAMED].to_pylist()[::count][: _NAMED - len(self.first_ids)]
        flat = Flat.of(curves)
        lengths = np.bincount(flat.rows // count, minlength=len(curves.ids) // count)
        self.lengths += _tally(lengths)
        if len(flat.x):
            self.x_range = min(self.x_range[0], flat.x.min()), max(self.x_range[1], flat.x.max())
            self.y_range = min(self.y_range[0], flat.y.min()), max(self.y_range[1], flat.y.max())
        first = ~flat.repeats
        for channel, counts in enumerate(self.counts or ()):
            counts.update(_tally(flat.x[first & (flat.rows % count == channel)]))
        if isinstance(curves, GridCurves) and count == 1 and self.counts:
            self.counts[0].update(dict.fromkeys(curves.x.tolist(), 0))
        if any(len(counts) > MOST_X for counts in self.counts or ()):
            self.counts = None
        hashes = hash_ids(curves.ids)[::count]
        for curve in np.argsort(hashes)[:_DRAWN].tolist():
            ends = np.searchsorted(flat.rows, np.arange(curve * count, (curve + 1) * count + 1))
            rows = [(flat.x[a:b].copy(), flat.y[a:b].copy()) for a, b in pairwise(ends)]
            self.drawn.append((int(hashes[curve]), rows))
        self.drawn = sorted(self.drawn, key=lambda each: each[0])[:_DRAWN]


def _tally(values: AnyArray) -> Counter[Any]:
    distinct, counts = np.unique(values, return_counts=True)
    return Counter(dict(zip(distinct[: MOST_X + 1].tolist(), counts.tolist(), strict=False)))
