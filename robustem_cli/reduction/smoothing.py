"""Least squares on a basis of any size, through its banded normal equations."""

import numpy as np
from scipy.linalg import solveh_banded

from robustem_cli.bases.base import Basis
from robustem_cli.bases.design import Design
from robustem_cli.core.array_types import Floats

# Makes the equations solvable where no point determines a function, and changes no other.
_RIDGE = 1e-9


def smooth(
    basis: Basis, x: Floats, sums: Floats, counts: Floats | None = None, shrinkage: float = _RIDGE
) -> Floats:
    """(r, size) coefficients for the (r, len(x)) `sums` of so many values at each x, by default one.

    Each coefficient is pulled towards 0 with the weight of `shrinkage` values.
    """
    design = Design(basis, x)
    bands = design.gram_bands(np.ones((1, len(x))) if counts is None else counts)
    return solved(bands, design.moments(sums.T).T, shrinkage)


def solved(bands: Floats, moments: Floats, shrinkage: float) -> Floats:
    """For (r, size) `moments`, and the Gram bands of each or of all."""
    count, width, size = bands.shape
    # The systems do not touch, so they are one band.
    joined = bands.transpose(1, 0, 2).reshape(width, -1) + shrinkage * np.eye(width, 1)
    sides = moments.T if count == 1 else moments.ravel()
    return np.asarray(solveh_banded(joined, sides, lower=True)).T.reshape(-1, size)


def left_over(basis: Basis, x: Floats, curves: Floats) -> Floats:
    """(r,) the sum of squares of each of the (r, len(x)) `curves` that the basis cannot express."""
    fitted = Design(basis, x).times(smooth(basis, x, curves).T)
    return np.asarray(((curves - fitted.T) ** 2).sum(1))
