"""A random parabola, serial correlation and noise that changes with x: a few parameters for any basis."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.blocks import Detail
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.noise.base import MOST_ELONGATED, Spread
from robustem_cli.engine.model.nonnegative import nonnegative

# Ranges of correlation, as shares of the span of x. Sums of them stand for those between.
_RANGES = (0.1, 0.3)


@dataclass(frozen=True)
class Serial:
    """D is a sum of `parts`. The `n_free` first give the trends any covariance. No other is negative."""

    parts: Floats  # (J, p, p), with the white noise last
    n_free: int
    name: str = "shared"
    detail: Detail = "pooled"

    @classmethod
    def of(cls, trends: Floats, places: Floats, fitter: Floats) -> Self:
        """`trends` is (p, q). The (p, m) `fitter` takes values at the `places` in [0, 1] to coordinates."""
        pairs = [
            np.outer(trends[:, i], trends[:, j]) for i, j in np.transpose(np.triu_indices(trends.shape[1]))
        ]
        lags = np.abs(places[:, None] - places)
        kernels = [
            np.minimum.outer(places, places),
            *(np.exp(-((lags / each) ** power)) for each in _RANGES for power in (1, 2)),
            np.diag(places**2),
            np.diag((1 - places) ** 2),
        ]
        parts = [*(each + each.T for each in pairs), *(fitter @ kernels @ fitter.T), np.eye(len(trends))]
        return cls(np.array(parts), len(pairs))

    def estimate(self, spread: Spread) -> Covariance:
        """One step of Fisher scoring from the current covariance."""
        p, current, parts = spread.p, spread.current, self.parts
        precision, before = current.precisions.sum(0) / len(current.white), float(current.white.mean())
        relative = precision @ parts
        flat = relative.mT.reshape(len(parts), -1)
        gram = spread.weights.sum() * flat @ relative.reshape(len(parts), -1).T
        target = flat @ (precision @ spread.smooth.sum(0)).ravel()
        gram[-1, -1] += spread.rough_dims.sum() / before**2
        target[-1] += spread.rough.sum() / before**2
        shares = nonnegative(gram, target, np.arange(len(parts)) < self.n_free)
        values, axes = np.linalg.eigh((shares @ parts.reshape(len(parts), -1)).reshape(p, p))
        # Scoring may overshoot. Half the noise at a step keeps the next one's weights sound.
        white = max(shares[-1], before / 2, spread.floor, values[-1] / MOST_ELONGATED)
        effects = axes * np.maximum(values - white, 0) @ axes.T
        count = min(int(np.count_nonzero(shares[:-1])) + 1, p * (p + 1) // 2 + 1)
        return Covariance(p, effects[None], np.array([white]), float(count))

    def settled(self, covariance: Covariance) -> Self:
        return self
