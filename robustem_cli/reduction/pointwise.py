"""Curves that keep every point in their blocks, with its covariates and the curve's event."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Curves, Extras, RaggedCurves
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.families.pointwise import Pointwise
from robustem_cli.engine.model.hazards import Events, Hazards
from robustem_cli.engine.model.laws import Law
from robustem_cli.engine.model.point_block import PointBlock
from robustem_cli.reduction import points
from robustem_cli.reduction.adjustment import Adjustment
from robustem_cli.reduction.linked import LinkedReducer

# Per block, so that its arrays for each point, cluster and node stay in the cache.
_POINTS = 2**12


@dataclass(frozen=True)
class PointReducer(LinkedReducer):
    law: Law  # with the parameter that fits start from
    adjustment: Adjustment
    event: tuple[str, ...]  # the names of the time and the status, if any
    typical_time: float
    bounds: tuple[float | None, float | None]  # --floor and --ceiling, before any transform

    @classmethod
    def of(
        cls,
        law: Law,
        extras: Extras,
        bounds: tuple[float | None, float | None],
        basis: Basis,
        sample: RaggedCurves,
        grid: Floats,
        is_default: bool,
    ) -> Self:
        times = events_of(sample).times if extras.event else np.zeros(0)
        return cls.planned(
            law.link,
            basis,
            sample,
            grid,
            is_default,
            law=law,
            adjustment=Adjustment.of(extras.covariates, _columns(sample)),
            event=extras.event,
            bounds=bounds,
            typical_time=float(np.median(times[times > 0])) if times.any() else 1.0,
        )

    @property
    def family(self) -> str:
        return self.law.family

    @property
    def extras(self) -> Extras:
        return Extras(self.adjustment.covariates, self.event)

    @cached_property
    def component(self) -> Pointwise:
        return Pointwise(
            self.link,
            self.layout,
            self.layout.centre[None],
            is_robust=self.is_default,
            law=self.law,
            common=np.zeros(len(self.adjustment.terms)),
            hazards=Hazards(self.typical_time, np.zeros((1, 2))) if self.event else None,
        )

    def reduce(self, curves: Curves) -> list[tuple[Integers, Block]]:
        rows = np.flatnonzero(points.lengths(curves))
        return [
            (own, self.block(points.select(curves, own))) for own in points.in_pieces(curves, rows, _POINTS)
        ]

    def block(self, curves: RaggedCurves) -> PointBlock:
        """Each of them has a point."""
        covariates, events = (
            self.adjustment.design(_columns(curves)),
            events_of(curves) if self.event else None,
        )
        return PointBlock(self._coordinates, curves.x, curves.y, curves.offsets, covariates, events)


def events_of(curves: RaggedCurves) -> Events:
    """Each of them has a point."""
    both = _columns(curves)[curves.offsets[:-1], -2:].T
    return Events(*np.where(np.isnan(both).any(0), 0, both))


def _columns(curves: RaggedCurves) -> Floats:
    return np.zeros((len(curves.y), 0)) if curves.columns is None else curves.columns
