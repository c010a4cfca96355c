"""Means that are polynomials, in powers of the user's x about a round origin."""

import math

import numpy as np
import pyarrow as pa

from robustem_cli.bases.bspline import BSplines
from robustem_cli.core.arrow import number_column
from robustem_cli.core.x_values import show_x, x_unit
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.fitted.model import Model
from robustem_cli.results.tables import table
from robustem_cli.workflow.fitting import Fit


def mean_degree(model: Model) -> int | None:
    """If the default bound the means to polynomials."""
    family = model.mixture.family
    trends = family.trends if isinstance(family, Gaussian) else None
    return trends.size - 1 if trends and not trends.is_fitted else None


def polynomial_degree(model: Model) -> int | None:
    """Of one channel's means, whether they were bound to it or the basis has no knots."""
    basis = model.curves[0].basis
    if model.channels or not isinstance(basis, BSplines):
        return None
    return mean_degree(model) or (None if basis.knots else basis.degree)


def origin(model: Model) -> float:
    """0 if it lies within one range of x from the data, and else the first round x. For times, the first."""
    low, high = model.x[[0, -1]].tolist()
    if model.axes.x_kind != "number" or low == high:
        return float(low)
    if 2 * low - high <= 0 <= 2 * high - low:
        return 0.0
    digits = -math.floor(math.log10(high - low))
    return float(round(math.ceil(round(low * 10.0**digits, 9)) / 10.0**digits, digits))


def polynomials_table(fit: Fit) -> pa.Table:
    model, channel = fit.model, fit.description.channels[0]
    powers, (low, high), start = (
        np.arange((polynomial_degree(model) or 0) + 1),
        model.x[[0, -1]],
        origin(model),
    )
    # Chebyshev's nodes, on a scale near 1, keep the interpolation well conditioned.
    x = (low + high) / 2 + (high - low) / 2 * np.cos(np.pi * (powers + 1 / 2) / len(powers))
    width = high - low or 1.0
    solver = (
        np.linalg.pinv(((x - start) / width)[:, None] ** powers)
        * (x_unit(model.axes) / width) ** powers[:, None]
    )
    values, slopes = channel.curves.predictors(x, channel.covariances.shape[1])
    slopes = solver @ slopes
    errors = np.sqrt(np.abs((slopes @ channel.covariances * slopes).sum(2))).ravel()
    return table(
        cluster=np.repeat(np.arange(1, len(values) + 1), len(powers)),
        term=_terms(model, start, len(powers)) * len(values),
        value=values @ solver.T,
        se=number_column(errors, np.full(len(errors), not fit.has_errors)),
        power=np.tile(powers, len(values)),
    )


def _terms(model: Model, start: float, count: int) -> list[str]:
    axes = model.axes
    if axes.x_kind != "number":
        x = f"({'days' if axes.x_kind == 'date' else 'seconds'} since {show_x(start, axes)})"
    else:
        x = f"({axes.x_name}{-start:+.15g})" if start else axes.x_name
    return ["1", x, *(f"{x}^{power}" for power in range(2, count))][:count]
