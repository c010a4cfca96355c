"""A methods paragraph for a paper, with the figures of this run."""

from collections.abc import Iterator

from robustem_cli.core.errors import counted
from robustem_cli.engine.stability.refits import REFIT_CURVES, SHARE
from robustem_cli.results.report.markup import Html, group, text
from robustem_cli.results.report.result import Result

_REFERENCE = "Chamroukhi, F. (2013). Robust EM algorithm for model-based curve clustering."
_PREPARATIONS = {
    "log": "values were replaced by their natural logarithm",
    "log1p": "values y were replaced by log(1 + y)",
    "center": "each curve was centred on its own mean",
    "zscore": "each curve was scaled to mean 0 and standard deviation 1",
}
_NOISES = {
    "white": "independent noise with a variance per cluster",
    "shared": "smooth random effects and independent noise, with one covariance for all clusters",
    "per-cluster": "smooth random effects and independent noise, with a covariance per cluster",
}
_FITTING = {
    "auto": "The fit started from the robust EM algorithm of Chamroukhi (2013) and was refined by splitting "
    "and merging clusters.",
    "paper": "The model was fitted by the robust EM algorithm of Chamroukhi (2013).",
    "em": "The model (see Chamroukhi, 2013) was fitted by the standard EM algorithm from several starts.",
}
_CHOOSING = {
    "auto": "by a criterion based on the integrated completed likelihood (ICL)",
    "paper": "by that algorithm, whose entropy penalty lets superfluous clusters die out",
    "em": "by the Bayesian information criterion (BIC)",
}


def methods_section(result: Result) -> Iterator[Html]:
    yield text("h2", "Methods, for a paper")
    yield text("p", "You can paste this description of the run. One click selects all of it.")
    yield group("blockquote", [text("p", paragraph(result)), text("p", _REFERENCE)])


def paragraph(result: Result) -> str:
    return " ".join(sentence for part in (_model, _search, _refits, _outcome) for sentence in part(result))


def _model(result: Result) -> Iterator[str]:
    summary, basis = result.summary, result.basis
    unused = f", leaving out {summary.n_unused:,} without any point" * bool(summary.n_unused)
    yield f"We clustered {counted(result.n_fitted, 'curve')} with robustem {summary.version}{unused}."
    if steps := [
        _PREPARATIONS[step] for step in (summary.transform, summary.normalize) if step in _PREPARATIONS
    ]:
        yield f"First, {', and then '.join(steps)}."
    form = {"bspline": "B-spline"}.get(basis.kind, basis.kind)
    knots = f" with {counted(basis.n_knots, 'interior knot')}" * (basis.kind != "polynomial")
    mean = f"{form} of degree {basis.degree}{knots}"
    yield f"The model was a mixture of regressions, each cluster's mean being a {mean}."
    if _by_nearest_mean(result):
        return
    noise = summary.noise.removesuffix("-t")
    tails = "Gaussian" if noise == summary.noise else "heavy-tailed (Student's t)"
    yield f"Deviations from the mean were modelled as {_NOISES.get(noise, noise)}, and as {tails}."


def _search(result: Result) -> Iterator[str]:
    method = result.summary.method
    yield _FITTING.get(method, f"The method was {method}.")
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
    if summary.consensus:
        yield "As the refits differed from it, the final fit started from the consensus of all searches."


def _outcome(result: Result) -> Iterator[str]:
    summary, count = result.summary, len(result.clusters)
    if _by_nearest_mean(result):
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
    if result.clusters[0].confidence:
        yield "The 95% confidence bands of the means are pointwise and conditional on the clusters."


def _by_nearest_mean(result: Result) -> bool:
    return result.trace[-1].phase == "nearest"
