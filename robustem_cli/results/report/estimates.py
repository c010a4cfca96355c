"""The section on the fitted parameters: the means' coefficients, and the random effects."""

import math
from collections.abc import Iterator

from robustem_cli.core.array_types import Floats
from robustem_cli.results.drawing.markup import Html, folded, folded_if_long, group, table, text
from robustem_cli.results.report.model_words import linear_part
from robustem_cli.results.report.result import Basis, Effects, Result
from robustem_cli.results.report.wording import rounded

_DIGITS = 4
_PARAMETERS = {
    "noise_sd": "The standard deviation of the noise",
    "dispersion": "The dispersion α, in the variance μ + αμ²,",
    "extra_zeros": "The share of extra zeros",
}


def estimates_section(result: Result) -> Iterator[Html]:
    if parts := [*_coefficients(result), *_covariates(result), *_law(result), *_effects(result)]:
        yield text("h2", "The estimates")
        yield from parts


def _coefficients(result: Result) -> Iterator[Html]:
    if not (coefficients := result.polynomials or result.coefficients):
        return
    basis, degree = result.channels[0].basis, result.summary.mean_degree
    has_formulas = result.polynomials or not (isinstance(basis, Basis) and basis.kind == "bspline")
    terms = list(dict.fromkeys(each.term for each in coefficients))
    if has_formulas and isinstance(basis, Basis) and degree is not None:
        # The others were bound to 0.
        terms = terms[: degree + 1]
    rows = [
        (str(each.cluster), each.term, rounded(each.value, _DIGITS), rounded(each.se))
        for each in coefficients
        if each.term in terms
    ]
    linear = linear_part(result)
    key = [f"A cluster's {linear} is the sum of its coefficients times their terms."]
    if result.covariates:
        key.append("That is where all covariates are 0.")
    if len(result.clusters) > 1:
        key.append("The standard errors allow for uncertain membership, but take K and the model as given.")
    if not has_formulas:
        key.append(
            "The terms are B-splines, so the first coefficient is the value at the smallest x and the last "
            "that at the largest. With --basis polynomial they are powers of x."
        )
    elif result.channels[0].axes.x_kind != "number" and not result.polynomials:
        key.append("In a term, x is in seconds, since 1970 or since midnight.")
    listing = table(("Cluster", "Term", "Coefficient", "Standard error"), rows)
    both, title = group("div", [text("p", " ".join(key)), listing]), "Table of the coefficients"
    yield folded_if_long(title, len(rows), both) if has_formulas else folded(title, both)


def _covariates(result: Result) -> Iterator[Html]:
    if not result.covariates:
        return
    yield text(
        "p",
        f"Each covariate adds its effect to the {linear_part(result)} of every cluster. A category's levels "
        "are compared with its first. The means are drawn at the averages, which for a level is its share.",
    )
    rows = (
        (
            each.term,
            rounded(each.value, _DIGITS),
            "–" if math.isnan(each.se) else rounded(each.se),
            rounded(each.means_at),
        )
        for each in result.covariates
    )
    yield table(("Covariate", "Effect", "Standard error", "Average"), rows)


def _law(result: Result) -> Iterator[Html]:
    figures = result.law.parameters if result.law else {}
    for name in filter(figures.__contains__, _PARAMETERS):
        error = (
            f", with a standard error of {rounded(figures[key])}" if (key := f"{name}_se") in figures else ""
        )
        yield text("p", f"{_PARAMETERS[name]} is {rounded(figures[name], _DIGITS)}{error}.")


def _effects(result: Result) -> Iterator[Html]:
    if (effects := result.effects) is None or not effects.terms:
        return
    strays = f"Each curve strays from its cluster's {linear_part(result)} by its random effects"
    key = [f"{strays}." if effects.noise is None else f"{strays}, and each point by the noise."]
    if result.summary.noise.endswith("-t"):
        key.append("With heavy tails these are squared scales, and the variances are larger.")
    if effects.kind != "all" or effects.noise is None:
        yield text("p", " ".join([*key, *_origin(result, effects)]))
        yield from _trends(effects)
    elif len(effects.covariances) == 1:
        key.append(f"The noise has a variance of {rounded(effects.noise[0], _DIGITS)}.")
        pairs = zip(effects.terms, effects.covariances[0].tolist(), strict=True)
        listing = table(("Term", *effects.terms), ((term, *map(rounded, row)) for term, row in pairs))
        both = group("div", [text("p", " ".join(key)), listing])
        yield folded("Table of the random effects' covariance", both)
    else:
        yield text("p", "Each cluster has random effects of its own, whose covariance is in summary.json.")


def _origin(result: Result, effects: Effects) -> Iterator[str]:
    if effects.kind == "slope":
        axes = result.channels[0].axes
        origin = f"{axes.x_name} = {effects.origin:.15g}" if axes.x_kind == "number" else "the first x"
        unit = {"number": f"unit of {axes.x_name}", "date": "day"}.get(axes.x_kind, "second")
        yield f"The intercept is the level at {origin}, and the slope is per {unit}."


def _trends(effects: Effects) -> Iterator[Html]:
    titles = [
        "Intercept variance",
        *["Slope variance", "Covariance", "Correlation"] * (effects.kind == "slope"),
    ]
    rows = [
        ["all" if len(effects.covariances) == 1 else str(number), *_cells(matrix)]
        for number, matrix in enumerate(effects.covariances, 1)
    ]
    if effects.noise is not None:
        titles.append("Noise variance")
        rows = [
            [*row, rounded(noise, _DIGITS)] for row, noise in zip(rows, effects.noise.tolist(), strict=True)
        ]
    yield table(("Cluster", *titles), rows)


def _cells(matrix: Floats) -> Iterator[str]:
    yield from (rounded(variance, _DIGITS) for variance in matrix.diagonal())
    if len(matrix) > 1:
        spread = math.sqrt(max(matrix.diagonal().prod(), 0))
        yield rounded(matrix[0, 1], _DIGITS)
        yield f"{matrix[0, 1] / spread:z.2f}" if spread else "–"
