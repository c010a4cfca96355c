"""Where a result is weak: options that did better on a sample of its curves. None is advised untried."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.core.errors import RobustemError
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.engine import kmeans
from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.control import Trace
from robustem_cli.engine.em.population import FEW
from robustem_cli.engine.glance import PER_PART, parts_of
from robustem_cli.engine.methods import METHODS
from robustem_cli.engine.partitions import agreement, within_squares
from robustem_cli.execution.threads import Threads
from robustem_cli.fitted.model import Model
from robustem_cli.reading.remedies import as_typed
from robustem_cli.reduction import points
from robustem_cli.workflow.describing import sampled_curves
from robustem_cli.workflow.matching import reduction_for
from robustem_cli.workflow.planning import Prepared, Problem, prepare
from robustem_cli.workflow.scatter import scatters_of, variance_explained
from robustem_cli.workflow.trust import Trust, real_borders
from robustem_cli.workflow.views import VIEWS, Options, Sight, viewed

# Firm clusters that explain less than this share of the variance miss most of how the curves differ.
_FAINT = 1 / 2
# These bound the cost. Groups that so many curves and points do not show are not worth a hint.
_CURVES, _POINTS, _ALL_POINTS = (100, 400), 1000, 15_000
# Views that get a whole search, which costs ten times as much as a glance.
_SEARCHED = 2
# The odds, by BIC, that a view must give its groups: strong evidence, by Jeffreys (1961).
_ODDS = 10
# With this adjusted Rand index, a view shows the clusters that the fit has found already.
_SAME = 0.9
# k-means is offered where the cuts explain less than this share of what it does from so many starts.
_MUCH_LESS, _KMEANS_STARTS = 0.8, 2
# A view that the curves cannot bear is no hint, and no fault of the fit.
_FAILURES = (RobustemError, np.linalg.LinAlgError, FloatingPointError)


@dataclass(frozen=True)
class Suggestion:
    options: Options  # None drops one, and those of --na add to the user's
    reason: str


def suggestions(
    problem: Problem,
    model: Model,
    labels: Mapping[str, int],
    trust: Trust,
    explained: float,
    workers: Threads,
) -> Iterator[Suggestion]:
    """The best first. `labels` are those of the sample's curves, by id."""
    if not problem.is_projected:
        return
    most = int(np.clip(_ALL_POINTS // (problem.survey.longest * problem.n_channels), *_CURVES))
    curves = points.thinned(points.spaced(problem.raw_curves, most, problem.n_channels), _POINTS)
    free = {"method": "auto", "clusters": None, "starts": None, "min_cluster_size": None}
    sight = Sight(problem.on(curves, stability=0, **free), model)
    if trust.verdict.kind == "firm" and explained >= _FAINT and not _go_by_length(sight, labels):
        return
    if problem.options.traits.adapts and problem.options.match != "auto":
        yield from _first_view(sight, problem.options.cluster_range, labels, workers)
    if trust.verdict.kind == "continuum" and model.reduction.match == "values":
        with suppress(*_FAILURES):
            yield from _better_summary(problem, model, labels)


def _go_by_length(sight: Sight, labels: Mapping[str, int]) -> bool:
    """Whether the clusters explain most of how long the curves last, before they end or are padded."""
    curves = sight.curves
    lengths = (
        sight.durations if sight.pile is None else points.curve_sums(curves, 1.0 * (curves.y != sight.pile))
    )
    own = np.array([labels.get(name, 0) for name in curves.ids.to_pylist()])
    return bool(np.ptp(lengths)) and within_squares(lengths[:, None], own) < len(own) * lengths.var() / 2


def _first_view(
    sight: Sight, k_range: tuple[int, int | None], labels: Mapping[str, int], workers: Threads
) -> Iterator[Suggestion]:
    """The first that shows parts which the fit did not, and in which a search then finds groups."""
    plain, curves = sight.problem, sight.problem.raw_curves
    tried = [(view, options) for view in VIEWS if (options := view.options(sight))]
    (fewest, most), searched = k_range, 0
    for view, options in tried:
        with suppress(*_FAILURES):
            own, prepared = _prepared(viewed(plain, curves, options, workers))
            parts, seen = parts_of(prepared.sample, prepared.task.settings), sampled_curves(own, prepared)
            if not parts.any() or agreement(parts, _by_id(labels, seen, own)) >= _SAME:
                continue
            # Stretched or scaled, the short and the long curves of one population differ.
            if _go_by_length(sight, _labels_by_id(parts, seen, own)):
                continue
            count, searched = _count_groups(own, prepared, len(tried)), searched + 1
            if max(fewest, 2) <= count <= (most or count):
                yield Suggestion(options, f"{view.words} ({as_typed(options)}), the curves form groups.")
                return
        if searched == _SEARCHED:
            return


def _prepared(problem: Problem) -> tuple[Problem, Prepared]:
    return problem, prepare(problem, reduction_for(problem, problem.options.match)[0], map)


def _labels_by_id(labels: Integers, curves: RaggedCurves, problem: Problem) -> dict[str, int]:
    return dict(zip(points.curve_ids(curves, problem.n_channels).to_pylist(), labels.tolist(), strict=True))


def _by_id(values: Mapping[str, int], curves: RaggedCurves, problem: Problem) -> Integers:
    return np.array([values[name] for name in points.curve_ids(curves, problem.n_channels).to_pylist()])


def _count_groups(problem: Problem, prepared: Prepared, n_views: int) -> int:
    """By the default's search and the verdict's test, with the odds raised for the number of views.

    Groups behind gaps need neither the sparing candidates nor the search for classes that overlap.
    """
    task = replace(prepared.task, bender=None)
    task = replace(
        task, settings=replace(task.settings, trends=None, serial=None, random_effects=None, explores=False)
    )
    if (found := METHODS[problem.options.method].search(task, Trace())) is None:
        return 1
    choice, sample = found
    result, lead = assess(sample, choice.mixture), choice.decision.lead if choice.decision else None
    if result.n_clusters == 1 or (lead is not None and lead < 2 * math.log(_ODDS * n_views)):
        return 1
    if not choice.classes and result.sizes.min() < PER_PART:
        return 1
    borders = real_borders(problem, prepared.reduction, sample, result, choice.classes)
    return 1 if borders.has_cuts else result.n_clusters


def _better_summary(problem: Problem, model: Model, labels: Mapping[str, int]) -> Iterator[Suggestion]:
    count = model.mixture.n_clusters
    options = {"method": "kmeans", "clusters": count}
    usual = {name: getattr(FitOptions, name) for name in problem.options.mixture_only}
    curves = points.spaced(problem.raw_curves, FEW, problem.n_channels)
    own, prepared = _prepared(problem.on(curves, **options | usual, starts=_KMEANS_STARTS))
    if (found := kmeans.search(prepared.sample, prepared.task.settings, Trace())) is None:
        return
    curves = sampled_curves(own, prepared)
    cuts, best = (
        variance_explained(scatters_of(model, curves, each))
        for each in (_by_id(labels, curves, own), assess(prepared.sample, found.mixture).labels)
    )
    if cuts < _MUCH_LESS * best:
        reason = f"As a summary, {as_typed(options)} explains about {best:.0%} of the variance."
        yield Suggestion(options | dict.fromkeys(usual), reason)
