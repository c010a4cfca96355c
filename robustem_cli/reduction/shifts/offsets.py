"""Bringing templates of one shape to one time, so that their curves can form one cluster."""

from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.reduction.shifts.cells import Binned
from robustem_cli.reduction.shifts.templates import Templates

# Two templates have one shape if less than this share of the smaller is left between them: for equal
# sizes, a correlation above 0.75. Others have no common time, and keep their own.
_LEFT = 0.5


def mutual_offsets(templates: Templates, sizes: Integers) -> Floats:
    """(T,) each template is lined up with the most similar one before it, as in a minimum spanning tree."""
    cells, count = templates.cells, len(templates.values)
    inner = templates.values[:, :, cells.margin : cells.margin + cells.count]
    inner = inner - inner.mean(2, keepdims=True)
    curves = Binned(inner.astype(np.float32), np.ones((1, *inner.shape[1:]), np.float32), (inner**2).sum(2))
    (lags, costs), energies = np.empty((2, count, count)), _energies(inner)
    for index, values in enumerate(templates.values):
        found = replace(templates, values=values[None], spread=cells.reach).match(curves).lags
        moved = values[:, cells.in_template(np.rint(found).astype(np.intp))]
        costs[index] = _energies(inner - np.moveaxis(moved, 1, 0))
        lags[index] = found * (costs[index] < _LEFT * np.minimum(energies, energies[index]))
    offsets, placed = np.zeros(count), np.arange(count) == sizes.argmax()
    while not placed.all():
        old, new = np.unravel_index(np.where(placed[:, None] & ~placed, costs, np.inf).argmin(), costs.shape)
        offsets[new], placed[new] = offsets[old] + lags[old, new], True
    return offsets if cells.is_periodic else offsets - np.average(offsets, weights=sizes + 1e-9)


def _energies(values: Floats) -> Floats:
    """The sum of squares over channels and cells, about a straight line that may be the curves' own."""
    lines = np.linalg.qr(np.vander(np.linspace(-1, 1, values.shape[2]), 2))[0]
    return np.asarray(((values - values @ lines @ lines.T) ** 2).sum((1, 2)))
