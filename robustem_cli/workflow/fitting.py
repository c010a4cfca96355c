"""From an opened input to a fitted model: the one path that the command line and the Python API share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.arrow import from_integers
from robustem_cli.core.curves import Part, Source
from robustem_cli.core.errors import RobustemError, counted, show
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.engine.assignment import with_outlier_limits
from robustem_cli.engine.averages import excess_covariances, has_robust_centres
from robustem_cli.engine.driver import Outcome, State, fit_mixture
from robustem_cli.engine.em.candidate import Candidate, assess
from robustem_cli.engine.uncertainty import standard_errors
from robustem_cli.execution.base import Collection
from robustem_cli.execution.processes import on_processes
from robustem_cli.execution.threads import Threads
from robustem_cli.fitted.gaussian_curves import GaussianCurves
from robustem_cli.fitted.model import Model
from robustem_cli.reading.remedies import as_typed
from robustem_cli.reduction import points
from robustem_cli.reduction.shards import Reduction, Shard, ShardedCurves
from robustem_cli.reduction.survey import Brief, Survey, digest_of, survey_parts
from robustem_cli.storage.checkpoint import Checkpoint, Saved
from robustem_cli.workflow import advice
from robustem_cli.workflow.alternatives import Alternative, alternatives
from robustem_cli.workflow.choosing import Start, start
from robustem_cli.workflow.describing import Description, describe, sampled_curves, with_rare_members
from robustem_cli.workflow.extras import check_extras
from robustem_cli.workflow.families import check_options, family_for, within_bounds
from robustem_cli.workflow.hints import Suggestion, suggestions
from robustem_cli.workflow.messages import Messages
from robustem_cli.workflow.planning import Prepared, Problem, prepare
from robustem_cli.workflow.readouts import readouts
from robustem_cli.workflow.resuming import open_checkpoint
from robustem_cli.workflow.scatter import nearest_members, scatters, variance_explained
from robustem_cli.workflow.transforms import transformer
from robustem_cli.workflow.trust import Trust, judge


@dataclass(frozen=True)
class Input:
    """A source whose parts have been shared out and surveyed."""

    source: Source
    parts: Collection[Part]  # transformed
    survey: Survey
    as_read: Collection[Part]
    digest: int  # of the values as they were read, as the last bit of a logarithm depends on the CPU


@dataclass(frozen=True)
class Fit:
    model: Model
    outcome: Outcome  # its clusters are in the model's order
    shards: Collection[Shard]
    description: Description
    alternatives: tuple[Alternative, ...]
    share_errors: Floats | None  # of the proportions; None unless errors allow for uncertain clusters
    variance_explained: float
    nearest: dict[int, str]  # the id of the member that lies nearest to each cluster's average
    trust: Trust | None = None  # None without refits
    rival: Description | None = None
    comparison: dict[str, Any] | None = None  # of --match auto, as summary.json has it
    suggestions: tuple[Suggestion, ...] = ()

    @property
    def has_errors(self) -> bool:
        return self.share_errors is not None


def survey_input(
    source: Source,
    parts: Collection[Part],
    options: FitOptions,
    messages: Messages,
    with_digest: bool = False,
) -> Input:
    check_options(source, options)
    if options.bounds:
        parts = parts.hold(within_bounds(source, options.floor, options.ceiling))
    brief, digest, as_read = Brief(options.seed, len(source.channels) or 1, with_digest), None, parts
    if options.transform != "none":
        digest = digest_of(parts, brief.n_channels) if with_digest else None
        parts = parts.hold(transformer(source, options.transform))
    survey = survey_parts(parts, brief)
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
    for hint in source.hints:
        messages.note(hint)
    if survey.n_empty:
        messages.warn(
            f"{source.name}: {counted(survey.n_empty, 'curve')} without any point, left without a cluster"
        )
    return Input(source, parts, survey, as_read, survey.digest if digest is None else digest)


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
    problem = Problem(
        survey, source.axes, source.channels, options, family_for(source, survey, options), source.extras
    )
    checkpoint = open_checkpoint(checkpoint_folder, data.digest, problem) if checkpoint_folder else None
    with _blaming(source.name):
        _check_counts(options, problem.n_curves)
        check_extras(problem.extras, problem.curves, problem.axes, messages)
        advice.about_data(source.name, problem, messages)
        begun = _resumed(checkpoint, problem, messages) or start(problem, messages, workers)
    advice.about_plans(begun.reduction.reducer, begun.plans, problem, messages)
    shards = data.parts.hold(begun.reduction.shard)
    with _blaming(source.name):
        prepared = prepare(problem, begun.reduction, workers.pool.map)
        outcome = _finished(
            ShardedCurves(shards, problem.n_curves), problem, prepared, begun, checkpoint, workers, messages
        )
    advice.about_outcome(outcome, options, messages)
    result = assess(prepared.sample, outcome.mixture)
    described = _described(data, problem, prepared, outcome, result.labels, shards)
    advice.about_estimates(described.description.channels[0], messages)
    judged = _judged(replace(described, comparison=begun.comparison), problem, prepared, result, messages)
    return _with_suggestions(judged, problem, prepared, result, workers)


def _resumed(checkpoint: Checkpoint | None, problem: Problem, messages: Messages) -> Start | None:
    if not checkpoint or not (saved := checkpoint.saved):
        return None
    messages.on_note(f"resuming from {checkpoint.folder}, after iteration {len(saved.state.steps) - 1}")
    reduction = replace(saved.reduction, transform=problem.options.transform)
    return Start(reduction, (), saved.state, saved.comparison)


def _finished(
    curves: ShardedCurves,
    problem: Problem,
    prepared: Prepared,
    begun: Start,
    checkpoint: Checkpoint | None,
    workers: Threads,
    messages: Messages,
) -> Outcome:
    """The search, unless it is done, and EM on all curves. The largest cluster comes first."""

    def record(state: State) -> None:
        if checkpoint:
            checkpoint.record(Saved(begun.reduction, state, begun.comparison))

    try:
        outcome = fit_mixture(
            curves,
            prepared.task,
            messages.on_step,
            record,
            begun.state,
            messages.on_refit,
            partial(on_processes, workers, warn=partial(messages.warn, fatal_if_strict=False)),
            readouts(begun.reduction, problem.curves),
        )
    finally:
        if checkpoint:
            checkpoint.flush()
    if not math.isfinite(outcome.tally.log_likelihood):
        raise FloatingPointError("the likelihood is not finite")
    return outcome.reordered(_by_size(outcome, begun.reduction))


def _described(
    data: Input,
    problem: Problem,
    prepared: Prepared,
    outcome: Outcome,
    labels: Integers,
    shards: Collection[Shard],
) -> Fit:
    """With the mean curves. `labels` are the sample's."""
    source, reduction, mixture = data.source, prepared.reduction, outcome.mixture
    members = with_rare_members(
        sampled_curves(problem, prepared), labels, outcome.tally.sizes, mixture, reduction, data.parts, shards
    )
    sample, sizes = prepared.sample, outcome.tally.sizes
    # The sample's order is canonical, so with all curves in it not even rounding depends on the input's.
    everyone = sample if sample.n_curves == problem.n_curves else ShardedCurves(shards, problem.n_curves)
    description, errors = describe(problem, prepared, mixture, *members, (everyone, sizes)), None
    if reduction.is_direct:
        [channel] = description.channels
        errors = standard_errors(sample, mixture, sizes) if outcome.is_maximum else None
        covariances = errors.covariances if errors else channel.covariances
        if has_robust_centres(mixture):
            means = cast(GaussianCurves, channel.curves).family.means
            covariances = covariances + excess_covariances(sample, mixture, means, sizes)
        description = Description((replace(channel, covariances=covariances),))
    model = Model(
        reduction,
        mixture,
        source.axes,
        tuple(each.curves for each in description.channels),
        {},
        problem.options.transform,
        source.channels,
        description.shift_centres,
        form=source.form,
    )
    seen, others = scatters(model, description, data.parts, data.survey), alternatives(sample, outcome)
    return Fit(
        model,
        outcome,
        shards,
        description,
        others,
        errors.proportions if errors else None,
        variance_explained(seen),
        nearest_members(seen),
    )


def _judged(fit: Fit, problem: Problem, prepared: Prepared, result: Candidate, messages: Messages) -> Fit:
    """With the refits' votes, the verdict and the rival."""
    outcome = fit.outcome
    if not outcome.ensemble:
        return fit
    shards, trust = judge(fit.shards, problem, prepared, result, outcome)
    if prepared.reduction.alignment:
        messages.note("the refits keep the curves' alignment, so the stability is optimistic")
    other, sampled = trust.rival, sampled_curves(problem, prepared)
    rival = (
        describe(
            problem, prepared, with_outlier_limits(prepared.sample, other.mixture), sampled, other.labels
        )
        if other
        else None
    )
    return replace(fit, shards=shards, trust=trust, rival=rival)


def _with_suggestions(
    fit: Fit, problem: Problem, prepared: Prepared, result: Candidate, workers: Threads
) -> Fit:
    """Their reasons lead the verdict's advice."""
    if (trust := fit.trust) is None:
        return fit
    ids = points.curve_ids(problem.curves, problem.n_channels).take(from_integers(prepared.rows))
    labels = dict(zip(ids.to_pylist(), result.labels.tolist(), strict=True))
    found = tuple(suggestions(problem, fit.model, labels, trust, fit.variance_explained, workers))
    if pile := trust.pile:
        # Where its law leaves one population, other views show only the pile, unless that is padding.
        found = tuple(each for each in found if "na" in each.options or not pile.joined.all())
        effect = "allows for that" + (", and finds fewer classes" if pile.joined.any() else "")
        own = Suggestion(pile.options, f"{pile.words}. {as_typed(pile.options)} {effect}.")
        # Another model is worth more than another summary.
        found = tuple(sorted((*found, own), key=lambda each: "method" in each.options))
    said = " ".join([*(each.reason for each in found), trust.verdict.advice]).strip()
    return replace(fit, suggestions=found, trust=replace(trust, verdict=replace(trust.verdict, advice=said)))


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
    coefficients = np.round(reduction.reducer.in_basis(outcome.mixture.means), 6)
    return np.lexsort([*coefficients.T[::-1], -outcome.tally.sizes])
