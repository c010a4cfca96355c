"""A methods paragraph for a paper, with the figures of this run."""

from collections.abc import Iterator

from robustem_cli.core.errors import counted
from robustem_cli.results.drawing.markup import Html, group, text
from robustem_cli.results.report.model_words import PATTERN_REFERENCE, display_sentences, model_sentences
from robustem_cli.results.report.partition import KMEANS_REFERENCE, partition_sentences
from robustem_cli.results.report.result import Result
from robustem_cli.results.report.search_words import search_sentences
from robustem_cli.results.report.wording import joined

_REFERENCE = "Chamroukhi, F. (2013). Robust EM algorithm for model-based curve clustering."
_PREPARATIONS = {
    "log": "values were replaced by their natural logarithm",
    "log1p": "values y were replaced by log(1 + y)",
    "returns": "values were replaced by the change in their logarithm from each point to the next",
    "center": "each curve was centred on its own mean",
    "zscore": "each curve was scaled to mean 0 and standard deviation 1",
}
# A longer list of channels belongs in a table.
_MOST_NAMED = 8


def methods_section(result: Result) -> Iterator[Html]:
    yield text("h2", "Methods, for a paper")
    yield text("p", "You can paste this description of the run. One click selects all of it.")
    references = [
        KMEANS_REFERENCE if result.method.is_partition else _REFERENCE,
        *[PATTERN_REFERENCE] * (result.summary.match == "pattern"),
    ]
    yield group("blockquote", [text("p", each) for each in (paragraph(result), *references)])


def paragraph(result: Result) -> str:
    fitting = (partition_sentences,) if result.method.is_partition else (model_sentences, search_sentences)
    parts = _data, *fitting, _outcome, _borders, _precision
    return " ".join(sentence for part in parts for sentence in part(result))


def _data(result: Result) -> Iterator[str]:
    summary, names = result.summary, [each.axes.y_name for each in result.channels]
    unused = f", leaving out {summary.n_unused:,} without any point" * bool(summary.n_unused)
    named = f" ({joined(names)})" * (len(names) <= _MOST_NAMED)
    channels = f" of {len(names):,} channels{named}" * (len(names) > 1)
    curves = counted(result.n_fitted, "curve") + channels
    yield f"We clustered {curves} with robustem {summary.version}{unused}."
    if summary.stretch:
        yield "Each curve's x was rescaled to 0 to 100% of its duration."
    if steps := [
        _PREPARATIONS[step] for step in (summary.transform, summary.normalize) if step in _PREPARATIONS
    ]:
        yield f"First, {', and then '.join(steps)}."
    if result.comparison:
        tried = joined([f"by {each.match} (K = {each.n_clusters})" for each in result.comparison.candidates])
        yield f"We compared matching the curves {tried}, and kept {summary.match}."


def _outcome(result: Result) -> Iterator[str]:
    summary, count = result.summary, len(result.clusters)
    if result.by_nearest_mean:
        yield "As EM left a cluster empty, each curve was assigned to the nearest mean (k-means),"
    elif result.method.is_partition:
        yield "Each curve was assigned to the nearest mean,"
    else:
        yield "Each curve was assigned to its most probable cluster,"
    sizes = sorted({cluster.size for cluster in result.clusters})
    span = f"{sizes[0]:,} to " * (len(sizes) > 1) + counted(sizes[-1], "curve")
    yield f"which gave {counted(count, 'cluster')} of {span}."
    if not summary.converged:
        yield "The fit did not converge."
    if result.verdict:
        shares = sorted({f"{cluster.stability:.2f}" for cluster in result.clusters})
        each = f" ({shares[0]} to {shares[-1]} per cluster)" * (len(shares) > 1)
        yield (
            "Stability, the share of fits, the final one included, that gave a curve its cluster, averaged "
            f"{summary.stability:.2f}{each}."
        )
        if not result.k_was_fixed:
            others = sorted(set(result.votes) - {count}, key=lambda other: (-result.votes[other], other))
            second = "".join(f", and K = {other} by {result.votes[other]:.0%}" for other in others[:1])
            yield f"K = {count} was chosen by {result.votes.get(count, 0):.0%} of the refits{second}."
    if count > 1 and summary.variance_explained is not None:
        yield f"The clusters explain {summary.variance_explained:.0%} of the variance around the mean curve."


def _borders(result: Result) -> Iterator[str]:
    if (verdict := result.verdict) is None:
        return
    if len(result.clusters) == 1:
        if verdict.kind == "firm" and not result.is_bound_to_one:
            yield "No groups were found, which does not show that there are none."
    elif result.groups:
        yield (
            "The border between each two clusters was judged to be a gap, an overlap of classes or a cut "
            "through a continuum, by a test against one population, by the posterior probabilities and by "
            "how thickly the curves lay there."
        )
        yield verdict.sentence
    elif verdict.kind == "continuum":
        yield "No gap separated the clusters, so they summarise a continuum."


def _precision(result: Result) -> Iterator[str]:
    summary = result.summary
    yield from display_sentences(result)
    if result.coefficients and len(result.clusters) > 1:
        yield "The coefficients' standard errors came from the observed information of the mixture."
    if result.classification is not None and result.coefficients:
        yield "The 95% confidence bands of the means are pointwise, and allow for uncertain membership."
    elif result.clusters[0].confidence:
        given = "the clusters and the shifts" if summary.match == "shift" else "the clusters"
        yield f"The 95% confidence bands of the means are pointwise and conditional on {given}."
