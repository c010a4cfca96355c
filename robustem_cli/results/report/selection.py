"""The table of the criteria for each K, and the figure of the means near the chosen one."""

from collections.abc import Iterator
from functools import partial
from itertools import compress

from robustem_cli.results.drawing.markup import Html, figure, table, text
from robustem_cli.results.report import mean_figures
from robustem_cli.results.report.result import Criteria, Result

_TITLES = (
    "K",
    "Log-likelihood",
    "Parameters",
    "BIC",
    "AIC",
    "ICL",
    "SABIC",
    "Entropy",
    "Smallest cluster",
    "Starts",
)


def selection_section(result: Result) -> Iterator[Html]:
    if not result.criteria:
        return
    yield text("h2", "The fits with each K" if len(result.criteria) > 1 else "The criteria of this fit")
    rows = [_row(each, len(result.clusters)) for each in result.criteria]
    shown = [any(cells) for cells in zip(*rows, strict=True)]
    yield table(list(compress(_TITLES, shown)), (list(compress(row, shown)) for row in rows))
    yield text("p", " ".join(_key(result)))
    if result.neighbours:
        yield text(
            "p",
            "These are the means for each K near the chosen one, with each cluster's share of the curves. "
            "The other fits' clusters have letters, and the colour of the cluster that they resemble. Their "
            "means are drawn wherever any curve was seen, so they can run on beyond their own curves.",
        )
        yield figure(partial(mean_figures.draw_neighbours, result=result), "The mean curves for each K")


def _row(row: Criteria, chosen: int) -> list[str]:
    return [
        f"{row.n_clusters:,}" + " (chosen)" * (row.n_clusters == chosen),
        f"{row.log_likelihood:,.2f}",
        f"{row.n_parameters:,.1f}".removesuffix(".0"),
        *(f"{value:,.2f}" for value in (row.bic, row.aic, row.icl)),
        "" if row.sabic is None else f"{row.sabic:,.2f}",
        f"{row.relative_entropy:.3f}" if row.n_clusters > 1 else "–",
        f"{row.smallest_share:.1%}",
        row.starts,
    ]


def _key(result: Result) -> Iterator[str]:
    rows, count = result.criteria, len(result.clusters)
    yield (
        "For BIC, AIC and ICL, lower is better. Entropy is the relative entropy, which is 1 if every label "
        "is certain."
    )
    if rows[0].sabic is not None:
        yield "SABIC is the sample-size-adjusted BIC."
    if any(each.starts for each in rows):
        yield "Starts are those seen to reach this likelihood; the others ended lower, or were stopped early."
    if any(each.n_parameters % 1 for each in rows):
        yield "A parameter that is shrunk towards a common value counts in part."
    if (seen := min(each.n_curves for each in rows)) < result.n_fitted:
        yield f"The other K were fitted to {seen:,} of the curves, and their figures are scaled to all."
    lowest = min(rows, key=lambda each: each.bic).n_clusters
    if result.summary.is_summary:
        yield f"The fit with K = {count} is no maximum of the likelihood, so its row is no evidence on K."
    elif lowest != count:
        yield f"BIC is lowest at K = {lowest}."
        if not result.method.needs_clusters and not result.k_was_fixed:
            yield "K was chosen as told above, and not by this table."
        if result.decision and result.decision.is_bent:
            yield "It is of y as it is, where skew can pass for classes."
