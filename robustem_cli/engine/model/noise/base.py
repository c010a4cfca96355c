"""The interface of a noise model: from a cluster's weighted deviations to its covariance."""

from dataclasses import dataclass
from typing import Protocol

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.blocks import Detail
from robustem_cli.engine.model.covariance import Covariance

# y is scaled to a spread of 1, so noise-free curves get a standard deviation of 0.01% of that.
VARIANCE_FLOOR = 1e-8
# The largest ratio of two variances at which a covariance can still be inverted accurately.
MOST_ELONGATED = 1e11


@dataclass(frozen=True)
class Spread:
    """Weighted deviations from the new means."""

    p: int
    counts: Floats  # (K,) curves
    weights: Floats  # (K,) the same, with wild curves counting less unless the scatter is completed
    smooth: Floats  # by the model's Detail: (K,) sums of squares, or (1 or K, p, p) scatter matrices
    smooth_dims: Floats  # (K,)
    rough: Floats  # (K,) sums of squares that only white noise explains
    rough_dims: Floats  # (K,)
    completed: bool  # part of the scatter is inferred for incomplete curves, and may be indefinite
    current: Covariance  # under which they were weighted
    floor: float = VARIANCE_FLOOR  # the least variance per point


class NoiseModel(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def detail(self) -> Detail: ...

    def estimate(self, spread: Spread) -> Covariance: ...

    def settled(self, covariance: Covariance) -> "NoiseModel":
        """This model with its discrete choices fixed as in `covariance`, so that EM converges."""
