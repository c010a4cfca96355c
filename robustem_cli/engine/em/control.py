"""Settings of a fit, and the steps that it reports."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.model.bounds import Bounds
from robustem_cli.engine.model.families.base import Component
from robustem_cli.engine.model.families.gaussian import Guards
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NoiseModel
from robustem_cli.engine.model.trends import Trends

# Two curves that agree may be chance or a duplicate; three are the least that make a cluster.
SMALLEST_CLUSTER = 3


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    noise: str | None = None  # a key of NOISE_MODELS; None lets the data choose
    heavy_tails: bool | None = None  # None lets the data choose
    fewest: int = 1  # clusters
    most: int | None = None
    min_size: int | None = None  # curves per cluster
    least_size: int = 1  # what `min_size` may give way to where `fewest` cannot be met with it
    tol: float = 1e-6  # largest move of a mean curve, relative to the spread of the data
    least_gain: float = 0.0  # in log-likelihood per curve, below which an iteration is the last
    max_iter: int = 1000
    seed: int = 0
    guards: Guards | None = None
    refits: int | None = 0  # on subsamples; None is as many as it takes
    component: Component | None = None  # a single one to start from, unless the curves are Gaussian
    trends: Trends | None = None  # where the coordinates are those of one curve
    serial: NoiseModel | None = None  # likewise
    random_effects: str | None = None  # a kind of RandomEffects; None lets the data choose
    bounds: Bounds | None = None  # of the means, where EM runs to its end
    starts: int | None = None  # for each K of the standard EM
    explores: bool = True  # whether the default seeks classes beyond those that were proposed

    def allowed(self, count: int) -> int:
        """The nearest number of clusters that -k allows."""
        return max(min(count, self.most or count), self.fewest)

    def beyond(self, count: int) -> int:
        """How far a number of clusters is from those that -k allows."""
        return abs(self.allowed(count) - count)


@dataclass(frozen=True)
class Step:
    """One row of the trace."""

    iteration: int
    phase: str
    n_clusters: int
    log_likelihood: float
    penalized: float
    penalty_weight: float
    noise: str
    n_curves: int


@dataclass(frozen=True)
class Evidence:
    """The best mixture seen with one number of clusters."""

    n_clusters: int
    score: float
    log_likelihood: float
    noise: str
    n_curves: int
    starts: int = 0  # of the standard EM
    starts_at_best: int = 0  # those seen to reach its likelihood; others were stopped early, or ended lower


@dataclass(frozen=True)
class Decision:
    """How the default came to its K, before -k had its say."""

    rule: str  # "bic" or "elbow"
    n_clusters: int
    candidate: str  # how the curves stray in the winner
    is_bent: bool = False  # whether the winner has y on a scale without skew
    lead: float | None = None  # the best single population's BIC, less the winner's
    failed: int | None = None  # a K with a lower BIC, whose classes did not pass the test


@dataclass(frozen=True)
class Choice:
    """What a search on the sample hands to the final EM."""

    mixture: Mixture
    evidence: tuple[Evidence, ...]
    partitions: Mapping[int, Integers] = field(default_factory=dict)  # of the sample, by K
    decision: Decision | None = None
    classes: Mixture | None = None  # whose borders all hold, if they describe the curves
    move: float = math.inf  # finite if the mixture is final: the last move of its means
    others: tuple[Mixture, ...] = ()  # converged, for other K
    natural: Mixture | None = None  # the clusters that were found, if -k had them cut or joined
    is_bent: bool = False  # whether the mixtures are those of y on another scale


@dataclass(frozen=True)
class Refit:
    """A finished search on a subsample."""

    number: int  # from 1
    most: int  # that there may be
    n_clusters: int
    agreement: float  # adjusted Rand index with the search on the whole sample


@dataclass
class Trace:
    """Numbers the steps, keeps them, and passes each to a listener."""

    listener: Callable[[Step], None] = lambda step: None
    steps: list[Step] = field(default_factory=list)
    on_refit: Callable[[Refit], None] = lambda refit: None

    def add(
        self, phase: str, mixture: Mixture, n: int, fit: tuple[float, float], weight: float = 0.0
    ) -> None:
        """`fit` is the log-likelihood and its penalised value; `weight` is λ."""
        self.extend([Step(0, phase, mixture.n_clusters, *fit, weight, mixture.family.label, n)])

    def extend(self, steps: Iterable[Step]) -> None:
        for step in steps:
            self.steps.append(replace(step, iteration=len(self.steps)))
            self.listener(self.steps[-1])


def evidence_of(mixture: Mixture, log_likelihood: float, n_curves: int) -> Evidence:
    """Scored by BIC."""
    score = penalized(mixture, log_likelihood, n_curves)
    return Evidence(mixture.n_clusters, score, log_likelihood, mixture.family.label, n_curves)


def parameter_price(n_curves: int) -> float:
    """What BIC charges for one parameter, in log-likelihood."""
    return math.log(n_curves) / 2


def penalized(mixture: Mixture, log_likelihood: float, n_curves: int) -> float:
    """BIC, on the scale of a log-likelihood."""
    return log_likelihood - mixture.n_parameters * parameter_price(n_curves)
