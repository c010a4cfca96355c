"""XᵀX and Xᵀy for many curves at once, using that a design's rows have few entries."""

from functools import cache
from itertools import pairwise

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.bases.design import Design
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.reduction.points import owners, runs

# Curves that fill this share of a table of curves by distinct x are quicker as that table.
_FILLED = 1 / 8


def normal_equations(
    basis: Basis, rotation: Floats, curves: RaggedCurves, y: Floats
) -> tuple[Floats, Floats]:
    """For X = design · `rotation`: (n, b) each curve's XᵀX, packed as band_lift() expects, and (n, p) Xᵀy."""
    pieces = [_of_run(basis, rotation, run.curves, y[run.points]) for run in runs(curves)]
    bands, moments = map(np.concatenate, zip(*pieces, strict=True))
    return bands, moments


def _of_run(basis: Basis, rotation: Floats, curves: RaggedCurves, y: Floats) -> tuple[Floats, Floats]:
    if _fills_table(curves):
        return _from_table(basis, rotation, curves, y)
    if _is_banded(basis, rotation):
        bands, moments = _banded(basis, curves, y)
        return bands, moments @ rotation
    n, p = len(curves.ids), rotation.shape[1]
    grams, moments, own = np.zeros((n, p, p)), np.zeros((n, p)), owners(curves)
    for rows, matrix in Design(basis, curves.x).slices(p):
        rotated, values, (first, last) = matrix @ rotation, y[rows], own[rows][[0, -1]]
        ends = own[rows].searchsorted(np.arange(first, last + 2))
        for curve, (start, stop) in enumerate(pairwise(ends.tolist()), first):
            piece = rotated[start:stop]
            grams[curve] += piece.T @ piece
            moments[curve] += values[start:stop] @ piece
    return packed(grams), moments


def fitted(basis: Basis, curves: RaggedCurves, coefficients: Floats) -> Floats:
    """Per point, the value of its curve's (n, size) `coefficients`."""
    if _fills_table(curves):
        x, place = curves.distinct_x
        return np.asarray(Design(basis, x).times(coefficients.T)[place, owners(curves)])
    values, own = np.empty(len(curves.x)), owners(curves)
    for rows, matrix in Design(basis, curves.x).slices():
        terms = matrix.data * coefficients[np.repeat(own[rows], basis.bandwidth), matrix.indices]
        values[rows] = terms.reshape(-1, basis.bandwidth).sum(1)
    return values


def _fills_table(curves: RaggedCurves) -> bool:
    """A few curves fill one whatever their x, but it pays only where they share some."""
    n = len(curves.ids)
    return n * _FILLED > 1 and len(curves.y) >= _FILLED * n * len(curves.distinct_x[0])


def _from_table(basis: Basis, rotation: Floats, curves: RaggedCurves, y: Floats) -> tuple[Floats, Floats]:
    (x, place), n, p = curves.distinct_x, len(curves.ids), rotation.shape[1]
    cells, is_banded = owners(curves) * len(x) + place, _is_banded(basis, rotation)
    counts, sums = (np.bincount(cells, each, n * len(x)).reshape(n, -1).astype(float) for each in (None, y))
    left, right = _band_cells(basis.size, basis.bandwidth) if is_banded else _band_cells(p, p)
    bands, moments = np.zeros((n, len(left))), np.zeros((n, p))
    for rows, matrix in Design(basis, x).slices(len(left)):
        rotated = matrix @ rotation
        own = matrix.toarray() if is_banded else rotated
        bands += counts[:, rows] @ (own[:, left] * own[:, right])
        moments += sums[:, rows] @ rotated
    return bands, moments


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
    bands, moments, own = np.zeros((order, n * size)), np.zeros(n * size), owners(curves)
    for rows, matrix in Design(basis, curves.x).slices():
        values = np.ascontiguousarray(matrix.data.reshape(-1, order).T)
        firsts = own[rows] * size + matrix.indices[::order]
        for j in range(order):
            cells = firsts + j
            moments += np.bincount(cells, values[j] * y[rows], n * size)
            for lag in range(order - j):
                bands[lag] += np.bincount(cells, values[j] * values[j + lag], n * size)
    diagonals = [band.reshape(n, size)[:, : size - lag] for lag, band in enumerate(bands)]
    return np.hstack(diagonals), moments.reshape(n, size)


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
