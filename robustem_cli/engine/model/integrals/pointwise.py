"""Any law of the points, by Gauss-Hermite quadrature about each curve's own mode."""

from functools import cache, reduce

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model import triangles
from robustem_cli.engine.model.laws.base import Law
from robustem_cli.engine.model.point_block import PointBlock

# Nodes for each of no, one and two effects. Under a normal law the posterior is normal, and two are exact.
_NODES = (1, 9, 5)
_EXACT_NODES = 2
# Newton's method ends with a step of this many posterior standard deviations. The nodes make up for the rest.
_LAST_STEP = 0.05
# Enough to go from a rate of 1 to one of a million.
_MOST_STEPS = 30


@cache
def _nodes(count: int, q: int) -> tuple[Floats, Floats]:
    """(q, Q) nodes, and the log weights for an integrand that brings its own normal density."""
    values, weights = np.polynomial.hermite_e.hermegauss(count)
    logs = np.log(weights / weights.sum()) + values**2 / 2
    grid = np.reshape(np.meshgrid(*[values] * q, indexing="ij"), (q, count**q))
    return grid, np.ravel(reduce(np.add.outer, [logs] * q, np.zeros(1)))


class PointIntegral:
    """For the (K, N) predictors `eta`, to which standardised effects z add zᵀ · the (q, N) `loads`."""

    def __init__(self, law: Law, block: PointBlock, eta: Floats, loads: Floats, reach: Floats) -> None:
        """`reach` (q,) bounds the loads at any x."""
        self._law, self._block, self._loads = law, block, loads[:, None]
        self.modes, self.eta = np.zeros((len(loads), len(eta), len(block))), eta
        self._find_modes(reach)
        nodes, log_weights = _nodes(_EXACT_NODES if law.is_quadratic else _NODES[len(loads)], len(loads))
        self._z = self.modes[:, None] + np.einsum("jikn,jq->iqkn", self._roots, nodes)
        # (q, 1 or K, N) how a step of one posterior standard deviation moves η
        self.directions: Floats = (block.repeated(self._roots) * self._loads).sum(1)
        self._terms = law.terms(block.y, self.eta + np.tensordot(nodes, self.directions, (0, 0)))
        joint = block.per_curve(self._terms.logs) + (log_weights[:, None, None] - (self._z**2).sum(0) / 2)
        peaks = joint.max(0)
        self._chances = np.exp(joint - peaks)
        totals = self._chances.sum(0)
        self._chances /= totals
        self.logs: Floats = peaks + np.log(totals) + np.log(np.einsum("jjkn->jkn", self._roots)).sum(0)

    def _find_modes(self, reach: Floats) -> None:
        block, loads, q = self._block, self._loads, len(self._loads)
        is_far = np.ones(self.modes.shape[1:], bool)
        for _ in range(_MOST_STEPS):
            scores, self.information = self._law.slopes(block.y, self.eta)
            precisions = (
                block.per_curve(loads * loads[:, None] * self.information) + np.eye(q)[:, :, None, None]
            )
            stack = precisions.reshape(q, q, precisions.shape[2] * len(block))
            self._roots = triangles.inverted(triangles.cholesky(stack, 1.0)).reshape(precisions.shape)
            if not q:
                return
            whitened = (self._roots * (block.per_curve(loads * scores) - self.modes)).sum(1)
            steps = (self._roots * whitened[:, None]).sum(0)
            if not self._law.is_quadratic:
                # Each curve stops by itself, so that its nodes do not depend on the others.
                steps *= is_far * shortening(np.tensordot(reach, np.abs(steps), 1))
                is_far &= (whitened**2).sum(0) > _LAST_STEP**2
            self.modes = self.modes + steps
            self.eta = self.eta + (block.repeated(steps) * loads).sum(0)
            if self._law.is_quadratic or not is_far.any():
                return

    def effects(self) -> tuple[Floats, Floats]:
        """(q, K, n) E z, and (q, q, K, n) E z zᵀ."""
        weighted = self._z * self._chances
        return weighted.sum(1), np.einsum("iqkn,jqkn->ijkn", weighted, self._z)

    def scores(self, weights: Floats) -> tuple[Floats, Floats]:
        """Of η at each point (K, N), and of the law's parameter (K,), from (K, n) weights of the curves."""
        chances = self._block.repeated(self._chances * weights)
        of_law = np.broadcast_to(self._terms.parameter_scores, chances.shape)
        return np.einsum("qkn,qkn->kn", chances, self._terms.scores), np.einsum("qkn,qkn->k", chances, of_law)


def shortening(lengths: Floats) -> Floats:
    """The share of a Newton step that gains even where the information rises e-fold with each unit of η."""
    lengths = np.maximum(lengths, np.finfo(float).eps)
    return np.asarray(np.log1p(lengths) / lengths)
