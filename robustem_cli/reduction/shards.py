"""A part of the input, reduced to statistics: what stays in memory during a fit."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import pyarrow as pa

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.curves import Part
from robustem_cli.engine.model.blocks import NOTHING, Block
from robustem_cli.execution.base import Collection
from robustem_cli.reduction import points
from robustem_cli.reduction.projection import Projection

T = TypeVar("T")


@dataclass(frozen=True)
class Shard:
    ids: pa.Array
    blocks: tuple[Block, ...]
    rows: tuple[Integers, ...]  # of each block's curves, among the ids
    n_outside: int  # points left out because they lie outside the basis
    stability: AnyArray | None = None  # per id, once refits have voted
    stability_totals: Floats = NOTHING  # per cluster


def reduce_part(part: Part, projection: Projection, normalize: str) -> Shard:
    ids, blocks, rows, start, outside = [], [], [], 0, 0
    for batch in part.batches():
        inside = points.within(batch, projection.basis.x_min, projection.basis.x_max)
        if inside is not batch:
            outside += int(points.lengths(batch).sum() - points.lengths(inside).sum())
        for own, block in projection.reduce(points.normalized(inside, normalize)):
            blocks.append(block)
            rows.append((start + own).astype("int32"))
        ids.append(batch.ids)
        start += len(batch.ids)
    # Copies the ids, which could otherwise keep the buffer of a whole batch alive.
    joined = pa.concat_arrays(ids) if ids else pa.nulls(0, pa.string())
    return Shard(joined, tuple(blocks), tuple(rows), outside)


@dataclass(frozen=True)
class ShardedCurves:
    """All curves, as the engine's Population."""

    shards: Collection[Shard]
    n_curves: int

    def map(self, task: Callable[[Sequence[Block]], T]) -> Iterable[T]:
        return (result for result in self.shards.map(partial(_on_blocks, task)) if result is not None)


def _on_blocks(task: Callable[[Sequence[Block]], T], shard: Shard) -> T | None:
    return task(shard.blocks) if shard.blocks else None
