"""How many of a cluster's curves were seen near each x of its mean."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Part, RaggedCurves
from robustem_cli.fitted.mean_curves import MeanCurves
from robustem_cli.fitted.model import Labelled, Model
from robustem_cli.reduction import points
from robustem_cli.reduction.shards import Shard
from robustem_cli.reduction.spacing import usual_step
from robustem_cli.workflow.describing import Channel
from robustem_cli.workflow.fitting import Fit, Input

# Of the usual step between a curve's points. Below 1, so that on a grid only the point itself is near.
_NEAR = 0.99


@dataclass(frozen=True)
class Incomplete:
    """One part's curves that are not known to have just the grid's points."""

    rows: Integers
    clusters: Integers
    shifts: Floats | None

    @classmethod
    def of(cls, shard: Shard, labelled: Labelled, model: Model) -> "Incomplete":
        by_values = model.reduction.match == "values"
        blocks = zip(shard.blocks, shard.rows, strict=True)
        ragged = [rows for block, rows in blocks if not (by_values and block.is_complete)]
        rows = np.sort(np.concatenate([np.zeros(0, np.int32), *ragged]))
        return cls(
            rows,
            labelled.clusters[rows].astype(np.int16),
            None if labelled.shifts is None else labelled.shifts[rows],
        )


def support(fit: Fit, data: Input, incomplete: list[Incomplete]) -> list[Integers]:
    """Per channel, (K, len(x)). Only the parts with incomplete curves are read again."""
    model, reaches = fit.model, list(map(_reach, fit.description.channels))
    complete = fit.outcome.tally.sizes.copy()
    for each in incomplete:
        complete -= np.bincount(each.clusters, minlength=len(complete))
    totals = [
        complete[:, None]
        * _count(each.x, each.grid, np.zeros(len(each.grid), np.intp), np.zeros(1, np.intp), 1, reach)
        for each, reach in zip(model.curves, reaches, strict=True)
    ]
    tasks = {
        index: partial(_in_part, chosen=each, model=model, reaches=reaches)
        for index, each in enumerate(incomplete)
        if len(each.rows)
    }
    for found in data.parts.map_some(tasks):
        totals = list(map(np.add, totals, found))
    return totals


def sample_support(channel: Channel) -> Integers:
    """The same for the curves that the means were fitted to."""
    count = len(channel.curves.coefficients())
    return _of_curves(channel.curves, channel.sampled, channel.labels, None, count, _reach(channel))


def _reach(channel: Channel) -> float:
    steps = np.diff(channel.curves.x)
    return _NEAR * (usual_step(channel.sampled) or (float(np.median(steps)) if len(steps) else 0.0))


def _in_part(part: Part, chosen: Incomplete, model: Model, reaches: list[float]) -> list[Integers]:
    count, n_clusters, start = len(model.curves), model.mixture.n_clusters, 0
    found = [np.zeros((n_clusters, len(means.x)), np.intp) for means in model.curves]
    for batch in points.read_rows(part, points.channel_rows(chosen.rows, count)):
        own = slice(start, start := start + len(batch.ids) // count)
        clusters = chosen.clusters[own].astype(np.intp)
        shifts = None if chosen.shifts is None else chosen.shifts[own]
        for index, curves in enumerate(points.channels(batch, count)):
            found[index] += _of_curves(
                model.curves[index], curves, clusters, shifts, n_clusters, reaches[index]
            )
    return found


def _of_curves(
    means: MeanCurves,
    curves: RaggedCurves,
    clusters: Integers,
    shifts: Floats | None,
    count: int,
    reach: float,
) -> Integers:
    total = np.zeros((count, len(means.x)), np.intp)
    for run in points.runs(curves):
        x, owners = run.curves.x, points.owners(run.curves)
        if shifts is not None:
            x = x - shifts[run.rows][owners]
            if period := means.basis.period:
                # One cycle before and after, as the points that leave at one end come back at the other.
                x, owners = (x + period * np.array([[-1], [0], [1]])).ravel(), np.tile(owners, 3)
                order = np.lexsort((x, owners))
                x, owners = x[order], owners[order]
        total += _count(means.x, x, owners, clusters[run.rows], count, reach)
    return total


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
