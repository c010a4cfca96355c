"""The clusters' mean curves: the mixture's own, or else fitted to the curves that it labelled."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Axes, Part, RaggedCurves
from robustem_cli.core.x_values import x_unit
from robustem_cli.engine.assignment import assign
from robustem_cli.engine.averages import averaged
from robustem_cli.engine.em.population import Population, Sample, total_sums
from robustem_cli.engine.em.steps import expectations
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.families.nearest import Nearest
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.stability.votes import likeliest
from robustem_cli.execution.base import Collection
from robustem_cli.fitted.gaussian_curves import GaussianCurves
from robustem_cli.fitted.mean_curves import MeanCurves
from robustem_cli.fitted.model import Model
from robustem_cli.fitted.point_curves import curves_of
from robustem_cli.reduction import points
from robustem_cli.reduction.fixed_labels import fit_labelled
from robustem_cli.reduction.projection import Projection
from robustem_cli.reduction.reducer import sample_of
from robustem_cli.reduction.resolution import mean_detail
from robustem_cli.reduction.shards import Reduction, Shard
from robustem_cli.reduction.sharpening import sharpened
from robustem_cli.reduction.shifts.alignment import Alignment
from robustem_cli.reduction.shifts.learning import centres
from robustem_cli.reduction.shifts.templates import Matches
from robustem_cli.reduction.survey import DISTINCT_LIMIT
from robustem_cli.workflow.planning import Prepared, Problem

# Where the curves have x values of their own, the means are tabulated at this many, or one per
# basis function.
_TABULATED = 200
# A cluster with fewer curves in the sample gets so many more from the input, to draw its mean from.
_ENOUGH = 30


@dataclass(frozen=True)
class Channel:
    curves: MeanCurves
    sampled: RaggedCurves  # that show them, aligned
    labels: Integers  # of those
    weights: Floats  # (K, n) of those in the means: their posteriors, unless they are outliers
    sizes: Integers  # (K,) how many curves each mean is of
    covariances: Floats  # (K, p, p) of the means; see `Errors`

    @property
    def sampled_share(self) -> Floats:
        """(K,) of those curves that are in the sample."""
        return np.minimum(np.bincount(self.labels, minlength=len(self.sizes)) / np.maximum(self.sizes, 1), 1)


@dataclass(frozen=True)
class Description:
    channels: tuple[Channel, ...]
    shift_centres: Floats | None = None  # (K,) see Model


def sampled_curves(problem: Problem, prepared: Prepared) -> RaggedCurves:
    """The sample's points, in the order of its blocks."""
    if len(prepared.sample.blocks) == 1:
        return problem.curves
    return points.select(problem.curves, points.channel_rows(prepared.rows, problem.n_channels))


def describe(
    problem: Problem,
    prepared: Prepared,
    mixture: Mixture,
    curves: RaggedCurves,
    labels: Integers,
    everyone: tuple[Population, Integers] | None = None,
) -> Description:
    """`labels` are those that the mixture gives to the `curves`. `everyone` has the clusters' sizes too.

    The errors of the means take the clusters as known.
    """
    reduction, count, sample = prepared.reduction, mixture.n_clusters, prepared.sample
    weights = _weights(sample, mixture, labels)
    if reduction.is_direct:
        population, sizes = everyone or (sample, np.bincount(labels, minlength=count))
        own = _direct_curves(problem, reduction, averaged(population, mixture), curves, labels, weights)
        covariances = mixture.family.mean_covariances(
            total_sums(sample, mixture).family, np.maximum(sizes, 1)
        )
        return Description((Channel(own, curves, labels, weights, sizes, covariances),))
    middles = None
    if alignment := reduction.alignment:
        matches = _matches(problem, prepared, alignment, curves)
        shifts = alignment.shifts(matches)
        middles = centres(shifts, labels, count, alignment.templates.cells.period)
        curves = alignment.moved(curves, matches, alignment.centred(shifts, middles[labels]))
    channels = []
    each_channel = zip(
        _projections(problem, reduction), points.channels(curves, problem.n_channels), strict=True
    )
    for index, (projection, seen) in enumerate(each_channel):
        sample, order = sample_of(projection, seen)
        seen, own_labels, own_weights = points.select(seen, order), labels[order], weights[:, order]
        family, sums = fit_labelled(sample, own_weights, projection.guards(seen, sample))
        if not sample.is_complete.all():
            family = projection.bounds(seen).held(family, sums)
        own = _gaussian_curves(problem, index, projection, family, seen, own_labels, own_weights)
        covariances = family.mean_covariances(sums, np.maximum(sums.counts, 1))
        channels.append(
            Channel(own, seen, own_labels, own_weights, np.bincount(own_labels, minlength=count), covariances)
        )
    return Description(tuple(channels), middles)


def _weights(sample: Sample, mixture: Mixture, labels: Integers) -> Floats:
    """The `labels` go on beyond the sample's where rare members were added. Those count fully."""
    found = [assign(each, mixture.fences) for each in expectations(sample.blocks, mixture)]
    # The least squared error is that of all members.
    own = [each.posteriors if isinstance(mixture.family, Nearest) else each.weights for each in found]
    return np.hstack([*own, np.eye(mixture.n_clusters)[:, labels[sample.n_curves :]]])


def _matches(problem: Problem, prepared: Prepared, alignment: Alignment, curves: RaggedCurves) -> Matches:
    """Those of the sample, which the `curves` begin with, are known."""
    known, first = problem.aligned(alignment).matches, len(prepared.rows) * problem.n_channels
    columns = [each[prepared.rows] for each in vars(known).values()]
    if len(curves.ids) > first:
        more = alignment.match(points.select(curves, np.arange(first, len(curves.ids))))
        columns = list(map(np.append, columns, vars(more).values()))
    return Matches(*columns)


def with_rare_members(
    curves: RaggedCurves,
    labels: Integers,
    sizes: Integers,
    mixture: Mixture,
    reduction: Reduction,
    parts: Collection[Part],
    shards: Collection[Shard],
) -> tuple[RaggedCurves, Integers]:
    """The sample's curves and labels, with the first members in the input of clusters that it hardly has."""
    sampled = np.bincount(labels, minlength=len(sizes))
    wanted = np.where((sampled < _ENOUGH) & (sizes > 2 * sampled), _ENOUGH, 0)
    if reduction.is_direct or not wanted.any():
        return curves, labels
    tasks, more = {}, [labels]
    for index, clusters in enumerate(shards.map(partial(_clusters, mixture=mixture))):
        chosen = [np.flatnonzero(clusters == k)[:most] for k, most in enumerate(wanted)]
        wanted -= list(map(len, chosen))
        if len(rows := np.sort(np.concatenate(chosen))):
            tasks[index] = partial(reduction.read, chosen=rows)
            more.append(clusters[rows])
    return points.join([curves, *parts.map_some(tasks)]), np.concatenate(more)


def _clusters(shard: Shard, mixture: Mixture) -> Integers:
    clusters = np.full(len(shard.ids), -1)
    for rows, block in zip(shard.rows, shard.blocks, strict=True):
        clusters[rows] = likeliest(block, mixture)
    return clusters


def _projections(problem: Problem, reduction: Reduction) -> list[Projection]:
    reducers = enumerate(reduction.reducer.by_channel)
    return [each.projection or problem.plans[index].projection for index, each in reducers]


def _direct_curves(
    problem: Problem,
    reduction: Reduction,
    mixture: Mixture,
    curves: RaggedCurves,
    labels: Integers,
    weights: Floats,
) -> MeanCurves:
    if projection := reduction.reducer.projection:
        return _gaussian_curves(problem, 0, projection, Gaussian.of(mixture), curves, labels, weights)
    own, survey = curves_of(reduction.reducer, mixture, np.zeros(0)), problem.survey
    return replace(
        own, x=tabulation_points(survey.x_values[0], own.grid, survey.longest, own.basis.size, problem.axes)
    )


def plain_curves(model: Model, mixture: Mixture) -> MeanCurves:
    """Of another mixture in a direct model's coordinates, without the detail beyond those."""
    if projection := model.reduction.reducer.projection:
        return GaussianCurves(projection, Gaussian.of(mixture), model.x)
    return curves_of(model.reduction.reducer, mixture, model.x)


def _gaussian_curves(
    problem: Problem,
    index: int,
    projection: Projection,
    family: Gaussian,
    curves: RaggedCurves,
    labels: Integers,
    weights: Floats,
) -> GaussianCurves:
    options, count = problem.options, len(family.means)
    adapts = options.traits.adapts and not family.trends
    if adapts and not options.fixes_basis:
        projection = sharpened(projection, curves, labels, count)
    x = tabulation_points(
        problem.survey.x_values[index],
        projection.grid,
        problem.survey.longest,
        projection.basis.size,
        problem.axes,
    )
    has_detail = (adapts or options.traits.is_partition) and projection.n_coordinates < projection.basis.size
    # Outliers make a group of their own, which is dropped.
    groups = np.where(weights.sum(0) < 1 / 2, count, labels)
    return GaussianCurves(
        projection,
        family,
        x,
        mean_detail(projection, curves, groups, count + 1)[:count] if has_detail else None,
    )


def tabulation_points(x: Floats, grid: Floats, longest: int, basis_size: int, axes: Axes) -> Floats:
    if len(x) <= (DISTINCT_LIMIT if len(grid) or len(x) <= 2 * longest else _TABULATED):
        return x
    if len(grid):
        return np.unique(grid)
    even = np.linspace(x[0], x[-1], max(_TABULATED, basis_size))
    step = x_unit(axes)
    return even if axes.x_kind == "number" or (x % step).any() else np.unique(np.rint(even / step) * step)
