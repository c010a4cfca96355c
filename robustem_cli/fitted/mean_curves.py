"""What the result tables may ask about one channel's mean curves."""

from typing import Protocol

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats, Integers


class MeanCurves(Protocol):
    """K curves in the units of y. Arrays are (K, len(x))."""

    @property
    def basis(self) -> Basis: ...

    @property
    def x(self) -> Floats:
        """Where they are tabulated."""

    @property
    def grid(self) -> Floats:
        """The x values of a complete curve; empty if the curves share none."""

    @property
    def has_symmetric_band(self) -> bool:
        """Whether it knows nothing of where y can be."""

    def coefficients(self) -> Floats:
        """(K, terms), for the basis's terms()."""

    def standard_errors(self, covariances: Floats, sizes: Integers) -> Floats:
        """Of those, from the (K, p, p) `covariances` in the engine's coordinates."""

    def predictors(self, x: Floats, size: int) -> tuple[Floats, Floats]:
        """What the coefficients give at x, and its (len(x), size) slopes in the covariances' parameters."""

    def means(self, x: Floats) -> Floats: ...

    def variances(self) -> tuple[Floats, Floats]:
        """Of a curve's own smooth deviation, and of the noise of its points."""

    def band(self) -> tuple[Floats, Floats]:
        """The lower and upper edge around 95% of a cluster's points, or of its curves' probabilities."""

    def confidence(
        self, covariances: Floats, sizes: Integers, support: Integers, sampled: Floats
    ) -> tuple[Floats, Floats]:
        """The edges of a pointwise 95% band of the mean. `sampled` is the sample's share of each size."""
