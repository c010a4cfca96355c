"""The sentences of the methods paragraph that describe the model."""

from collections.abc import Iterator

from robustem_cli.core.errors import counted
from robustem_cli.core.families import FAMILIES
from robustem_cli.results.report.result import Basis, Fourier, Result
from robustem_cli.results.report.wording import joined, length

PATTERN_REFERENCE = (
    "Dempster, A., Schmidt, D. F. and Webb, G. I. (2021). MiniRocket: A very fast (almost) deterministic "
    "transform for time series classification."
)
_SHIFTS = (
    "Each curve's shift along x{shared} was estimated from a mixture of up to 16 shifted templates, learnt "
    "by classification EM with a normal prior on the shifts, whose spread was estimated too."
)
_PATTERNS = (
    "Each {unit} was described by the shares of the outputs of random dilated convolution kernels that lay "
    "above thresholds, after MiniRocket (Dempster, Schmidt and Webb, 2021). These features were standardised "
    "and reduced to their principal components."
)
_NOISES = {
    "white": "independent noise with a variance per cluster",
    "shared": "smooth random effects and independent noise, with one covariance for all clusters",
    "per-cluster": "smooth random effects and independent noise, with a covariance per cluster that was "
    "shrunk towards a common one",
}
_EFFECTS = {
    "intercept": "random intercepts",
    "slope": "correlated random intercepts and slopes",
    "all": "a random effect for each function of the basis",
}
_SHAPES = {1: "a straight line", 2: "a parabola", 3: "a cubic polynomial"}
_POINTS_SEEN = (
    "The likelihood was that of the points that were seen: nothing was interpolated, and any gaps were taken "
    "to be missing at random."
)
_BRIDGED = "For the features, any gaps in a curve were bridged by straight lines."
# Features are no curve, so nothing about them is smooth.
_FEATURE_NOISES = {
    "white": "independent, with a variance per cluster",
    "shared": "correlated, with one covariance for all clusters",
    "per-cluster": "correlated, with a covariance per cluster",
}
# Enough for a period such as 365.25 days.
_PERIOD_DIGITS = 6


def model_sentences(result: Result) -> Iterator[str]:
    summary, several = result.summary, len(result.channels) > 1
    mixed = "mixed into at most 40 joint directions"
    if summary.match == "pattern":
        yield _PATTERNS.format(unit="channel of a curve" if several else "curve")
        if several:
            yield f"The channels' components were {mixed}."
        yield "The model was a mixture of distributions on these."
    else:
        if summary.match == "shift":
            yield _SHIFTS.format(shared=", one for all its channels," * several)
        regressions, linear = FAMILIES[summary.family].regressions, linear_part(result)
        fitted = " fitted to the aligned curves" * (summary.match == "shift")
        each = " in each channel" * several
        form = _SHAPES.get(summary.mean_degree or 0) or _form(result)
        mixture = f"mixture of {regressions}{fitted}" + " (a growth mixture)" * result.has_own_trends
        yield f"The model was a {mixture}, each cluster's {linear}{each} being {form}."
        if several:
            yield f"Each channel was projected on its own basis, and the projections were {mixed}."
    if not result.by_nearest_mean:
        yield from _levels(result) if result.has_link else _deviations(result)
    yield from _further_parts(result)
    yield _BRIDGED if summary.match == "pattern" else _POINTS_SEEN


def linear_part(result: Result) -> str:
    """What is linear in the basis."""
    is_censored = result.law and (result.law.floor, result.law.ceiling) != (None, None)
    return "latent mean" if is_censored else FAMILIES[result.summary.family].linear


def _further_parts(result: Result) -> Iterator[str]:
    if (law := result.law) is None:
        return
    if bounds := [
        f"{name} at {value:g}"
        for name, value in (("below", law.floor), ("above", law.ceiling))
        if value is not None
    ]:
        yield f"The outcome was a normal that was censored from {' and from '.join(bounds)}."
    yield from filter(None, [FAMILIES[result.summary.family].parameter])
    if result.covariates:
        yield (
            f"The trajectories were adjusted for {joined([each.term for each in result.covariates])}, with "
            "effects common to the clusters, and are shown at the covariates' averages over all points."
        )
    if result.event:
        yield (
            f"The time to the event ({result.event[0]}) was modelled jointly, with a Weibull hazard for each "
            "cluster, and as independent of the trajectory given the cluster."
        )


def display_sentences(result: Result) -> Iterator[str]:
    if result.summary.match == "pattern":
        yield f"For display only, each cluster's pointwise mean was fitted as {_form(result)}."


def _form(result: Result) -> str:
    """The channels' bases are of one kind, but each has a size of its own."""
    bases, axes = [each.basis for each in result.channels], result.channels[0].axes
    if cycles := [each for each in bases if isinstance(each, Fourier)]:
        periods = sorted({each.period for each in cycles})
        period = " to ".join(length(each, axes, _PERIOD_DIGITS) for each in sorted({periods[0], periods[-1]}))
        harmonics = _span([each.harmonics for each in cycles], "harmonic")
        return f"a Fourier series with {harmonics} and a period of {period}"
    pieces = [each for each in bases if isinstance(each, Basis)]
    kind = {"bspline": "B-spline"}.get(pieces[0].kind, pieces[0].kind)
    knots = f" with {_span([each.n_knots for each in pieces], 'interior knot')}" * (kind != "polynomial")
    return f"a {kind} of degree {_span([each.degree for each in pieces])}{knots}"


def _span(counts: list[int], noun: str = "") -> str:
    low, high = min(counts), max(counts)
    return f"{low:,} to " * (low < high) + (counted(high, noun) if noun else str(high))


def _deviations(result: Result) -> Iterator[str]:
    summary = result.summary
    noise, words = (
        summary.noise.removesuffix("-t"),
        _FEATURE_NOISES if summary.match == "pattern" else _NOISES,
    )
    tails = "Gaussian" if noise == summary.noise else "heavy-tailed (Student's t)"
    model, effects = words.get(noise, noise), result.effects
    if effects and (result.has_own_trends or summary.asked_effects == "all") and not summary.is_summary:
        model = model.replace("smooth random effects", _EFFECTS[effects.kind])
    elif result.decision and result.decision.candidate.startswith("serial") and noise == "shared":
        model = model.replace("smooth random effects", "a random parabola, serial correlation")
    yield f"Deviations from the mean were modelled as {model}, and as {tails}."


def _levels(result: Result) -> Iterator[str]:
    terms = result.summary.noise.split("-")
    if "slope" in terms:
        yield (
            "Each curve had a correlated normal random intercept and slope, with one covariance for all "
            "clusters, given which its points were independent."
        )
    elif "level" in terms:
        yield (
            "Each curve had a normal random intercept, with one variance for all clusters, given which its "
            "points were independent."
        )
    else:
        yield "Within a cluster, a curve's points were independent."
    if "dispersed" in terms:
        yield "Overdispersion was allowed for by a quasi-likelihood (double Poisson)."
