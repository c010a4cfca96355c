"""The values of B-splines. SciPy gives the same, but takes longer to import than a small fit to run."""

import numpy as np
from scipy.sparse import csr_array

from robustem_cli.core.array_types import Floats

# Points at a time, so that the recursion's arrays stay in the processor's cache.
_STRETCH = 8192


def design_matrix(x: Floats, knots: Floats, degree: int) -> csr_array:
    """(len(x), functions) for x between the first knot and the last, which both come degree + 1 times."""
    width = degree + 1
    kind = np.int32 if len(x) * width < 2**31 else np.int64
    values, columns = np.empty((len(x), width)), np.empty((len(x), width), kind)
    for start in range(0, len(x), _STRETCH):
        rows = slice(start, start + _STRETCH)
        first = np.searchsorted(knots[width:-width], x[rows], "right")
        near = [knots[offset:].take(first) for offset in range(1, 2 * degree + 1)]
        for offset, own in enumerate(_recursion(x[rows], near[:degree], near[degree:])):
            values[rows, offset], columns[rows, offset] = own, first + offset
    starts = np.arange(0, values.size + 1, width, dtype=kind)
    return csr_array((values.ravel(), columns.ravel(), starts), shape=(len(x), len(knots) - width))


def _recursion(x: Floats, below: list[Floats], above: list[Floats]) -> list[Floats]:
    """The functions that are not zero at each x, from the ascending knots on either side of it."""
    values = [np.ones(len(x))]
    for degree in range(1, len(below) + 1):
        raised = [np.zeros(len(x))]
        for value, low, high in zip(values, below[-degree:], above, strict=False):
            # A function between equal knots is zero.
            share = value / np.where(high > low, high - low, np.inf)
            raised[-1] += share * (high - x)
            raised.append(share * (x - low))
        values = raised
    return values
