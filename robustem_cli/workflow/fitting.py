"""From an opened input to a fitted model: the one path that the command line and the Python API share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.clock import DAY
from robustem_cli.core.curves import Axes, Part, RaggedCurves, Source
from robustem_cli.core.errors import RobustemError, counted
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.core.x_values import parse_knots, show_x
from robustem_cli.engine.driver import Outcome, State, fit_mixture
from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.control import Settings
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.execution.base import Collection
from robustem_cli.execution.processes import on_processes
from robustem_cli.execution.threads import Threads
from robustem_cli.fitted.model import Model
from robustem_cli.reduction import points
from robustem_cli.reduction.guards import guards_for
from robustem_cli.reduction.planning import Plan, plan
from robustem_cli.reduction.projection import Projection
from robustem_cli.reduction.resolution import mean_detail
from robustem_cli.reduction.shards import Shard, ShardedCurves, reduce_part
from robustem_cli.reduction.survey import DISTINCT_LIMIT, Survey, canonical, survey_parts
from robustem_cli.storage.checkpoint import Checkpoint
from robustem_cli.workflow import advice
from robustem_cli.workflow.messages import Messages
from robustem_cli.workflow.trust import Trust, judge

# Where the curves have x values of their own, the means are tabulated at this many, or one per
# basis function.
_TABULATED = 200
# Where few curves are seen, EM creeps on for hundreds of iterations that change no label. The default
# tolerance also stops it at this gain in log-likelihood per point.
_LEAST_GAIN = 1e-5


@dataclass(frozen=True)
class Input:
    """A source whose parts have been shared out and surveyed."""

    source: Source
    parts: Collection[Part]
    survey: Survey


@dataclass(frozen=True)
class Fit:
    model: Model
    outcome: Outcome  # its clusters are in the model's order
    shards: Collection[Shard]
    sample: Sample
    sampled: RaggedCurves  # the sample's points, in its order
    trust: Trust | None  # None without refits


def survey_input(
    source: Source,
    parts: Collection[Part],
    options: FitOptions,
    messages: Messages,
    with_digest: bool = False,
) -> Input:
    survey = survey_parts(parts, options.seed, options.normalize, with_digest)
    if survey is None or survey.n_empty == survey.n_curves:
        raise RobustemError(f"{source.name}: no curve has a point. Check that the right columns are read.")
    span = f"{survey.shortest:,} to " * (survey.shortest < survey.longest) + counted(survey.longest, "point")
    messages.note(
        f"{source.layout}: {counted(survey.n_curves, 'curve')} {source.columns}".rstrip() + f", {span} each"
    )
    relay_reading(source, messages)
    if survey.n_empty:
        messages.warn(
            f"{source.name}: {counted(survey.n_empty, 'curve')} without any point, left without a cluster"
        )
    return Input(source, parts, survey)


def relay_reading(source: Source, messages: Messages) -> None:
    for note in source.notes:
        messages.note(note)
    for warning in source.warnings:
        messages.warn(warning)


def fit(
    data: Input,
    options: FitOptions,
    workers: Threads,
    messages: Messages,
    checkpoint_folder: Path | None = None,
) -> Fit:
    survey, axes = data.survey, data.source.axes
    n = survey.n_curves - survey.n_empty
    checkpoint = Checkpoint(checkpoint_folder, survey.digest, options) if checkpoint_folder else None
    saved = checkpoint.saved if checkpoint else None
    curves = canonical(survey.sample)
    with _blaming(data.source.name):
        _check_counts(options, n)
        positions = None if options.knot_positions is None else parse_knots(options.knot_positions, axes)
        if saved:
            planned = Plan(saved.model.projection, options.degree)
        else:
            planned = plan(survey, curves, options, positions, partial(show_x, axes=axes))
    projection = planned.projection
    advice.about_data(data.source.name, curves, options, messages)
    advice.about_plan(planned, options, n, messages)
    if saved:
        messages.on_note(f"resuming from {checkpoint_folder}, after iteration {len(saved.state.steps) - 1}")
    shards = data.parts.hold(partial(reduce_part, projection=projection, normalize=options.normalize))
    rows, blocks = zip(*projection.reduce(curves), strict=True)
    sample = Sample.of(blocks, workers.pool.map)
    x = _tabulation_points(survey, projection, axes)

    def as_model(mixture: Mixture) -> Model:
        return Model(projection, mixture, options.normalize, axes, x, transform=options.transform)

    def record(state: State) -> None:
        if checkpoint:
            checkpoint.record(as_model(state.run.mixture), state)

    try:
        with _blaming(data.source.name):
            settings, resumed = _settings(options, projection, curves, n), saved.state if saved else None
            outcome = fit_mixture(
                ShardedCurves(shards, n),
                sample,
                settings,
                messages.on_step,
                record,
                resumed,
                messages.on_refit,
                partial(on_processes, workers),
            )
            if not math.isfinite(outcome.tally.log_likelihood):
                raise FloatingPointError("the likelihood is not finite")
    finally:
        if checkpoint:
            checkpoint.flush()
    outcome = outcome.reordered(_by_size(outcome, projection))
    advice.about_outcome(outcome, options, messages)
    model, result, trust = as_model(outcome.mixture), assess(sample, outcome.mixture), None
    sampled = curves if len(rows) == 1 else points.select(curves, np.concatenate(rows))
    if options.method == "auto":
        model = with_detail(model, sampled, result.labels)
    if outcome.ensemble:
        shards, trust = judge(shards, sample, result, outcome, outcome.ensemble)
    return Fit(model, outcome, shards, sample, sampled, trust)


def with_detail(model: Model, sampled: RaggedCurves, labels: Integers) -> Model:
    projection = model.projection
    if projection.rotation.shape[1] == projection.basis.size:
        return model
    return replace(model, detail=mean_detail(projection, sampled, labels, model.mixture.n_clusters))


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """The engine knows no file names."""
    try:
        yield
    except RobustemError as error:
        if name in str(error):
            raise
        raise type(error)(f"{name}: {error}") from None
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise RobustemError(
            f"{name}: the fit broke down numerically ({error}). Look for values far off the others' scale, "
            "or use fewer --knots."
        ) from None


def _check_counts(options: FitOptions, n: int) -> None:
    fewest, size = options.cluster_range[0], options.min_cluster_size
    if fewest * (size or 1) > n:
        sized, flag = (f" of at least {size} curves", " or --min-cluster-size") if size else ("", "")
        raise RobustemError(
            f"{counted(n, 'curve')} cannot fill {counted(fewest, 'cluster')}{sized}. Lower -k{flag}."
        )


def _settings(options: FitOptions, projection: Projection, sample: RaggedCurves, n: int) -> Settings:
    chosen, is_default = options.noise != "auto", options.method == "auto"
    return Settings(
        options.method,
        options.noise.removesuffix("-t") if chosen else None,
        options.noise.endswith("-t") if chosen else None,
        *options.cluster_range,
        min_size=options.min_cluster_size,
        # The engine measures a move as a norm over the reference curve's points, not per point.
        tol=options.tolerance(n) * math.sqrt(projection.reference_points),
        least_gain=_LEAST_GAIN * len(sample.y) / len(sample.ids) * (is_default and options.tol is None),
        refits=options.stability if isinstance(options.stability, int) else None,
        max_iter=options.max_iter,
        seed=options.seed,
        guards=guards_for(projection, sample) if is_default else None,
    )


def _tabulation_points(survey: Survey, projection: Projection, axes: Axes) -> Floats:
    x = survey.x_values
    if len(x) <= (DISTINCT_LIMIT if len(projection.grid) or len(x) <= 2 * survey.longest else _TABULATED):
        return x
    if len(projection.grid):
        return np.unique(projection.grid)
    even = np.linspace(x[0], x[-1], max(_TABULATED, projection.basis.size))
    step = DAY if axes.x_kind == "date" else 1
    return even if axes.x_kind == "number" or (x % step).any() else np.unique(np.rint(even / step) * step)


def _by_size(outcome: Outcome, projection: Projection) -> Integers:
    """Falling size; among equals, the mean curve that starts lower. Rounded, as equal starts do occur."""
    coefficients = np.round(outcome.mixture.means @ projection.rotation.T, 6)
    return np.lexsort([*coefficients.T[::-1], -outcome.tally.sizes])
