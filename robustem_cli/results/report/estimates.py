"""The section on the fitted parameters: the means' coefficients, and the random effects."""

import math
from collections.abc import Iterator

from robustem_cli.core.array_types import Floats
from robustem_cli.results.report.markup import Html, folded, folded_if_long, group, table, text
from robustem_cli.results.report.result import Basis, Effects, Result
from robustem_cli.results.report.wording import rounded

_DIGITS = 4
_LINEAR = {"gaussian": "mean", "poisson": "log rate", "binary": "log odds"}


def estimates_section(result: Result) -> Iterator[Html]:
    if parts := [*_coefficients(result), *_effects(result)]:
        yield text("h2", "The estimates")
        yield from parts


def _coefficients(result: Result) -> Iterator[Html]:
    if not result.coefficients:
        return
    basis, degree = result.channels[0].basis, result.summary.mean_degree
    has_formulas = not (isinstance(basis, Basis) and basis.kind == "bspline")
    terms = list(dict.fromkeys(each.term for each in result.coefficients))
    if has_formulas and isinstance(basis, Basis) and degree is not None:
        # The others were bound to 0.
        terms = terms[: degree + 1]
    rows = [
        (str(each.cluster), each.term, rounded(each.value, _DIGITS), rounded(each.se))
        for each in result.coefficients
        if each.term in terms
    ]
    linear = _LINEAR[result.summary.family]
    key = [f"A cluster's {linear} is the sum of its coefficients times their terms."]
    if len(result.clusters) > 1:
        key.append("The standard errors allow for uncertain membership, but take K and the model as given.")
    if not has_formulas:
        key.append(
            "The terms are B-splines, so the first coefficient is the value at the smallest x and the last "
            "that at the largest. With --basis polynomial they are powers of x."
        )
    elif result.channels[0].axes.x_kind != "number":
        key.append("In a term, x is in seconds, since 1970 or since midnight.")
    listing = table(("Cluster", "Term", "Coefficient", "Standard error"), rows)
    both, title = group("div", [text("p", " ".join(key)), listing]), "Table of the coefficients"
    yield folded_if_long(title, len(rows), both) if has_formulas else folded(title, both)


def _effects(result: Result) -> Iterator[Html]:
    if (effects := result.effects) is None or not effects.terms:
        return
    strays = f"Each curve strays from its cluster's {_LINEAR[result.summary.family]} by its random effects"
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
        origin = f"{axes.x_name} = 0" if axes.x_kind == "number" else "the first x"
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
