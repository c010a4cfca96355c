"""What a model must keep of its fit for honest forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.special import ndtri

from robustem_cli.core.array_types import Integers, Mask
from robustem_cli.fitted.forecasts.doubt import Doubt
from robustem_cli.fitted.forecasts.forecaster import TAILS
from robustem_cli.fitted.gaussian_curves import GaussianCurves
from robustem_cli.fitted.linked_curves import LinkedCurves
from robustem_cli.fitted.model import Model
from robustem_cli.workflow.describing import Channel
from robustem_cli.workflow.fitting import Fit

# Numbers in the covariances of a channel's means that a model file keeps, at about 30 bytes each.
_MOST_KEPT = 250_000


def with_doubts(fit: Fit, supports: Sequence[Integers]) -> Model:
    """`supports` are those of the table of means."""
    model, doubts = fit.model, []
    if model.reduction.match != "values" or model.reduction.normalize != "none":
        return model
    for channel, support in zip(fit.description.channels, supports, strict=True):
        p = cast(GaussianCurves | LinkedCurves, channel.curves).family.means.shape[1]
        covariances, is_seen = channel.covariances[:, :p, :p], (support > 0) & ~_runs_off(channel, support)
        doubts.append(Doubt(covariances if covariances.size <= _MOST_KEPT else None, is_seen))
    return replace(model, doubts=tuple(doubts))


def _runs_off(channel: Channel, support: Integers) -> Mask:
    """Before a cluster's first point or after its last, where its mean is less sure than a single point."""
    curves, seen = channel.curves, channel.sampled
    first, last = np.full((2, len(support)), np.nan)
    np.fmin.at(first, channel.labels, seen.x[seen.offsets[:-1]])
    np.fmax.at(last, channel.labels, seen.x[seen.offsets[1:] - 1])
    if not (is_beyond := (curves.x < first[:, None]) | (curves.x > last[:, None])).any():
        return np.asarray(is_beyond)
    lower, upper = curves.confidence(channel.covariances, channel.sizes, support, channel.sampled_share)
    return np.asarray(is_beyond & (upper - lower > np.ptp(ndtri(TAILS)) * np.sqrt(sum(curves.variances()))))
