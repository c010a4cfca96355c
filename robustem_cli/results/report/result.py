"""What a report shows. x is held as in `Axes`: a number, or seconds."""

from dataclasses import dataclass

from robustem_cli.core.array_types import Floats, Integers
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
    seed: int
    format: str
    stability: float | None  # None without refits
    n_refits: int
    consensus: bool
    notes: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Verdict:
    kind: str
    sentence: str
    advice: str


@dataclass(frozen=True)
class Basis:
    kind: str
    degree: int
    n_knots: int


@dataclass(frozen=True)
class Curve:
    id: str
    cluster: int
    probability: float
    outlier_score: float
    x: Floats
    y: Floats


@dataclass(frozen=True)
class Mean:
    number: int  # gives its colour
    x: Floats
    mean: Floats  # NaN, like the bands, where none of the cluster's curves was seen

    @property
    def label(self) -> str:
        return str(self.number)


@dataclass(frozen=True)
class Cluster(Mean):
    size: int
    variance: float
    mean_probability: float
    outliers: int
    stability: float | None
    lower: Floats  # of the band for the curves
    upper: Floats
    confidence: tuple[Floats, Floats] | None  # the band for the mean, which early results lack
    members: list[Curve]  # a sample of them


@dataclass(frozen=True)
class RivalMean(Mean):
    """It has the number, and so the colour, of the result's cluster that it resembles."""

    letter: str

    @property
    def label(self) -> str:
        return self.letter


@dataclass(frozen=True)
class Rival:
    """The next best number of clusters."""

    means: list[RivalMean]
    overlap: Integers  # (the result's K, its K) curves of the search's sample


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
    basis: Basis
    k_range: tuple[int, int | None] | None  # from -k
    clusters: list[Cluster]  # by number, so the largest come first
    uncertain: list[Curve]  # least certain first
    outlying: list[Curve]  # most outlying first
    trace: list[Iteration]
    trials: list[Trial]  # by rising K
    asked_for_refits: bool
    votes: dict[int, float]  # the share of refits by rising K, for those that got any
    verdict: Verdict | None
    rival: Rival | None

    @property
    def n_fitted(self) -> int:
        return self.summary.n_curves - self.summary.n_unused

    @property
    def k_was_fixed(self) -> bool:
        return self.k_range is not None and self.k_range[0] == self.k_range[1]
