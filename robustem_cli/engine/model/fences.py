"""Limits on a curve's level and amplitude, from how far the curves of its cluster really went.

Heavy tails and wide random effects can explain a sensor that reads zero. Its cluster's curves cannot.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri, stdtrit

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.engine.model.families.base import RARE, Family

# Each side's tail is read between these quantiles, so that up to 5% of broken curves do not widen it.
_QUANTILES = (0.75, 0.95)
# A limit from those is as sure as one from the standard deviation of this share of the curves.
_EFFICIENCY = 0.18
# The tail of all clusters counts as so many curves in each: the fewest with one beyond those quantiles.
_POOLED = 20
# Real curves trail off farther than any noise model says. At most this share of them is flagged for that.
_MOST_TRAILING = 0.01


@dataclass(frozen=True)
class Readout:
    """One channel's values at x that stand for its points: base + design · c, for the coordinates c."""

    base: Floats  # (m,)
    design: Floats  # (m, p)
    has_level: bool  # not if every curve was centred
    is_positive: bool  # no y is negative, so that levels compare by their ratio


@dataclass(frozen=True)
class Fences:
    """Around F measures that are linear in the coordinates: the channels' levels, then their amplitudes."""

    slopes: Floats  # (K, F, p)
    origins: Floats  # (K, F)
    knees: Floats  # (F,) above which a measure counts by its log; 0 for a linear one
    n_levels: int
    centres: Floats  # (K, F)
    reaches: Floats  # (2, K, F) from there to the lower and the upper fence
    allowance: float = 1.0  # the family's outlier score at which a curve is one

    @classmethod
    def of(
        cls,
        readouts: Sequence[Readout],
        family: Family,
        coordinates: Floats,
        labels: Integers,
        scores: Floats,
    ) -> Self:
        """From the (n, p) expected coordinates of a sample, and its outlier scores in the `family`."""
        count, levels = len(family.means), [each for each in readouts if each.has_level]
        weights = [(each, np.ones((count, len(each.base)))) for each in levels]
        for each in readouts:
            means = each.base + family.means @ each.design.T
            weights.append((each, means - means.mean(1, keepdims=True)))
        # All in the units of y. A flat mean has no amplitude, and any direction will do.
        weights = [
            (each, w / np.maximum(np.abs(w).sum(1, keepdims=True), np.finfo(float).tiny))
            for each, w in weights
        ]
        slopes = np.stack([w @ each.design for each, w in weights], axis=1)
        origins = np.stack([w @ each.base for each, w in weights], axis=1)
        noises = np.linalg.norm(slopes, axis=2) * np.sqrt(
            np.linalg.eigvalsh(family.covariance.matrices)[:, :1]
        )
        knees = np.zeros(len(weights))
        knees[: len(levels)] = [each.is_positive * noises[:, f].max() for f, each in enumerate(levels)]
        fences = cls(slopes, origins, knees, len(levels), np.zeros(0), np.zeros(0))
        at_means = np.einsum("kfp,kp->kf", slopes, family.means) + origins
        least = np.maximum(fences._bent(at_means + noises) - fences._bent(at_means), np.finfo(float).tiny)
        values, centres = fences._measures(coordinates, labels).T, fences._bent(at_means)
        for k in np.unique(labels):
            centres[k] = np.median(values[labels == k], axis=0)
        reaches = [_reaches(side * (values - centres[labels]), labels, least) for side in (-1, 1)]
        return replace(fences, centres=centres, reaches=np.array(reaches), allowance=_allowance(scores))

    def take(self, clusters: Integers) -> Self:
        own = {name: getattr(self, name)[clusters] for name in ("slopes", "origins", "centres")}
        return replace(self, reaches=self.reaches[:, clusters], **own)

    def scores(self, coordinates: Floats, labels: Integers, own: Floats) -> tuple[Floats, Mask]:
        """Above 1 beyond a fence, or far by the family's `own` scores; and whether the level is beyond."""
        away = self._measures(coordinates, labels) - self.centres.T.take(labels, 1)
        lower, upper = self.reaches.mT.take(labels, 2)
        ratios = np.maximum(-away / lower, away / upper)
        # Within the fences, the distance alone says how typical a curve is.
        beyond = np.where((farthest := ratios.max(0)) > 1, farthest, 0)
        return np.maximum(beyond, own / self.allowance), (ratios[: self.n_levels] > 1).any(0)

    def _measures(self, coordinates: Floats, labels: Integers) -> Floats:
        """(F, n), as NumPy is slow along a short last axis."""
        (_, size, p), n = self.slopes.shape, len(labels)
        in_each = np.dot(self.slopes.swapaxes(0, 1).reshape(-1, p), coordinates.T).reshape(size, -1)
        return self._bent((in_each.take(labels * n + np.arange(n), 1) + self.origins.T.take(labels, 1)).T).T

    def _bent(self, values: Floats) -> Floats:
        bent = values.copy("K")
        for f in np.flatnonzero(self.knees):
            bent[:, f] = np.arcsinh(values[:, f] / self.knees[f])
        return bent


def _reaches(away: Floats, labels: Integers, least: Floats) -> Floats:
    """(K, F) on the side where `away` is positive. No spread is taken for less than the noise, `least`."""
    reaches, pooled = np.empty_like(least), np.quantile(away, _QUANTILES, axis=0)
    for k in range(len(least)):
        own = np.sort(away[labels == k], axis=0)
        share = len(own) / (len(own) + _POOLED)
        near, far = pooled + share * (np.quantile(own, _QUANTILES, axis=0) - pooled) if len(own) else pooled
        spreads = np.maximum((far - near) / np.ptp(ndtri(_QUANTILES)), least[k])
        freedom = max(_EFFICIENCY * min(len(own) + _POOLED, len(away)), 1)
        for f, spread in enumerate(spreads):
            # Where a normal with this tail would end.
            end = (
                max(far[f], ndtri(_QUANTILES[1]) * least[k, f])
                + (-stdtrit(freedom, RARE / 2) - ndtri(_QUANTILES[1])) * spread
            )
            reaches[k, f] = _past_the_trail(own[:, f], end, spread)
    return reaches


def _allowance(scores: Floats) -> float:
    logs = np.sort(np.log(np.maximum(scores, np.finfo(float).eps)))
    low, high, most = np.quantile(logs, [0.25, 0.75, 1 - _MOST_TRAILING])
    # Distances near 0, as of tied values, would stretch the range without limit.
    spread = min(high - low, 1) / (2 * ndtri(0.75))
    return float(np.exp(np.clip(most, 0, _past_the_trail(logs, 0, spread))))


def _past_the_trail(ascending: Floats, limit: float, gap: float) -> float:
    """The `limit`, moved a `gap` beyond all the values that run on from within it without such a gap."""
    for value in ascending[ascending > limit - gap]:
        if value > limit:
            break
        limit = value + gap
    return limit
