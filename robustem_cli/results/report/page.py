"""What the report says, section by section."""

from collections.abc import Iterator, Sequence
from functools import partial

from robustem_cli.core.errors import counted
from robustem_cli.results.report import cluster_figures, markup, search_figures
from robustem_cli.results.report.evidence import evidence_section
from robustem_cli.results.report.markup import Html, figure, folded, table, text
from robustem_cli.results.report.methods import methods_section
from robustem_cli.results.report.result import Curve, Result
from robustem_cli.results.report.rival import rival_section

# A label with at least this probability is not worth a second look.
_CERTAIN = 0.99
# A longer table of clusters would push the rest of the page out of sight.
_UNFOLDED_ROWS = 20


def render_page(result: Result) -> bytes:
    """One HTML file that needs nothing else, the same for the same result."""
    title = f"{counted(len(result.clusters), 'cluster')} in {counted(result.summary.n_curves, 'curve')}"
    sections = (
        _opening,
        _clusters,
        evidence_section,
        rival_section,
        _uncertain,
        _outlying,
        _iterations,
        methods_section,
        _run,
    )
    parts = [markup.group("section", section(result)) for section in sections]
    return markup.document(f"{title}: {result.summary.input}", [text("h1", title), *parts])


def _trust(result: Result) -> Iterator[Html]:
    summary, verdict = result.summary, result.verdict
    if verdict is None:
        remedy = (
            "no subsample of the curves could be fitted."
            if result.asked_for_refits
            else "fit again with --stability auto to see whether the clusters hold without a few curves."
        )
        yield text("p", f"Stability was not measured: {remedy}")
        return
    gloss = [text("span", " K is the number of clusters.")] * ("K = " in verdict.sentence)
    yield markup.group("p", [text("strong", verdict.sentence), *gloss])
    yield text(
        "p",
        f"Stability is {summary.stability:.2f}, where 1 is best. The clustering was repeated on "
        f"{counted(summary.n_refits, 'random subsample')} of the curves. On average, "
        f"{summary.stability:.0%} of all the fits, this one included, gave a curve the same cluster as here.",
    )
    if verdict.advice:
        yield text("p", f"What to try: {verdict.advice}")


def _opening(result: Result) -> Iterator[Html]:
    summary = result.summary
    yield markup.group("header", _trust(result))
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
    yield _cluster_table(result)
    drawn = clusters[: cluster_figures.MOST_DRAWN]
    sampled = any(len(cluster.members) < cluster.size for cluster in drawn)
    most = max(len(cluster.members) for cluster in drawn)
    confidence = (
        " The grey band shows how precisely the mean is known. It is a 95% confidence band that takes the "
        "clusters as given, so a gap between two such bands does not prove that the groups are distinct."
    )
    yield text(
        "p",
        f"Only the {len(drawn)} largest clusters are drawn. "
        * (len(drawn) < len(clusters))
        + f"Below, thin lines are {f'a sample of up to {most} of ' * sampled}a cluster's curves, and the "
        "black line is its mean, drawn where the cluster has points. The pale coloured band is meant to "
        "hold 95% of the cluster's points." + confidence * bool(drawn[0].confidence),
    )
    yield figure(
        partial(cluster_figures.draw_clusters, result=result), "Each cluster's curves, mean and bands"
    )


def _cluster_table(result: Result) -> Html:
    rows = [
        (
            each.label,
            f"{each.size:,}",
            f"{each.size / max(result.n_fitted, 1):.1%}",
            f"{each.mean_probability:.3f}" if each.stability is None else f"{each.stability:.2f}",
            _rounded(each.variance**0.5),
            f"{each.outliers:,}",
        )
        for each in result.clusters
    ]
    title, meaning = (
        ("Stability", "the share of fits that gave a curve the same cluster, averaged over the cluster")
        if result.verdict
        else (
            "Certainty",
            "the average probability that a curve belongs to its cluster, if the clusters are right",
        )
    )
    listing = table(("Cluster", "Curves", "Share", title, "Spread", "Outliers"), rows)
    key = text("p", f"{title} is {meaning}. Spread is how far a point typically lies from the mean.")
    both = markup.group("div", [listing, key])
    return both if len(rows) <= _UNFOLDED_ROWS else folded(f"Table of the {len(rows):,} clusters", both)


def _uncertain(result: Result) -> Iterator[Html]:
    if not result.uncertain:
        return
    yield text("h2", "The least certain curves")
    if result.verdict:
        yield text(
            "p",
            f"The file stability.{result.summary.format} has each curve's stability, which is the better "
            "guide. The probabilities here take the clusters as given, so they tend to be too sure.",
        )
    curves = [curve for curve in result.uncertain if curve.probability < _CERTAIN]
    if not curves:
        yield text("p", f"Every curve belongs to its cluster with a probability of {_CERTAIN} or more.")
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
