"""Variances of a least-squares fit to unit noise, in time and memory proportional to the basis's size."""

import numpy as np
from scipy.linalg import cholesky_banded

from robustem_cli.bases.design import Design
from robustem_cli.core.array_types import Floats, Integers

# Keeps a variance finite where no point determines a function.
_RIDGE = 1e-9


class FitVariances:
    """Of a fit to `repeats` points at each x of the design."""

    def __init__(self, design: Design, repeats: Floats | float = 1.0) -> None:
        self._basis = design.basis
        [bands] = design.gram_bands(np.full((1, len(design.x)), repeats))
        bands[0] += _RIDGE
        self._inverse = _near_diagonal_of_inverse(bands)

    def of_values(self, at: Design) -> Floats:
        """(len(x),) of the fitted curve."""
        width, variances = self._basis.bandwidth, np.empty(len(at.x))
        for rows, matrix in at.slices():
            variances[rows] = self._of_sums(matrix.indices[::width], matrix.data.reshape(-1, width))
        return variances

    def of_terms(self) -> Floats:
        """(size,) of the reported coefficients."""
        size = self._basis.size
        width, terms = min(self._basis.bandwidth + 1, size), np.arange(size)
        firsts = np.maximum(terms + 1 - width, 0)
        # A comb has one tooth among the functions that a term draws on, so it shows that one's weight.
        combs = self._basis.reported((terms % width == np.arange(width)[:, None]).astype(float))
        return self._of_sums(firsts, combs[(firsts[:, None] + np.arange(width)) % width, terms[:, None]])

    def _of_sums(self, firsts: Integers, weights: Floats) -> Floats:
        """Each row of `weights` is for adjacent coefficients, from its one of `firsts` on."""
        total, width = np.zeros(len(weights)), weights.shape[1]
        for own in range(width):
            products = weights[:, own:] * self._inverse[firsts + own, : width - own]
            total += weights[:, own] * (2 * products.sum(1) - products[:, 0])
        return total


def _near_diagonal_of_inverse(bands: Floats) -> Floats:
    """(size, bandwidth + 1) each row from the diagonal on, by Takahashi's recursion."""
    width, size = bands.shape
    factor = cholesky_banded(bands, lower=True)
    slopes = np.zeros((size, width))
    slopes[:, :-1] = (-factor[1:] / factor[0]).T
    # `window` is the inverse among the row in hand and the next ones. Beyond the last row it is 0.
    rows, window = np.empty((size, width + 1)), np.zeros((width + 1, width + 1))
    for row in reversed(range(size)):
        window[1:, 1:] = window[:-1, :-1]
        window[0, 1:] = window[1:, 0] = beside = slopes[row] @ window[1:, 1:]
        window[0, 0] = factor[0, row] ** -2 + slopes[row] @ beside
        rows[row] = window[0]
    return rows
