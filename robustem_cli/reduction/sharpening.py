"""A finer basis for the means, which show detail that the noise hides in single curves."""

from dataclasses import replace

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.bases.design import Design
from robustem_cli.core.array_types import Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.reduction import points
from robustem_cli.reduction.knots import MOST_FITTED
from robustem_cli.reduction.projection import Projection
from robustem_cli.reduction.resolution import residual_sums
from robustem_cli.reduction.smoothing import smooth


def sharpened(projection: Projection, curves: RaggedCurves, labels: Integers, count: int) -> Projection:
    """The same coordinates in a basis that is doubled for as long as the groups' means gain by AIC."""
    freedom = len(curves.y) - len(labels) * projection.n_coordinates
    if not len(projection.grid) or freedom <= 0:
        return projection
    x, old = points.distinct(curves), projection.basis
    (sums, counts), noise = np.zeros((2, count, len(x))), 0.0
    for run in residual_sums(projection, curves, labels):
        cells = np.ix_(run.groups, x.searchsorted(run.x))
        sums[cells] += run.sums
        counts[cells] += run.counts
        noise += run.squares / freedom
    [plain] = old.refinements(x, [0], across_holes=False)

    def score(basis: Basis) -> float:
        fitted = Design(basis, x).times(smooth(basis, x, sums, counts).T).T
        return float(np.vdot(fitted, sums)) - 2 * noise * count * basis.size

    best, best_score = old, score(old)
    while True:
        extra = 2 * (best.size - plain.size) + 3
        finer = (
            plain.interpolating(x)
            if plain.size + extra > MOST_FITTED * len(x)
            else plain.refinements(x, [extra], True)[0]
        )
        if finer.size <= best.size or (found := score(finer)) <= best_score:
            break
        best, best_score = finer, found
    if best is old:
        return projection
    values = Design(old, x).times(np.column_stack([projection.centre, projection.rotation]))
    centre, *rotation = smooth(best, x, values.T)
    return replace(projection, basis=best, centre=centre, rotation=np.transpose(rotation))
