"""From an opened input to a fitted model: the one path that the command line and the Python API share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.core.curves import Part, Source
from robustem_cli.core.errors import RobustemError, counted, show
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.engine.driver import Outcome, State, fit_mixture
from robustem_cli.engine.em.candidate import assess
from robustem_cli.execution.base import Collection
from robustem_cli.execution.processes import on_processes
from robustem_cli.execution.threads import Threads
from robustem_cli.fitted.model import Model
from robustem_cli.reduction import points
from robustem_cli.reduction.counts import CountReducer
from robustem_cli.reduction.projection import Projection
from robustem_cli.reduction.shards import Reduction, Shard, ShardedCurves
from robustem_cli.reduction.survey import Brief, Survey, survey_parts
from robustem_cli.storage.checkpoint import Checkpoint, Saved
from robustem_cli.workflow import advice, copies
from robustem_cli.workflow.choosing import Start, start
from robustem_cli.workflow.describing import Description, describe, sampled_curves, with_rare_members
from robustem_cli.workflow.families import check_channels, family_for
from robustem_cli.workflow.messages import Messages
from robustem_cli.workflow.planning import Problem, prepare
from robustem_cli.workflow.trust import Trust, judge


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
    description: Description
    trust: Trust | None  # None without refits
    rival: Description | None
    comparison: dict[str, Any] | None  # of --match auto, as summary.json has it


def survey_input(
    source: Source,
    parts: Collection[Part],
    options: FitOptions,
    messages: Messages,
    with_digest: bool = False,
) -> Input:
    check_channels(source, options)
    survey = survey_parts(
        parts, Brief(options.seed, options.normalize, len(source.channels) or 1, with_digest)
    )
    if survey is None or survey.n_empty == survey.n_curves:
        raise RobustemError(f"{source.name}: no curve has a point. Check that the right columns are read.")
    for name, own in zip(source.channels, points.channels(survey.sample, len(survey.x_values)), strict=False):
        if not len(own.y):
            raise RobustemError(
                f"{source.name}: the channel {show(name)} has no point in any of "
                f"{counted(len(own.ids), 'curve')}. Leave it out with --y-col or --where."
            )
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
    source, survey = data.source, data.survey
    problem = Problem(survey, source.axes, source.channels, options, family_for(source, survey, options))
    n = survey.n_curves - survey.n_empty
    checkpoint = Checkpoint(checkpoint_folder, survey.digest, options) if checkpoint_folder else None
    spread = partial(on_processes, workers)
    with _blaming(source.name):
        _check_counts(options, n)
        advice.about_data(source.name, problem, messages)
        if checkpoint and (saved := checkpoint.saved):
            begun = Start(saved.reduction, (), saved.state, saved.comparison)
            messages.on_note(
                f"resuming from {checkpoint_folder}, after iteration {len(saved.state.steps) - 1}"
            )
        else:
            begun = start(problem, messages, workers.pool.map, spread)
    reduction = begun.reduction
    if isinstance(reduction.reducer, CountReducer):
        advice.about_count_basis(reduction.reducer, options, messages)
    advice.about_plans(begun.plans, problem, messages)
    shards = data.parts.hold(reduction.shard)

    def record(state: State) -> None:
        if checkpoint:
            checkpoint.record(Saved(reduction, state, begun.comparison))

    try:
        with _blaming(source.name):
            prepared = prepare(problem, reduction, workers.pool.map)
            outcome = fit_mixture(
                ShardedCurves(shards, n),
                prepared.sample,
                prepared.settings,
                messages.on_step,
                record,
                begun.state,
                messages.on_refit,
                spread,
            )
            if not math.isfinite(outcome.tally.log_likelihood):
                raise FloatingPointError("the likelihood is not finite")
    finally:
        if checkpoint:
            checkpoint.flush()
    outcome = outcome.reordered(_by_size(outcome, reduction))
    advice.about_outcome(outcome, options, messages)
    mixture, sampled = outcome.mixture, sampled_curves(problem, prepared)
    result, trust, rival = assess(prepared.sample, mixture), None, None
    members = with_rare_members(
        sampled, result.labels, outcome.tally.sizes, mixture, reduction, data.parts, shards
    )
    description = describe(problem, prepared, mixture, *members)
    curves = tuple(each.curves for each in description.channels)
    model = Model(
        reduction,
        mixture,
        source.axes,
        curves,
        {},
        options.transform,
        source.channels,
        description.shift_centres,
    )
    may_shift = options.match == "values" and options.method == "auto" and model.family == "gaussian"
    if may_shift and (hint := copies.hint(model)):
        messages.note(hint)
    if outcome.ensemble:
        shards, trust = judge(shards, prepared.sample, result, outcome, outcome.ensemble)
        if reduction.alignment and not outcome.is_adequate:
            messages.note("the refits keep the curves' alignment, so the stability is optimistic")
        if trust.rival:
            rival = describe(problem, prepared, trust.rival.mixture, sampled, trust.rival.labels)
    return Fit(model, outcome, shards, description, trust, rival, begun.comparison)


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


def _by_size(outcome: Outcome, reduction: Reduction) -> Integers:
    """Falling size; among equals, the mean curve that starts lower. Rounded, as equal starts do occur."""
    reducer, means = reduction.reducer, outcome.mixture.means
    if isinstance(reducer, Projection | CountReducer):
        means = means @ reducer.rotation.T
    coefficients = np.round(means, 6)
    return np.lexsort([*coefficients.T[::-1], -outcome.tally.sizes])
