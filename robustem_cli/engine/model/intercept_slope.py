"""The covariance of a random intercept, or of an intercept and a slope, on a link's scale, and its M-step."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.blocks import Additive

# The least standard deviations of the intercept and the slope, from which they can still grow. The slope's
# is so small that a model with it is as likely as one without, unless a curve has thousands of events.
LEAST = np.array([0.05, 0.01])
# At this one, nearly every curve of yes/no outcomes is constant, and the likelihood may rise without end.
MOST_SD = 6.0
# Scoring may overshoot, so one step lowers a variance at most to this share.
LEAST_KEPT = 0.1
# Stands in for the information on an effect that no curve reveals.
_TINY = 1e-12


@dataclass(frozen=True)
class EffectSums(Additive):
    """Over the curves, of their q standardised effects z. A curve reveals R = I − Var z of them."""

    weights: Floats  # (K,)
    means: Floats  # (K, q) Σ E z
    squares: Floats  # (q, q) Σ E z zᵀ
    revealed: Floats  # (K, q, q) Σ R
    information: Floats  # (q, q, q, q) Σ R ⊗ R

    @classmethod
    def of(cls, weights: Floats, means: Floats, squares: Floats) -> Self:
        """From (K, G) weights and an integral's `effects`."""
        q, flat = len(means), weights.ravel()
        revealed = (np.eye(q)[:, :, None, None] - squares + means[:, None] * means).reshape(q * q, len(flat))
        return cls(
            weights.sum(1),
            (means * weights).sum(2).T,
            squares.reshape(q, q, len(flat)) @ flat,
            np.einsum("jkg,kg->kj", revealed.reshape(q * q, *weights.shape), weights).reshape(
                len(weights), q, q
            ),
            (revealed * flat @ revealed.T).reshape(q, q, q, q),
        )

    @property
    def shifts(self) -> Floats:
        """(K, q) each cluster's mean z."""
        return self.means / np.maximum(self.weights, 1)[:, None]


def upper_root(covariance: Floats) -> Floats:
    """So that the slope depends on one standard normal alone."""
    return np.ascontiguousarray(np.linalg.cholesky(covariance[::-1, ::-1])[::-1, ::-1], float)


def power(matrix: Floats, exponent: float, least: float = 0.0, most: float = np.inf) -> Floats:
    """Of symmetric matrices, with their eigenvalues brought within bounds."""
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.clip(values, least, most)[..., None, :] ** exponent @ axes.mT)


def allowed(covariance: Floats, least: Floats = LEAST) -> Floats:
    floor = np.diag(least[: len(covariance)] ** 2)
    return np.asarray(floor + power(covariance - floor, 1, most=(MOST_SD - least[0]) ** 2))


def scored(covariance: Floats, sums: EffectSums, share: float, least: Floats = LEAST) -> Floats:
    """After this `share` of a scoring step, with each cluster's mean effects taken out."""
    root, q, n = upper_root(covariance), len(covariance), max(sums.weights.sum(), _TINY)
    excess = sums.squares - sums.shifts.T @ sums.means - n * np.eye(q)
    # A change Δ of the variance of z has the information Σ tr(RΔRΔ), which |metric · Δ · metricᵀ|² bounds.
    # In that norm the nearest allowed covariance comes from clipping eigenvalues, so that a maximum at a
    # correlation of ±1, or without slopes, is reached as fast as any other.
    half = power(sums.revealed.sum(0) / n, 1 / 2, _TINY)
    whiten = np.linalg.inv(half)
    squares = whiten @ np.einsum("ijkl,jk->il", sums.information, whiten @ whiten) @ whiten
    metric = power(squares, 1 / 4, _TINY) @ half
    inverse, to_metric = np.linalg.inv(metric), metric @ np.linalg.inv(root)
    room = (1 - LEAST_KEPT) * (covariance - np.diag(least[:q] ** 2))
    above = power(to_metric @ room @ to_metric.T + share * inverse.T @ excess @ inverse, 1)
    step = root @ inverse @ above @ inverse.T @ root.T - room
    # The standard deviation rises by at most 1, a factor of e in the rate or the odds.
    most = 2 * np.sqrt(np.trace(covariance)) + 1
    return allowed(covariance + step * most / max(np.trace(step), most), least)
