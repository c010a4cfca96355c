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

    weights = np.ones((1, len(x))) if counts is None else counts
    bands = np.zeros((len(weights), width, size))
    if basis.period:
        for own, each in zip(bands, weights, strict=True):
            gram = (each * values) @ values.T
            for lag in range(width):
                own[lag, : size - lag] = gram.diagonal(lag)
    else:
        cells = (size * np.arange(len(weights))[:, None] + firsts).ravel()
        for row, column in combinations_with_replacement(range(width), 2):
            terms = (weights * values[row] * values[column]).ravel()
            bands[:, column - row] += np.bincount(cells + row, terms, bands[:, 0].size).reshape(-1, size)
    bands[:, 0] += shrinkage
    # The systems do not touch, so they are one band.
    joined = bands.transpose(1, 0, 2).reshape(width, -1)
    sides = moments if counts is None else moments.T.ravel()
    return np.asarray(solveh_banded(joined, sides, lower=True)).T.reshape(-1, size)


def left_over(basis: Basis, x: Floats, curves: Floats) -> Floats:
    """(r,) the sum of squares of each of the (r, len(x)) `curves` that the basis cannot express."""
    fitted = basis.evaluate(x) @ smooth(basis, x, curves).T
    return np.asarray(((curves - fitted.T) ** 2).sum(1))
