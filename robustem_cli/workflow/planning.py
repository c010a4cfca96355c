"""From the options and the sample to what the engine is given: a reduction, and its settings."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.core.curves import Axes, Extras, RaggedCurves
from robustem_cli.core.errors import RobustemError, show
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.engine.em.control import Settings
from robustem_cli.engine.em.population import Mapper, Sample
from robustem_cli.engine.methods import Task
from robustem_cli.engine.model.links import LINKS
from robustem_cli.engine.model.noise.random_effects import OWN_TRENDS
from robustem_cli.engine.model.trends import Trends
from robustem_cli.engine.search.searchable import is_nearly_complete
from robustem_cli.reduction import points
from robustem_cli.reduction.count_basis import Planner, choose_basis
from robustem_cli.reduction.counts import CountReducer
from robustem_cli.reduction.mixing import plan_channels
from robustem_cli.reduction.planning import Plan, plain_basis, plan
from robustem_cli.reduction.pointwise import PointReducer
from robustem_cli.reduction.principal import n_components, standardised_channels
from robustem_cli.reduction.reducer import Reducer, sample_of
from robustem_cli.reduction.serial import serial_noise
from robustem_cli.reduction.shards import Reduction
from robustem_cli.reduction.shifts.alignment import Alignment
from robustem_cli.reduction.shifts.templates import Matches
from robustem_cli.reduction.skew import Bender
from robustem_cli.reduction.survey import Survey, canonical, shared_grid
from robustem_cli.workflow.extras import check_covariates
from robustem_cli.workflow.families import law_for

# Where few curves are seen, EM creeps on for hundreds of iterations that change no label. The default
# tolerance also stops it at this gain in log-likelihood per point.
_LEAST_GAIN = 1e-5


@dataclass(frozen=True)
class Aligned:
    alignment: Alignment
    matches: Matches
    curves: RaggedCurves


@dataclass(frozen=True)
class Problem:
    survey: Survey
    axes: Axes
    channels: tuple[str, ...]
    options: FitOptions
    family: str = "gaussian"  # what --family came to
    extras: Extras = field(default_factory=Extras)
    _aligned: dict[int, "Aligned"] = field(default_factory=dict, repr=False, compare=False)

    @property
    def n_channels(self) -> int:
        return len(self.channels) or 1

    @property
    def n_curves(self) -> int:
        """Those with points, in the sample or not."""
        return self.survey.n_curves - self.survey.n_empty

    def on(self, curves: RaggedCurves, **options: Any) -> "Problem":
        """As if the input were these `curves`, transformed but not normalised."""
        largest = np.array(
            [np.abs(each.y).max(initial=0) for each in points.channels(curves, self.n_channels)]
        )
        n = len(curves.ids) // self.n_channels
        survey = replace(self.survey, sample=curves, n_curves=n, n_empty=0, y_largest=largest)
        return replace(self, survey=survey, options=replace(self.options, **options), _aligned={})

    def aligned(self, alignment: Alignment) -> "Aligned":
        """The sample. Matching is costly, so it is done once for each alignment."""
        if id(alignment) not in self._aligned:
            matches = alignment.match(self.curves)
            moved = alignment.moved(self.curves, matches, alignment.shifts(matches))
            self._aligned[id(alignment)] = Aligned(alignment, matches, moved)
        return self._aligned[id(alignment)]

    def seen_by(self, reduction: Reduction) -> RaggedCurves:
        """The sample, as the reducer gets it."""
        return self.aligned(reduction.alignment).curves if reduction.alignment else self.curves

    @cached_property
    def curves(self) -> RaggedCurves:
        """The sample, normalised."""
        return canonical(points.normalized(self.survey.sample, self.options.normalize), self.n_channels)

    @property
    def raw_curves(self) -> RaggedCurves:
        return (
            self.curves
            if self.options.normalize == "none"
            else canonical(self.survey.sample, self.n_channels)
        )

    @cached_property
    def plans(self) -> tuple[Plan, ...]:
        return self.plans_for(self.curves) if self.is_projected else ()

    @property
    def is_projected(self) -> bool:
        """Whether the likelihood needs only the curves' projections on the basis."""
        return self.family == "gaussian" and not (self.options.bounds or self.extras.flags)

    def reduction(
        self,
        reducers: list[Reducer],
        curves: RaggedCurves,
        match: str = "values",
        alignment: Alignment | None = None,
    ) -> Reduction:
        """From a reducer for each channel of the sample's `curves`."""
        if len(reducers) == 1:
            [reducer] = reducers
        elif self.options.traits.is_partition:
            reducer = standardised_channels(reducers, curves, n_components(self.n_curves))
        else:
            reducer = plan_channels(reducers, curves)
        return Reduction(reducer, self.options.normalize, match, alignment, self.options.transform)

    def plans_for(self, curves: RaggedCurves) -> tuple[Plan, ...]:
        """A basis for each channel of the sample's `curves`."""
        survey, plans = self.survey, []
        for index, own in enumerate(points.channels(curves, self.n_channels)):
            try:
                plans.append(
                    plan(
                        survey.x_values[index],
                        points.present(own),
                        self.options,
                        self.axes,
                        survey.y_largest[index],
                        self.n_curves,
                    )
                )
            except RobustemError as error:
                if not self.channels:
                    raise
                raise RobustemError(f"in the channel {show(self.channels[index])}, {error}") from None
        return tuple(plans)


@dataclass(frozen=True)
class Prepared:
    reduction: Reduction
    rows: Integers  # of the sample's curves, among the problem's
    task: Task

    @property
    def sample(self) -> Sample:
        return self.task.sample


def by_values(problem: Problem) -> Reduction:
    if problem.is_projected:
        return problem.reduction([each.projection for each in problem.plans], problem.curves)
    options, curves, grid = problem.options, problem.curves, shared_grid(problem.curves)
    law = law_for(problem.family, curves, options.transform, options.floor, options.ceiling)
    planner: Planner = partial(PointReducer.of, law, problem.extras, (options.floor, options.ceiling))
    if problem.family in LINKS and not problem.extras.flags:
        planner = partial(CountReducer.planned, LINKS[problem.family])
    basis = plain_basis(problem.survey.x_values[0], options, problem.axes)
    basis = basis if options.fixes_basis else choose_basis(planner, law.link, basis, curves, grid)
    reducer = planner(basis, curves, grid, options.traits.adapts)
    check_covariates(reducer, curves, problem.axes)
    return Reduction(reducer, transform=options.transform)


def prepare(problem: Problem, reduction: Reduction, parallel: Mapper) -> Prepared:
    options, reducer, n = problem.options, reduction.reducer, problem.n_curves
    curves = problem.seen_by(reduction)
    sample, rows = sample_of(reduction, curves, parallel)
    chosen, is_default = options.noise != "auto", options.traits.adapts
    # Where most points are there, no mean can leave their range.
    projection, has_gaps = reducer.projection, not is_nearly_complete(sample) or not sample.is_complete.any()
    # The default's EM ends in a long creep, and so does k-means on more curves than the sample has.
    creeps = is_default or (options.traits.is_partition and n > sample.n_curves)
    settings = Settings(
        options.method,
        options.noise.removesuffix("-t") if chosen else None,
        options.noise.endswith("-t") if chosen else None,
        *options.cluster_range,
        min_size=options.min_cluster_size,
        # The engine measures a move as a norm over the reference curve's points, not per point.
        tol=options.tolerance(n) * math.sqrt(reducer.reference_points),
        least_gain=_LEAST_GAIN * float(sample.points.mean()) * (creeps and options.tol is None),
        refits=options.stability if isinstance(options.stability, int) else None,
        max_iter=options.max_iter,
        seed=options.seed,
        guards=reducer.guards(curves, sample) if is_default or options.traits.is_partition else None,
        component=reducer.component and reducer.component.held_to(options.random_effects),
        trends=_trends(reduction, options),
        random_effects=None if options.random_effects == "auto" else options.random_effects,
        bounds=projection.bounds(curves) if projection and is_default and has_gaps else None,
        starts=options.starts,
    )
    bender = None
    if projection and settings.trends and is_default and not (chosen or settings.random_effects):
        settings = replace(settings, serial=serial_noise(projection))
        bender = Bender(projection, points.select(curves, rows) if len(sample.blocks) > 1 else curves)
    return Prepared(reduction, rows, Task(sample, settings, n, bender=bender))


def _trends(reduction: Reduction, options: FitOptions) -> Trends | None:
    kind, trends = options.random_effects, reduction.reducer.trends()
    if kind == "auto" or reduction.reducer.component:
        # Normalising takes away each curve's level, and shifts part of its slope.
        return trends if reduction.is_direct and options.normalize == "none" else None
    if trends is None:
        raise RobustemError(
            f"--random-effects {kind} takes one channel. Choose one with --y-col, or drop it."
        )
    if trends.size < OWN_TRENDS.get(kind, 0):
        raise RobustemError(
            f"--random-effects {kind} needs a basis that holds a line. Use --random-effects intercept."
        )
    return trends
