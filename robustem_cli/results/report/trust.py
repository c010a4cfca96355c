"""The head of the page: the verdict, its groups, and the stability."""

from collections.abc import Iterator

from robustem_cli.core.errors import counted
from robustem_cli.core.methods import PARTITION
from robustem_cli.results.drawing.markup import Html, group, text
from robustem_cli.results.report.result import Result
from robustem_cli.results.report.wording import joined

# With more clusters, the table says it better than a sentence.
_MOST_NAMED = 12
_MEANINGS = {
    "firm": "Gaps separate them, and they were found again without some of the curves.",
    "overlap": "That is evidence against those populations, and no proof of distinct kinds: no gap lies "
    "between the classes.",
    "continuum": "A cut is a border where the curves lie about as thick as on either side of it.",
}


def trust_header(result: Result) -> Iterator[Html]:
    summary, verdict = result.summary, result.verdict
    if result.method.is_partition:
        yield group("p", [text("strong", PARTITION)])
        return
    if verdict is None:
        remedy = (
            "no subsample of the curves could be fitted."
            if result.asked_for_refits
            else "fit again with --stability auto to see whether the clusters hold without a few curves."
        )
        yield text("p", f"Stability was not measured: {remedy}")
        return
    gloss = [text("span", " K is the number of clusters.")] * ("K = " in verdict.sentence)
    yield group("p", [text("strong", verdict.sentence), *gloss])
    if borders := " ".join(_borders(result, verdict.kind)):
        yield text("p", borders)
    yield text(
        "p",
        f"Stability is {summary.stability:.2f}, where 1 is best. The clustering was repeated on "
        f"{counted(summary.n_refits, 'random subsample')} of the curves. On average, "
        f"{summary.stability:.0%} of all the fits, this one included, gave a curve the same cluster as here.",
    )
    if verdict.advice:
        yield text("p", f"What to try: {verdict.advice}")


def _borders(result: Result, kind: str) -> Iterator[str]:
    groups, count = result.groups, len(result.clusters)
    if count == 1:
        if result.is_bound_to_one:
            yield "That is no finding, as -k asked for one cluster."
        elif kind == "firm":
            yield "That does not show that there are none."
    elif not groups:
        yield (
            "An earlier release gave this verdict, and did not ask whether one population would give such "
            "clusters. Fit again to find out."
        )
    else:
        if kind in _MEANINGS:
            yield _MEANINGS[kind]
        if 1 < len(groups) < count:
            named = "; ".join(joined(list(map(str, each))) for each in groups)
            yield f"Gaps part the clusters into {len(groups)} groups{f': {named}' * (count <= _MOST_NAMED)}."
        elif kind not in _MEANINGS:
            yield "No gap separates the clusters." if len(groups) == 1 else "Gaps separate all the clusters."
