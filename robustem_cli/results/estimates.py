"""What a paper reports beside the means: the classification, and the model's parts in the user's units."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import number_column
from robustem_cli.fitted.point_curves import PointCurves
from robustem_cli.results.polynomials import polynomial_degree, polynomials_table
from robustem_cli.results.survival import hazard_figures, survival_table
from robustem_cli.results.tables import table
from robustem_cli.workflow.fitting import Fit

# Of the difference that takes an error to the scale on which a parameter is reported.
_STEP = 1e-4


def estimate_tables(fit: Fit) -> dict[str, Callable[[], pa.Table]]:
    """Those that this fit has."""
    extras = fit.model.reduction.reducer.extras
    makers = (
        ("classification", _classification_table, True),
        ("polynomials", polynomials_table, polynomial_degree(fit.model) is not None),
        ("covariates", _covariates_table, extras.covariates),
        ("survival", survival_table, extras.event),
    )
    return {name: partial(make, fit) for name, make, is_due in makers if is_due}


def _classification_table(fit: Fit) -> pa.Table:
    tally = fit.outcome.tally
    averages = tally.posteriors / np.maximum(tally.sizes, 1)[:, None]
    columns = {f"cluster_{k}": each.round(9) for k, each in enumerate(averages.T, 1)}
    return table(cluster=np.arange(1, len(averages) + 1), **columns)


def _covariates_table(fit: Fit) -> pa.Table:
    curves = cast(PointCurves, fit.model.curves[0])
    adjustment = curves.reducer.adjustment
    units, errors = curves.unit / adjustment.scales, _errors(fit, curves)[curves.variation.common]
    return table(
        term=adjustment.terms,
        value=units * curves.family.common,
        se=number_column(units * errors, np.isnan(errors)),
        means_at=adjustment.centres,
    )


def _errors(fit: Fit, curves: PointCurves) -> Floats:
    """In the order of the `variation`, for the first cluster. NaN where the fit has none."""
    covariance, size = fit.description.channels[0].covariances[0], curves.variation.size
    return np.sqrt(covariance.diagonal()) if len(covariance) == size else np.full(size, np.nan)


def model_parts(fit: Fit) -> dict[str, Any]:
    """For summary.json."""
    if not isinstance(curves := fit.model.curves[0], PointCurves):
        return {"law": None, "event": None}
    law, (floor, ceiling) = curves.family.law, curves.reducer.bounds
    found: dict[str, Any] = {"name": law.name, "floor": floor, "ceiling": ceiling}
    if name := law.parameter_name:
        slope = (law.at(law.parameter + _STEP).reported - law.reported) / _STEP
        error = slope * float(_errors(fit, curves)[-1])
        found |= {name: law.reported, f"{name}_se": error if math.isfinite(error) else None}
    event = dict(zip(("time", "status"), curves.reducer.event, strict=False))
    return {"law": found, "event": event | {"hazards": hazard_figures(fit)} if event else None}
