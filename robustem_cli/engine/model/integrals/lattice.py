"""Yes/no outcomes, on evenly spaced nodes that all curves share, so that the work is matrix products.

A point has an information of at most 1/4, which bounds how narrow a posterior can be.
"""

from collections.abc import Iterator
from functools import reduce

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.integrals.base import LARGEST_PREDICTOR, Profiles, bounded

# Nodes reach this many standard deviations of an effect, beyond which lies one curve in a million.
_REACH = 5.0
# They are at most so many of those apart, which gives the normal's moments to five digits,
_SPACING = 1.2
# and so many of the narrowest posterior's, which gives its integral to three.
_POSTERIOR_SPACING = 1.6
# Bounds the cost of very long curves: for one effect and for two, the nodes on each side of 0.
_MOST_NODES = (100, 40)
# Of the arrays with a value per node and x, so that they stay in the cache where each curve has its own x.
_CELLS = 2**17
# Chances stop at e⁻²⁰⁰: smaller ones change no sum, and subnormal numbers are slow.
_LOG_NEGLIGIBLE = -200.0


def normal_nodes(count: float) -> tuple[Floats, Floats]:
    """Evenly spaced values with a variance of 1, `count` on each side of 0, and their normal chances."""
    values = np.arange(-int(count), int(count) + 1) * _REACH / count
    weights = np.exp(-(values**2) / 2)
    weights /= weights.sum()
    return values / np.sqrt(weights @ values**2), weights


def lattice(information: Floats) -> tuple[Floats, Floats]:
    """(q, Q) values of z and their log weights, for curves with at most this (q, q) information on z."""
    values, axes = np.linalg.eigh(information)
    counts = _REACH * np.sqrt(1 / _SPACING**2 + values / _POSTERIOR_SPACING**2)
    nodes, weights = zip(*map(normal_nodes, np.minimum(counts, _MOST_NODES[len(values) - 1])), strict=True)
    grid = np.reshape(np.meshgrid(*nodes, indexing="ij"), (len(values), -1))
    return axes @ grid, np.log(reduce(np.multiply.outer, weights)).ravel()


class LogisticIntegral:
    def __init__(self, eta: Floats, profiles: Profiles, root: Floats, gram: Floats) -> None:
        self._profiles, self._odds = profiles, np.exp(bounded(eta))
        self._z, self._log_weights = lattice(root.T @ gram @ root / 4)
        self._b = root @ self._z
        # Beyond the bound, c(η) goes on rising as η does.
        self._beyond = profiles.summed(np.maximum(eta - LARGEST_PREDICTOR, 0))
        gains = self._b.T @ profiles.totals + self._log_weights[:, None]
        self._chances = np.empty((len(eta), *gains.shape))  # (K, Q, G), over the likeliest node's
        for k, rows, odds in self._pieces():
            np.subtract(gains[rows], profiles.summed(np.log1p(odds)), out=self._chances[k, rows])
        peaks, self._totals = np.empty((2, len(eta), gains.shape[1]))
        for k, joint in enumerate(self._chances):
            joint -= joint.max(0, out=peaks[k])
            np.exp(np.maximum(joint, _LOG_NEGLIGIBLE, out=joint), out=joint).sum(0, out=self._totals[k])
        self.logs: Floats = peaks + np.log(self._totals) - self._beyond

    def effects(self) -> tuple[Floats, Floats]:
        z, q = self._z, len(self._z)
        powers = np.vstack([z, (z[:, None] * z).reshape(q * q, -1)])
        means = np.ascontiguousarray((powers @ self._chances).swapaxes(0, 1)) / self._totals
        return means[:q], means[q:].reshape(q, q, *self._totals.shape)

    def cumulants(self) -> Floats:
        sums = np.zeros_like(self._totals)
        for k, rows, odds in self._pieces():
            sums[k] += np.einsum("qg,qg->g", self._chances[k, rows], self._profiles.summed(np.log1p(odds)))
        return sums / self._totals + self._beyond

    def moments(self, weights: Floats) -> tuple[Floats, Floats]:
        weights, (means, variances) = weights / self._totals, np.zeros((2, *self._odds.shape))
        for k, rows, odds in self._pieces():
            against = 1 / (1 + odds)
            odds *= against
            odds *= self._profiles.at_each_x(self._chances[k, rows] * weights[k])
            means[k] += odds.sum(0)
            variances[k] += np.einsum("qu,qu->u", odds, against)
        return means, variances

    def nodes(self) -> tuple[Floats, Floats]:
        return self._b[:, :, None, None], self._chances.swapaxes(0, 1) / self._totals

    def _pieces(self) -> Iterator[tuple[int, slice, Floats]]:
        """A cluster, some of the nodes, and the odds at those and at each x."""
        step = max(_CELLS // self._odds.shape[1], 1)
        for start in range(0, self._b.shape[1], step):
            rows = slice(start, start + step)
            factors = np.exp(self._b[:, rows].T @ self._profiles.trends)
            for k, odds in enumerate(self._odds):
                yield k, rows, factors * odds
