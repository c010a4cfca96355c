"""What a user should hear about the data and the fit, beyond the result."""

import numpy as np

from robustem_cli.core.curves import RaggedCurves
from robustem_cli.core.errors import counted
from robustem_cli.core.fit_options import FitOptions
from robustem_cli.engine.driver import Outcome
from robustem_cli.reduction import points
from robustem_cli.reduction.planning import Plan
from robustem_cli.reduction.resolution import SMOOTH_DIRECTIONS
from robustem_cli.reduction.survey import SAMPLE_SIZE
from robustem_cli.workflow.messages import Messages

# Levels span orders of magnitude if the highest twentieth of the curves lie this many times above the lowest.
_WIDE_SPAN = 50
# Values pile up at a bound if this share of them equals it, and it is this many times as frequent
# as any other.
_PILED = 0.1
_TIMES_ANY_OTHER = 3
# With fewer distinct values, y is a rating, and the rounding variance covers its ends.
_RATING = 12


def about_data(name: str, sample: RaggedCurves, options: FitOptions, messages: Messages) -> None:
    if len(sample.ids) == 1:
        messages.warn(
            f"{name}: one curve makes no clusters. Cut a series with dates into curves with --cut "
            f"day, week or "
            "year, or check --layout and --id-col"
        )
    if options.method != "auto" or options.normalize != "none":
        return
    if options.transform == "none" and (lowest := sample.y.min()) >= 0:
        levels = points.curve_sums(sample, sample.y) / points.lengths(sample)
        low, high = np.quantile(levels, [0.05, 0.95])
        if high > _WIDE_SPAN * low > 0:
            messages.note(
                f"the curves' levels span orders of magnitude ({low:.3g} to {high:.3g}), so the "
                f"highest decide "
                f"the clusters. Try --transform {'log' if lowest > 0 else 'log1p'}"
            )
    for bound in (sample.y.min(), sample.y.max()):
        if (share := float((sample.y == bound).mean())) > _PILED:
            counts = np.sort(np.unique(sample.y, return_counts=True)[1])
            if len(counts) > _RATING and counts[-1] > _TIMES_ANY_OTHER * counts[-2]:
                messages.warn(
                    f"{name}: y piles up at a bound: {share:.0%} of the points are {bound:g}. "
                    f"Curves that stay "
                    "there may form a cluster of their own; -k sets the number of clusters",
                    fatal_if_strict=False,
                )


def about_plan(plan: Plan, options: FitOptions, n: int, messages: Messages) -> None:
    basis, determined = plan.projection.basis, plan.projection.rotation.shape[1]
    messages.note(f"basis: {basis.describe()}")
    if plan.degree < options.degree:
        messages.note(
            f"with {counted(plan.degree + 1, 'distinct x value')}, the degree is {plan.degree}, "
            f"not {options.degree}"
        )
    if determined < (
        wanted := min(basis.size, SMOOTH_DIRECTIONS) if options.method == "auto" else basis.size
    ):
        messages.warn(
            f"the x values determine only {determined} of the {wanted} basis functions, so the means are "
            "arbitrary where there are no points. Use fewer --knots, or --knots auto"
        )
    if plan.is_too_coarse:
        remedy = (
            "a higher --degree, or --basis bspline"
            if options.basis == "polynomial"
            else "more --knots, or --knots auto"
        )
        messages.warn(
            "the basis leaves clear structure in the curves unfitted, so the means miss it and clusters that "
            f"differ in it may be joined. Use {remedy}"
        )
    if n > SAMPLE_SIZE:
        start = (
            "the robust EM starts from" if options.method == "paper" else "the search for clusters runs on"
        )
        messages.note(f"{start} a sample of {SAMPLE_SIZE:,} curves; EM then finishes on all {n:,}")


def about_outcome(outcome: Outcome, options: FitOptions, messages: Messages) -> None:
    least = options.min_cluster_size or 1
    if outcome.steps[-1].phase == "nearest":
        messages.warn(
            f"the data support fewer than {counted(outcome.mixture.n_clusters, 'cluster')}: EM "
            f"left one empty, "
            "so each curve was given to its nearest mean. Lower -k"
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
