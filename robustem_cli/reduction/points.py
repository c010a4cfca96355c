"""Operations on batches of curves: reshaping, selecting and normalising."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeVar, cast

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import from_integers, offsets_of
from robustem_cli.core.curves import Curves, GridCurves, Part, RaggedCurves

Batch = TypeVar("Batch", bound=Curves)

# A curve that varies by less than this share of its level is constant but for rounding.
_FLAT = 1e-12
# Points that are worked on at once: 2 MB per array, and still a whole sample of curves with 50 points.
_RUN_POINTS = 2**18


class Run(NamedTuple):
    rows: slice
    points: slice
    curves: RaggedCurves


def runs(curves: RaggedCurves) -> Iterator[Run]:
    """Views of a few whole curves at a time, so that working arrays do not grow with all their points."""
    offsets, n, start = curves.offsets, len(curves.ids), 0
    if len(curves.y) <= _RUN_POINTS:
        yield Run(slice(0, n), slice(None), curves)
        return
    while start < n:
        stop = max(int(np.searchsorted(offsets, offsets[start] + _RUN_POINTS, "right")) - 1, start + 1)
        own, ends = slice(offsets[start], offsets[stop]), offsets[start : stop + 1] - offsets[start]
        yield Run(slice(start, stop), own, curves.picked(curves.ids[start:stop], ends, own))
        start = stop


def distinct(curves: RaggedCurves) -> Floats:
    """The distinct x values. Where the curves share them, this and `places` spare an index for all points."""
    return curves.distinct_x[0] if curves.shared_x is None else np.unique(curves.shared_x)


def places(curves: RaggedCurves, run: Run) -> Integers:
    """Which of the distinct x of all `curves` each point of the run has."""
    return curves.distinct_x[1][run.points] if curves.shared_x is None else run.curves.distinct_x[1]


def lengths(curves: Curves) -> Integers:
    """Points per curve."""
    if isinstance(curves, RaggedCurves):
        return np.diff(curves.offsets)
    gaps = np.isnan(curves.y)
    return len(curves.x) - (gaps.sum(1) if gaps.any() else np.zeros(len(gaps), np.intp))


def owners(curves: RaggedCurves) -> Integers:
    """The curve of each point."""
    return np.repeat(np.arange(len(curves.ids)), lengths(curves))


def curve_sums(curves: RaggedCurves, values: Floats) -> Floats:
    sums, filled = np.zeros(len(curves.ids)), lengths(curves) > 0
    sums[filled] = np.add.reduceat(values, curves.offsets[:-1][filled])
    return sums


def mean_squares(curves: RaggedCurves, values: Floats) -> Floats:
    """Per curve, of a value for each point."""
    return curve_sums(curves, values**2) / lengths(curves)


def select(curves: Curves, rows: Integers) -> RaggedCurves:
    ids = curves.ids.take(from_integers(rows))
    if isinstance(curves, GridCurves):
        y = curves.y[rows]
        seen = ~np.isnan(y)
        return RaggedCurves(ids, offsets_of(seen.sum(1)), np.broadcast_to(curves.x, y.shape)[seen], y[seen])
    counts = lengths(curves)[rows]
    if len(rows) and curves.columns is None and (lengths(curves) == counts[0]).all():
        x, y = (values.reshape(len(curves.ids), counts[0])[rows].ravel() for values in (curves.x, curves.y))
        return RaggedCurves(ids, offsets_of(counts), x, y)
    offsets = offsets_of(counts)
    points = np.arange(offsets[-1]) + np.repeat(curves.offsets[rows] - offsets[:-1], counts)
    return curves.picked(ids, offsets, points)


def in_pieces(curves: Curves, rows: Integers, size: int) -> list[Integers]:
    """The `rows` in runs of about `size` points."""
    cuts = np.flatnonzero(np.diff(lengths(curves)[rows].cumsum() // size)) + 1
    return np.split(rows, cuts) if len(rows) else []


def subset(curves: Curves, rows: Integers) -> RaggedCurves:
    """Like `select` for ascending `rows`, without a copy where they are all."""
    return ragged(curves) if len(rows) == len(curves.ids) else select(curves, rows)


def join(batches: Sequence[RaggedCurves]) -> RaggedCurves:
    columns = [batch.columns for batch in batches if batch.columns is not None]
    return RaggedCurves(
        pa.concat_arrays([batch.ids.cast(pa.large_string()) for batch in batches]),
        offsets_of(np.concatenate([lengths(batch) for batch in batches])),
        np.concatenate([batch.x for batch in batches]),
        np.concatenate([batch.y for batch in batches]),
        np.concatenate(columns) if columns else None,
    )


def compact(curves: Curves, rows: Integers) -> Curves:
    """Like `select`, but as a grid where the curves have one, which takes half the memory."""
    ids = curves.ids.take(from_integers(rows))
    if isinstance(curves, GridCurves) and not np.isnan(y := curves.y[rows]).any():
        return GridCurves(ids, curves.x, y)
    chosen = select(curves, rows)
    if (x := chosen.shared_x) is None or chosen.columns is not None:
        return chosen
    return GridCurves(ids, x.copy(), chosen.y.reshape(len(rows), -1))


def gather(batches: Sequence[Curves], rows: Integers) -> Curves:
    """These `rows` of the batches taken as one. Those that are grids have no gaps."""
    x = batches[0].x
    if not all(isinstance(each, GridCurves) and np.array_equal(each.x, x) for each in batches):
        return select(join(list(map(ragged, batches))), rows)
    y, start = np.empty((len(rows), len(x))), 0
    for batch in batches:
        here = (rows >= start) & (rows < start + len(batch.ids))
        y[here] = batch.y[rows[here] - start]
        start += len(batch.ids)
    ids = pa.concat_arrays([batch.ids.cast(pa.large_string()) for batch in batches])
    return GridCurves(ids.take(from_integers(rows)), x, y)


def reordered(curves: RaggedCurves, rows: Integers) -> RaggedCurves:
    """`rows` has each curve once. Only what moves is copied."""
    if (rows == np.arange(len(rows))).all():
        return curves
    if curves.shared_x is None or curves.columns is not None:
        return select(curves, rows)
    y = curves.y.reshape(len(rows), -1)[rows].ravel()
    return replace(curves, ids=curves.ids.take(from_integers(rows)), y=y)


def within(curves: Curves, ranges: Floats) -> Curves:
    """The curves without their points outside the (channels, 2) `ranges` of x."""
    low, high = ranges.T
    inside = (curves.x >= low.max()) & (curves.x <= high.min())
    if inside.all():
        return curves
    if isinstance(curves, GridCurves) and len(ranges) == 1:
        return replace(curves, x=curves.x[inside], y=curves.y[:, inside])
    curves = ragged(curves)
    own = owners(curves) % len(ranges)
    inside = (curves.x >= low[own]) & (curves.x <= high[own])
    return curves.picked(curves.ids, offsets_of(inside)[curves.offsets], inside)


def ragged(curves: Curves) -> RaggedCurves:
    if isinstance(curves, RaggedCurves):
        return curves
    n, m = curves.y.shape
    if np.isnan(curves.y).any():
        return select(curves, np.arange(n))
    return RaggedCurves(curves.ids, m * np.arange(n + 1), np.tile(curves.x, n), curves.y.ravel())


def spaced(curves: RaggedCurves, most: int, n_channels: int = 1) -> RaggedCurves:
    """At most `most` of the curves, evenly spaced."""
    if (n := len(curves.ids) // n_channels) <= most:
        return curves
    return select(curves, channel_rows((2 * np.arange(most) + 1) * n // (2 * most), n_channels))


def thinned(curves: RaggedCurves, most: int) -> RaggedCurves:
    """With at most `most` points each, evenly spaced."""
    strides = np.maximum(-(-lengths(curves) // most), 1)
    counts = -(-lengths(curves) // strides)
    offsets, own = offsets_of(counts), np.repeat(np.arange(len(counts)), counts)
    kept = curves.offsets[own] + strides[own] * (np.arange(len(own)) - offsets[own])
    return curves.picked(curves.ids, offsets, kept)


def present(curves: RaggedCurves) -> RaggedCurves:
    """Those that have points."""
    return subset(curves, np.flatnonzero(lengths(curves)))


def channel_rows(chosen: Integers, count: int) -> Integers:
    """The rows of the `chosen` curves, in a batch with `count` channels."""
    return chosen if count == 1 else (chosen[:, None] * count + np.arange(count)).ravel()


def curve_ids(curves: Curves, count: int) -> pa.Array:
    return curves.ids if count == 1 else curves.ids.take(from_integers(np.arange(0, len(curves.ids), count)))


def channels(curves: Batch, count: int) -> list[Batch]:
    """A batch with `count` channels as a batch for each."""
    if count == 1:
        return [curves]
    if isinstance(curves, GridCurves):
        ids = curve_ids(curves, count)
        return [replace(curves, ids=ids, y=curves.y[first::count]) for first in range(count)]
    return [cast(Batch, select(curves, np.arange(first, len(curves.ids), count))) for first in range(count)]


def on_grid(curves: Curves, grid: Floats) -> tuple[Integers, Floats]:
    """The curves that have exactly the grid's points, and their (n, m) values."""
    rows = np.flatnonzero(lengths(curves) == len(grid)) if len(grid) else np.zeros(0, np.intp)
    if isinstance(curves, GridCurves) and np.array_equal(curves.x, grid):
        return rows, curves.y if len(rows) == len(curves.y) else curves.y[rows]
    chosen = subset(curves, rows)
    matching = (chosen.x.reshape(len(rows), len(grid)) == grid).all(1)
    y = chosen.y.reshape(len(rows), len(grid))
    return (rows, y) if matching.all() else (rows[matching], y[matching])


def tabulated(curves: RaggedCurves, x: Floats) -> Floats:
    """(n, len(x)) with straight lines across gaps, and level ones beyond the ends. All have points."""
    if curves.shared_x is not None and np.array_equal(curves.shared_x, x):
        return curves.y.reshape(-1, len(x))
    return np.array([np.interp(x, curves.x[a:b], curves.y[a:b]) for a, b in pairwise(curves.offsets)])


def normalized(curves: Batch, how: str) -> Batch:
    """Each curve less its mean ("center"), and over its standard deviation too ("zscore")."""
    if how == "none":
        return curves
    if isinstance(curves, GridCurves):
        return replace(curves, y=_normalized_y(curves, how))
    y = np.empty(len(curves.y))
    for run in runs(curves):
        y[run.points] = _normalized_y(run.curves, how)
    return replace(curves, y=y)


def _normalized_y(curves: Curves, how: str) -> Floats:
    counts = np.maximum(lengths(curves), 1)

    def mean_of(values: Floats) -> Floats:
        if isinstance(curves, GridCurves):
            return np.asarray(np.nansum(values, axis=1, keepdims=True) / counts[:, None])
        return np.asarray((curve_sums(curves, values) / counts)[owners(curves)])

    level = mean_of(curves.y)
    y = curves.y - level
    if how == "zscore":
        spread = np.sqrt(mean_of(y**2))
        y /= np.where(spread > _FLAT * np.abs(level), spread, np.inf)
    return y


def read_rows(part: Part, rows: Integers) -> Iterator[RaggedCurves]:
    """The curves of a part at these ascending `rows`, a batch at a time."""
    for batch in part.batches():
        if (here := rows < len(batch.ids)).any():
            yield select(batch, rows[here])
        if not len(rows := rows[~here] - len(batch.ids)):
            return
