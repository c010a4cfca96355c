"""The mean curves under any law of the points, at the covariates' averages."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.families.generalized import Generalized
from robustem_cli.engine.model.families.pointwise import Pointwise
from robustem_cli.engine.model.laws import Normal
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.variation import OfPoints
from robustem_cli.fitted.count_curves import CountCurves
from robustem_cli.fitted.forecasts.forecaster import TAILS
from robustem_cli.fitted.linked_curves import LinkedCurves
from robustem_cli.reduction.counts import CountReducer
from robustem_cli.reduction.pointwise import PointReducer
from robustem_cli.reduction.reducer import Reducer


@dataclass(frozen=True)
class PointCurves(LinkedCurves):
    reducer: PointReducer
    family: Pointwise

    @property
    def variation(self) -> OfPoints:
        return OfPoints(self.family, np.eye(self.reducer.n_coordinates))

    @property
    def unit(self) -> float:
        return self.family.law.unit if isinstance(self.family.law, Normal) else 1.0

    def _reported(self, functions: Floats, constant: Floats, size: int) -> tuple[Floats, Floats]:
        """In the unit of a normal y, and where the covariates are 0."""
        values, slopes = super()._reported(functions, constant, size)
        law, adjustment = self.family.law, self.reducer.adjustment
        at_zero = np.outer(constant, -adjustment.centres / adjustment.scales)
        if size == self.variation.size:
            slopes[:, self.variation.common] = at_zero
        centre = law.centre if isinstance(law, Normal) else 0.0
        return centre * constant + self.unit * (values + at_zero @ self.family.common), self.unit * slopes

    def _moments(self, eta: Floats) -> tuple[Floats, Floats]:
        return self.family.law.moments(eta)

    def _quantiles(self, eta: Floats, spread: Floats) -> list[Floats]:
        return [self.family.law.quantile(tail, np.ones(1), eta[None], spread**2) for tail in TAILS]


def curves_of(reducer: Reducer, mixture: Mixture, x: Floats) -> LinkedCurves:
    """The mean curves of a mixture whose reducer has a `component`."""
    if isinstance(reducer, PointReducer):
        return PointCurves(reducer, Pointwise.of(mixture), x)
    return CountCurves(cast(CountReducer, reducer), Generalized.of(mixture), x)
