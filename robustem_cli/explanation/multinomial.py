"""Multinomial regression of clusters that are not seen.

A curve with the terms z has the likelihood Σ_k softmax(Bz)_k · evidence_k. The evidence is the chance in
cluster k of its label (Vermunt 2010), or of the curve itself (Bakk and Kuha 2018), up to a factor.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.execution.threads import Threads

# The start is fitted to so many curves, after which a few steps on all of them do.
_START_CURVES = 50_000
# The precision of the start's prior: faint, but it keeps the start off the plateaus of the likelihood.
_START_PRIOR = 0.1
# After a step this short, the error is about its square, and the standard errors change by a thousandth.
_LAST_STEP = 2e-3
# A coefficient without bound never takes short steps. When twice the gain that they promise is below this,
# it has a standard error of thousands.
_CONVERGED = 1e-8
# A coefficient without bound needs about 30 steps to get there.
_MOST_STEPS = 200
_MOST_HALVINGS = 30
# A step changes a coefficient by at most this, or by half of the largest.
_LONGEST_STEP = 2.0
# Sums over curves are exact to about this share.
_ROUNDING = 1e-14
# Numbers in a working array, so that it stays in the processor's cache, unless it has too few curves then.
_CELLS, _FEWEST_CURVES = 2**17, 256


@dataclass(frozen=True)
class Regression:
    """Of the clusters after the first, against that one."""

    coefficients: Floats  # (K − 1, p)
    covariance: Floats  # ((K − 1) · p,) × 2, huge along a direction that the data do not determine
    converged: bool

    @property
    def variances(self) -> Floats:
        return np.diag(self.covariance).reshape(self.coefficients.shape)


@dataclass(frozen=True)
class _Likelihood:
    terms: Floats  # (p, n)
    evidence: Floats  # (K, n)
    prior: float
    workers: Threads

    def at(self, coefficients: Floats) -> tuple[float, Floats, Floats]:
        """Its log, the score, and the observed information."""
        count, p = coefficients.shape
        step = max(_CELLS // max(count * (count + 1) // 2, p * (p + 1) // 2), _FEWEST_CURVES)
        chunks = self.workers.share([slice(i, i + step) for i in range(0, self.terms.shape[1], step)])
        value, score, packed = 0.0, np.zeros((count, p)), np.zeros(())
        for sums in chunks.map(partial(self._sums, coefficients)):
            value, score, packed = value + sums[0], score + sums[1], packed + sums[2]
        information = packed[_pair_numbers(count)[:, None, :, None], _pair_numbers(p)[:, None]]
        return (
            value - self.prior / 2 * float(np.vdot(coefficients, coefficients)),
            (score - self.prior * coefficients).ravel(),
            information.reshape(count * p, -1) + self.prior * np.eye(count * p),
        )

    def _sums(self, coefficients: Floats, rows: slice) -> tuple[float, Floats, Floats]:
        terms = self.terms[:, rows]
        chances = np.vstack([np.zeros(len(terms)), coefficients]) @ terms
        chances -= chances.max(0)
        np.exp(chances, out=chances)
        chances /= chances.sum(0)
        given = chances * self.evidence[:, rows]
        totals = np.maximum(given.sum(0), np.finfo(float).tiny)
        given /= totals
        before, after = chances[1:], given[1:]
        # The covariance of the clusters' indicators before the evidence is seen, less that after.
        weights = _pair_products(after)
        weights -= _pair_products(before)
        weights[np.diag(_pair_numbers(len(before)))] -= (gains := after - before)
        return float(np.log(totals).sum()), gains @ terms.T, weights @ _pair_products(terms).T


def _pair_products(rows: Floats) -> Floats:
    """Of each row with itself and those before it."""
    products = np.empty((len(rows) * (len(rows) + 1) // 2, rows.shape[1]))
    for i, row in enumerate(rows):
        np.multiply(rows[: i + 1], row, out=products[i * (i + 1) // 2 :][: i + 1])
    return products


def _pair_numbers(count: int) -> Integers:
    """(count, count) where each pair stands among `_pair_products`."""
    i, j = np.indices((count, count))
    later = np.maximum(i, j)
    return np.asarray(later * (later + 1) // 2 + np.minimum(i, j))


def regress(terms: Floats, evidence: Floats, workers: Threads, start: Floats | None = None) -> Regression:
    """`terms` are (p, n), and of about unit size."""
    if start is None:
        some = slice(None, None, terms.shape[1] // _START_CURVES + 1)
        sampled = _Likelihood(terms[:, some].copy(), evidence[:, some].copy(), _START_PRIOR, workers)
        start = _maximised(sampled, np.zeros((len(evidence) - 1, len(terms)))).coefficients
    return _maximised(_Likelihood(terms, evidence, 0.0, workers), start)


def _maximised(likelihood: _Likelihood, coefficients: Floats) -> Regression:
    value, score, information = likelihood.at(coefficients)
    for _ in range(_MOST_STEPS):
        covariance = _inverse(information)
        step = (covariance @ score).reshape(coefficients.shape)
        if np.abs(step).max() < _LAST_STEP:
            return Regression(coefficients + step, covariance, True)
        if score @ step.ravel() < _CONVERGED:
            return Regression(coefficients, covariance, True)
        step *= min(1, max(_LONGEST_STEP, np.abs(coefficients).max() / 2) / np.abs(step).max())
        for _ in range(_MOST_HALVINGS):
            if (trial := likelihood.at(coefficients + step))[0] >= value + _ROUNDING * value:
                break
            step /= 2
        else:
            break
        coefficients, (value, score, information) = coefficients + step, trial
    return Regression(coefficients, covariance, False)


def _inverse(information: Floats) -> Floats:
    """The likelihood is not concave. With each curvature taken as positive, a step still goes uphill."""
    sizes = np.sqrt(np.maximum(np.abs(np.diag(information)), 1))
    values, axes = np.linalg.eigh(information / np.outer(sizes, sizes))
    axes /= sizes[:, None]
    return np.asarray(axes / np.maximum(np.abs(values), _ROUNDING) @ axes.T)
