"""The section on why the result has its number of clusters: the refits' votes, and the scores."""

from collections.abc import Iterator
from functools import partial

from robustem_cli.core.errors import counted
from robustem_cli.results.drawing.markup import Html, figure, folded, table, text
from robustem_cli.results.report import search_figures
from robustem_cli.results.report.result import Result

# A lead in log-likelihood below this is short of "strong" on the scale of Kass and Raftery (1995).
_CLEAR_LEAD = 3
_BIC = "The score is BIC on the scale of the log-likelihood: −BIC / 2."
_SCORES = {
    "auto": "The search gave each K a score that rewards a close fit and clear labels (ICL, less a charge "
    "for more clusters).",
    "paper": (
        "The published algorithm starts with a cluster per curve and lets clusters die out. It does not "
        "choose by a score; for comparison, this is the BIC of each K that it passed, on the scale of the "
        "log-likelihood."
    ),
}


def evidence_section(result: Result) -> Iterator[Html]:
    trials, method = result.trials, result.summary.method
    yield text("h2", f"Why {counted(len(result.clusters), 'cluster')}?")
    opening = ["K is the number of clusters."]
    if result.k_range:
        opening.append(f"The option -k {'fixed' if result.k_was_fixed else 'limited'} it.")
    if result.decision:
        opening.append(result.decision.reason)
    has_choice = bool(result.votes) and not result.k_was_fixed
    yield text("p", " ".join([*opening, *(_votes(result) if has_choice else ())]))
    if has_choice and set(result.votes) != {len(result.clusters)}:
        yield figure(partial(search_figures.draw_votes, result=result), "The refits' votes for each K")
    if result.summary.is_summary:
        yield text(
            "p",
            "The clusters that the search found were cut by k-means, or joined, to give this number. It is "
            "your choice, and no finding.",
        )
        return
    if len(trials) == 1:
        yield text("p", f"Only K = {trials[0].n_clusters} was scored.")
        return
    sentences = [_BIC if result.chose_by_bic else _SCORES.get(method, ""), "Higher is better."]
    if not result.method.is_as_published:
        sentences += _scores(result)
    if result.n_searched < result.n_fitted:
        sentences.append(f"The scores are from {result.n_searched:,} of the curves.")
    yield text("p", " ".join(sentences))
    yield figure(partial(search_figures.draw_scores, result=result), "The score of each number of clusters")
    if result.chose_by_bic and result.criteria and not (result.decision and result.decision.is_bent):
        return
    rows = [
        (f"{each.n_clusters:,}", f"{each.score:,.1f}", f"{each.log_likelihood:,.1f}", each.noise)
        for each in trials
    ]
    yield folded("Table of the scores", table(("K", "Score", "Log-likelihood", "Noise model"), rows))


def _votes(result: Result) -> Iterator[str]:
    count, votes, total = len(result.clusters), result.votes, result.summary.n_refits
    own, favourite = votes.get(count, 0.0), max(votes, key=votes.__getitem__)
    if result.method.adapts and result.chose_by_bic:
        yield "Each refit chose by BIC among this K and those next to it."
    yield f"Of the refits, {round(own * total)} of {total} chose K = {count}."
    if votes[favourite] <= own:
        return
    yield f"More chose K = {favourite}."
    if result.summary.consensus:
        yield (
            "The result does not follow a majority on K, but on which curves belong together, and that can "
            "give another number."
        )
    else:
        yield "Here the refits only checked the result, and did not change it."


def _scores(result: Result) -> Iterator[str]:
    count, scores = len(result.clusters), {trial.n_clusters: trial.score for trial in result.trials}
    best = max(scores, key=lambda other: (scores[other], other == count))
    if best != count:
        yield f"K = {best} scored best."
        fewest, most = result.k_range or (1, None)
        if not fewest <= best <= (most or best):
            yield "The option -k ruled that out."
        elif result.summary.consensus and not result.decision:
            yield f"The refits' consensus overruled the score, and with it the final fit came to K = {count}."
        return
    own = scores.pop(count)
    second = max(scores, key=scores.__getitem__)
    yield f"K = {count} leads the runner-up, K = {second}, by {own - scores[second]:,.1f}."
    if close := " or ".join(str(other) for other, score in scores.items() if own - score < _CLEAR_LEAD):
        yield f"That is a close call: K = {close} would score about as well."
