"""Cholesky factors of many small matrices at once.

The stack runs along the last axis, so each step is one long vector operation. For matrices of up to 40 rows
that is several times as fast as a LAPACK call for each.
"""

from contextlib import suppress

import numpy as np
from scipy.linalg.lapack import dtrtri

from robustem_cli.core.array_types import Floats, Integers

# Which matrix of a stack each curve has; slice(None) if each has its own.
Pattern = Integers | slice


def cholesky(stack: Floats, least: Floats | float) -> Floats:
    """Overwrites the lower triangles of the (q, q, n) `stack`, whose eigenvalues are at least `least`."""
    for j in range(len(stack)):
        column = stack[j:, j]
        if j:
            column -= np.einsum("ikn,kn->in", stack[j:, :j], stack[j, :j])
        # Only rounding can take a pivot below that.
        np.maximum(column[0], least, out=column[0])
        column /= np.sqrt(column[0])
    return stack


def inverted(factors: Floats) -> Floats:
    """L⁻¹, with zeros above the diagonal."""
    inverses = np.zeros_like(factors)
    for j in range(len(factors)):
        inverses[j, j] = 1 / factors[j, j]
        inverses[j, :j] = np.einsum("kn,kin->in", factors[j, :j], inverses[:j, :j]) * -inverses[j, j]
    return inverses


class Factors:
    """L with L Lᵀ = each matrix of a `stack`, as `cholesky` takes it."""

    def __init__(self, stack: Floats, least: float) -> None:
        self._inverses, (q, _, count) = None, stack.shape
        # With few matrices, the loops cost more than their arithmetic.
        if 0 < count <= 2 * q:
            with suppress(np.linalg.LinAlgError):
                factors = np.linalg.cholesky(stack.T)
                self._inverses = np.array([dtrtri(each.T)[0].T for each in factors])
                self._factors = factors.transpose(1, 2, 0)
                return
        self._factors = cholesky(stack, least)

    def forward(self, sides: Floats, pattern: Pattern = slice(None)) -> Floats:
        """L⁻¹ · the (q, r, n) `sides`, which it may overwrite."""
        if self._inverses is not None:
            return np.asarray(self._inverses[pattern] @ sides.transpose(2, 0, 1)).transpose(1, 2, 0)
        for j, row in enumerate(self._factors):
            row = row[: j + 1] if isinstance(pattern, slice) else row[: j + 1].take(pattern, 1)
            if j:
                sides[j] -= np.einsum("kn,krn->rn", row[:j], sides[:j])
            sides[j] /= row[j]
        return sides

    def log_determinants(self) -> Floats:
        """Of L Lᵀ."""
        return np.asarray(2 * np.log(self._factors.diagonal()).sum(1))
