"""Reducing counts and yes/no outcomes to blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.curves import Curves
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.counts import GridCounts, RaggedCounts
from robustem_cli.engine.model.families.generalized import Generalized
from robustem_cli.engine.model.links import CanonicalLink
from robustem_cli.reduction import points
from robustem_cli.reduction.linked import LinkedReducer
from robustem_cli.reduction.projection import GRID_ROWS

# Points per block, so that its working arrays stay small. Incomplete curves need one per point,
# cluster and level.
_GRID_POINTS = 2**20
_RAGGED_POINTS = 2**14


@dataclass(frozen=True)
class CountReducer(LinkedReducer):
    link: CanonicalLink

    @property
    def family(self) -> str:
        return self.link.name

    @cached_property
    def component(self) -> Generalized:
        return Generalized(self.link, self.layout, self.layout.centre[None], is_robust=self.is_default)

    def reduce(self, curves: Curves) -> list[tuple[Integers, Block]]:
        complete, y = points.on_grid(curves, self.grid)
        blocks: list[tuple[Integers, Block]] = []
        step = max(min(GRID_ROWS, _GRID_POINTS // max(len(self.grid), 1)), 1)
        for start in range(0, len(complete), step):
            rows = slice(start, start + step)
            blocks.append((complete[rows], GridCounts(self._coordinates, self.grid, _compact(y[rows]))))
        others = np.setdiff1d(np.flatnonzero(points.lengths(curves)), complete, assume_unique=True)
        for chosen in points.in_pieces(curves, others, _RAGGED_POINTS):
            some = points.select(curves, chosen)
            blocks.append((chosen, RaggedCounts(self._coordinates, some.x, _compact(some.y), some.offsets)))
        return blocks


def _compact(y: Floats) -> AnyArray:
    return y.astype(np.min_scalar_type(int(y.max())), order="C")
