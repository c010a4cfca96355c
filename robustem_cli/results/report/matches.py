"""What made curves alike in this result, and the section on why --match auto chose that."""

from collections.abc import Iterator

from robustem_cli.results.drawing.markup import Html, table, text
from robustem_cli.results.report.result import Result

ALIKE = {
    "values": "similar values at the same x",
    "shift": "the same shape, but earlier or later",
    "pattern": "the same local shapes, wherever they are",
}


def comparison_section(result: Result) -> Iterator[Html]:
    if (comparison := result.comparison) is None:
        return
    match, candidates = result.summary.match, comparison.candidates
    yield text("h2", f"Why match by {match}?")
    yield text(
        "p", f"The option --match auto tried each way in which curves can be alike. {comparison.reason}"
    )
    refitted = any(each.stability is not None for each in candidates)
    rows = [
        (
            f"{each.match}{' (chosen)' * (each.match == match)}: {ALIKE[each.match]}",
            f"{each.n_clusters:,}",
            *["" if each.stability is None else f"{each.stability:.2f}"] * refitted,
            f"{each.support:.2f}",
        )
        for each in candidates
    ]
    yield table(("Match", "Clusters", *["Stability"] * refitted, "Support"), rows)
    yield text(
        "p",
        "Support says how well the data bear out a match's clusters, from 0 to 1. To see another match's "
        "clusters, fit again with its name after --match.",
    )
