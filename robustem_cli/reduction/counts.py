"""Reducing counts and yes/no outcomes to blocks, and what their family needs to know of the sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.curves import Curves, RaggedCurves
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.counts import Coordinates, GridCounts, RaggedCounts
from robustem_cli.engine.model.families.generalized import Generalized, Layout
from robustem_cli.engine.model.links import Link
from robustem_cli.reduction import points
from robustem_cli.reduction.projection import _orthonormalizer as orthonormalizer

# Curves and points per block, so that its working arrays stay small. Incomplete curves need one per point,
# cluster and level.
_GRID_ROWS = 4096
_GRID_POINTS = 2**20
_RAGGED_POINTS = 2**14
# Probes per basis function, where the x values are more than that.
_PROBES = 8
# The prior lets a mean's predictor stray this far from that of all points. The default's spans rates from
# a hundredth to a hundred times theirs. The other costs the likelihood under 0.001 and only keeps β finite.
_PRIOR_SD = {True: 5.0, False: 1000.0}


@dataclass(frozen=True)
class CountReducer:
    """The linear predictor is B(x) · rotation · β."""

    link: Link
    basis: Basis
    grid: Floats  # the x values of a complete curve; empty if the curves share none
    rotation: Floats  # (size, p)

    def design(self, x: Floats) -> Floats:
        return np.asarray(self.basis.evaluate(x) @ self.rotation)

    def reduce(self, curves: Curves) -> list[tuple[Integers, Block]]:
        complete, y = points.on_grid(curves, self.grid)
        blocks: list[tuple[Integers, Block]] = []
        step = max(min(_GRID_ROWS, _GRID_POINTS // max(len(self.grid), 1)), 1)
        for start in range(0, len(complete), step):
            rows = slice(start, start + step)
            blocks.append((complete[rows], GridCounts(self._coordinates, self.grid, _compact(y[rows]))))
        lengths = points.lengths(curves)
        if len(others := np.setdiff1d(np.flatnonzero(lengths), complete, assume_unique=True)):
            cuts = np.flatnonzero(np.diff(lengths[others].cumsum() // _RAGGED_POINTS)) + 1
            for chosen in np.split(others, cuts):
                some = points.select(curves, chosen)
                blocks.append(
                    (chosen, RaggedCounts(self._coordinates, some.x, _compact(some.y), some.offsets))
                )
        return blocks

    @cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates(self.link, self.design, np.linalg.pinv(self.rotation) @ self.basis.constant)


def _compact(y: Floats) -> AnyArray:
    return y.astype(np.min_scalar_type(int(y.max())), order="C")


def plan_counts(link: Link, basis: Basis, sample: RaggedCurves, grid: Floats) -> CountReducer:
    x, place = sample.distinct_x
    roots = np.sqrt(np.bincount(place) / len(place))
    return CountReducer(link, basis, grid, orthonormalizer(basis.evaluate(x).toarray() * roots[:, None]))


def flat_component(reducer: CountReducer, sample: RaggedCurves, is_default: bool) -> Generalized:
    """One component with the mean of all points everywhere, from which every fit starts."""
    basis, (x, place), lengths = reducer.basis, sample.distinct_x, points.lengths(sample)
    count = _PROBES * basis.size
    even = np.linspace(basis.x_min, basis.x_max, count)
    shares = np.bincount(place) / len(place)
    if len(x) > 2 * count:
        # The x values next to even steps, in rank and in x. Each stands for those up to it.
        kept = np.union1d(np.linspace(0, len(x) - 1, count).astype(np.intp), np.searchsorted(x[:-1], even))
        x, shares = x[kept], np.diff(shares.cumsum()[kept], prepend=0)
    # Even in x, so that the prior is as strong where points are few. The level may stray as far as the
    # whole shape does.
    design = reducer.design(even)
    level = design.mean(0)
    shape = (design - level).T @ (design - level) * design.shape[1] / count
    prior = (shape + np.outer(level, level)) / _PRIOR_SD[is_default] ** 2
    # Half an event keeps the centre finite.
    mean = np.array([(sample.y.sum() + 1 / 2) / (len(sample.y) + 1)])
    centre = reducer.link.predictor(mean) * (np.linalg.pinv(reducer.rotation) @ basis.constant)
    layout = Layout(reducer.design(x), shares, float(lengths.mean()), float(lengths.max()), centre, prior)
    return Generalized(reducer.link, layout, centre[None], is_robust=is_default)
