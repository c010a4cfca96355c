"""Gathers the points of long tables, in any row order, into whole curves.

An external sort: runs of rows are sorted by curve and spooled, then each batch of curves collects
its slice of every run. Memory grows with the number of curves, not of rows.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from robustem_cli.core.arrow import from_integers, from_strings, run_starts, stable_order, to_integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.core.errors import show
from robustem_cli.reading.assembly.ids import warn_of_lookalikes, warn_of_summary
from robustem_cli.reading.assembly.pointwise import (
    Points,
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


class Regrouper:
    def __init__(self, scratch: Spool) -> None:
        self._scratch = scratch
        self._ids = from_strings([]).cast(pa.large_string())  # in order of first appearance
        self._counts = np.zeros(0, np.int64)
        self._runs: list[tuple[Kept, Kept, Kept]] = []  # owners, x, y

    def add(self, table: Table, plan: Plan) -> None:
        earlier, unplaced, joined = len(self._ids), [], []
        for run in _runs_of(read_points(table.rows(plan.wanted), plan)):
            unplaced += [points.unplaced() for points in run]
            joined.append(self._add_run(run))
            longest = int(self._counts.argmax())
            check_length(self._counts[longest], f"{table.name}, id {show(self._ids[longest])}")
        report_unplaced(table, unplaced)
        warn_of_summary(table, self._ids[earlier:])
        warn_of_lookalikes(table, self._ids[earlier:])
        if (first := min(joined, default=earlier)) < earlier:
            table.warnings.append(
                f"some ids, such as {show(self._ids[first])}, are in an earlier input too, "
                "and their points are joined; rename them if they are different curves"
            )

    def _add_run(self, run: list[Points]) -> int:
        """Returns the number of the earliest curve that the run adds to."""
        known = len(self._ids)
        ids = pa.concat_arrays([points.ids for points in run])
        starts = run_starts(ids)
        heads = ids.take(from_integers(starts)).cast(pa.large_string())
        coded = pa.concat_arrays([self._ids, heads]).dictionary_encode()
        self._ids, codes = coded.dictionary, to_integers(coded.indices)[known:]
        owners = np.repeat(codes, np.diff(starts, append=len(ids)))
        x, y = np.concatenate([points.x for points in run]), np.concatenate([points.y for points in run])
        if not (keep := placed(x, y)).all():
            owners, x, y = owners[keep], x[keep], y[keep]
        if (codes[1:] < codes[:-1]).any():
            order = stable_order(owners)
            owners, x, y = owners[order], x[order], y[order]
        counts = np.bincount(owners, minlength=len(self._ids))
        counts[:known] += self._counts
        self._counts = counts
        self._runs.append((self._scratch.keep(owners), self._scratch.keep(x), self._scratch.keep(y)))
        return int(codes.min())

    def curves(self) -> Iterator[RaggedCurves]:
        bounds = list(batch_bounds(self._counts))
        starts = [start for start, _ in bounds] + [len(self._counts)]
        cuts = [np.searchsorted(owners[:], starts) for owners, _, _ in self._runs]
        for i, (start, stop) in enumerate(bounds):
            owners, x, y = (
                np.concatenate(
                    [run[field][cut[i] : cut[i + 1]] for run, cut in zip(self._runs, cuts, strict=True)]
                )
                for field in range(3)
            )
            ids = pa.concat_arrays([self._ids[start:stop]]).cast(pa.string())
            yield sort_points(ids, owners - start, x, y)


def _runs_of(batches: Iterable[Points]) -> Iterator[list[Points]]:
    """Every run hashes all known ids again, so runs are made long."""
    run: list[Points] = []
    for points in batches:
        if len(points.x):
            run.append(points)
        if sum(len(each.x) for each in run) >= BATCH_POINTS:
            yield run
            run = []
    if run:
        yield run
