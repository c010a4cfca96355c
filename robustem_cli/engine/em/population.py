"""Curves that the engine can pass over, wherever they are kept."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from itertools import accumulate
from typing import Any, Protocol, TypeVar

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Mask
from robustem_cli.engine.em.steps import Sums, collect_sums
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.mixture import Mixture

# Curves that a costly step takes at most: if its work grows with their square, and if it is repeated often.
FEW, MANY = 500, 1000

T = TypeVar("T")
Mapper = Callable[[Callable[[Any], Any], Any], Iterable[Any]]


class Population(Protocol):
    @property
    def n_curves(self) -> int: ...

    def map(self, task: Callable[[Sequence[Block]], T]) -> Iterable[T]:
        """Run a picklable task on each share of the blocks. The shares and their order are fixed."""


def total_sums(curves: Population, mixture: Mixture) -> Sums:
    return reduce(operator.add, curves.map(partial(collect_sums, mixture=mixture)))


@dataclass(frozen=True)
class Sample:
    """Few enough curves to search on, in an order that does not depend on the input's."""

    blocks: tuple[Block, ...]
    parallel: Mapper = map  # for the work that grows with n²

    @classmethod
    def of(cls, blocks: Iterable[Block], parallel: Mapper = map) -> "Sample":
        return cls(tuple(block.cached() for block in blocks if len(block)), parallel)

    @cached_property
    def n_curves(self) -> int:
        return sum(map(len, self.blocks))

    @cached_property
    def own_fits(self) -> Floats:
        return np.concatenate([block.own_fits() for block in self.blocks])

    @cached_property
    def rough(self) -> Floats:
        return np.concatenate([block.rough for block in self.blocks])

    @cached_property
    def dims(self) -> Floats:
        """(2, n) degrees of freedom of the smooth and the rough parts."""
        return np.hstack([np.broadcast_to([b.smooth_dims, b.rough_dims], (2, len(b))) for b in self.blocks])

    @cached_property
    def is_complete(self) -> Mask:
        """(n,) whether a curve's coefficients are as sure as those of the reference curve."""
        return np.concatenate([np.full(len(block), block.is_complete) for block in self.blocks])

    @cached_property
    def coverage(self) -> Floats:
        return np.concatenate([block.coverage() for block in self.blocks])

    @cached_property
    def points(self) -> Floats:
        return np.asarray(self.dims.sum(0))

    def map(self, task: Callable[[Sequence[Block]], T]) -> Iterable[T]:
        return [task(self.blocks)]

    def by_block(self, values: AnyArray) -> Iterable[tuple[Block, AnyArray]]:
        """Each block, with its curves' share of one value per curve."""
        ends = accumulate(map(len, self.blocks))
        return [(block, values[end - len(block) : end]) for block, end in zip(self.blocks, ends, strict=True)]

    def subset(self, chosen: Mask) -> "Sample":
        return Sample.of(block.take(np.flatnonzero(own)) for block, own in self.by_block(chosen))

    def thinned(self, most: int) -> "Sample":
        return self if self.n_curves <= most else Sample.of(spaced(self.blocks, most))


def spaced(blocks: Sequence[Block], most: int) -> tuple[Block, ...]:
    """At most `most` of the curves, evenly spaced."""
    starts = np.cumsum([0, *map(len, blocks)])
    count = min(most, starts[-1])
    rows = ((np.arange(count) + 0.5) * starts[-1] / max(count, 1)).astype(np.intp)
    pieces = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    return tuple(
        block.take(own - start) for block, own, start in zip(blocks, pieces, starts, strict=False) if len(own)
    )
