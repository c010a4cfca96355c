"""Least squares on a basis of any size, through its banded normal equations."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import solveh_banded

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats

# Makes the equations solvable where no point determines a function, and changes no other.
_RIDGE = 1e-9


def smooth(
    basis: Basis, x: Floats, sums: Floats, counts: Floats | None = None, shrinkage: float = _RIDGE
) -> Floats:
    """(r, size) coefficients for the (r, len(x)) `sums` of so many values at each x, by default one.

    Each coefficient is pulled towards 0 with the weight of `shrinkage` values.
    """
    design, size, width = basis.evaluate(x), basis.size, basis.bandwidth
    values, firsts, moments = design.data.reshape(-1, width).T, design.indices[::width], design.T @ sums.T

    def solve(weights: Floats | float, sides: Floats) -> Floats:
        bands = np.zeros((width, size))
        if basis.period:
            gram = (weights * values) @ values.T
            for lag in range(width):
                bands[lag, : size - lag] = gram.diagonal(lag)
        else:
            for row, column in combinations_with_replacement(range(width), 2):
                bands[column - row] += np.bincount(firsts + row, weights * values[row] * values[column], size)
        bands[0] += shrinkage
        return np.asarray(solveh_banded(bands, sides, lower=True))

    if counts is None:
        return solve(1.0, moments).T
    return np.array([solve(*each) for each in zip(counts, moments.T, strict=True)])


def left_over(basis: Basis, x: Floats, curves: Floats) -> Floats:
    """(r,) the sum of squares of each of the (r, len(x)) `curves` that the basis cannot express."""
    fitted = basis.evaluate(x) @ smooth(basis, x, curves).T
    return np.asarray(((curves - fitted.T) ** 2).sum(1))
