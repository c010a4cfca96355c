"""XᵀX and Xᵀy for many curves at once, using that a design's rows have few entries."""

from functools import cache

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.reduction.points import owners


def normal_equations(basis: Basis, curves: RaggedCurves, y: Floats) -> tuple[Floats, Floats]:
    """(n, b) the band of each curve's XᵀX, one diagonal after another, and (n, size) Xᵀy."""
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
    """(b, p²): takes a band of XᵀX to the flattened (XT)ᵀXT, for T = `rotation`."""
    rows, columns = _band_cells(basis.size, basis.bandwidth)
    products = rotation[rows, :, None] * rotation[columns, None]
    products += (rows != columns)[:, None, None] * products.mT
    return np.asarray(products.reshape(len(rows), -1))


@cache
def _band_cells(size: int, bandwidth: int) -> tuple[Integers, Integers]:
    cells = np.array([(j, j + lag) for lag in range(bandwidth) for j in range(size - lag)])
    return cells[:, 0], cells[:, 1]
