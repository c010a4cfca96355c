"""How many of a cluster's curves were seen near each x of its mean."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Part, RaggedCurves
from robustem_cli.fitted.model import Labelled, Model
from robustem_cli.reduction import points
from robustem_cli.reduction.shards import Shard
from robustem_cli.workflow.fitting import Fit, Input

# Of the usual step between a curve's points. Below 1, so that on a grid only the point itself is near.
_NEAR = 0.99


@dataclass(frozen=True)
class Incomplete:
    """One part's curves that lack some of the grid's points, or have x values of their own."""

    rows: Integers
    clusters: Integers

    @classmethod
    def of(cls, shard: Shard, labelled: Labelled) -> "Incomplete":
        ragged = [rows for block, rows in zip(shard.blocks, shard.rows, strict=True) if not block.is_complete]
        rows = np.sort(np.concatenate([np.zeros(0, np.int32), *ragged]))
        return cls(rows, labelled.clusters[rows].astype(np.int16))


def support(fit: Fit, data: Input, incomplete: list[Incomplete]) -> Integers:
    """(K, len(model.x)). Only the parts with incomplete curves are read again."""
    model, grid, reach = fit.model, fit.model.projection.grid, _reach(fit)
    complete = fit.outcome.tally.sizes.copy()
    for each in incomplete:
        complete -= np.bincount(each.clusters, minlength=len(complete))
    on_grid = _count(model.x, grid, np.zeros(len(grid), np.intp), np.zeros(1, np.intp), 1, reach)
    tasks = {
        index: partial(_in_part, chosen=each, model=model, reach=reach)
        for index, each in enumerate(incomplete)
        if len(each.rows)
    }
    return np.asarray(sum(data.parts.map_some(tasks), complete[:, None] * on_grid))


def sample_support(fit: Fit, labels: Integers) -> Integers:
    """The same for any partition of the sample."""
    curves = fit.sampled
    return _count(fit.model.x, curves.x, points.owners(curves), labels, labels.max() + 1, _reach(fit))


def _reach(fit: Fit) -> float:
    steps = np.diff(fit.sampled.x)[np.diff(points.owners(fit.sampled)) == 0]
    steps = steps[steps > 0] if (steps > 0).any() else np.diff(fit.model.x)
    return _NEAR * float(np.median(steps)) if len(steps) else 0.0


def _in_part(part: Part, chosen: Incomplete, model: Model, reach: float) -> Integers:
    curves: RaggedCurves = points.read_rows(part, chosen.rows)
    clusters = chosen.clusters.astype(np.intp)
    return _count(model.x, curves.x, points.owners(curves), clusters, model.mixture.n_clusters, reach)


def _count(
    places: Floats, x: Floats, owners: Integers, clusters: Integers, count: int, reach: float
) -> Integers:
    """(count, len(places)) curves with an `x` within `reach` of each place."""
    starts, stops = np.searchsorted(places, x - reach), np.searchsorted(places, x + reach, "right")
    # Where the point before already counts for the curve, this one does not.
    starts[1:] = np.maximum(starts[1:], stops[:-1] * (owners[1:] == owners[:-1]))
    width, rows = len(places) + 1, clusters[owners]
    opened, closed = (np.bincount(rows * width + ends, minlength=count * width) for ends in (starts, stops))
    return np.asarray((opened - closed).reshape(count, width).cumsum(1)[:, :-1])
