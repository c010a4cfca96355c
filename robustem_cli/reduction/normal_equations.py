"""XᵀX and Xᵀy for many curves at once, using that a design's rows have few entries."""

from functools import cache
from itertools import pairwise

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.reduction.points import owners

# Bounds the dense design that is held at once.
_CURVES_AT_ONCE = 32
# Curves that fill this share of a table of curves by distinct x are quicker as that table.
_FILLED = 1 / 8


def normal_equations(
    basis: Basis, rotation: Floats, curves: RaggedCurves, y: Floats
) -> tuple[Floats, Floats]:
    """For X = design · `rotation`: (n, b) each curve's XᵀX, packed as band_lift() expects, and (n, p) Xᵀy."""
    if _fills_table(curves):
        return _from_table(basis, rotation, curves, y)
    if _is_banded(basis, rotation):
        bands, moments = _banded(basis, curves, y)
        return bands, moments @ rotation
    n, p = len(curves.ids), rotation.shape[1]
    grams, moments = np.empty((n, p, p)), np.empty((n, p))
    design = basis.evaluate(curves.x)
    for first in range(0, n, _CURVES_AT_ONCE):
        ends = curves.offsets[first : first + _CURVES_AT_ONCE + 1]
        rows = design[ends[0] : ends[-1]] @ rotation
        for curve, (start, stop) in enumerate(pairwise(ends), first):
            own = rows[start - ends[0] : stop - ends[0]]
            grams[curve], moments[curve] = own.T @ own, y[start:stop] @ own
    return packed(grams), moments


def fitted(basis: Basis, curves: RaggedCurves, coefficients: Floats) -> Floats:
    """Per point, the value of its curve's (n, size) `coefficients`."""
    if _fills_table(curves):
        x, place = curves.distinct_x
        return np.asarray((basis.evaluate(x) @ coefficients.T)[place, owners(curves)])
    design = basis.evaluate(curves.x)
    terms = design.data * coefficients[np.repeat(owners(curves), basis.bandwidth), design.indices]
    return np.asarray(terms.reshape(len(curves.x), -1).sum(1))


def _fills_table(curves: RaggedCurves) -> bool:
    return len(curves.y) >= _FILLED * len(curves.ids) * len(curves.distinct_x[0])


def _from_table(basis: Basis, rotation: Floats, curves: RaggedCurves, y: Floats) -> tuple[Floats, Floats]:
    (x, place), n = curves.distinct_x, len(curves.ids)
    cells, design = owners(curves) * len(x) + place, basis.evaluate(x)
    counts, sums = (np.bincount(cells, each, n * len(x)).reshape(n, -1).astype(float) for each in (None, y))
    rotated = design @ rotation
    own, width = (
        (design.toarray(), basis.bandwidth) if _is_banded(basis, rotation) else (rotated, len(rotation.T))
    )
    rows, columns = _band_cells(own.shape[1], width)
    return counts @ (own[:, rows] * own[:, columns]), sums @ rotated


def packed(grams: Floats) -> Floats:
    """(n, p, p) symmetric matrices as dense_lift() expects them."""
    return grams[:, *_band_cells(grams.shape[1], grams.shape[1])]


def _is_banded(basis: Basis, rotation: Floats) -> bool:
    """A few directions of a fine basis are cheaper as a dense design than as the whole basis's band."""
    p = rotation.shape[1]
    return not basis.period and bool(basis.size == p or basis.size * basis.bandwidth <= p * p / 2)


def _banded(basis: Basis, curves: RaggedCurves, y: Floats) -> tuple[Floats, Floats]:
    """In the basis itself: the band of XᵀX, one diagonal after another, and Xᵀy."""
    n, size, order = len(curves.ids), basis.size, basis.bandwidth
    design = basis.evaluate(curves.x)
    values = np.ascontiguousarray(design.data.reshape(-1, order).T)
    cells = owners(curves) * size + design.indices[::order]

    def per_function(products: Floats) -> Floats:
        totals = sum(np.bincount(cells + j, row, n * size) for j, row in enumerate(products))
        return np.reshape(totals, (n, size))

    diagonals = [per_function(values[: order - lag] * values[lag:])[:, : size - lag] for lag in range(order)]
    return np.hstack(diagonals), per_function(values * y)


def band_lift(basis: Basis, rotation: Floats) -> Floats:
    """(b, p²): takes a packed XᵀX to the flattened one."""
    return _lift(rotation, basis.bandwidth) if _is_banded(basis, rotation) else dense_lift(rotation.shape[1])


@cache
def dense_lift(p: int) -> Floats:
    return _lift(np.eye(p), p)


def _lift(rotation: Floats, bandwidth: int) -> Floats:
    rows, columns = _band_cells(len(rotation), bandwidth)
    products = rotation[rows, :, None] * rotation[columns, None]
    products += (rows != columns)[:, None, None] * products.mT
    return np.asarray(products.reshape(len(rows), -1))


@cache
def _band_cells(size: int, bandwidth: int) -> tuple[Integers, Integers]:
    cells = np.array([(j, j + lag) for lag in range(bandwidth) for j in range(size - lag)])
    return cells[:, 0], cells[:, 1]
