"""A basis at any number of x values, evaluated a slice at a time."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats

# Of a slice, and of what is made of it: 4 MB, so that both stay in the processor's cache.
_CELLS = 2**19


class Design:
    """The (len(x), size) design matrix, which is held only if it is a single slice."""

    def __init__(self, basis: Basis, x: Floats) -> None:
        self.basis, self.x = basis, x
        self._whole = basis.evaluate(x) if len(x) * basis.bandwidth <= _CELLS else None

    def slices(self, columns: int = 1) -> Iterator[tuple[slice, csr_array]]:
        """Each with its rows. `columns` is the width of the widest array that is made of one."""
        step = max(_CELLS // max(columns, self.basis.bandwidth), 1)
        if self._whole is not None and len(self.x) <= step:
            yield slice(None), self._whole
            return
        for start in range(0, len(self.x), step):
            rows = slice(start, start + step)
            yield rows, self.basis.evaluate(self.x[rows])

    def times(self, coefficients: Floats) -> Floats:
        """(len(x), …) from (size, …)."""
        values = np.empty((len(self.x), *coefficients.shape[1:]))
        for rows, matrix in self.slices(coefficients[0].size):
            values[rows] = matrix @ coefficients
        return values

    def moments(self, values: Floats) -> Floats:
        """(size, …) the transpose times the (len(x), …) `values`."""
        total = np.zeros((self.basis.size, *values.shape[1:]))
        for rows, matrix in self.slices(total[0].size):
            total += matrix.T @ values[rows]
        return total

    def triangle(self, directions: Floats, weights: Floats | None = None) -> Floats:
        """R of the QR factors of √weights · design · `directions`."""
        triangles = []
        for rows, matrix in self.slices(directions.shape[1]):
            roots = 1.0 if weights is None else np.sqrt(weights[rows])[:, None]
            first, stop = matrix.indices.min(), matrix.indices.max() + 1
            # Where x ascends, a slice meets few of the functions, and those alone are quicker to factor.
            if stop - first < directions.shape[1]:
                own = np.linalg.qr(matrix[:, first:stop].toarray() * roots, mode="r") @ directions[first:stop]
            else:
                own = (matrix @ directions) * roots
            triangles.append(np.asarray(np.linalg.qr(own, mode="r")))
        return np.asarray(np.linalg.qr(np.vstack(triangles), mode="r"))

    def gram_bands(self, weights: Floats) -> Floats:
        """(r, bandwidth, size) the diagonals of XᵀWX from the main one down, for (r, len(x)) `weights`."""
        size, width = self.basis.size, self.basis.bandwidth
        bands = np.zeros((len(weights), width, size))
        for rows, matrix in self.slices(len(weights)):
            values = matrix.data.reshape(-1, width).T
            if self.basis.period:
                for own, each in zip(bands, weights[:, rows], strict=True):
                    gram = (each * values) @ values.T
                    for lag in range(width):
                        own[lag, : size - lag] += gram.diagonal(lag)
                continue
            cells = (size * np.arange(len(weights))[:, None] + matrix.indices[::width]).ravel()
            for row in range(width):
                weighted, own_cells = weights[:, rows] * values[row], cells + row
                for column in range(row, width):
                    sums = np.bincount(own_cells, (weighted * values[column]).ravel(), bands[:, 0].size)
                    bands[:, column - row] += sums.reshape(-1, size)
        return bands
