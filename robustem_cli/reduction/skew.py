"""A monotone bend of y, fitted by maximum likelihood, so that skew need not pass for classes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.em.candidate import Candidate
from robustem_cli.engine.em.control import parameter_price
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.steps import posteriors_of
from robustem_cli.engine.model.noise.base import MOST_ELONGATED, VARIANCE_FLOOR
from robustem_cli.engine.model.nonnegative import nonnegative
from robustem_cli.engine.search.table import Scale
from robustem_cli.reduction import points
from robustem_cli.reduction.guards import rounding_step
from robustem_cli.reduction.projection import Projection

# How far beyond each end of y a logarithm has its pole, in ranges of y. Their sums hold any power below 1.
_POLES = 4.0 ** -np.arange(6)
# The points that a bend is fitted to, in all and per curve, which bounds the cost.
_POINTS = 8000
_PER_CURVE = 40


@dataclass(frozen=True)
class Bend:
    """A line plus logarithms of the distances from `poles` on both sides of y, with `weights` from 0."""

    low: float
    span: float
    poles: Floats  # in spans from `low`
    weights: Floats

    @classmethod
    def straight(cls, y: Floats, step: float = 0.0) -> Self:
        """For values that may lie half a `step` beyond these."""
        y = np.r_[y.min() - step / 2, np.sort(y[:: len(y) // _POINTS + 1]), y.max() + step / 2]
        span = float(y[-1] - y[0]) or 1.0
        # A pole next to tied values would give them any density. It keeps as far off as as many others reach.
        ties = np.minimum(2 * np.array([(y == y[0]).sum(), (y == y[-1]).sum()]), len(y) - 1)
        below, above = (y[ties[0]] - y[0]) / span + _POLES, (y[-1] - y[-1 - ties[1]]) / span + _POLES
        return cls(float(y[0]), span, np.r_[-below, 1 + above], np.eye(1 + 2 * len(_POLES))[0])

    @classmethod
    def of(cls, curves: RaggedCurves) -> Self:
        """The one under which the points are most nearly normal about a smooth mean."""
        bend, rows = cls.straight(curves.y), slice(None, None, len(curves.y) // _POINTS + 1)
        x, terms = curves.x[rows], bend.terms(curves.y[rows])
        design = np.polynomial.legendre.legvander(2 * (x - x.min()) / (np.ptp(x) or 1) - 1, len(_POLES))
        residuals = terms - design @ np.linalg.lstsq(design, terms)[0]
        return bend.likeliest(curves.y[rows], residuals.T @ residuals)[0]

    @property
    def is_concave(self) -> bool:
        """Whether it halves the slope from the lowest y to the highest, as a long upper tail needs."""
        first, last = self.applied(self.low + self.span * np.arange(2.0))[1]
        return bool(first > 2 * last)

    def terms(self, y: Floats) -> Floats:
        unit = (y[..., None] - self.low) / self.span
        return np.concatenate([unit, -np.sign(self.poles) * np.log(np.abs(unit - self.poles))], -1)

    def slopes(self, y: Floats) -> Floats:
        unit = (y[:, None] - self.low) / self.span
        return np.hstack([np.ones_like(unit), 1 / np.abs(unit - self.poles)]) / self.span

    def applied(self, y: Floats) -> tuple[Floats, Floats]:
        """The bent values, and the slope at each."""
        unit = (y - self.low) / self.span
        bent, slopes = self.weights[0] * unit, np.full(len(y), self.weights[0])
        for pole, weight in zip(self.poles, self.weights[1:], strict=True):
            if weight:
                bent -= np.sign(pole) * weight * np.log(distances := np.abs(unit - pole))
                slopes += weight / distances
        return bent, slopes / self.span

    def undone(self, bent: Floats) -> Floats:
        """The inverse, by a table. It goes on beyond the range of y, up to the nearest poles."""
        near = self.poles[self.weights[1:] > 0]
        low, high = near[near < 0].max(initial=-1), near[near > 0].min(initial=2)
        y = self.low + self.span * (low + (high - low) * expit(np.linspace(-10, 10, _POINTS)))
        return np.asarray(np.interp(bent, self.applied(y)[0], y))

    def likeliest(self, y: Floats, squares: Floats) -> tuple[Self, float]:
        """With its gain per point. `squares` holds the products of the terms' standardised residuals."""
        slopes, n = self.slopes(y), len(y)
        # Or a fit without any residual would favour every bend without end.
        values, axes = np.linalg.eigh(squares)
        squares = axes * np.abs(values) @ axes.T + VARIANCE_FLOOR * np.outer(
            *[self.span * slopes.mean(0)] * 2
        )

        def scaled(weights: Floats) -> tuple[float, Floats]:
            weights = weights * np.sqrt(n / max(weights @ squares @ weights, np.finfo(float).eps))
            return float(np.log(slopes @ weights).sum()), weights

        first, weights = last, _ = scaled(self.weights)
        # Newton's method, which the logarithm's concavity lets end in a few steps.
        while True:
            relative = slopes / (slopes @ weights)[:, None]
            aim = nonnegative(squares + relative.T @ relative, 2 * relative.sum(0))
            fit, ahead = max(scaled(aim), scaled((aim + weights) / 2), key=lambda each: each[0])
            if not fit > last + 1 / 2:
                return replace(self, weights=weights), (last - first) / n
            last, weights = fit, ahead


@dataclass(frozen=True)
class Bender:
    """From a fit to the scale on which it is likeliest. The `curves` are in the order of the sample."""

    projection: Projection
    curves: RaggedCurves

    @cached_property
    def _spread(self) -> float:
        mean = self.curves.y.mean()
        squares = sum(((run.curves.y - mean) ** 2).sum() for run in points.runs(self.curves))
        return float(np.sqrt(squares / len(self.curves.y)))

    @cached_property
    def _step(self) -> float:
        return rounding_step(self.curves)

    @cached_property
    def _straight(self) -> Bend:
        return Bend.straight(self.curves.y, self._step)

    @cached_property
    def _fitted_to(self) -> tuple[Integers, Floats, Floats]:
        """Some curves' rows, their y, and each one's products of the basis and the terms of any bend."""
        curves, lengths = self.curves, points.lengths(self.curves)
        most = min(int(lengths.max()), _PER_CURVE)
        rows = np.arange(0, len(lengths), len(lengths) * most // _POINTS + 1)
        steps = np.arange(most) * np.maximum(lengths[rows, None] / most, 1)
        seen = steps < lengths[rows, None]
        chosen = curves.offsets[rows, None] + (steps * seen).astype(np.intp)
        y = self._dithered(curves.y[chosen], np.random.default_rng(0))
        design = self.projection.design(curves.x[chosen].ravel()).reshape(*seen.shape, -1)
        columns = np.concatenate([design, self._straight.terms(y)], 2) * seen[:, :, None]
        return rows, y[seen], columns.mT @ columns

    def _dithered(self, y: Floats, rng: np.random.Generator) -> Floats:
        """Or a bend would gain by being steep just at the rounded values."""
        return y + self._step * (rng.random(y.shape) - 1 / 2)

    def __call__(self, fit: Candidate, scale: Scale) -> Scale | None:
        """None if no other bend is worth the two parameters of a logarithm: its pole and its weight."""
        curves, lengths, (rows, seen, products) = self.curves, points.lengths(self.curves), self._fitted_to
        weights = (posteriors_of(scale.sample.blocks, fit.mixture) * fit.weights)[:, rows]
        bend, gain = (scale.bend or self._straight).likeliest(seen, _residual_squares(products, weights, fit))
        if gain * len(seen) < 2 * parameter_price(len(lengths)):
            return None
        # Every scale has the same dither, so that their likelihoods compare.
        rng, y, logs = np.random.default_rng(0), np.empty(len(curves.y)), np.empty(len(lengths))
        for own, places, run in points.runs(curves):
            y[places], slopes = bend.applied(self._dithered(run.y, rng))
            logs[own] = points.curve_sums(run, np.log(slopes))
        # With the mean and the spread that y had, the same coordinates serve.
        y -= y.mean()
        y *= (stretch := self._spread / np.sqrt(y @ y / len(y)))
        y += curves.y.mean()
        blocks, jacobians = self.projection.reduce(replace(curves, y=y)), logs / lengths + np.log(stretch)
        sample = Sample.of(block.rescaled(-jacobians[own]) for own, block in blocks)
        return Scale(sample, bend, 2 * max(int(np.count_nonzero(bend.weights)) - 1, 1))


def _residual_squares(products: Floats, weights: Floats, fit: Candidate) -> Floats:
    """Of the terms, by generalised least squares. `products` has a matrix per curve; `weights` is (K, n)."""
    covariance = fit.mixture.covariance
    p, effects = covariance.p, covariance.effects
    if effects is not None:
        values, axes = np.linalg.eigh(effects.mean(0) / covariance.white.mean())
        used = values > VARIANCE_FLOOR
        # Beyond that bound, rounding would be all that the subtractions leave.
        loadings = axes[:, used] * np.sqrt(np.minimum(values[used], np.sqrt(MOST_ELONGATED)))
        loaded = products[:, :, :p] @ loadings
        inner = loadings.T @ loaded[:, :p] + np.eye(used.sum())
        # On a grid, all curves have the same.
        inverses = np.linalg.inv(inner[:1] if (inner == inner[0]).all() else inner)
        products = products - loaded @ inverses @ loaded.mT
    sums = np.tensordot(weights, products, 1)
    explained = sums[:, p:, :p] @ np.linalg.pinv(sums[:, :p, :p], hermitian=True) @ sums[:, :p, p:]
    return np.asarray((sums[:, p:, p:] - explained).sum(0))
