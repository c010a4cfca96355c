"""Cholesky factors of many small matrices at once.

The stack runs along the last axis, so each step is one long vector operation. For matrices of up to 40 rows
that is several times as fast as a LAPACK call for each.
"""

import numpy as np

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


def forward(factors: Floats, sides: Floats, pattern: Pattern = slice(None)) -> Floats:
    """L⁻¹ · sides, in place. They are (q, n) or (q, r, n)."""
    for j in range(len(factors)):
        row = factors[j, : j + 1] if isinstance(pattern, slice) else factors[j, : j + 1].take(pattern, 1)
        if j:
            sides[j] -= np.einsum("kn,k...n->...n", row[:j], sides[:j])
        sides[j] /= row[j]
    return sides


def inverted(factors: Floats) -> Floats:
    """L⁻¹, with zeros above the diagonal."""
    inverses = np.zeros_like(factors)
    for j in range(len(factors)):
        inverses[j, j] = 1 / factors[j, j]
        inverses[j, :j] = np.einsum("kn,kin->in", factors[j, :j], inverses[:j, :j]) * -inverses[j, j]
    return inverses


def log_determinants(factors: Floats) -> Floats:
    """Of L Lᵀ."""
    return np.asarray(2 * np.log(np.einsum("jjn->jn", factors)).sum(0))
