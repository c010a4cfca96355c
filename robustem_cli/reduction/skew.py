"""A scale on which y has no skew, for asking whether clusters only make up for it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.reduction import points

# From nearly straight to a logarithm over three orders of magnitude.
_BENDS = 2.0 ** np.arange(-1, 10.5, 0.5)
# Points that choose the bend, and the most stretches of x that get a mean and a variance of their own.
_POINTS = 6000
_STRETCHES = 30
_PER_STRETCH = 30
# A bend that gains less than this per point, in log-likelihood, leaves no skew that could pass for a class.
_LEAST_GAIN = 0.002


@dataclass(frozen=True)
class Bend:
    """t = log(1 + strength · u), where u runs from 0 at the short tail of y to 1 at the long one."""

    start: float
    length: float  # negative if the long tail is the lower one
    strength: float

    @classmethod
    def of(cls, curves: RaggedCurves) -> Self | None:
        """The one under which the points are most nearly normal at each x. None if they are as they stand."""
        low, high = float(curves.y.min()), float(curves.y.max())
        few = points.spaced(curves, max(_POINTS * len(curves.ids) // len(curves.y), _PER_STRETCH))
        if low == high:
            return None
        ranks = np.searchsorted(np.sort(few.x), few.x)
        count = int(np.clip(len(few.y) // _PER_STRETCH, 1, _STRETCHES))
        stretch = np.unique(ranks * count // len(ranks), return_inverse=True)[1]
        sizes = np.bincount(stretch)

        def deviations(values: Floats) -> Floats:
            return np.asarray(values - (np.bincount(stretch, values) / sizes)[stretch])

        def fit(values: Floats) -> float:
            return -float(np.log(deviations(values).var() + np.finfo(float).tiny)) / 2

        ends = (
            (low, high - low)
            if (deviations((few.y - low) / (high - low)) ** 3).sum() > 0
            else (high, low - high)
        )
        bends = [cls(*ends, each) for each in _BENDS]
        fits = [fit(each.bent(few.y)) + each.log_slopes(few.y).mean() for each in bends]
        return bends[int(np.argmax(fits))] if max(fits) - fit(few.y) > _LEAST_GAIN else None

    def bent(self, y: Floats) -> Floats:
        return np.log1p(self.strength * (y - self.start) / self.length)

    def straightened(self, t: Floats) -> Floats:
        return self.start + self.length * np.expm1(t) / self.strength

    def log_slopes(self, y: Floats) -> Floats:
        return np.asarray(np.log(self.strength / abs(self.length)) - self.bent(y))

    def applied(self, curves: RaggedCurves) -> tuple[RaggedCurves, Floats]:
        """The curves bent, with the mean and the spread that they had; and each one's mean log slope."""
        spread, bent, slopes = curves.y.std(), np.empty(len(curves.y)), np.empty(len(curves.ids))
        for rows, own, run in points.runs(curves):
            bent[own], slopes[rows] = self.bent(run.y), points.curve_sums(run, self.log_slopes(run.y))
        bent -= bent.mean()
        stretch = np.sign(self.length) * spread / np.sqrt(bent @ bent / len(bent))
        bent *= stretch
        bent += curves.y.mean()
        return replace(curves, y=bent), slopes / points.lengths(curves) + np.log(abs(stretch))
