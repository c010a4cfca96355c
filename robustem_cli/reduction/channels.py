"""Several channels as one curve: each is reduced alone, and their coordinates are mixed into a few."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.curves import Curves, RaggedCurves
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.designs import Designs
from robustem_cli.engine.model.families.gaussian import Guards
from robustem_cli.engine.model.grid import GridBlock
from robustem_cli.reduction import points
from robustem_cli.reduction.guards import of_coordinates
from robustem_cli.reduction.normal_equations import dense_lift, packed
from robustem_cli.reduction.projection import GRID_ROWS, ragged_block, ragged_rows
from robustem_cli.reduction.reducer import Reducer

Reduced = Sequence[tuple[Integers, Block]]


@dataclass(frozen=True)
class Channels(Reducer):
    """The joint coordinates are Σ weight · coordinates · loadings, over the channels."""

    reducers: tuple[Reducer, ...]
    weights: Floats  # (channels,) which give all channels the same white noise
    loadings: tuple[Floats, ...]  # per channel (its p, p). Stacked, their columns are orthonormal
    least_variance: float  # of rounding

    @property
    def n_coordinates(self) -> int:
        return int(self.loadings[0].shape[1])

    @property
    def reference_points(self) -> float:
        return float(self.weights**2 @ [each.reference_points for each in self.reducers])

    @property
    def ranges(self) -> Floats:
        return np.vstack([each.ranges for each in self.reducers])

    @property
    def by_channel(self) -> tuple[Reducer, ...]:
        return self.reducers

    def guards(self, curves: RaggedCurves, sample: Sample) -> Guards:
        return of_coordinates(sample, self.reference_points, self.least_variance)

    def reduce(self, curves: Curves) -> list[tuple[Integers, Block]]:
        own = points.channels(curves, len(self.reducers))
        reduced = [reducer.reduce(each) for reducer, each in zip(self.reducers, own, strict=True)]
        complete, present = np.zeros((2, len(own[0].ids)), np.intp)
        for rows, block in (pair for channel in reduced for pair in channel):
            complete[rows] += block.is_complete
            present[rows] = 1
        is_complete, blocks = complete == len(own), []
        for chosen, step in (
            (is_complete, GRID_ROWS),
            (~is_complete & (present > 0), ragged_rows(self.n_coordinates)),
        ):
            rows = np.flatnonzero(chosen)
            for start in range(0, len(rows), step):
                some = rows[start : start + step]
                blocks.append((some, self._joined(reduced, some, len(chosen), chosen is is_complete)))
        return blocks

    def _joined(self, reduced: Sequence[Reduced], rows: Integers, n: int, is_complete: bool) -> Block:
        places, p = np.full(n, -1), self.n_coordinates
        places[rows] = np.arange(len(rows))
        moments, grams = np.zeros((len(rows), p)), np.zeros((0 if is_complete else len(rows), p, p))
        totals, counts, log_scale = np.zeros((3, len(rows)))
        for channel, weight, loadings in zip(reduced, self.weights, self.loadings, strict=True):
            for own, whole in channel:
                wanted: Mask = places[own] >= 0
                if not wanted.any():
                    continue
                block, at = whole if wanted.all() else whole.take(np.flatnonzero(wanted)), places[own[wanted]]
                seen, squares, gram = block.normal_equations()
                moments[at] += seen @ (weight * loadings)
                totals[at] += weight**2 * (squares + block.rough)
                dims = np.broadcast_to(block.smooth_dims + block.rough_dims, len(at))
                counts[at] += dims
                log_scale[at] += dims * (block.log_scale - math.log(weight))
                if not is_complete:
                    grams[at] += loadings.T @ gram @ loadings
        # The mean over a curve's points, which keeps its likelihood in the users' units.
        log_scale /= counts
        if not is_complete:
            return ragged_block(Designs.of(packed(grams), dense_lift(p)), moments, totals, counts, log_scale)
        rough = np.maximum(totals - np.einsum("nj,nj->n", moments, moments), 0) * (counts[0] > p)
        freedoms = counts[:1] - p, np.array([p], float)
        return GridBlock(np.ascontiguousarray(moments.T), rough, *freedoms, float(log_scale[0]))
