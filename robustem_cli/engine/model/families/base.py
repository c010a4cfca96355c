"""What EM and the search may ask of the components of a mixture."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self, cast

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.covariance import Covariance

# One curve in 10,000 is an outlier by chance.
RARE = 1e-4


@dataclass(frozen=True)
class Placement:
    """Where curves lie, each seen from its own cluster."""

    coefficients: Floats  # (n, p) expected, in the coordinates of the means
    distances: Floats  # (2, n) squared and standardised: within the basis, and outside it
    weights: Floats  # (n,) near 1 for a typical curve, near 0 for a wild one


class Evaluation(Protocol):
    """One block of n curves under K components."""

    def log_densities(self, log_weights: Floats | float = 0.0) -> Floats:
        """A new (K, n) array of log f(y | cluster) in the user's units, plus a term per cluster."""

    def sums(self, posteriors: Floats) -> Any:
        """What the M-step needs. Those of two blocks must add up with +."""

    def placement(self, labels: Integers) -> Placement: ...

    def outlier_scores(self, labels: Integers) -> Floats:
        """(n,) above 1 for an outlier."""


class Family(Protocol):
    """K components of one kind, with their parameters. Immutable and picklable."""

    @property
    def means(self) -> Floats:
        """(K, p) coordinates of the mean curves."""

    @property
    def covariance(self) -> Covariance:
        """Of a curve's coordinates about its mean. The search proposes moves with it."""

    @property
    def label(self) -> str:
        """For the trace and the summary."""

    @property
    def n_parameters(self) -> float:
        """Beyond one for each coordinate of each mean."""

    @property
    def freedom(self) -> float:
        """Of a Student t that describes how far a curve's coordinates stray."""

    @property
    def has_exact_step(self) -> bool:
        """Whether one M-step fits the means to a partition, wherever they start."""

    def evaluate(self, block: Block) -> Evaluation: ...

    def maximised(self, sums: Any, damped: bool = False) -> Self:
        """The M-step. `damped` asks for a shorter one wherever a full step could overshoot."""

    def take(self, clusters: Integers, means: Floats | None = None) -> Self:
        """These components, which may repeat, and with other `means` if given."""

    @property
    def position(self) -> Floats:
        """A vector of the parameters, whose differences measure the steps of EM."""

    def blended(self, others: Sequence[Self], weights: Floats) -> Self:
        """With the weighted sum of the `others`' parameters, made valid. Weights may be negative."""

    def nudged(self, step: Floats) -> Self:
        """With the (p,) `step` added to each component's coefficients."""

    def mean_covariances(self, sums: Any, sizes: AnyArray) -> Floats:
        """(K, p, p) of those, if the clusters in `sums` were known and had these `sizes`."""

    def settled(self) -> Self:
        """With the M-step's discrete choices fixed as they are, so that EM converges."""

    def calibrated(self, distances: Floats, dims: Floats, labels: Integers) -> Self:
        """With limits for outliers that suit the `distances` of a sample."""


class Component(Family, Protocol):
    """A family other than the Gaussian, with what the default search asks of it."""

    def loosened(self) -> Self:
        """With the usual ways in which curves stray switched on, for a search to begin with."""

    def variants(self) -> Sequence[Self]:
        """Every model of how curves stray, from the plainest, each a start for EM."""

    def held_to(self, kind: str) -> Self:
        """With the random effects that --random-effects names, here and in every variant."""

    def look_alikes(
        self, sums: Any, sizes: Integers, price: float, apart: float
    ) -> Iterator[tuple[int, int]]:
        """Pairs of components that differ only in a way in which curves stray too.

        They differ by less than `apart` standard deviations in that way, and otherwise by less than `price`
        in log-likelihood.
        """


def component_of(family: Family) -> Component:
    """For a mixture that was grown from a Component."""
    return cast(Component, family)
