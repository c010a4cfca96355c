"""A part of the input, reduced to statistics: what stays in memory during a fit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.curves import Curves, GridCurves, Part, RaggedCurves
from robustem_cli.engine.model.blocks import NOTHING, Block
from robustem_cli.execution.base import Collection
from robustem_cli.reduction import points
from robustem_cli.reduction.reducer import Reducer
from robustem_cli.reduction.shifts.alignment import Alignment

T = TypeVar("T")


@dataclass(frozen=True)
class Shard:
    ids: pa.Array
    blocks: tuple[Block, ...]
    rows: tuple[Integers, ...]  # of each block's curves, among the ids
    n_outside: int  # points left out because they lie outside the basis
    shifts: Floats  # per id, or empty
    stability: AnyArray | None = None  # per id, once refits have voted
    stability_totals: Floats = NOTHING  # per cluster


@dataclass(frozen=True)
class Reduction:
    """All that happens to a curve between reading and the engine."""

    reducer: Reducer
    normalize: str = "none"
    match: str = "values"
    alignment: Alignment | None = None
    transform: str = "none"  # what y has been through

    @property
    def n_channels(self) -> int:
        return len(self.reducer.ranges)

    @property
    def is_direct(self) -> bool:
        """Whether a mixture in its coordinates holds the mean curves themselves."""
        return self.match == "values" and self.n_channels == 1

    def aligned(self, curves: Curves) -> tuple[Curves, Floats | None]:
        """With each curve's shift, if there are shifts."""
        return self.alignment.aligned(points.ragged(curves)) if self.alignment else (curves, None)

    def reduce(self, curves: Curves) -> list[tuple[Integers, Block]]:
        """Of normalised and aligned curves. Blocks of y itself get a logarithm's Jacobian."""
        blocks = self.reducer.reduce(curves)
        if self.transform in ("none", "returns") or self.normalize != "none" or self.match == "pattern":
            return blocks
        # Under either logarithm, a step of 1 at the transformed value t is a step of exp(t) in y.
        sums = (
            np.nansum(curves.y, 1) if isinstance(curves, GridCurves) else points.curve_sums(curves, curves.y)
        )
        sums, counts = (each.reshape(-1, self.n_channels).sum(1) for each in (sums, points.lengths(curves)))
        return [(rows, block.rescaled(sums[rows] / counts[rows])) for rows, block in blocks]

    def read(self, part: Part, chosen: Integers) -> RaggedCurves:
        """The `chosen` curves of a part, in ascending order, normalised."""
        return points.join(list(self.batches(part, chosen)))

    def batches(self, part: Part, chosen: Integers) -> Iterator[RaggedCurves]:
        """The same, a batch at a time."""
        for curves in points.read_rows(part, points.channel_rows(chosen, self.n_channels)):
            yield points.normalized(curves, self.normalize)

    def shard(self, part: Part) -> Shard:
        ids, blocks, rows, shifts, start, outside = [], [], [], [np.zeros(0)], 0, 0
        for batch in part.batches():
            inside = points.within(batch, self.reducer.ranges)
            if inside is not batch:
                outside += int(points.lengths(batch).sum() - points.lengths(inside).sum())
            curves, found = self.aligned(points.normalized(inside, self.normalize))
            for own, block in self.reduce(curves):
                blocks.append(block)
                rows.append((start + own).astype("int32"))
            if found is not None:
                shifts.append(found)
            ids.append(points.curve_ids(batch, self.n_channels))
            start += len(ids[-1])
        # Copies the ids, which could otherwise keep the buffer of a whole batch alive.
        joined = pa.concat_arrays(ids) if ids else pa.nulls(0, pa.string())
        return Shard(joined, tuple(blocks), tuple(rows), outside, np.concatenate(shifts))


@dataclass(frozen=True)
class ShardedCurves:
    """All curves, as the engine's Population."""

    shards: Collection[Shard]
    n_curves: int

    def map(self, task: Callable[[Sequence[Block]], T]) -> Iterable[T]:
        return (result for result in self.shards.map(partial(_on_blocks, task)) if result is not None)


def _on_blocks(task: Callable[[Sequence[Block]], T], shard: Shard) -> T | None:
    return task(shard.blocks) if shard.blocks else None
