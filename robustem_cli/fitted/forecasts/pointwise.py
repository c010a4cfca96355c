"""Forecasts under any law of the points. A curve's random effects are taken as normal, given its points."""

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.model.integrals.lattice import normal_nodes
from robustem_cli.engine.model.laws import Normal
from robustem_cli.fitted.forecasts.forecaster import MOST_ERROR, TAILS
from robustem_cli.fitted.point_curves import PointCurves

# Half a standard deviation apart. A curve's own points leave its predictor about as sure as one of them.
_NODES, _CHANCES = normal_nodes(10)


class PointForecaster:
    def __init__(self, curves: PointCurves, x: Floats, transform: str, covariances: Floats | None) -> None:
        self._family, self._reducer, self._x, self._transform = curves.family, curves.reducer, x, transform
        self._design = design = self._reducer.design(x)
        errors = np.zeros((1, len(x))) if covariances is None else (design @ covariances * design).sum(2)
        self._errors = np.clip(errors, 0, np.inf if isinstance(self._family.law, Normal) else MOST_ERROR)[
            :, None
        ]

    def cells_per_curve(self, points: int) -> int:
        return len(self._family.coefficients) * max(points, len(self._x)) * max(len(_NODES), points)

    def forecast(self, curves: RaggedCurves, weights: Floats) -> tuple[Floats, Floats, Floats]:
        family, block, law = self._family, self._reducer.block(curves), self._family.law
        z, squares = family.integral(block).effects()
        loads = family.root.T @ family.trends @ self._design.T
        # A covariate keeps the value of the curve's last visit up to x, or of its first.
        visits = np.maximum(
            block.per_curve((curves.x <= self._x[:, None]).astype(np.intp)).astype(np.intp) - 1, 0
        )
        eta = (family.coefficients @ self._design.T)[:, None] + np.tensordot(z, loads, (0, 0))
        eta += (family.common @ block.covariates)[visits + curves.offsets[:-1]].T
        variance = np.maximum(np.einsum("ijkn,im,jm->knm", squares - z[:, None] * z, loads, loads), 0)
        at_nodes = eta[..., None] + np.sqrt(variance)[..., None] * _NODES
        lower, upper = (law.quantile(tail, weights, eta, variance + self._errors) for tail in TAILS)
        if self._transform == "none" or not isinstance(law, Normal):
            return (weights * (law.moments(at_nodes)[0] @ _CHANCES)).sum(0), lower, upper
        fitted, less = (weights * (law.mean_of_exp(at_nodes) @ _CHANCES)).sum(0), self._transform == "log1p"
        return fitted - less, np.exp(lower) - less, np.exp(upper) - less
