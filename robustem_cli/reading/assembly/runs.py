"""Points on their way to being regrouped, from a table in any layout."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.arrow import (
    blank,
    from_integers,
    keep_only,
    offsets_of,
    run_starts,
    stable_order,
    to_integers,
)
from robustem_cli.core.curves import Curves, GridCurves
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.assembly.lines import Lines
from robustem_cli.reading.assembly.rowwise import row_curves
from robustem_cli.reading.formats.typed import as_text
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import MAX_CHANNELS
from robustem_cli.reading.values.channels import check_count


class Channels(NamedTuple):
    """Which channel each of some rows or points has."""

    names: tuple[str, ...]
    codes: NDArray[np.uint8]  # positions in `names`

    @classmethod
    def in_turn(cls, names: tuple[str, ...], count: int) -> "Channels":
        return cls(names, np.tile(np.arange(len(names), dtype=np.uint8), count // len(names)))

    def only(self, keep: Mask | slice) -> "Channels":
        return Channels(self.names, self.codes[keep])


def read_channels(lines: Lines, plan: Plan, needed: Mask | bool = True) -> Channels:
    """From the column of --channel-col. A row that is not `needed` may leave it empty."""
    assert plan.channel is not None
    cells, column = as_text(lines.cells[plan.channel]), plan.columns.describe(plan.channel)
    if (unnamed := (empty := blank(cells)) & needed).any():
        raise RobustemError(
            f"{lines.places[int(unnamed.argmax())]}, {column}: the channel is empty; "
            "write it on every row, or choose another column with --channel-col"
        )
    coded = keep_only(cells, ~empty).dictionary_encode()
    names = tuple(name.strip() for name in coded.dictionary.to_pylist())
    remedy = "choose another column with --channel-col, or keep some channels with --where"
    check_count(names, f"{lines.places[-1]}, {column}", remedy)
    return Channels(names, np.where(empty, 0, to_integers(coded.indices)).astype(np.uint8))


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


def long_runs(batches: Iterable[Lines], plan: Plan) -> Iterator[Runs]:
    """A row whose x or y is NaN still declares its curve."""
    counts = Counter[object]()
    for lines in batches:
        channels = None if plan.channel is None else read_channels(lines, plan, ~np.isnan(lines.y[:, 0]))
        starts = run_starts(lines.ids)
        ids, lengths = lines.ids.take(from_integers(starts)), np.diff(starts, append=len(lines.x))
        x = _positions(lines.ids, channels, counts) if plan.x is None else lines.x
        if count := len(plan.channels):
            x, lengths = np.repeat(x, count), lengths * count
            channels = Channels.in_turn(plan.channels, lines.y.size)
        yield Runs(ids, lengths, x, lines.y.ravel(), channels)


def _positions(row_ids: pa.Array, channels: Channels | None, counts: Counter[object]) -> Floats:
    """Each row's number within its curve and channel. `counts` has the rows that came before."""
    coded = row_ids.dictionary_encode()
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


def row_runs(batches: Iterable[Lines], plan: Plan) -> Iterator[Runs]:
    """Of rows that each hold a curve, or with --channel-col one channel of a curve."""
    for lines in batches:
        channels, start = None if plan.channel is None else read_channels(lines, plan), 0
        for curves in row_curves(lines, plan):
            runs, own = Runs.of(curves, plan.channels), slice(start, start := start + len(curves.ids))
            yield runs if channels is None else runs.with_channels(channels.only(own))
