"""The page's sections."""

from collections.abc import Iterator
from functools import partial

from robustem_cli.core.errors import counted
from robustem_cli.core.version import __version__
from robustem_cli.explanation import display
from robustem_cli.explanation.findings import Findings
from robustem_cli.explanation.methods import Method
from robustem_cli.explanation.report import figures
from robustem_cli.results.drawing import markup
from robustem_cli.results.drawing.markup import Html, text
from robustem_cli.workflow.messages import Messages

_LIKELIHOODS = {
    Method.THREE_STEP: "the three-step maximum-likelihood correction (Vermunt 2010)",
    Method.TWO_STEP: "the two-step likelihood (Bakk and Kuha 2018)",
}
_ASSIGNMENTS = {Method.THREE_STEP: "modal", Method.TWO_STEP: "proportional"}


def render_page(findings: Findings, messages: Messages) -> bytes:
    """One HTML file that needs nothing else."""
    title = f"What goes with the {display.headline(findings)}"
    sections = (
        _opening(findings, messages.warnings),
        _profile(findings),
        _membership(findings) if findings.membership else (),
        _outcomes(findings) if findings.outcomes else (),
        [text("h2", "Methods"), markup.group("blockquote", [text("p", " ".join(_methods(findings)))])],
        [text("h2", "What was read"), markup.bullets([f"posteriors: {findings.result}", *messages.notes])],
    )
    parts = [markup.group("section", section) for section in sections]
    return markup.document(f"{title}: {findings.table}", [text("h1", title), *parts])


def _opening(findings: Findings, warnings: list[str]) -> Iterator[Html]:
    caution = (
        f"{display.CAUTION} Something that is not in the table may lie behind both a column and the curves. "
        "A column that was computed from the curves differs between the clusters by construction."
    )
    verdict = markup.group("p", [text("strong", display.verdict_line(findings))])
    yield markup.group("header", [verdict, text("p", caution)])
    if warnings:
        yield markup.group("aside", [text("p", "Warnings"), markup.bullets(warnings)])


def _profile(findings: Findings) -> Iterator[Html]:
    shown = display.shown_profile(findings)
    yield text("h2", "Who is in the clusters")
    yield text("p", f"{shown.caption}.")
    if len(findings.sizes) > 1:
        yield text(
            "p",
            f"By the posteriors, that is the wrong cluster for {findings.mislabelled:.1%} of the curves. "
            "This table is not corrected for them, and they draw its columns together.",
        )
    yield markup.table(shown.titles, shown.rows)


def _membership(findings: Findings) -> Iterator[Html]:
    shown = display.shown_membership(findings)
    yield text("h2", "What predicts membership")
    yield text(
        "p",
        f"{shown.caption}. Above 1, a term goes with being in that cluster rather than in cluster "
        f"{findings.reference}. The ratio of a number is per unit of it.",
    )
    yield markup.figure(partial(figures.draw_forest, findings=findings), "Forest plot of the odds ratios")
    if len(display.per_term(findings)) > (drawn := figures.n_drawn_terms(findings)):
        yield text("p", f"The plot has the first {counted(drawn, 'term')}, and the table has all.")
    yield _table(shown)


def _outcomes(findings: Findings) -> Iterator[Html]:
    shown = display.shown_outcomes(findings)
    yield text("h2", "What becomes of the clusters")
    yield text("p", f"{shown.caption}. The bars are 95% intervals.")
    yield markup.figure(partial(figures.draw_outcomes, findings=findings), "The outcomes per cluster")
    if len(findings.outcomes) > figures.MOST_OUTCOMES * len(findings.sizes):
        yield text("p", f"The plot has the first {figures.MOST_OUTCOMES} outcomes, and the table has all.")
    yield _table(shown)


def _table(shown: display.Shown) -> Html:
    return markup.folded_if_long("The numbers", len(shown.rows), markup.table(shown.titles, shown.rows))


def _methods(findings: Findings) -> Iterator[str]:
    yield (
        f"With robustem {__version__}, {counted(sum(findings.sizes), 'curve')} were each assigned to the "
        f"cluster with the highest posterior probability (K = {len(findings.sizes)}, relative entropy "
        f"{findings.relative_entropy:.2f}), and the clusters were described by that assignment."
    )
    if findings.membership_method:
        yield (
            f"Predictors of membership were estimated together, on the {findings.n_complete:,} curves that "
            f"had all of them, by multinomial logistic regression against cluster {findings.reference}. "
            f"Uncertain membership was allowed for by {_LIKELIHOODS[findings.membership_method]}. "
            "Intervals and p-values are Wald's, from the observed information."
        )
    if findings.outcomes:
        yield (
            "The clusters' means of each outcome were estimated on the curves that had it, with BCH weights "
            "(Bolck, Croon and Hagenaars 2004; Vermunt 2010) and sandwich standard errors, "
            "widened by the error of the fit."
        )
        for method, assignment in _ASSIGNMENTS.items():
            if names := [name for name, own in findings.outcome_methods.items() if own == method]:
                yield f"The assignment was {assignment} for {', '.join(names)}."
        if any(row.outcome not in findings.shares for row in findings.outcomes):
            yield "Numeric outcomes have t intervals, and a Wald test of equal means with Welch's adjustment."
        if findings.shares:
            yield (
                "Shares have Wilson intervals, widened by the variance of the correction, and a chi-squared "
                "test of equality."
            )
    if findings.membership or findings.outcomes:
        yield (
            "Estimates from the assigned labels were used only where no curve lacked a value and Hausman's "
            "test found them to agree with those from the posteriors. The number of clusters "
            "was taken as known, and p-values were not adjusted for multiple comparisons."
        )
