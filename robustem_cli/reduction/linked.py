"""What a family with a link needs to know of the sample: its coordinates, and where the points are."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.counts import Coordinates
from robustem_cli.engine.model.families.linked import Layout, Linked
from robustem_cli.engine.model.links import Identity, Link
from robustem_cli.reduction import points
from robustem_cli.reduction.projection import orthonormalizer
from robustem_cli.reduction.reducer import Reducer, range_of

# Probes per basis function, where the x values are more than that.
_PROBES = 8
# The prior lets a mean's predictor stray this far from that of all points. The default's spans rates from
# a hundredth to a hundred times theirs. The other costs the likelihood under 0.001 and only keeps β finite.
_PRIOR_SD = 5.0
_FAINT_PRIOR_SD = 1000.0
# A basis holds a line from −1 to 1 if it misses it by no more than rounding does.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class LinkedReducer(Reducer):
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

    @classmethod
    def planned(
        cls, link: Link, basis: Basis, sample: RaggedCurves, grid: Floats, is_default: bool, **own: Any
    ) -> Self:
        (x, place), lengths, count = sample.distinct_x, points.lengths(sample), _PROBES * basis.size
        shares = np.bincount(place) / len(place)
        if len(x) > 2 * count:
            # The x values next to even steps, in rank and in x. Each stands for those up to it.
            even = np.searchsorted(x[:-1], np.linspace(x[0], x[-1], count))
            kept = np.union1d(np.linspace(0, len(x) - 1, count).astype(np.intp), even)
            x, shares = x[kept], np.diff(shares.cumsum()[kept], prepend=0)
        rotation = orthonormalizer(basis.evaluate(x).toarray() * np.sqrt(shares)[:, None])
        # Half an event keeps its link finite.
        mean = (
            link.centre if isinstance(link, Identity) else float(sample.y.sum() + 1 / 2) / (len(sample.y) + 1)
        )
        extent = float(lengths.mean()), float(lengths.max())
        return cls(link, basis, grid, rotation, x, shares, *extent, mean, is_default, **own)

    @property
    def n_coordinates(self) -> int:
        return int(self.rotation.shape[1])

    @property
    def ranges(self) -> Floats:
        return range_of(self.basis)

    @property
    def own_basis(self) -> Basis:
        return self.basis

    def in_basis(self, means: Floats) -> Floats:
        return means @ self.rotation.T

    def guards(self, curves: RaggedCurves, sample: Sample) -> None:
        """The component has a prior of its own."""

    @cached_property
    def layout(self) -> Layout:
        # Even in x, so that the prior is as strong where points are few. The level may stray as far as
        # the whole shape does.
        design = self.design(np.linspace(self.basis.x_min, self.basis.x_max, _PROBES * self.basis.size))
        level = design.mean(0)
        shape = (design - level).T @ (design - level) * self.n_coordinates / len(design)
        prior = (shape + np.outer(level, level)) / (_PRIOR_SD if self.is_default else _FAINT_PRIOR_SD) ** 2
        trends, probes = self._coordinates.trends, self.design(self.probes)
        centre = self.link.predictor(np.array([self.mean])) * trends[0]
        return Layout(probes, self.shares, self.mean_points, self.most_points, trends, centre, prior)

    @property
    @abstractmethod
    def component(self) -> Linked:
        """One with the mean of all points everywhere, from which every fit starts."""

    def design(self, x: Floats) -> Floats:
        return self._coordinates.design(x)

    @cached_property
    def _coordinates(self) -> Coordinates:
        design = partial(_design, self.basis, self.rotation)
        probes, t = design(self.probes), np.interp(self.probes, [self.basis.x_min, self.basis.x_max], [-1, 1])
        constant, line = self.shares @ probes, self.shares * t @ probes
        has_line = len(t) > 1 and not self.basis.period and np.abs(probes @ line - t).max() < _ROUNDING
        return Coordinates(self.link, design, np.array([constant, line] if has_line else [constant]))


def _design(basis: Basis, rotation: Floats, x: Floats) -> Floats:
    return np.asarray(basis.evaluate(x) @ rotation)
