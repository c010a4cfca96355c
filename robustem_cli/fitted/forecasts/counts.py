"""Forecasts of counts and of yes/no outcomes, given what a curve's points say about its random effects."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, logit

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.model.integrals.base import Profiles
from robustem_cli.engine.model.laws.poisson import count_quantile
from robustem_cli.fitted.count_curves import CountCurves
from robustem_cli.fitted.forecasts.forecaster import MOST_ERROR, TAILS
from robustem_cli.reduction import points

# About the most nodes that a link spends on no, one and two random effects.
_NODES = (1, 100, 1000)


class CountForecaster:
    def __init__(self, curves: CountCurves, x: Floats, covariances: Floats | None) -> None:
        self._family, self._reducer = curves.family, curves.reducer
        self._eta, self._trends = self._predictors(x), self._trends_at(x)
        design = self._reducer.design(x)
        errors = 0 * self._eta if covariances is None else (design @ covariances * design).sum(2)
        self._errors = np.clip(errors, 0, MOST_ERROR)[:, None]  # variances of the linear predictor

    def cells_per_curve(self, points: int) -> int:
        count, m = self._eta.shape
        return int(count * max(points, m)) * _NODES[self._family.n_effects]

    def forecast(self, curves: RaggedCurves, weights: Floats) -> tuple[Floats, Floats, Floats]:
        family, profiles = self._family, self._profiles(curves)
        inflation = 1 / family.trust(profiles)
        effects, chances = family.integral(self._predictors(curves.distinct_x[0]), profiles).nodes()
        rates = family.link.mean(self._eta[:, None] + np.tensordot(effects, self._trends, (0, 0)))
        means = (chances[..., None] * rates).sum(0)  # (K, n, m)
        fitted = (weights * means).sum(0)
        if not family.link.may_disperse:
            # An uncertain log odds draws the chance towards a half (MacKay's approximation).
            doubted = (weights * expit(logit(means) / np.sqrt(1 + np.pi / 8 * self._errors))).sum(0)
            lower, upper = ((1 - doubted < tail).astype(float) for tail in TAILS)
            return fitted, lower, upper
        excess = inflation[:, None] - 1 + (chances[..., None] * (rates - means) ** 2).sum(0) / means
        excess = excess + means * np.expm1(self._errors)
        lower, upper = (count_quantile(weights, means, excess, tail) for tail in TAILS)
        return fitted, lower, upper

    def _profiles(self, curves: RaggedCurves) -> Profiles:
        (x, places), lengths = curves.distinct_x, points.lengths(curves).astype(float)
        exposure = csr_array((np.ones(len(places)), places, curves.offsets), (len(lengths), len(x)))
        trends = np.vstack([np.ones(len(x)), self._trends_at(x)[1:]])
        totals = np.array([points.curve_sums(curves, curves.y * each[places]) for each in trends])
        return Profiles(exposure, trends, totals, lengths)

    def _trends_at(self, x: Floats) -> Floats:
        return self._family.trends @ self._reducer.design(x).T

    def _predictors(self, x: Floats) -> Floats:
        return self._family.coefficients @ self._reducer.design(x).T
