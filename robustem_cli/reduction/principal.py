"""Coordinates for k-means: those that hold most of the squared distances between the curves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.model.noise.base import VARIANCE_FLOOR
from robustem_cli.engine.search.gaps import principal_scores
from robustem_cli.reduction import points
from robustem_cli.reduction.channels import Channels
from robustem_cli.reduction.projection import Projection, plan_projection
from robustem_cli.reduction.reducer import Reducer, sample_of
from robustem_cli.reduction.resolution import mean_detail, resolve
from robustem_cli.reduction.smoothing import smooth
from robustem_cli.reduction.spacing import are_shared, sites
from robustem_cli.reduction.survey import DISTINCT_LIMIT

# K means span K − 1 directions, nearly all among the leading ones. An incomplete curve costs the square of
# their number, so there are no more than the default can have.
FEWEST_COMPONENTS, _MOST_COMPONENTS = 20, 40
# Between those, as many as fit into 160 MB for all curves.
_CELLS = 20_000_000
# Curves that decide the directions.
_ANALYSED = 1500
# A direction with a smaller share of the leading one's length is rounding error.
_NEGLIGIBLE = 1e-6


def n_components(n_curves: int) -> int:
    return int(np.clip(_CELLS // n_curves, FEWEST_COMPONENTS, _MOST_COMPONENTS))


def principal_projection(
    basis: Basis, is_given: bool, sample: RaggedCurves, grid: Floats, most: int
) -> Projection:
    """With a function for each x. Times of the curves' own, and very many, get the default's resolution."""
    x = sites(sample)
    if not are_shared(x, sample) or len(x) > DISTINCT_LIMIT or basis.period:
        return resolve(basis, is_given, sample, grid)[0]
    basis = basis if is_given else basis.interpolating(x)
    if basis.size <= most:
        return plan_projection(basis, sample, grid, np.eye(basis.size))
    table = points.tabulated(points.spaced(sample, _ANALYSED), x)
    directions = np.vstack([np.ones(len(x)), _leading(table - table.mean(0), most - 1).T])
    projection = plan_projection(basis, sample, grid, smooth(basis, x, directions).T)
    [rest] = mean_detail(projection, sample, np.zeros(len(sample.ids), np.intp), 1)
    return replace(projection, centre=projection.centre + rest)


def standardised_channels(reducers: Sequence[Reducer], sample: RaggedCurves, most: int) -> Channels:
    """Each has the same squared error around its mean, as they have units of their own."""
    n, scores, totals = len(sample.ids) // len(reducers), [], []
    for reducer, curves in zip(reducers, points.channels(sample, len(reducers)), strict=True):
        (own, rows), filled = sample_of(reducer, curves), np.zeros((n, reducer.n_coordinates))
        filled[rows] = (own.own_fits - own.own_fits.mean(0)) * own.coverage[:, None]
        scores.append(filled)
        totals.append(float((filled**2).sum() + own.rough.sum()) / len(rows) or 1.0)
    weights = np.sqrt(np.mean(totals) / np.array(totals))
    joint = np.hstack([weight * each for weight, each in zip(weights, scores, strict=True)])
    loadings = (
        _leading(joint, most)
        if joint.shape[1] > most and joint.any()
        else np.eye(joint.shape[1], min(most, joint.shape[1]))
    )
    ends = np.cumsum([each.shape[1] for each in scores])
    return Channels(tuple(reducers), weights, tuple(np.split(loadings, ends[:-1])), VARIANCE_FLOOR)


def _leading(deviations: Floats, most: int) -> Floats:
    """(columns, at most `most`) orthonormal principal directions."""
    deviations = deviations / (np.abs(deviations).max() or 1)
    directions = principal_scores(deviations, np.ones(len(deviations)))[:most] @ deviations
    lengths = np.linalg.norm(directions, axis=1)
    return np.linalg.qr(directions[lengths > _NEGLIGIBLE * lengths[0]].T)[0]
