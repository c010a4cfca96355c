"""What a report shows. x is held as in `Axes`: a number, or seconds."""

from dataclasses import dataclass

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Axes


@dataclass(frozen=True)
class Summary:
    """The fields of summary.json and of its options that a report uses, under their names there."""

    version: str
    input: str
    command: str
    n_curves: int
    n_unused: int
    n_outliers: int
    noise: str
    converged: bool
    iterations: int
    log_likelihood: float
    bic: float
    icl: float
    relative_entropy: float
    method: str
    transform: str
    normalize: str
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Curve:
    id: str
    cluster: int
    probability: float
    outlier_score: float
    x: Floats
    y: Floats


@dataclass(frozen=True)
class Cluster:
    number: int
    size: int
    proportion: float
    variance: float
    mean_probability: float
    outliers: int
    x: Floats
    mean: Floats  # NaN, like the band, where none of the cluster's curves was seen
    lower: Floats
    upper: Floats
    members: list[Curve]  # a sample of them


@dataclass(frozen=True)
class Iteration:
    iteration: int
    phase: str
    n_clusters: int
    log_likelihood: float
    n_curves: int


@dataclass(frozen=True)
class Trial:
    """The best fit that was seen with one number of clusters."""

    n_clusters: int
    score: float
    log_likelihood: float
    noise: str
    n_curves: int


@dataclass(frozen=True)
class Result:
    summary: Summary
    axes: Axes
    k_was_bounded: bool
    clusters: list[Cluster]  # by number, so the largest come first
    uncertain: list[Curve]  # least certain first
    outlying: list[Curve]  # most outlying first
    trace: list[Iteration]
    trials: list[Trial]  # by rising K
