"""What a report shows. x is held as in `Axes`: a number, or seconds."""

from dataclasses import dataclass, field

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.curves import Axes
from robustem_cli.core.methods import METHODS, Method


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
    match: str  # the one used, so never "auto"
    family: str
    transform: str
    normalize: str
    seed: int
    format: str
    stability: float | None  # None without refits
    n_refits: int
    consensus: bool
    mean_degree: int | None  # if the default bound the means to polynomials
    is_summary: bool
    asked_effects: str  # the option --random-effects
    starts: int | None
    notes: list[str]
    warnings: list[str]
    variance_explained: float | None  # since 0.4.0, like the next two
    cut: str | None
    stretch: bool


@dataclass(frozen=True)
class Verdict:
    kind: str
    sentence: str
    advice: str


@dataclass(frozen=True)
class Decision:
    rule: str
    candidate: str
    is_bent: bool
    reason: str


@dataclass(frozen=True)
class Basis:
    kind: str
    degree: int
    n_knots: int


@dataclass(frozen=True)
class Fourier:
    harmonics: int
    period: float


@dataclass(frozen=True)
class Candidate:
    """One of the matches that --match auto tried."""

    match: str
    n_clusters: int
    stability: float | None  # None without refits
    support: float


@dataclass(frozen=True)
class Comparison:
    reason: str
    candidates: list[Candidate]


@dataclass(frozen=True)
class Curve:
    """Its points in one channel, which may be none."""

    id: str
    cluster: int
    probability: float
    outlier_score: float
    x: Floats
    y: Floats
    shift: float = 0.0  # in the units of x as it is held


@dataclass(frozen=True)
class Mean:
    number: int  # gives its colour
    x: Floats
    mean: Floats  # NaN, like the bands, where none of the cluster's curves was seen

    @property
    def label(self) -> str:
        return str(self.number)

    def at(self, x: Floats) -> Floats:
        """Straight across the stretches without support."""
        seen = ~np.isnan(self.mean)
        return np.asarray(np.interp(x, self.x[seen], self.mean[seen]))

    @property
    def is_seen(self) -> bool:
        """All curves of a cluster may lack a channel."""
        return not np.isnan(self.mean).all()


@dataclass(frozen=True)
class Cluster(Mean):
    """As one channel shows it."""

    size: int
    variance: float | None  # None with several channels
    mean_probability: float
    outliers: int
    stability: float | None
    group: int | None  # None without refits, and in results of earlier releases
    lower: Floats  # of the band for the curves
    upper: Floats
    confidence: tuple[Floats, Floats] | None  # the band for the mean, which early results lack
    observed: Floats | None  # the curves' average, which they lack too
    members: list[Curve]  # a sample of them
    typical: list[Curve]  # most typical first; only with --match pattern

    @property
    def has_band(self) -> bool:
        """Yes/no curves without levels of their own all have the mean's probability."""
        return not np.allclose(self.lower, self.upper, rtol=1e-9, atol=0, equal_nan=True)

    @property
    def name(self) -> str:
        return f"Cluster {self.number}, n = {self.size:,}"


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

    letters: list[str]
    overlap: Integers  # (the result's K, its K) curves of the search's sample


@dataclass(frozen=True)
class Channel:
    """Every channel lists the same clusters and the same doubtful curves, in the same order."""

    axes: Axes  # its name is that of y
    basis: Basis | Fourier
    separation: float | None  # None for the only one, like the variance
    variance: float | None
    clusters: list[Cluster]  # by number, so the largest come first
    rival_means: list[RivalMean]
    uncertain: list[Curve]  # least certain first
    outlying: list[Curve]  # most outlying first

    @property
    def x(self) -> Floats:
        return self.clusters[0].x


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
class Criteria:
    """Of the fit with one number of clusters, under the names of the table `selection`."""

    n_clusters: int
    n_curves: int
    log_likelihood: float
    n_parameters: float
    bic: float
    aic: float
    icl: float
    relative_entropy: float
    smallest_share: float
    sabic: float | None = None  # since 0.4.0
    starts: str = ""  # "7/30" reached this likelihood


@dataclass(frozen=True)
class Neighbour:
    """The fit with another number of clusters, the largest first."""

    means: list[RivalMean]
    sizes: list[int]


@dataclass(frozen=True)
class Coefficient:
    cluster: int
    term: str
    value: float
    se: float


@dataclass(frozen=True)
class Covariate:
    term: str
    value: float
    se: float  # may be NaN
    means_at: float


@dataclass(frozen=True)
class Survival:
    """Of one cluster, under the names of its table."""

    x: Floats
    survival: Floats
    lower: Floats
    upper: Floats
    observed: Floats


@dataclass(frozen=True)
class Law:
    """Of a model of single points."""

    floor: float | None
    ceiling: float | None
    parameters: dict[str, float]


@dataclass(frozen=True)
class Effects:
    kind: str  # "intercept", "slope" or "all"
    terms: list[str]  # none if they are too many to read
    covariances: Floats  # (1 or K, terms, terms)
    noise: Floats | None  # (1 or K,) variances; counts and yes/no outcomes have none
    origin: float = 0.0  # of a numeric x, where the intercept is


@dataclass(frozen=True)
class Calendar:
    period: str  # of --cut
    starts: AnyArray  # distinct dates
    counts: Integers  # (dates, K) curves


@dataclass(frozen=True)
class Result:
    summary: Summary
    channels: list[Channel]  # by falling separation
    k_range: tuple[int, int | None] | None  # from -k
    trace: list[Iteration]
    trials: list[Trial]  # by rising K
    asked_for_refits: bool
    votes: dict[int, float]  # the share of refits by rising K, for those that got any
    verdict: Verdict | None
    rival: Rival | None
    comparison: Comparison | None
    effects: Effects | None
    criteria: list[Criteria]  # by rising K, like the neighbours
    neighbours: list[Neighbour]
    coefficients: list[Coefficient]  # if they are few, and have standard errors
    decision: Decision | None  # of the default, since 0.4.0
    calendar: Calendar | None
    law: Law | None = None
    event: tuple[str, ...] = ()  # the names of its time and its status
    polynomials: list[Coefficient] = field(default_factory=list)
    covariates: list[Covariate] = field(default_factory=list)
    survival: list[Survival] = field(default_factory=list)  # by cluster
    classification: Floats | None = None  # (K, K + 2) with each cluster's proportion and its error
    remaining: Floats | None = None  # (K, len(x)) of the first channel

    @property
    def has_link(self) -> bool:
        return self.law is not None or self.summary.family != "gaussian"

    @property
    def clusters(self) -> list[Cluster]:
        """For what is the same in all channels."""
        return self.channels[0].clusters

    @property
    def n_fitted(self) -> int:
        return self.summary.n_curves - self.summary.n_unused

    @property
    def by_nearest_mean(self) -> bool:
        return self.trace[-1].phase == "nearest"

    @property
    def method(self) -> Method:
        return METHODS.get(self.summary.method, Method())

    @property
    def k_was_fixed(self) -> bool:
        return self.k_range is not None and self.k_range[0] == self.k_range[1]

    @property
    def is_bound_to_one(self) -> bool:
        return self.k_range == (1, 1)

    @property
    def has_own_trends(self) -> bool:
        """Whether it is a growth mixture, whose curves have a level and perhaps a slope of their own."""
        return self.effects is not None and self.effects.kind != "all"

    @property
    def is_grown(self) -> bool:
        """Whether the default's growth mixtures gave the result."""
        is_growth = self.has_own_trends or self.summary.asked_effects != "auto"
        return self.method.adapts and not self.has_link and is_growth and not self.summary.is_summary

    @property
    def chose_by_bic(self) -> bool:
        if self.decision:
            return self.decision.rule != "elbow"
        return self.is_grown or self.method.needs_clusters

    @property
    def n_searched(self) -> int:
        return max(trial.n_curves for trial in self.trials)

    @property
    def groups(self) -> list[list[int]]:
        """The numbers of the clusters that no gap separates. Empty if the borders were not judged."""
        known = dict.fromkeys(each.group for each in self.clusters if each.group)
        return [[each.number for each in self.clusters if each.group == group] for group in known]
