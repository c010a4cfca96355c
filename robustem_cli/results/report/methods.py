"""A methods paragraph for a paper, with the figures of this run."""

from collections.abc import Iterator

from robustem_cli.core.errors import counted
from robustem_cli.engine.stability.refits import REFIT_CURVES, SHARE
from robustem_cli.results.report.markup import Html, group, text
from robustem_cli.results.report.model_words import PATTERN_REFERENCE, display_sentences, model_sentences
from robustem_cli.results.report.result import Result
from robustem_cli.results.report.wording import joined

_REFERENCE = "Chamroukhi, F. (2013). Robust EM algorithm for model-based curve clustering."
_PREPARATIONS = {
    "log": "values were replaced by their natural logarithm",
    "log1p": "values y were replaced by log(1 + y)",
    "center": "each curve was centred on its own mean",
    "zscore": "each curve was scaled to mean 0 and standard deviation 1",
}
_FITTING = {
    "auto": "The fit started from the robust EM algorithm of Chamroukhi (2013) and was refined by splitting "
    "and merging clusters.",
    "paper": "The model was fitted by the robust EM algorithm of Chamroukhi (2013).",
    "em": "The model (see Chamroukhi, 2013) was fitted by the standard EM algorithm from several starts.",
}
_GROWING = "The model (see Chamroukhi, 2013) was fitted by EM, splitting and merging clusters."
# A longer list of channels belongs in a table.
_MOST_NAMED = 8
_CHOOSING = {
    "auto": "by a criterion based on the integrated completed likelihood (ICL)",
    "paper": "by that algorithm, whose entropy penalty lets superfluous clusters die out",
    "em": "by the Bayesian information criterion (BIC)",
}


def methods_section(result: Result) -> Iterator[Html]:
    yield text("h2", "Methods, for a paper")
    yield text("p", "You can paste this description of the run. One click selects all of it.")
    references = [_REFERENCE, *[PATTERN_REFERENCE] * (result.summary.match == "pattern")]
    yield group("blockquote", [text("p", each) for each in (paragraph(result), *references)])


def paragraph(result: Result) -> str:
    return " ".join(
        sentence for part in (_data, model_sentences, _search, _refits, _outcome) for sentence in part(result)
    )


def _data(result: Result) -> Iterator[str]:
    summary, names = result.summary, [each.axes.y_name for each in result.channels]
    unused = f", leaving out {summary.n_unused:,} without any point" * bool(summary.n_unused)
    named = f" ({joined(names)})" * (len(names) <= _MOST_NAMED)
    channels = f" of {len(names):,} channels{named}" * (len(names) > 1)
    curves = counted(result.n_fitted, "curve") + channels
    yield f"We clustered {curves} with robustem {summary.version}{unused}."
    if steps := [
        _PREPARATIONS[step] for step in (summary.transform, summary.normalize) if step in _PREPARATIONS
    ]:
        yield f"First, {', and then '.join(steps)}."
    if result.comparison:
        tried = joined([f"by {each.match} (K = {each.n_clusters})" for each in result.comparison.candidates])
        yield f"We compared matching the curves {tried}, and kept {summary.match}."


def _search(result: Result) -> Iterator[str]:
    method = result.summary.method
    is_grown = result.method.adapts and result.summary.family != "gaussian"
    yield _GROWING if is_grown else _FITTING.get(method, f"The method was {method}.")
    fewest, most = result.k_range or (1, None)
    if result.k_was_fixed:
        yield f"The number of clusters, K, was fixed at {fewest}."
    else:
        bounds = f" from {fewest} to {most}" if most else f" from {fewest} upwards" * (fewest > 1)
        split = any(step.phase == "gap" for step in result.trace)
        yield f"The number of clusters, K, was searched for{bounds} {_CHOOSING.get(method, 'by it')}."
        if split:
            needed = ", or to reach the lowest K allowed" * (fewest > 1)
            yield f"Clusters were split further at clear gaps or between levels of noise{needed}."
    if (seen := result.trials[0].n_curves) < result.n_fitted:
        yield f"The search used {seen:,} of the curves."


def _refits(result: Result) -> Iterator[str]:
    summary = result.summary
    if summary.stability is None:
        return
    size = f"about {SHARE:.0%} of the curves"
    if SHARE * result.n_fitted > REFIT_CURVES:
        size = f"about {REFIT_CURVES:,} curves, plus more of any small cluster"
    subsamples = counted(summary.n_refits, "random subsample")
    yield f"This search was repeated on {subsamples} of {size} (refits; seed {summary.seed})."
    if summary.match != "values":
        yield f"The refits kept the {'alignment' if summary.match == 'shift' else 'features'}."
    if summary.consensus:
        yield "As the refits differed from it, the final fit started from the consensus of all searches."


def _outcome(result: Result) -> Iterator[str]:
    summary, count = result.summary, len(result.clusters)
    if result.by_nearest_mean:
        yield "As EM left a cluster empty, each curve was assigned to the nearest mean (k-means),"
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
        if result.verdict.kind == "continuum":
            yield "No gap separated the clusters, so they summarise a continuum."
    yield from display_sentences(result)
    if result.clusters[0].confidence:
        given = "the clusters and the shifts" if summary.match == "shift" else "the clusters"
        yield f"The 95% confidence bands of the means are pointwise and conditional on {given}."
