"""Bringing templates of one shape to one time, so that their curves can form one cluster."""

from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.reduction.shifts.cells import Binned
from robustem_cli.reduction.shifts.templates import Templates

# A template is a copy of another if a lag leaves less than this share of its variance between them.
_COPY = 0.5


def mutual_offsets(templates: Templates, sizes: Integers) -> Floats:
    """(T,) each template is lined up with the most similar one before it, as in a minimum spanning tree."""
    cells, count = templates.cells, len(templates.values)
    inner = templates.values[:, :, cells.margin : cells.margin + cells.count]
    inner = inner - inner.mean(2, keepdims=True)
    curves = Binned(inner.astype(np.float32), np.ones((1, *inner.shape[1:]), np.float32), (inner**2).sum(2))
    lags, costs = np.empty((2, count, count))
    for index, values in enumerate(templates.values):
        lags[index] = replace(templates, values=values[None], spread=cells.reach).match(curves).lags
        moved = values[:, cells.in_template(np.rint(lags[index]).astype(np.intp))]
        costs[index] = (inner - np.moveaxis(moved, 1, 0)).var(2).sum(1)
    # Lining up two shapes would only push the ends of their curves round.
    lags[costs > _COPY * inner.var(2).sum(1)] = 0
    offsets, placed = np.zeros(count), np.arange(count) == sizes.argmax()
    while not placed.all():
        old, new = np.unravel_index(np.where(placed[:, None] & ~placed, costs, np.inf).argmin(), costs.shape)
        offsets[new], placed[new] = offsets[old] + lags[old, new], True
    return offsets if cells.is_periodic else offsets - np.average(offsets, weights=sizes + 1e-9)
