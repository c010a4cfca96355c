"""What a user should hear about the data and the fit, beyond the result."""

from collections.abc import Sequence

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.core.errors import counted, listing, show
from robustem_cli.core.families import COUNTS
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.engine.driver import Outcome
from robustem_cli.fitted.linked_curves import LinkedCurves
from robustem_cli.fitted.point_curves import PointCurves
from robustem_cli.reduction import points
from robustem_cli.reduction.planning import Plan
from robustem_cli.reduction.principal import FEWEST_COMPONENTS
from robustem_cli.reduction.reducer import Reducer
from robustem_cli.reduction.resolution import SMOOTH_DIRECTIONS
from robustem_cli.reduction.survey import SAMPLE_SIZE
from robustem_cli.workflow.describing import Channel
from robustem_cli.workflow.messages import Messages
from robustem_cli.workflow.planning import Problem

# Values pile up at a bound if this share of them equals it, and it is this many times as frequent
# as any other.
_PILED = 0.1
_TIMES_ANY_OTHER = 3
# With fewer distinct values, y is a rating, and the rounding variance covers its ends.
_RATING = 12
# Below this mean, Poisson noise is too skewed for a Gaussian to stand in for it.
_SMALL_COUNT = 10
# A predictor with this standard error could be anything: it is e¹⁰ in a rate or odds, or 10 spreads of y.
_RUNAWAY = 10


def about_data(name: str, problem: Problem, messages: Messages) -> None:
    options, channels = problem.options, points.channels(problem.curves, problem.n_channels)
    if len(channels[0].ids) == 1:
        messages.warn(
            f"{name}: one curve makes no clusters. Cut a series with dates into curves with --cut "
            f"day, week or "
            "year, or check --layout and --id-col"
        )
    if not problem.is_projected:
        if options.family == "auto" and problem.family == "binary":
            messages.note("y is only 0 and 1, so the family is binary and the means are probabilities")
        return
    if _has_small_counts(problem):
        messages.note("y holds small whole numbers. If they count events, try --family poisson")
    if options.traits.adapts and options.normalize == "none":
        for index, each in enumerate(channels):
            _about_values(name, _in_channel(problem, index), points.present(each), messages)


def _has_small_counts(problem: Problem) -> bool:
    survey = problem.survey
    is_possible = COUNTS not in survey.strays and not (problem.channels or problem.options.gaussian_only)
    return bool(is_possible and survey.y_largest[0] > 1 and survey.sample.y.mean() < _SMALL_COUNT)


def _in_channel(problem: Problem, index: int) -> str:
    return f"in the channel {show(problem.channels[index])}, " if problem.channels else ""


def _about_values(name: str, where: str, sample: RaggedCurves, messages: Messages) -> None:
    for bound in (sample.y.min(), sample.y.max()):
        if (share := float((sample.y == bound).mean())) > _PILED:
            counts = np.sort(np.unique(sample.y, return_counts=True)[1])
            if len(counts) > _RATING and counts[-1] > _TIMES_ANY_OTHER * counts[-2]:
                messages.warn(
                    f"{name}: {where}y piles up at a bound: {share:.0%} of the points are {bound:g}. "
                    "Curves that stay there may form a cluster of their own, which --floor and "
                    "--ceiling allow for",
                    fatal_if_strict=False,
                )


def about_plans(reducer: Reducer, plans: Sequence[Plan], problem: Problem, messages: Messages) -> None:
    options, n = problem.options, problem.n_curves
    if reducer.component and reducer.own_basis:
        messages.note(f"basis: {reducer.own_basis.describe()}")
        _about_size(reducer.own_basis, reducer.n_coordinates, "", options, messages)
    # The coordinates of k-means are no choice of the user's, and leave nothing out of the means.
    plans = () if options.traits.is_partition and not options.fixes_basis else plans
    if bases := list(dict.fromkeys(each.projection.basis.describe() for each in plans)):
        messages.note(f"basis: {bases[0]}" + " for the first channel" * (len(bases) > 1))
    for index, each in enumerate(plans):
        _about_plan(each, _in_channel(problem, index), options, messages)
    if n > SAMPLE_SIZE:
        start = options.traits.use_of_sample
        finish = "it" if options.traits.is_partition else "EM"
        messages.note(f"{start} a sample of {SAMPLE_SIZE:,} curves; {finish} then finishes on all {n:,}")


def _size_flag(basis: Basis) -> str:
    return "--harmonics" if basis.period else "--knots"


def _about_size(basis: Basis, determined: int, where: str, options: FitOptions, messages: Messages) -> None:
    flag = _size_flag(basis)
    if (degree := vars(basis).get("degree", options.degree)) < options.degree:
        messages.note(
            f"{where}with {counted(degree + 1, 'distinct x value')}, "
            f"the degree is {degree}, not {options.degree}"
        )
    wanted = basis.size
    if options.traits.adapts or options.traits.is_partition:
        wanted = min(wanted, SMOOTH_DIRECTIONS if options.traits.adapts else FEWEST_COMPONENTS)
    if determined < wanted:
        messages.warn(
            f"{where}the x values determine only {determined} of the {wanted} basis functions, so the means "
            f"are arbitrary where there are no points. Use fewer {flag}, or {flag} auto"
        )


def _about_plan(plan: Plan, where: str, options: FitOptions, messages: Messages) -> None:
    _about_size(plan.projection.basis, plan.projection.n_coordinates, where, options, messages)
    if plan.is_too_coarse:
        flag = _size_flag(plan.projection.basis)
        remedy = (
            "a higher --degree, or --basis bspline"
            if options.basis == "polynomial"
            else f"more {flag}, or {flag} auto"
        )
        messages.warn(
            f"{where}the basis leaves clear structure in the curves unfitted, so the means miss it and "
            f"clusters that differ in it may be joined. Use {remedy}"
        )


def about_outcome(outcome: Outcome, options: FitOptions, messages: Messages) -> None:
    least = options.min_cluster_size or 1
    fewest, most = options.cluster_range
    if fewest < outcome.mixture.n_clusters == most and not (
        outcome.decision and outcome.decision.n_clusters == most
    ):
        messages.warn(
            f"K = {most} is the most that -k allows, and more clusters may fit better. Raise its upper end",
            fatal_if_strict=False,
        )
    if outcome.is_summary:
        messages.note(
            "-k asks for another number of clusters than the curves show, so those were cut or joined"
        )
    elif not outcome.converged:
        messages.warn(
            f"EM did not converge in {counted(options.max_iter, 'iteration')}. Raise --max-iter or --tol"
        )
    elif small := int((outcome.tally.sizes < least).sum()):
        messages.warn(
            f"{counted(small, 'cluster')} ended up with fewer than {counted(least, 'curve')}: "
            "the data support fewer clusters"
        )


def about_estimates(channel: Channel, messages: Messages) -> None:
    if not isinstance(curves := channel.curves, LinkedCurves):
        return
    if isinstance(curves, PointCurves) and (adjustment := curves.reducer.adjustment).terms:
        pairs = zip(adjustment.terms, adjustment.centres, strict=True)
        averages = ", ".join(f"{term} {value:.4g}" for term, value in pairs)
        messages.note(f"the means are drawn at the covariates' averages: {averages}")
    slopes = curves.predictors(curves.x, channel.covariances.shape[1])[1] / curves.unit
    loose = np.flatnonzero((slopes @ channel.covariances * slopes).sum(2).max(1) > _RUNAWAY**2)
    if len(loose):
        messages.warn(
            f"a coefficient of cluster {listing([str(k + 1) for k in loose])} has run away, as it does where "
            "a cluster's y stays at one end of the scale, or is never seen. Report the means in its place",
            fatal_if_strict=False,
        )
