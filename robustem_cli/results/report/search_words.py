"""The sentences of the methods paragraph that tell how the model was fitted and K was chosen."""

from collections.abc import Iterator

from robustem_cli.core.errors import counted
from robustem_cli.engine.em.standard import STARTS, STARTS_WITH_EFFECTS
from robustem_cli.engine.stability.refits import REFIT_CURVES, SHARE
from robustem_cli.results.report.result import Result

_FITTING = {
    "auto": "The search started from the robust EM algorithm of Chamroukhi (2013) and went on by splitting "
    "and merging clusters.",
    "paper": "The model was fitted by the robust EM algorithm of Chamroukhi (2013), which starts from many "
    "more clusters than it keeps.",
}
_GROWING = "The model (see Chamroukhi, 2013) was fitted by EM, splitting and merging clusters."
_BY_BIC = "by the Bayesian information criterion (BIC)"
_CHOOSING = {
    "auto": "by a criterion based on the integrated completed likelihood (ICL)",
    "paper": "by that algorithm, whose entropy penalty lets superfluous clusters die out",
}
SKEW = "On a scale of y without its skew, fewer classes explained the curves better, so K was held to that."


def search_sentences(result: Result) -> Iterator[str]:
    yield from _fitting(result)
    yield from _choosing(result)
    if result.n_searched < result.n_fitted:
        yield f"The search used {result.n_searched:,} of the curves."
    yield from _refits(result)


def _fitting(result: Result) -> Iterator[str]:
    summary = result.summary
    if result.method.needs_clusters:
        yield f"The model (see Chamroukhi, 2013) was fitted by the standard EM algorithm{_starts(result)}."
    elif result.method.adapts and summary.family != "gaussian":
        yield _GROWING
    else:
        yield _FITTING.get(summary.method, f"The method was {summary.method}.")
    if result.is_grown:
        aspects = "means" + " and of the random effects" * (summary.asked_effects == "auto")
        yield (
            "Growth mixtures were then fitted by EM for rising K, from K + 2 starts for each K above 1, and "
            f"the form of the {aspects} was chosen by BIC."
        )
        if summary.asked_effects == "auto":
            yield "The best of them had a better BIC than the result of the first search."
    elif any(step.phase == "growth" for step in result.trace):
        yield "Growth mixtures were tried as well."


def _starts(result: Result) -> str:
    if result.is_bound_to_one:
        return ""
    has_effects = result.summary.asked_effects != "auto"
    count = result.summary.starts or (STARTS_WITH_EFFECTS if has_effects else STARTS)
    source = "cuts through the curves and through the fit with one cluster less, or " * has_effects
    return (
        f" from {counted(count, 'start')} for each K above 1 ({source}k-means++ seeds; seed "
        f"{result.summary.seed})" + ", of which the best after short runs was run to its end" * (count > 1)
    )


def _choosing(result: Result) -> Iterator[str]:
    fewest, most = result.k_range or (1, None)
    bounds = f" from {fewest} to {most}" if most else f" from {fewest} upwards" * (fewest > 1)
    if result.k_was_fixed:
        yield f"The number of clusters, K, was fixed at {fewest}."
    elif result.summary.is_summary:
        yield f"The number of clusters, K, was allowed to run{bounds}." if bounds else "K was not bounded."
    else:
        rule = _BY_BIC if result.chose_by_bic else _CHOOSING.get(result.summary.method, "by it")
        yield f"The number of clusters, K, was searched for{bounds} {rule}."
        if result.was_held_by_skew:
            yield SKEW
        elif not result.is_grown and any(step.phase == "gap" for step in result.trace):
            needed = ", or to reach the lowest K allowed" * (fewest > 1)
            yield f"Clusters were split further at clear gaps or between levels of noise{needed}."
    if result.summary.is_summary:
        yield (
            f"To give K = {len(result.clusters)}, the clusters that were found were cut by k-means or joined "
            "by Ward's rule, and the mixture was fitted to those labels without EM. It summarises the "
            "curves, and is no maximum of the likelihood."
        )


def _refits(result: Result) -> Iterator[str]:
    summary = result.summary
    if summary.stability is None:
        return
    size = f"about {SHARE:.0%} of the curves"
    if SHARE * result.n_fitted > REFIT_CURVES:
        size = f"about {REFIT_CURVES:,} curves, plus more of any small cluster"
    subsamples = counted(summary.n_refits, "random subsample")
    yield f"The clustering was repeated on {subsamples} of {size} (refits; seed {summary.seed})."
    if result.is_grown:
        yield "The refits started from the growth mixtures with up to one class more or less."
    if summary.match != "values":
        yield f"The refits kept the {'alignment' if summary.match == 'shift' else 'features'}."
    if summary.consensus:
        yield "As the refits differed from it, the final fit started from the consensus of all searches."
