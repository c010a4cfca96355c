"""Each cluster's Weibull survival, beside the Kaplan-Meier curve of its members."""

from typing import cast

import numpy as np
import pyarrow as pa
from scipy.special import ndtri

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import number_column
from robustem_cli.engine.model.hazards import Events, Hazards
from robustem_cli.engine.model.integrals.base import bounded
from robustem_cli.fitted.forecasts.forecaster import TAILS
from robustem_cli.fitted.point_curves import PointCurves
from robustem_cli.reduction.pointwise import events_of
from robustem_cli.results.tables import table
from robustem_cli.workflow.fitting import Fit

# Even steps of time, to which those of the events are added where they are no more.
_STEPS = 200


def survival_table(fit: Fit) -> pa.Table:
    channel, (hazards, covariances) = fit.description.channels[0], _hazards(fit)
    events = events_of(channel.sampled)
    times = np.unique(events.times[events.happened > 0])
    times = np.union1d(np.linspace(0, events.times.max(), _STEPS + 1), times if len(times) <= _STEPS else [])
    cumulative, reach = hazards.cumulative(times), hazards.shapes[:, None] * hazards.log_times(times)
    # The band is even on the log of the cumulative hazard, so it stays within 0 and 1.
    slopes = np.dstack([np.ones_like(reach), reach])
    errors = np.sqrt(np.abs((slopes @ covariances * slopes).sum(2)))
    upper, lower = (np.exp(-cumulative * np.exp(bounded(ndtri(tail) * errors))) for tail in TAILS)
    # An outlier in y counts here as any other curve.
    observed = _kaplan_meier(events, channel.weights / channel.weights.sum(0), times)
    columns = {"survival": np.exp(-cumulative), "lower": lower, "upper": upper, "observed": observed}
    return table(
        cluster=np.repeat(np.arange(1, len(reach) + 1), len(times)),
        x=np.tile(times, len(reach)),
        **{name: number_column(each.ravel(), np.isnan(each.ravel())) for name, each in columns.items()},
    )


def _kaplan_meier(events: Events, weights: Floats, at: Floats) -> Floats:
    """(K, len(at)), with NaN once a cluster has no member left."""
    times, places = np.unique(events.times, return_inverse=True)
    leaving, dying = (
        np.array([np.bincount(places, row) for row in w]) for w in (weights, weights * events.happened)
    )
    at_risk = leaving[:, ::-1].cumsum(1)[:, ::-1]
    steps = np.cumprod(1 - dying / np.maximum(at_risk, np.finfo(float).tiny), axis=1)
    surviving = np.hstack([np.ones((len(weights), 1)), steps])[:, times.searchsorted(at, "right")]
    # A member has at least an even share of itself in its cluster.
    return np.where(at_risk[:, times.searchsorted(at)] >= 1 / len(weights), surviving, np.nan)


def hazard_figures(fit: Fit) -> list[dict[str, float | None]]:
    """The cumulative hazard is exp(log_rate) · time ^ exp(log_shape)."""
    (hazards, covariances), found = _hazards(fit), []
    for (level, log_shape), covariance in zip(hazards.parameters, covariances, strict=True):
        shift = np.exp(log_shape) * np.log(hazards.typical)
        slopes = np.array([[1, -shift], [0, 1]])
        errors = np.sqrt(np.abs((slopes @ covariance * slopes).sum(1)))
        figures = {
            "log_rate": level - shift,
            "log_shape": log_shape,
            "log_rate_se": errors[0],
            "log_shape_se": errors[1],
        }
        found.append({name: float(each) if np.isfinite(each) else None for name, each in figures.items()})
    return found


def _hazards(fit: Fit) -> tuple[Hazards, Floats]:
    """With the (K, 2, 2) covariances of their parameters, which are NaN where the fit has none."""
    channel = fit.description.channels[0]
    curves = cast(PointCurves, channel.curves)
    assert curves.family.hazards
    own, is_known = curves.variation.hazard, channel.covariances.shape[1] == curves.variation.size
    unknown = np.full((len(channel.sizes), 2, 2), np.nan)
    return curves.family.hazards, channel.covariances[:, own, own] if is_known else unknown
