"""Reducing counts and yes/no outcomes to blocks, and what their family needs to know of the sample."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.curves import Curves, RaggedCurves
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.counts import Coordinates, GridCounts, RaggedCounts
from robustem_cli.engine.model.families.generalized import Generalized, Layout
from robustem_cli.engine.model.links import Link
from robustem_cli.reduction import points
from robustem_cli.reduction.projection import GRID_ROWS, orthonormalizer
from robustem_cli.reduction.reducer import Reducer, range_of

# Points per block, so that its working arrays stay small. Incomplete curves need one per point,
# cluster and level.
_GRID_POINTS = 2**20
_RAGGED_POINTS = 2**14
# Probes per basis function, where the x values are more than that.
_PROBES = 8
# The prior lets a mean's predictor stray this far from that of all points. The default's spans rates from
# a hundredth to a hundred times theirs. The other costs the likelihood under 0.001 and only keeps β finite.
_PRIOR_SD = 5.0
_FAINT_PRIOR_SD = 1000.0
# A basis holds a line from −1 to 1 if it misses it by no more than rounding does.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class CountReducer(Reducer):
    """The linear predictor is B(x) · rotation · β."""

    link: Link
    basis: Basis
    grid: Floats  # the x values of a complete curve; empty if the curves share none
    rotation: Floats  # (size, p)
    probes: Floats  # x values that stand for the sample's points
    shares: Floats  # of those points
    mean_points: float  # per curve
    most_points: float
    mean: float  # of all points
    is_default: bool  # whether for --method auto

    # The design is orthonormal on average over the points.
    reference_points = 1.0

    @property
    def n_coordinates(self) -> int:
        return int(self.rotation.shape[1])

    @property
    def ranges(self) -> Floats:
        return range_of(self.basis)

    @property
    def family(self) -> str:
        return self.link.name

    @property
    def own_basis(self) -> Basis:
        return self.basis

    def in_basis(self, means: Floats) -> Floats:
        return means @ self.rotation.T

    def guards(self, curves: RaggedCurves, sample: Sample) -> None:
        """The component has a prior of its own."""

    @cached_property
    def component(self) -> Generalized:
        """One with the mean of all points everywhere, from which every fit starts."""
        # Even in x, so that the prior is as strong where points are few. The level may stray as far as
        # the whole shape does.
        design = self.design(np.linspace(self.basis.x_min, self.basis.x_max, _PROBES * self.basis.size))
        level = design.mean(0)
        shape = (design - level).T @ (design - level) * self.n_coordinates / len(design)
        prior = (shape + np.outer(level, level)) / (_PRIOR_SD if self.is_default else _FAINT_PRIOR_SD) ** 2
        trends, probes = self._coordinates.trends, self.design(self.probes)
        centre = self.link.predictor(np.array([self.mean])) * trends[0]
        layout = Layout(probes, self.shares, self.mean_points, self.most_points, trends, centre, prior)
        return Generalized(self.link, layout, centre[None], is_robust=self.is_default)

    def design(self, x: Floats) -> Floats:
        return self._coordinates.design(x)

    def reduce(self, curves: Curves) -> list[tuple[Integers, Block]]:
        complete, y = points.on_grid(curves, self.grid)
        blocks: list[tuple[Integers, Block]] = []
        step = max(min(GRID_ROWS, _GRID_POINTS // max(len(self.grid), 1)), 1)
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
        design = partial(_design, self.basis, self.rotation)
        probes, t = design(self.probes), np.interp(self.probes, [self.basis.x_min, self.basis.x_max], [-1, 1])
        constant, line = self.shares @ probes, self.shares * t @ probes
        has_line = len(t) > 1 and not self.basis.period and np.abs(probes @ line - t).max() < _ROUNDING
        return Coordinates(self.link, design, np.array([constant, line] if has_line else [constant]))


def _design(basis: Basis, rotation: Floats, x: Floats) -> Floats:
    return np.asarray(basis.evaluate(x) @ rotation)


def _compact(y: Floats) -> AnyArray:
    return y.astype(np.min_scalar_type(int(y.max())), order="C")


def plan_counts(
    link: Link, basis: Basis, sample: RaggedCurves, grid: Floats, is_default: bool
) -> CountReducer:
    (x, place), lengths, count = sample.distinct_x, points.lengths(sample), _PROBES * basis.size
    shares = np.bincount(place) / len(place)
    if len(x) > 2 * count:
        # The x values next to even steps, in rank and in x. Each stands for those up to it.
        even = np.searchsorted(x[:-1], np.linspace(x[0], x[-1], count))
        kept = np.union1d(np.linspace(0, len(x) - 1, count).astype(np.intp), even)
        x, shares = x[kept], np.diff(shares.cumsum()[kept], prepend=0)
    rotation = orthonormalizer(basis.evaluate(x).toarray() * np.sqrt(shares)[:, None])
    # Half an event keeps its link finite.
    mean = float(sample.y.sum() + 1 / 2) / (len(sample.y) + 1)
    extent = float(lengths.mean()), float(lengths.max())
    return CountReducer(link, basis, grid, rotation, x, shares, *extent, mean, is_default)
