"""The sentences of the methods paragraph that tell how the model was fitted and K was chosen."""

from collections.abc import Iterator

from robustem_cli.core.errors import counted
from robustem_cli.engine.em.population import MANY
from robustem_cli.engine.em.standard import STARTS, STARTS_WITH_EFFECTS
from robustem_cli.engine.stability.refits import SHARE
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
_TEST = (
    "Classes had to have a lower BIC than the best single population. Each also had to lie "
    "two standard deviations from the nearest, and the two had to fit as well as one flat or skewed "
    "population along the line through them."
)
_BENT = (
    "BIC favoured a monotone transformation of y that was estimated in the likelihood. The classes were "
    "found on that scale, and then fitted to y as it is."
)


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
    elif result.method.adapts and result.has_link:
        yield _GROWING
    else:
        yield _FITTING.get(summary.method, f"The method was {summary.method}.")
    if result.decision and result.chose_by_bic:
        yield "BIC also chose the form of the means and of the deviations, as far as the options allowed."
        if result.decision.is_bent:
            yield _BENT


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
        if result.decision:
            yield from [_TEST] if result.chose_by_bic else []
            yield result.decision.reason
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
    if SHARE * result.n_fitted > MANY:
        size = f"about {MANY:,} curves, plus more of any small cluster"
    subsamples = counted(summary.n_refits, "random subsample")
    yield f"The clustering was repeated on {subsamples} of {size} (refits; seed {summary.seed})."
    if result.method.adapts and result.chose_by_bic and not summary.is_summary:
        yield "The refits started from the fits with up to one class more or less."
    if summary.match != "values":
        yield f"The refits kept the {'alignment' if summary.match == 'shift' else 'features'}."
    if summary.consensus:
        yield "As the refits differed from it, the final fit started from the consensus of all searches."
