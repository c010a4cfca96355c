"""Forecasts under y = mean_k + Z·b + e, with standard normal effects b and white noise e.

Given a curve's points and its cluster, a new point is normal. Under heavy tails it is a Student t, whose
scale the curve's own deviations have updated. The error of the mean adds to that, as far as the curve's own
points do not make up for it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.fitted.forecasts.forecaster import TAILS
from robustem_cli.fitted.gaussian_curves import GaussianCurves
from robustem_cli.reduction import points

# A cluster that is less likely moves no quantile visibly, and most clusters are for most curves.
_NEGLIGIBLE = 1e-7
# A quantile is found to this error in its probability, which takes a few steps and at worst a few dozen.
_PRECISION = 1e-7
_MOST_STEPS = 100
# Steps of 1 / ν at which the t quantile is tabulated, and a bound on its error between them.
_TABULATED, _MARGIN = 256, 1e-3
# Keeps the probit of a probability finite.
_EDGE = 1e-15
_INVERSES = {"log": np.exp, "log1p": np.expm1}


@dataclass(frozen=True)
class _Components:
    """Of a mixture per cell. Each is (K, cells)."""

    weights: Floats
    centres: Floats
    scales: Floats
    freedoms: Floats | None  # None for normal ones

    def quantile(self, share: float) -> Floats:
        """It lies between those of the components. On the probit scale, false position soon finds it."""
        used = self.weights > 0
        own = self.centres + self.scales * self._standard_quantile(share)
        low, high = np.where(used, own, np.inf).min(0), np.where(used, own, -np.inf).max(0)
        found, cells = low.copy(), np.flatnonzero(high > low)
        margin = _MARGIN * np.where(used, self.scales, 0).max(0)[cells]
        a, b = low[cells] - margin, high[cells] + margin
        at_a, at_b = (self._excess(cells, each, share) for each in (a, b))
        for _ in range(_MOST_STEPS):
            found[cells] = b
            unsettled = (np.abs(at_b) > _PRECISION / share / (1 - share) / 2) & (at_a != at_b)
            if not unsettled.any():
                break
            cells, a, b, at_a, at_b = (each[unsettled] for each in (cells, a, b, at_a, at_b))
            c = b - (b - a) * at_b / (at_b - at_a)
            at_c = self._excess(cells, c, share)
            # Halving at an end that stays (the Illinois rule) keeps both ends moving.
            crossed = at_c * at_b < 0
            a, at_a, b, at_b = np.where(crossed, b, a), np.where(crossed, at_b, at_a / 2), c, at_c
        return np.asarray(found)

    def _standard_quantile(self, share: float) -> Floats:
        if self.freedoms is None:
            return np.asarray(ndtri(share))
        # The t quantile is slow to compute, and smooth in 1 / ν.
        inverses = 1 / self.freedoms
        table = np.linspace(max(inverses.min(), _EDGE), max(inverses.max(), _EDGE), _TABULATED)
        return np.asarray(np.interp(inverses, table, stdtrit(1 / table, share)))

    def _excess(self, cells: Integers, values: Floats, share: float) -> Floats:
        clusters, places = np.nonzero(self.weights[:, cells])
        used = clusters, cells[places]
        standard = (values[places] - self.centres[used]) / self.scales[used]
        below = ndtr(standard) if self.freedoms is None else stdtr(self.freedoms[used], standard)
        total = np.bincount(places, self.weights[used] * below, len(cells))
        return np.asarray(ndtri(np.clip(total, _EDGE, 1 - _EDGE)) - ndtri(share))


class GaussianForecaster:
    """On the scale that y had before the `transform`."""

    def __init__(self, curves: GaussianCurves, x: Floats, transform: str, covariances: Floats | None) -> None:
        self._curves, self._transform, self._covariances = curves, transform, covariances
        self._means, self._design = curves.means(x), curves.projection.design(x)

    def cells_per_curve(self, points: int) -> int:
        (count, m), p = self._means.shape, self._design.shape[1]
        return int(max(points, m, p) * max(count, p))

    def forecast(self, curves: RaggedCurves, weights: Floats) -> tuple[Floats, Floats, Floats]:
        weights = np.where(weights > _NEGLIGIBLE, weights, 0)
        weights /= weights.sum(0)
        count, shape = len(weights), weights.shape[1:]
        (centres, errors), (scales, freedoms) = np.zeros((2, count, *shape)), np.ones((2, count, *shape))
        seen = _Seen(self._curves, curves)
        for k, own in enumerate(weights):
            if len(rows := np.flatnonzero(own.any(1))):
                centres[k, rows], scales[k, rows], freedoms[k, rows], errors[k, rows] = self._in_cluster(
                    k, seen, rows
                )
        mixture = _Components(
            weights.reshape(count, -1),
            centres.reshape(count, -1),
            np.sqrt(scales**2 + errors).reshape(count, -1),
            freedoms.reshape(count, -1) if self._curves.family.tails.n_parameters else None,
        )
        lower, upper = (mixture.quantile(tail).reshape(shape) for tail in TAILS)
        if inverse := _INVERSES.get(self._transform):
            # The mean of a lognormal. A Student t would have none here, so its scale stands in.
            with np.errstate(over="ignore"):
                centres, lower, upper = inverse(centres + scales**2 / 2), inverse(lower), inverse(upper)
        return (weights * np.where(weights > 0, centres, 0)).sum(0), lower, upper

    def _in_cluster(
        self, k: int, seen: "_Seen", rows: Integers
    ) -> tuple[Floats, Floats, Floats | float, Floats | float]:
        """A new point's centre, scale and degrees of freedom, and the centre's variance, for (rows, x)."""
        family, unit = self._curves.family, self._curves.projection.scale
        own = 0 if family.covariance.is_common else k
        # In units of the noise.
        noise = math.sqrt(family.covariance.white[own])
        loadings = family.covariance.loadings[own] / noise
        grams, moments, squares = seen.around(k, rows, unit * noise)
        spread = np.linalg.inv(loadings.T @ grams @ loadings + np.eye(loadings.shape[1]))
        along = moments @ loadings
        effects = (spread @ along[:, :, None])[:, :, 0]
        loaded = self._design @ loadings
        centres = self._means[k] + unit * noise * effects @ loaded.T
        doubt = (loaded @ spread * loaded).sum(2)
        errors: Floats | float = 0.0
        if self._covariances is not None:
            slopes = self._design - loaded @ (spread @ loadings.T @ grams)
            errors = unit**2 * np.maximum((slopes @ self._covariances[k] * slopes).sum(2), 0)
        if not family.tails.n_parameters:
            return centres, unit * noise * np.sqrt(1 + doubt), math.inf, errors
        distances = np.maximum(squares - (along * effects).sum(1), 0)
        revealed = loadings.shape[1] - np.einsum("njj->n", spread)
        variances, freedoms = self._heavy(doubt, distances, (effects**2).sum(1), revealed, seen.counts[rows])
        return centres, unit * noise * np.sqrt(variances), freedoms, errors

    def _heavy(
        self, doubt: Floats, distances: Floats, of_effects: Floats, revealed: Floats, counts: Integers
    ) -> tuple[Floats, Floats]:
        """The squared scale and the degrees of freedom, from the parts of the effects and of the noise.

        A curve with no more points than coordinates is smooth throughout, and one multivariate t.
        """
        tails, is_whole = self._curves.family.tails, counts <= self._design.shape[1]
        whole = _updated(tails.smooth, distances, counts)
        smooth, rough = (
            np.where(is_whole, whole, part)[:, :, None]
            for part in (
                _updated(tails.smooth, of_effects, revealed),
                _updated(tails.rough, np.maximum(distances - of_effects, 0), counts - revealed),
            )
        )
        variances = smooth[0] * doubt + rough[0]
        share = rough[0] / variances
        # Satterthwaite's rule for a sum of two independent estimates of variance.
        inverses = np.where(is_whole[:, None], smooth[1], (1 - share) ** 2 * smooth[1] + share**2 * rough[1])
        return variances, 1 / np.maximum(inverses, _EDGE)


def _updated(freedom: float, distances: Floats, dims: Floats | Integers) -> Floats:
    """(2, n) the factor on a t's squared scale, and 1 / ν, after a squared distance in so many dimensions."""
    inverses = 1 / (freedom + dims)
    return np.array(np.broadcast_arrays(1 + (distances - dims) * inverses, inverses))


class _Seen:
    """The curves' points, padded to one length. Curves with the same x values share their design."""

    def __init__(self, model: GaussianCurves, curves: RaggedCurves) -> None:
        self.counts = points.lengths(curves)
        self._filled = np.arange(self.counts.max()) < self.counts[:, None]
        x, places = curves.distinct_x if len(curves.x) else (model.x[:1], np.zeros(0, np.intp))
        self._y, self._places = np.zeros(self._filled.shape), np.full(self._filled.shape, len(x))
        self._y[self._filled], self._places[self._filled] = curves.y, places
        if (self._places == self._places[0]).all():
            self._places = self._places[:1]
        self._means = np.pad(model.means(x), [(0, 0), (0, 1)])
        self._design = np.pad(model.projection.design(x), [(0, 1), (0, 0)])[self._places]
        self._grams = self._design.mT @ self._design

    def around(self, cluster: int, rows: Integers, unit: float) -> tuple[Floats, Floats, Floats]:
        """XᵀX, Xᵀe and eᵀe of these curves, for their deviations e from a cluster's mean."""
        own = rows if len(self._places) > 1 else np.zeros(1, np.intp)
        deviations = (self._y[rows] - self._means[cluster, self._places[own]]) / unit
        return self._grams[own], (deviations[:, None] @ self._design[own])[:, 0], (deviations**2).sum(1)
