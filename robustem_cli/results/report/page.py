"""What the report says, section by section."""

from collections.abc import Iterator, Sequence
from functools import partial

from robustem_cli.core.errors import counted
from robustem_cli.results.report import cluster_figures, markup, search_figures
from robustem_cli.results.report.markup import Html, figure, folded, table, text
from robustem_cli.results.report.result import Curve, Result

# A label with at least this probability is not worth a second look.
_CERTAIN = 0.99
# A lead in log-likelihood below this is short of "strong" on the scale of Kass and Raftery (1995).
_CLEAR_LEAD = 3
# A longer table of clusters would push the rest of the page out of sight.
_UNFOLDED_ROWS = 20
_SCORES = {
    "auto": "The score is ICL, less a charge per cluster: it rewards a close fit and clear labels.",
    "em": "The score is BIC on the scale of the log-likelihood.",
    "paper": (
        "The published algorithm starts with a cluster per curve and lets clusters die out. It does not "
        "choose by a score; for comparison, this is the BIC of each K that it passed, on the scale of the "
        "log-likelihood."
    ),
}


def render_page(result: Result) -> bytes:
    """One HTML file that needs nothing else, the same for the same result."""
    title = f"{counted(len(result.clusters), 'cluster')} in {counted(result.summary.n_curves, 'curve')}"
    sections = (_opening, _clusters, _evidence, _uncertain, _outlying, _iterations, _run)
    parts = [markup.group("section", section(result)) for section in sections]
    return markup.document(f"{title}: {result.summary.input}", [text("h1", title), *parts])


def _opening(result: Result) -> Iterator[Html]:
    summary = result.summary
    facts = [f"From {summary.input}, with {_outliers(result)}."]
    if summary.n_unused:
        facts.append(f"{counted(summary.n_unused, 'curve')} could not be used.")
    steps = {"--transform": summary.transform, "--normalize": summary.normalize}
    if applied := " and ".join(f"{flag} {value}" for flag, value in steps.items() if value != "none"):
        facts.append(f"Curves are shown as they were fitted, after {applied}.")
    if not summary.converged:
        facts.append("The fit did not converge.")
    yield text("p", " ".join(facts))
    if summary.warnings:
        heading = text("strong", counted(len(summary.warnings), "warning"))
        yield markup.group("aside", [markup.group("p", [heading]), markup.bullets(summary.warnings)])


def _clusters(result: Result) -> Iterator[Html]:
    clusters = result.clusters
    yield text("h2", "The clusters" if len(clusters) > 1 else "The cluster")
    if len(clusters) > 1:
        yield figure(partial(cluster_figures.draw_means, result=result), "The mean curves of the clusters")
    drawn = clusters[: cluster_figures.MOST_DRAWN]
    sampled = any(len(cluster.members) < cluster.size for cluster in drawn)
    most = max(len(cluster.members) for cluster in drawn)
    yield text(
        "p",
        f"Only the {len(drawn)} largest clusters are drawn. "
        * (len(drawn) < len(clusters))
        + f"Below, thin lines are {f'a sample of up to {most} of ' * sampled}a cluster's curves, and the "
        "black line is its mean, drawn where the cluster has points. The shaded band is meant to "
        "hold 95% of the cluster's points.",
    )
    yield figure(
        partial(cluster_figures.draw_clusters, result=result), "Each cluster's curves, mean and band"
    )
    rows = [
        (
            str(each.number),
            f"{each.size:,}",
            f"{each.proportion:.1%}",
            _rounded(each.variance**0.5),
            f"{each.mean_probability:.3f}",
            f"{each.outliers:,}",
        )
        for each in clusters
    ]
    listing = table(("Cluster", "Curves", "Share", "Spread", "Certainty", "Outliers"), rows)
    key = text(
        "p",
        "Share is the cluster's weight in the model. Spread is how far a point typically lies from the "
        "mean. Certainty is the average probability that a curve of the cluster belongs to it.",
    )
    both = markup.group("div", [listing, key])
    yield both if len(rows) <= _UNFOLDED_ROWS else folded(f"Table of the {len(rows):,} clusters", both)


def _evidence(result: Result) -> Iterator[Html]:
    trials, method = result.trials, result.summary.method
    yield text("h2", f"Why {counted(len(result.clusters), 'cluster')}?")
    sentences = ["The option -k limited the number of clusters, K."] * result.k_was_bounded
    if len(trials) == 1:
        yield text("p", " ".join([*sentences, f"Only K = {trials[0].n_clusters} was scored."]))
        return
    sentences += [_SCORES.get(method, ""), "Higher is better."]
    if method != "paper":
        sentences.append(_verdict(result))
    if (seen := trials[0].n_curves) < result.summary.n_curves - result.summary.n_unused:
        sentences.append(f"The scores are from {seen:,} of the curves.")
    yield text("p", " ".join(sentences))
    yield figure(partial(search_figures.draw_scores, result=result), "The score of each number of clusters")
    rows = [
        (f"{each.n_clusters:,}", f"{each.score:,.1f}", f"{each.log_likelihood:,.1f}", each.noise)
        for each in trials
    ]
    yield folded("Table of the scores", table(("K", "Score", "Log-likelihood", "Noise model"), rows))


def _verdict(result: Result) -> str:
    count, scores = len(result.clusters), {trial.n_clusters: trial.score for trial in result.trials}
    own = scores.pop(count, None)
    rival = max(scores, key=scores.__getitem__)
    if (own is None or own < scores[rival]) and any(step.phase == "gap" for step in result.trace):
        return (
            f"K = {rival} scored best, and clusters were then split further, to K = {count}: at clear "
            f"gaps, between levels of noise, or for -k."
        )
    if own is None:
        return f"K = {rival} scored best, and K became {count} when all curves were fitted."
    lead = own - scores[rival]
    if lead < 0:
        return f"K = {rival} scores {-lead:,.1f} more than this result's K = {count}."
    close = " or ".join(str(other) for other, score in scores.items() if own - score < _CLEAR_LEAD)
    doubt = f" That is a close call: K = {close} would do about as well." if close else ""
    return f"K = {count} leads the runner-up, K = {rival}, by {lead:,.1f}.{doubt}"


def _uncertain(result: Result) -> Iterator[Html]:
    if not result.uncertain:
        return
    yield text("h2", "The least certain curves")
    curves = [curve for curve in result.uncertain if curve.probability < _CERTAIN]
    if not curves:
        yield text("p", f"None: every curve belongs to its cluster with a probability of {_CERTAIN} or more.")
        return
    yield text(
        "p",
        "A curve with a low probability could belong to another cluster. Each is drawn in black over its "
        "cluster's mean and band, with the nearest other mean dashed.",
    )
    yield from _singles(result, curves, with_rivals=True)


def _outlying(result: Result) -> Iterator[Html]:
    if not result.outlying:
        return
    yield text("h2", "The most outlying curves")
    yield text(
        "p",
        "The curves that fit their own cluster worst, in black. A curve can be unusual in shape and still "
        f"lie inside the band. An outlier has a score above 1, and this result has {_outliers(result)}.",
    )
    yield from _singles(result, result.outlying, with_rivals=False)


def _singles(result: Result, curves: Sequence[Curve], with_rivals: bool) -> Iterator[Html]:
    draw = partial(cluster_figures.draw_singles, result=result, curves=curves, with_rivals=with_rivals)
    yield figure(draw, "The curves of the next table, each beside its cluster")
    rows = [(c.id, str(c.cluster), f"{c.probability:.3f}", f"{c.outlier_score:,.3f}") for c in curves]
    yield table(("Curve", "Cluster", "Probability", "Outlier score"), rows)


def _iterations(result: Result) -> Iterator[Html]:
    summary = result.summary
    ending = "converged after" if summary.converged else "stopped without converging after"
    caveat = (
        "The search also tries moves that it rejects, so K and the likelihood go both ways."
        if summary.method == "auto"
        else "The likelihood can fall when K changes."
    )
    yield text("h2", "How the fit went")
    yield text("p", f"The fit {ending} {counted(summary.iterations, 'iteration')}. {caveat}")
    yield figure(partial(search_figures.draw_trace, result=result), "K and the likelihood per iteration")


def _run(result: Result) -> Iterator[Html]:
    summary = result.summary
    yield text("h2", "Reproduce this run")
    yield text("pre", summary.command)
    facts = [
        f"robustem {summary.version}, method {summary.method}, noise model {summary.noise}",
        *summary.notes,
        f"log-likelihood {summary.log_likelihood:,.1f}; BIC {summary.bic:,.1f} and ICL {summary.icl:,.1f} "
        "(for these two, lower is better)",
    ]
    if len(result.clusters) > 1:
        facts.append(f"relative entropy {summary.relative_entropy:.3f} (1 means that every label is certain)")
    yield markup.bullets(facts)


def _outliers(result: Result) -> str:
    return counted(result.summary.n_outliers, "outlier") if result.summary.n_outliers else "no outliers"


def _rounded(value: float) -> str:
    """Three digits, without the exponent that `g` would give to thousands."""
    return f"{float(f'{value:.3g}'):,.9g}"
