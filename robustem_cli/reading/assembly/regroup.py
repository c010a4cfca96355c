"""Gathers points, in any order, into whole curves: those of long tables, of replicates and of periods.

An external sort: runs of rows are sorted by curve and spooled, then each batch of curves collects
its slice of every run. Memory grows with the number of curves, not of rows.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import AnyArray
from robustem_cli.core.arrow import from_strings, stable_order, to_integers
from robustem_cli.core.curves import Curves
from robustem_cli.core.errors import show
from robustem_cli.reading.assembly.ids import warn_of_lookalikes, warn_of_summary
from robustem_cli.reading.assembly.pointwise import (
    batch_bounds,
    by_owner,
    check_length,
    placed,
    sort_channels,
)
from robustem_cli.reading.assembly.runs import Channels, Runs
from robustem_cli.reading.assembly.spool import Kept, Spool
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import BATCH_POINTS
from robustem_cli.reading.values.channels import check_count
from robustem_cli.reading.values.cycles import Unwrapper


class Regrouper:
    def __init__(self, scratch: Spool) -> None:
        self._scratch = scratch
        self._ids = from_strings([]).cast(pa.large_string())  # in order of first appearance
        self.counts = np.zeros(0, np.int64)  # the points of each curve
        self.channels: dict[str, int] = {}  # numbered in order of first appearance
        self._runs: list[list[Kept]] = []  # owners, x, y, and the channels if there are any

    def add(self, table: Table, plan: Plan, batches: Iterable[Runs], replicates: bool) -> None:
        earlier, joined, known = len(self._ids), [], set(self.channels)
        for runs in _gathered(batches):
            own = {name for each in runs if each.channels for name in each.channels.names}
            check_count(
                sorted({*self.channels, *own}), table.name, "check --channel-col, or keep some with --where"
            )
            first = self.take(runs)
            if not own or own & known:  # a file for each channel has the same ids on purpose
                joined.append(first)
            longest = int(self.counts.argmax())
            check_length(self.counts[longest], f"{table.name}, id {show(self._ids[longest])}")
        if plan.shape == "long":
            warn_of_summary(table, self._ids[earlier:])
            warn_of_lookalikes(table, self._ids[earlier:])
        if (first := min(joined, default=earlier)) < earlier and not replicates:
            table.warnings.append(
                f"some ids, such as {show(self._ids[first])}, are in an earlier input too, and their "
                "points are joined; confirm with --replicates, or rename them if they are different curves"
            )

    def take(self, batches: list[Runs]) -> int:
        """Returns the number of the earliest curve that they add to."""
        known = len(self._ids)
        heads = [runs.ids.cast(pa.large_string()) for runs in batches]
        coded = pa.concat_arrays([self._ids, *heads]).dictionary_encode()
        self._ids, codes = coded.dictionary, to_integers(coded.indices)[known:]
        owners = np.repeat(codes, np.concatenate([runs.lengths for runs in batches]))
        x, y = np.concatenate([runs.x for runs in batches]), np.concatenate([runs.y for runs in batches])
        fields: list[AnyArray] = [owners, x, y]
        if channels := [self._numbered(runs.channels) for runs in batches if runs.channels]:
            fields.append(np.concatenate(channels))
        if not (keep := placed(x, y)).all():
            fields = [field[keep] for field in fields]
        if (codes[1:] < codes[:-1]).any():
            order = stable_order(fields[0])
            fields = [field[order] for field in fields]
        counts = np.bincount(fields[0], minlength=len(self._ids))
        counts[:known] += self.counts
        self.counts = counts
        self._runs.append([self._scratch.keep(field) for field in fields])
        return int(codes.min())

    def _numbered(self, channels: Channels) -> AnyArray:
        numbers = [self.channels.setdefault(name, len(self.channels)) for name in channels.names]
        return np.array(numbers or [0], np.uint8)[channels.codes]  # empty rows name none

    def curves(self, wrapping: Unwrapper | None, channels: tuple[str, ...]) -> Iterator[Curves]:
        """With a row for each of these `channels`, which include all that were added."""
        bounds, count = list(batch_bounds(self.counts)), max(1, len(channels))
        starts = [start for start, _ in bounds] + [len(self.counts)]
        cuts = [np.searchsorted(run[0][:], starts) for run in self._runs]
        rank = np.array([channels.index(name) for name in self.channels], np.uint8)
        for i, (start, stop) in enumerate(bounds):
            owners, x, y, *codes = (
                np.concatenate([kept[cut[i] : cut[i + 1]] for kept, cut in zip(field, cuts, strict=True)])
                for field in zip(*self._runs, strict=True)
            )
            ids, rows = pa.concat_arrays([self._ids[start:stop]]).cast(pa.string()), owners - start
            if count > 1:
                rows = rows * count + rank[codes[0]]
            if wrapping or count > 1:
                rows, x, y = by_owner(rows, x, y, *codes)
            yield sort_channels(ids, count, rows, wrapping(x, rows) if wrapping else x, y)


def regrouped(
    batches: Iterable[Runs], channels: tuple[str, ...], scratch: Spool | None = None
) -> Iterator[Curves]:
    """Without `scratch`, for a few whole curves, which fit in memory."""
    regrouper = Regrouper(scratch or Spool(spills=False))
    for runs in _gathered(batches):
        regrouper.take(runs)
    return regrouper.curves(None, channels)


def _gathered(batches: Iterable[Runs]) -> Iterator[list[Runs]]:
    """Every addition hashes all known ids again, so each is made large."""
    held: list[Runs] = []
    for runs in batches:
        if len(runs.ids):
            held.append(runs)
        if sum(len(each.x) for each in held) >= BATCH_POINTS:
            yield held
            held = []
    if held:
        yield held
