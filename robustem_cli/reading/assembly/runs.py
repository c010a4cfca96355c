"""Points on their way to being regrouped, from a table in any layout."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import from_integers, offsets_of, run_starts, stable_order, to_integers
from robustem_cli.core.curves import Curves, GridCurves
from robustem_cli.reading.assembly.ids import Channels, read_channels
from robustem_cli.reading.assembly.pointwise import Points, read_points
from robustem_cli.reading.assembly.rowwise import row_curves
from robustem_cli.reading.formats.table import Places, Rows
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import MAX_CHANNELS


@dataclass(frozen=True)
class Runs:
    """Runs of adjacent points with one id each. An id may come again, and x or y may be NaN."""

    ids: pa.Array
    lengths: Integers
    x: Floats
    y: Floats
    channels: Channels | None = None  # of each point

    @classmethod
    def of(cls, curves: Curves, names: tuple[str, ...] = ()) -> "Runs":
        """`names` are those of the channels that take turns in the rows."""
        if isinstance(curves, GridCurves):
            runs = cls.of_grid(curves.ids, curves.x, curves.y)
        else:
            runs = cls(curves.ids, np.diff(curves.offsets), curves.x, curves.y)
        return runs.with_channels(Channels.in_turn(names, len(curves.ids))) if names else runs

    @classmethod
    def of_grid(cls, ids: pa.Array, x: Floats, y: Floats) -> "Runs":
        return cls(ids, np.full(len(ids), len(x)), np.tile(x, len(ids)), y.ravel())

    def with_channels(self, of_runs: Channels) -> "Runs":
        return replace(self, channels=Channels(of_runs.names, np.repeat(of_runs.codes, self.lengths)))


def long_runs(batches: Iterable[Rows], plan: Plan, unplaced: list[Places]) -> Iterator[Runs]:
    """Adds the rows that have a y but no x to `unplaced`."""
    counts = Counter[object]()
    for points in read_points(batches, plan):
        if len(points.x):
            unplaced.append(points.unplaced())
            starts = run_starts(points.ids)
            ids, lengths = points.ids.take(from_integers(starts)), np.diff(starts, append=len(points.x))
            x, y, channels = points.x, points.y.ravel(), points.channels
            x = _positions(points, counts) if plan.x is None else x
            if count := len(plan.channels):
                x, lengths = np.repeat(x, count), lengths * count
                channels = Channels.in_turn(plan.channels, len(y))
            yield Runs(ids, lengths, x, y, channels)


def _positions(points: Points, counts: Counter[object]) -> Floats:
    """Each row's number within its curve and channel. `counts` has the rows that came before."""
    coded, channels = points.ids.dictionary_encode(), points.channels
    names = channels.names if channels else ("",)
    keys = to_integers(coded.indices) * MAX_CHANNELS + (channels.codes if channels else 0)
    distinct, owners, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    ids, x = coded.dictionary.to_pylist(), np.empty(len(keys))
    curves = [(ids[key // MAX_CHANNELS], names[key % MAX_CHANNELS :][:1]) for key in distinct.tolist()]
    x[stable_order(owners)] = np.arange(1, len(x) + 1) + np.repeat(
        [counts[each] for each in curves] - offsets_of(sizes)[:-1], sizes
    )
    counts.update(dict(zip(curves, sizes.tolist(), strict=True)))
    return x


def row_runs(ids: pa.Array, rows: Rows, plan: Plan) -> Iterator[Runs]:
    """Of rows that each hold a curve, or with --channel-col one channel of a curve."""
    channels, start = None if plan.channel is None else read_channels(rows, plan), 0
    for curves in row_curves(ids, rows, plan):
        runs, own = Runs.of(curves, plan.channels), slice(start, start := start + len(curves.ids))
        yield runs if channels is None else runs.with_channels(channels.only(own))
