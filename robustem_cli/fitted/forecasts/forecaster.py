"""What each family's forecasts have in common."""

from typing import Protocol

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves

TAILS = (0.025, 0.975)
# Where a cluster has no events, its log rate has no bound. With more variance than this, a negative binomial
# of the same mean would gather at 0, and its interval would shrink.
MOST_ERROR = 2.0


class Forecaster(Protocol):
    """For one channel, at x values that it was made for."""

    def cells_per_curve(self, points: int) -> int:
        """The numbers in its largest working array, for each curve of up to so many points."""

    def forecast(self, curves: RaggedCurves, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """(n, len(x)) expected values, and the TAILS' quantiles of a new point, by (K, n, len(x)) weights."""
