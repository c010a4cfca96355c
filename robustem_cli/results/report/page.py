"""What the report says, section by section."""

from collections.abc import Iterator, Sequence
from functools import partial

from robustem_cli.core.errors import counted
from robustem_cli.results.drawing import markup
from robustem_cli.results.drawing.markup import Html, figure, table, text
from robustem_cli.results.report import search_figures, single_figures
from robustem_cli.results.report.calendar import calendar_section
from robustem_cli.results.report.channels import channels_section
from robustem_cli.results.report.classification import classification_section
from robustem_cli.results.report.clusters import clusters_section
from robustem_cli.results.report.estimates import estimates_section
from robustem_cli.results.report.evidence import evidence_section
from robustem_cli.results.report.matches import ALIKE, comparison_section
from robustem_cli.results.report.methods import methods_section
from robustem_cli.results.report.result import Curve, Result
from robustem_cli.results.report.rival import rival_section
from robustem_cli.results.report.selection import selection_section
from robustem_cli.results.report.survival import survival_section
from robustem_cli.results.report.trust import trust_header
from robustem_cli.results.report.wording import length

# A label with at least this probability is not worth a second look.
_CERTAIN = 0.99
_LIKELIHOOD_OF = {
    "shift": "; these are of the aligned curves, so they do not compare with those of another --match",
    "pattern": "; these are of the patterns, so they do not compare with those of another --match",
}


def render_page(result: Result) -> bytes:
    """One HTML file that needs nothing else, the same for the same result."""
    title = f"{counted(len(result.clusters), 'cluster')} in {counted(result.summary.n_curves, 'curve')}"
    sections = (
        _opening,
        clusters_section,
        calendar_section,
        channels_section,
        comparison_section,
        evidence_section,
        selection_section,
        rival_section,
        estimates_section,
        survival_section,
        classification_section,
        _uncertain,
        _outlying,
        _iterations,
        methods_section,
        _run,
    )
    # k-means neither chooses K nor has probabilities.
    unfit = (
        (evidence_section, selection_section, _uncertain, _iterations) if result.method.is_partition else ()
    )
    parts = [markup.group("section", section(result)) for section in sections if section not in unfit]
    return markup.document(f"{title}: {result.summary.input}", [text("h1", title), *parts])


def _opening(result: Result) -> Iterator[Html]:
    summary = result.summary
    yield markup.group("header", trust_header(result))
    facts = [f"From {summary.input}, with {_outliers(result)}."]
    if len(result.clusters) > 1 and summary.variance_explained is not None:
        facts.append(f"The clusters explain {summary.variance_explained:.0%} of the variance.")
    if len(result.channels) > 1:
        facts.append(
            f"The curves were clustered by {len(result.channels):,} measurements, or channels, together."
        )
    if summary.match != "values" or result.comparison:
        facts.append(f"Curves count as alike if they have {ALIKE[summary.match]} (--match {summary.match}).")
    if summary.is_summary and not result.method.is_partition:
        facts.append("To meet -k, the clusters that were found were cut or joined, so these are a summary.")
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


def _uncertain(result: Result) -> Iterator[Html]:
    if not result.channels[0].uncertain:
        return
    yield text("h2", "The least certain curves")
    if result.verdict:
        yield text(
            "p",
            f"The file stability.{result.summary.format} has each curve's stability, which is the better "
            "guide. The probabilities here take the clusters as given, so they tend to be too sure.",
        )
    curves = [
        [each for each in channel.uncertain if each.probability < _CERTAIN] for channel in result.channels
    ]
    if not curves[0]:
        yield text("p", f"Every curve belongs to its cluster with a probability of {_CERTAIN} or more.")
        return
    opening = "A curve with a low probability could belong to another cluster."
    yield text("p", " ".join([opening, *_singles_key(result, doubted=True)]))
    yield from _singles(result, curves, doubted=True)


def _outlying(result: Result) -> Iterator[Html]:
    if not result.channels[0].outlying:
        return
    yield text("h2", "The most outlying curves")
    sentences = [
        "The curves that fit their own cluster worst.",
        *_singles_key(result, doubted=False),
        *["A curve can be unusual in shape and still lie inside the band."]
        * (result.summary.match != "pattern" and result.summary.family != "binary"),
        f"An outlier has a score above 1, and this result has {_outliers(result)}.",
    ]
    yield text("p", " ".join(sentences))
    yield from _singles(result, [channel.outlying for channel in result.channels], doubted=False)


def _singles_key(result: Result, doubted: bool) -> Iterator[str]:
    match, with_rivals = result.summary.match, doubted and single_figures.has_rivals(result)
    beside = "most typical curve" if match == "pattern" else "mean and band"
    rival = ", with the nearest other mean dashed" * with_rivals
    yield f"Each is drawn in black{', aligned,' * (match == 'shift')} over its cluster's {beside}{rival}."
    if len(result.channels) == 1:
        return
    if match == "pattern":
        yield "Of its channels, the one that separates the clusters best is shown."
    else:
        reason = "speaks most for that other cluster" if with_rivals else "is farthest from the mean"
        yield f"Of its channels, the one that {reason} is shown."


def _singles(result: Result, curves: Sequence[Sequence[Curve]], doubted: bool) -> Iterator[Html]:
    draw = partial(single_figures.draw_singles, result=result, curves=curves, doubted=doubted)
    yield figure(draw, "The curves of the next table, each beside its cluster")
    is_shifted, axes = result.summary.match == "shift", result.channels[0].axes
    rows = [
        (
            each.id,
            str(each.cluster),
            f"{each.probability:.3f}",
            f"{each.outlier_score:,.3f}",
            *[length(each.shift, axes)] * is_shifted,
        )
        for each in curves[0]
    ]
    yield table(("Curve", "Cluster", "Probability", "Outlier score", *["Shift"] * is_shifted), rows)


def _iterations(result: Result) -> Iterator[Html]:
    summary = result.summary
    ending = "converged after" if summary.converged else "stopped without converging after"
    caveat = (
        "The search also tries moves that it rejects, so K and the likelihood go both ways."
        if result.method.adapts
        else "The likelihood can fall when K changes."
    )
    ending = "ended, with its clusters cut or joined, after" if summary.is_summary else ending
    yield text("h2", "How the fit went")
    yield text("p", f"The fit {ending} {counted(summary.iterations, 'iteration')}. {caveat}")
    yield figure(partial(search_figures.draw_trace, result=result), "K and the likelihood per iteration")


def _run(result: Result) -> Iterator[Html]:
    summary = result.summary
    yield text("h2", "Reproduce this run")
    yield text("pre", summary.command)
    if result.method.is_partition:
        yield markup.bullets([f"robustem {summary.version}, method {summary.method}", *summary.notes])
        return
    facts = [
        f"robustem {summary.version}, method {summary.method}, noise model {summary.noise}",
        *summary.notes,
        f"log-likelihood {summary.log_likelihood:,.1f}; BIC {summary.bic:,.1f} and ICL {summary.icl:,.1f} "
        "(for these two, lower is better)" + _LIKELIHOOD_OF.get(summary.match, ""),
    ]
    if len(result.clusters) > 1:
        facts.append(f"relative entropy {summary.relative_entropy:.3f} (1 means that every label is certain)")
    yield markup.bullets(facts)


def _outliers(result: Result) -> str:
    return counted(result.summary.n_outliers, "outlier") if result.summary.n_outliers else "no outliers"
