"""Choosing the few joint directions of several channels that the mixture lives in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.control import SMALLEST_CLUSTER
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search.gaps import best_cuts, cut_price, divide, principal_scores
from robustem_cli.reduction import points
from robustem_cli.reduction.channels import Channels
from robustem_cli.reduction.fixed_labels import fit_labelled
from robustem_cli.reduction.reducer import Reducer, sample_of

# Principal components, as many as one channel has smooth directions; and at most as many again that
# separate groups.
_COMPONENTS = 20
# Fewer do where they hold this share of the variance, as for sparse curves, on which each one costs most.
_VARIANCE_KEPT = 0.99
# Curves that decide them.
_ANALYSED = 1500
# A channel's noise counts as at least this share of its variance, or a smooth one would drown the rest.
_LEAST_NOISE = 0.3
# A curve this many times as far out as the typical one would take a component for itself.
_WILD = 3.0
# A channel that shows groups by itself counts this many times as much, so that its directions lead
# those of many channels that only stray.
_BOOST = 3.0
# Such groups show along its leading directions, and hold this share of the curves. Fewer may be outliers.
_LEADING = 3
_LEAST_SHARE = 0.1
# Of a direction between groups, the components may miss this share. What they hold instead is noise.
_MISSED = 0.02


def plan_channels(reducers: Sequence[Reducer], sample: RaggedCurves) -> Channels:
    own = points.channels(points.spaced(sample, _ANALYSED, len(reducers)), len(reducers))
    scores, noises, roundings, boosted, gaps = zip(*map(_one_channel, reducers, own), strict=True)
    # In units in which each channel has a variance of 1 in all, however many points it has.
    totals = np.array(
        [_typical(each) + noise * each.shape[1] for each, noise in zip(scores, noises, strict=True)]
    )
    boosts = np.array(boosted)
    units = np.sqrt(totals) / boosts
    joint = np.hstack([each / unit for each, unit in zip(scores, units, strict=True)])
    sizes = np.linalg.norm(joint, axis=1, keepdims=True)
    joint /= np.maximum(sizes / (_WILD * np.median(sizes) or 1), 1)
    variances, axes = np.linalg.eigh(joint.T @ joint)
    count = 1 + int(np.searchsorted(np.cumsum(variances[::-1]), _VARIANCE_KEPT * variances.sum()))
    directions = axes[:, ::-1][:, : min(count, _COMPONENTS)]
    ends = np.cumsum([each.shape[1] for each in scores])
    for end, found in zip(ends, gaps, strict=True):
        padded = np.pad(found, [(0, 0), (end - found.shape[1], ends[-1] - end)])
        directions = _extended(directions, padded)

    spreads = totals / [each.reference_points for each in reducers]
    weights = boosts / np.sqrt(np.maximum(noises, _LEAST_NOISE * spreads))
    weights /= np.sqrt((weights**2 @ totals) / sum(each.reference_points for each in reducers))
    scaling = np.repeat(weights * units, np.diff(ends, prepend=0))
    loadings = np.linalg.qr(directions * scaling[:, None])[0]
    return Channels(
        tuple(reducers), weights, tuple(np.split(loadings, ends[:-1])), float(max(weights**2 * roundings))
    )


def _one_channel(reducer: Reducer, curves: RaggedCurves) -> tuple[Floats, float, float, float, Floats]:
    """Each curve's expected coordinates, the white and the rounding variance, and then _groups()."""
    scores = np.zeros((len(curves.ids), reducer.n_coordinates))
    sample, rows = sample_of(reducer, curves)
    if not len(rows):
        return scores, 1.0, 0.0, 1.0, scores[:0]
    guards = reducer.guards(points.present(curves), sample)
    assert guards, "channels are Gaussian"
    family = fit_labelled(sample, np.ones((1, len(rows))), guards)[0]
    seen = assess(sample, Mixture(np.ones(1), replace(family, guards=None))).coefficients - family.means
    scores[rows] = seen
    return (
        scores,
        float(family.covariance.white[0]),
        guards.least_variance,
        *_groups(seen, guards.least_variance),
    )


def _groups(scores: Floats, rounding: float) -> tuple[float, Floats]:
    """The channel's boost, and the (r, p) differences between its groups."""
    groups, boost, n = divide(scores, SMALLEST_CLUSTER, rounding), 1.0, len(scores)
    if n >= 2 * SMALLEST_CLUSTER:
        leading = principal_scores(scores - scores.mean(0), np.ones(n))[:_LEADING]
        cuts = best_cuts(leading, np.ones(n), max(SMALLEST_CLUSTER, round(_LEAST_SHARE * n)))
        if cuts.gains.max() > cut_price(n):
            side, boost = cuts.sides[cuts.gains.argmax()], _BOOST
            groups = groups if len(groups) > 1 else [np.flatnonzero(side), np.flatnonzero(~side)]
    means = np.array([scores[group].mean(0) for group in groups])
    return boost, means[1:] - means[0]


def _typical(scores: Floats) -> float:
    squares = (scores**2).sum(1)
    return float(np.median(squares[squares > 0])) if squares.any() else 0.0


def _extended(directions: Floats, wanted: Floats) -> Floats:
    """The orthonormal columns, with those of the `wanted` rows that they do not hold for the most part."""
    for each in wanted:
        left = each - directions @ (each @ directions)
        if left @ left > _MISSED * each @ each and directions.shape[1] < 2 * _COMPONENTS:
            directions = np.column_stack([directions, left / np.linalg.norm(left)])
    return directions
