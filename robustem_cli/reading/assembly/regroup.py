"""Gathers points, in any order, into whole curves: those of long tables, of replicates and of periods.

An external sort: runs of rows are sorted by curve and spooled, then each batch of curves collects
its slice of every run. Memory grows with the number of curves, not of rows.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import from_integers, from_strings, run_starts, stable_order, to_integers
from robustem_cli.core.curves import Curves, GridCurves, RaggedCurves
from robustem_cli.core.errors import show
from robustem_cli.reading.assembly.ids import warn_of_lookalikes, warn_of_summary
from robustem_cli.reading.assembly.pointwise import (
    batch_bounds,
    check_length,
    placed,
    read_points,
    report_unplaced,
    sort_points,
)
from robustem_cli.reading.assembly.spool import Kept, Spool
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import BATCH_POINTS
from robustem_cli.reading.values.cycles import Unwrapper


@dataclass(frozen=True)
class Runs:
    """Runs of adjacent points with one id each. An id may come again, and x or y may be NaN."""

    ids: pa.Array
    lengths: Integers
    x: Floats
    y: Floats

    @classmethod
    def of(cls, curves: Curves) -> "Runs":
        if not isinstance(curves, GridCurves):
            return cls(curves.ids, np.diff(curves.offsets), curves.x, curves.y)
        return cls.of_grid(curves.ids, curves.x, curves.y)

    @classmethod
    def of_grid(cls, ids: pa.Array, x: Floats, y: Floats) -> "Runs":
        return cls(ids, np.full(len(ids), len(x)), np.tile(x, len(ids)), y.ravel())


def long_runs(table: Table, plan: Plan) -> Iterator[Runs]:
    unplaced = []
    for points in read_points(table.rows(plan.wanted), plan):
        if len(points.x):
            unplaced.append(points.unplaced())
            starts = run_starts(points.ids)
            ids = points.ids.take(from_integers(starts))
            yield Runs(ids, np.diff(starts, append=len(points.x)), points.x, points.y)
    report_unplaced(table, unplaced)


class Regrouper:
    def __init__(self, scratch: Spool) -> None:
        self._scratch = scratch
        self._ids = from_strings([]).cast(pa.large_string())  # in order of first appearance
        self.counts = np.zeros(0, np.int64)  # the points of each curve
        self._runs: list[tuple[Kept, Kept, Kept]] = []  # owners, x, y

    def add(self, table: Table, plan: Plan, batches: Iterable[Runs], replicates: bool) -> None:
        earlier, joined = len(self._ids), []
        for runs in _gathered(batches):
            joined.append(self._add(runs))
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

    def _add(self, batches: list[Runs]) -> int:
        """Returns the number of the earliest curve that they add to."""
        known = len(self._ids)
        heads = [runs.ids.cast(pa.large_string()) for runs in batches]
        coded = pa.concat_arrays([self._ids, *heads]).dictionary_encode()
        self._ids, codes = coded.dictionary, to_integers(coded.indices)[known:]
        owners = np.repeat(codes, np.concatenate([runs.lengths for runs in batches]))
        x, y = np.concatenate([runs.x for runs in batches]), np.concatenate([runs.y for runs in batches])
        if not (keep := placed(x, y)).all():
            owners, x, y = owners[keep], x[keep], y[keep]
        if (codes[1:] < codes[:-1]).any():
            order = stable_order(owners)
            owners, x, y = owners[order], x[order], y[order]
        counts = np.bincount(owners, minlength=len(self._ids))
        counts[:known] += self.counts
        self.counts = counts
        self._runs.append((self._scratch.keep(owners), self._scratch.keep(x), self._scratch.keep(y)))
        return int(codes.min())

    def curves(self, wrapping: Unwrapper | None) -> Iterator[RaggedCurves]:
        bounds = list(batch_bounds(self.counts))
        starts = [start for start, _ in bounds] + [len(self.counts)]
        cuts = [np.searchsorted(owners[:], starts) for owners, _, _ in self._runs]
        for i, (start, stop) in enumerate(bounds):
            owners, x, y = (
                np.concatenate(
                    [run[field][cut[i] : cut[i + 1]] for run, cut in zip(self._runs, cuts, strict=True)]
                )
                for field in range(3)
            )
            ids = pa.concat_arrays([self._ids[start:stop]]).cast(pa.string())
            if wrapping and (owners[1:] < owners[:-1]).any():
                order = stable_order(owners)
                owners, x, y = owners[order], x[order], y[order]
            yield sort_points(ids, owners - start, wrapping(x, owners) if wrapping else x, y)


def _gathered(batches: Iterable[Runs]) -> Iterator[list[Runs]]:
    """Every addition hashes all known ids again, so each is made large."""
    gathered: list[Runs] = []
    for runs in batches:
        if len(runs.ids):
            gathered.append(runs)
        if sum(len(each.x) for each in gathered) >= BATCH_POINTS:
            yield gathered
            gathered = []
    if gathered:
        yield gathered
