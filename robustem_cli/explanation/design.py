"""Predictors as the terms of a regression."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from robustem_cli.core.array_types import Floats, Mask
from robustem_cli.core.errors import RobustemError, listing, show
from robustem_cli.reading.assembly.variables import NO_YES, Variable

INTERCEPT = "intercept"
# The share of a term's variance that the others must leave. Below it, what is left is rounding.
_OWN_VARIANCE = 1e-9
# Values enough to tell where a column lies and how far it spreads.
_TYPICAL = 20_000


@dataclass(frozen=True)
class Design:
    """The intercept is first. A number counts from its median in typical deviations; a level is 0 or 1."""

    terms: list[str]
    values: Floats  # (terms, n)
    centres: Floats
    units: Floats


def design_of(predictors: Sequence[Variable], rows: Mask, source: str) -> Design:
    """For the curves of these `rows`, which have every predictor."""
    names, columns = zip(*(term for each in predictors for term in _terms(each, rows, source)), strict=True)
    values = np.vstack([np.ones(len(columns[0])), *columns])
    centres, units = np.transpose([_centre_and_unit(each) for each in values])
    values -= centres[:, None]
    values /= units[:, None]
    terms = [INTERCEPT, *(f"{name} (column)" if name == INTERCEPT else name for name in names)]
    _refuse_collinear(values, terms, source)
    return Design(terms, values, centres, units)


def _terms(variable: Variable, rows: Mask, source: str) -> Iterator[tuple[str, Floats | Mask]]:
    values, name, levels = variable.values[rows], variable.name, variable.levels
    if values.min() == values.max():
        raise RobustemError(
            f"{source}: {show(name)} is the same for all curves that have every predictor, so it predicts "
            "nothing. Drop it from --predictors."
        )
    if not levels:
        yield name, values
        return
    counts = variable.level_counts(rows)
    # The commonest level gives the most precise contrasts.
    base = variable.base if variable.base is not None else 0 if levels == NO_YES else int(counts.argmax())
    if not counts[base]:
        raise RobustemError(
            f"{source}: no curve with {show(levels[base])} in {show(name)} has every predictor. "
            "Choose another --base-level."
        )
    for level in np.flatnonzero(counts):
        if level != base:
            yield f"{name}={levels[level]} vs {levels[base]}", values == level


def _centre_and_unit(values: Floats) -> tuple[float, float]:
    """By medians, so that one wild value does not make a well-determined term look loose."""
    if ((values == 0) | (values == 1)).all():
        return 0.0, 1.0
    centre = float(np.median(some := values[:: len(values) // _TYPICAL + 1]))
    away = np.abs(some - centre)
    return centre, float(np.median(away[away > 0]) if away.any() else np.abs(values - centre).max())


def _refuse_collinear(values: Floats, terms: list[str], source: str) -> None:
    gram = values @ values.T
    sizes = np.sqrt(np.diag(gram))
    gram /= np.outer(sizes, sizes)
    for j in range(2, len(terms)):
        weights = np.linalg.solve(gram[:j, :j], gram[:j, j])
        if 1 - weights @ gram[:j, j] < _OWN_VARIANCE:
            others = [show(terms[i]) for i in range(1, j) if weights[i] ** 2 > _OWN_VARIANCE]
            raise RobustemError(
                f"{source}: the predictors are collinear: {show(terms[j])} follows from {listing(others)}, "
                "so their effects cannot be told apart. Drop one of their columns from --predictors."
            )
