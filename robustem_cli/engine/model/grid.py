"""Complete curves on the shared grid: p coefficients and one sum of squares each."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model.blocks import NOTHING, Block, Comparison, Detail, SmoothSums
from robustem_cli.engine.model.covariance import Covariance


@cache
def _packing(p: int) -> tuple[Integers, Floats, Integers]:
    """For flattened symmetric matrices: the upper cells, how often each occurs, and each cell's upper one."""
    rows, columns = np.triu_indices(p)
    unpack = np.empty((p, p), np.intp)
    unpack[rows, columns] = unpack[columns, rows] = np.arange(len(rows))
    return rows * p + columns, 2.0 - (rows == columns), unpack


def column_squares(columns: Floats) -> Floats:
    return np.asarray(np.einsum("jn,jn->n", columns, columns))


@dataclass(frozen=True)
class GridBlock(Block):
    coefficients: Floats  # (p, n) Qᵀy
    rough: Floats
    rough_dims: Floats
    smooth_dims: Floats
    log_scale: Floats | float
    memo: dict[str, Floats] | None = field(default=None, repr=False)
    is_complete = True
    slice_rows = 96  # keeps the arrays in the processor's cache

    def compare(self, means: Floats, covariance: Covariance) -> Comparison:
        return _GridComparison(self, means, covariance)

    def take(self, rows: Integers | slice) -> "GridBlock":
        own = self.coefficients[:, rows], self.rough[rows]
        return GridBlock(*own, self.rough_dims, self.smooth_dims, self.log_scale_of(rows))

    def own_fits(self) -> Floats:
        return self.coefficients.T

    def inflation(self) -> Floats:
        return np.ones(len(self))

    def cached(self) -> "GridBlock":
        return replace(self, coefficients=np.ascontiguousarray(self.coefficients), memo={})

    @cached_property
    def squares(self) -> Floats:
        return column_squares(self.coefficients)

    def products(self) -> Floats:
        """Products of pairs of coefficients. In these, K quadratic forms are one matrix product."""
        memo = {} if self.memo is None else self.memo
        if "products" not in memo:
            c, p = self.coefficients, len(self.coefficients)
            memo["products"] = products = np.empty((p * (p + 1) // 2, len(self)))
            for j, end in enumerate(np.cumsum(np.arange(p, 0, -1))):
                np.multiply(c[j], c[j:], out=products[end - (p - j) : end])
        return memo["products"]


class _GridComparison(Comparison):
    def __init__(self, block: GridBlock, means: Floats, covariance: Covariance) -> None:
        self._block, self._means = block, means
        c = block.coefficients
        if covariance.effects is None:
            terms = np.column_stack([-2 * means, np.ones(len(means)), np.einsum("kj,kj->k", means, means)])
            terms /= covariance.white[:, None]
            # Whichever is smaller gets the further pass: the distances, or the coefficients.
            if len(means) < len(c):
                distances = terms[:, :-2] @ c
                distances += terms[:, -2:] @ np.vstack([block.squares, np.ones(len(block))])
            else:
                distances = terms @ np.vstack([c, block.squares, np.ones(len(block))])
        else:
            precisions = covariance.precisions
            scaled = (precisions @ means[:, :, None])[:, :, 0]
            distances = (-2 * scaled) @ c
            if covariance.is_common:
                distances += np.einsum("jn,jn->n", precisions[0] @ c, c)
            else:
                upper, repeats, _ = _packing(len(c))
                distances += (precisions.reshape(len(means), -1).take(upper, 1) * repeats) @ self._products
            distances += (scaled * means).sum(1, keepdims=True)
        # Rounding can leave a distance of 0 slightly negative.
        self.distances = np.abs(distances, out=distances)
        self.log_determinants = covariance.log_determinants[:, None]

    @cached_property
    def _products(self) -> Floats:
        return self._block.products()

    def sums(self, posteriors: Floats, weights: Floats, detail: Detail) -> SmoothSums:
        c, means = self._block.coefficients, self._means
        total = weights.sum(1)
        # Unlike `dot`, `@` holds up the other threads whenever its result is small, however long it takes.
        first = np.dot(weights, c.T)
        pull = first - total[:, None] * means
        if detail == "squares":
            second = weights @ self._block.squares - ((first + pull) * means).sum(1)
        elif detail == "pooled":
            second = (np.dot(c * weights.sum(0), c.T) - first.T @ means - means.T @ pull)[None]
        else:
            second = np.dot(weights, self._products.T).take(_packing(len(c))[2], 1)
            second -= np.stack([first, means], axis=2) @ np.stack([means, pull], axis=1)
        return SmoothSums(pull, total, NOTHING, second)

    def coefficients(self, labels: Integers) -> Floats:
        return self._block.own_fits()
