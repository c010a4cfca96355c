"""What components with a link have in common: their linear predictors and their random effects.

In cluster k, a curve has the linear predictor Xβ_k + b₀ + b₁·t, where t is x on a scale from −1 to 1, and the
random intercept and slope are normal.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.model import intercept_slope, student
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.base import RARE, Evaluation, Placement
from robustem_cli.engine.model.links import Link
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise.random_effects import OWN_TRENDS

# Where EM starts the standard deviations, within a few steps of any that data show. Each is a factor of e in
# the rate or the odds, the slope's over the range of x.
_FIRST_LEVEL = 1.0
_FIRST_SLOPE = 0.5
# A deviance beyond this many times an outlier's counts only by its log, so one wild curve moves no mean.
_WILD = 2.0
# Keeps the covariance of the stabilised coordinates invertible, relative to its mean variance.
_RIDGE = 1e-6


@dataclass(frozen=True)
class Layout:
    """Where a fit's curves have points, and what its means may be where they have few."""

    probes: Floats  # (r, p) the design at x values that stand for all points
    shares: Floats  # (r,) of the points
    points: float  # per curve, on average
    longest: float
    trends: Floats  # (1 or 2, p) the β of 1, and of t if the basis holds a line
    centre: Floats  # (p,) of a Gaussian prior on β, which keeps a cluster of all zeros finite
    prior: Floats  # (p, p) its precision

    @cached_property
    def fitter(self) -> Floats:
        """(r, p): takes values at the probes to their least-squares coordinates."""
        roots = np.sqrt(self.shares)
        return np.asarray((np.linalg.pinv(self.probes * roots[:, None]) * roots).T)

    @property
    def constant(self) -> Floats:
        return np.asarray(self.trends[0])

    def powers(self, degree: int) -> Floats:
        """(degree + 1, p) the β of the powers of t."""
        return np.asarray((self.probes @ self.trends[1]) ** np.arange(degree + 1)[:, None] @ self.fitter)

    @cached_property
    def gram(self) -> Floats:
        """Sums of the products of 1 and t, over the longest curve if its points lie as all do."""
        values = self.trends @ self.probes.T
        return np.asarray(self.longest * (values * self.shares) @ values.T)


@dataclass(frozen=True)
class Linked(ABC):
    link: Link
    layout: Layout
    coefficients: Floats  # (K, p) β
    level: float = 0.0  # standard deviation of b₀; at 0 it stays there
    is_robust: bool = False  # whether wild curves count less
    misfit: Floats = field(default_factory=lambda: np.ones(1))  # (1 or K,) factors on an outlier's deviance
    slope: float = 0.0  # standard deviation of b₁, which needs a level; at 0 it stays there
    correlation: float = 0.0  # of b₀ and b₁
    asked: str | None = None  # the only kind of random effects among the variants, by --random-effects
    degree: int | None = None  # of the polynomials that a search has bound the predictors to

    has_exact_step = False
    freedom = student.ROBUST_FREEDOM
    least_effects: ClassVar[Floats] = intercept_slope.LEAST

    @classmethod
    def of(cls, mixture: Mixture) -> Self:
        if not isinstance(mixture.family, cls):
            raise TypeError(f"{mixture.family.label} components are not {cls.__name__}")
        return mixture.family

    @property
    @abstractmethod
    def label(self) -> str: ...

    @abstractmethod
    def evaluate(self, block: Block) -> Evaluation: ...

    @abstractmethod
    def maximised(self, sums: Any, damped: bool = False) -> Self: ...

    @abstractmethod
    def mean_covariances(self, sums: Any, sizes: AnyArray) -> Floats: ...

    @abstractmethod
    def _scatter(self, means: Floats) -> Floats:
        """The variance of a point about these (K, probes) values of the link's mean, kept off 0."""

    @property
    def _effects_label(self) -> str:
        return ("", "-level", "-slope")[self.n_effects]

    @property
    def n_effects(self) -> int:
        return bool(self.level) + bool(self.slope)

    @property
    def n_parameters(self) -> float:
        bound = 0 if self.degree is None else self.coefficients[:, self.degree + 1 :].size
        return math.comb(self.n_effects + 1, 2) - bound

    @property
    def _free_axes(self) -> Floats:
        """(r, p) along which β may move."""
        return np.eye(len(self.layout.prior)) if self.degree is None else self.layout.powers(self.degree)

    @cached_property
    def effects(self) -> Floats:
        """(q, q) the covariance of the random effects."""
        both, q = self.correlation * self.level * self.slope, self.n_effects
        return np.array([[self.level**2, both], [both, self.slope**2]])[:q, :q]

    @cached_property
    def root(self) -> Floats:
        return intercept_slope.upper_root(self.effects)

    @property
    def trends(self) -> Floats:
        """(q, p) how the random effects add to β."""
        return self.layout.trends[: self.n_effects]

    def with_effects(self, covariance: Floats) -> Self:
        level, slope = np.append(np.sqrt(covariance.diagonal()), [0, 0])[:2].tolist()
        correlation = float(covariance[0, 1]) / (level * slope) if slope else 0.0
        return replace(self, level=level, slope=slope, correlation=correlation)

    def held_to(self, kind: str) -> Self:
        if kind == "auto":
            return self
        if OWN_TRENDS[kind] > len(self.layout.trends):
            raise RobustemError(
                f"--random-effects {kind} needs a basis that holds a line. Use --random-effects intercept."
            )
        return replace(self._having(OWN_TRENDS[kind]), asked=kind)

    def _having(self, count: int) -> Self:
        level = (self.level or _FIRST_LEVEL) if count else 0.0
        if count < 2:
            return replace(self, level=level, slope=0.0, correlation=0.0)
        return replace(self, level=level, slope=self.slope or _FIRST_SLOPE)

    @cached_property
    def means(self) -> Floats:
        """On the link's stabilised scale, where the search measures distances and EM its moves."""
        return self.link.stabilised(self._at_probes) @ self.layout.fitter

    @cached_property
    def covariance(self) -> Covariance:
        layout, means = self.layout, self._at_probes
        noise = self._scatter(means) * self.link.slope(means) ** 2
        effects = (layout.probes.T * (noise * layout.shares / layout.points)[:, None]) @ layout.probes
        p, along = effects.shape[1], self.root.T @ self.directions
        white = np.full(len(means), _RIDGE * np.einsum("kjj->", effects) / (p * len(means)))
        return Covariance(p, effects + along.mT @ along, white, self.n_parameters)

    @cached_property
    def directions(self) -> Floats:
        """(K, q, p) how `means` respond to a curve's random effects."""
        means, layout = self._at_probes[:, None], self.layout
        return (
            self.link.variance(means) * self.link.slope(means) * (self.trends @ layout.probes.T)
        ) @ layout.fitter

    @cached_property
    def _at_probes(self) -> Floats:
        return self.link.mean(self.coefficients @ self.layout.probes.T)

    def take(self, clusters: Integers, means: Floats | None = None) -> Self:
        coefficients, link, layout = self.coefficients[clusters], self.link, self.layout
        if means is not None:
            # As a change of β, since the stabilised means do not hold all of it.
            before = link.stabilised(self._at_probes[clusters])
            after = before + (means - self.means[clusters]) @ layout.probes.T
            coefficients = link.predictor(link.unstabilised(after)) @ layout.fitter
        misfit = self.misfit if len(self.misfit) == 1 else self.misfit[clusters]
        return replace(self, coefficients=coefficients, misfit=misfit).bound_to(self.degree)

    def bound_to(self, degree: int | None) -> Self:
        """With the nearest polynomials for its predictors, or with free ones."""
        if degree is None:
            return replace(self, degree=None)
        powers, weighted = self.layout.powers(degree), self.layout.probes.T * np.sqrt(self.layout.shares)
        terms = self.coefficients @ weighted @ np.linalg.pinv(powers @ weighted)
        return replace(self, coefficients=terms @ powers, degree=degree)

    def loosened(self) -> Self:
        return self if self.asked else self._having(1)

    def straying_like(self, other: Self) -> Self:
        """The `other` may have another basis."""
        return replace(self, level=other.level)

    def variants(self) -> list[Self]:
        counts = [OWN_TRENDS[self.asked]] if self.asked else range(len(self.layout.trends) + 1)
        return list(map(self._having, counts))

    @property
    def position(self) -> Floats:
        return np.append(self.means, self._spreads)

    @cached_property
    def _spreads(self) -> Floats:
        """The root of the random effects' covariance, which is on the scale of β."""
        return intercept_slope.power(self.effects, 1 / 2)

    def blended(self, others: Sequence[Self], weights: Floats) -> Self:
        root = np.tensordot(weights, [each._spreads for each in others], 1)
        return replace(
            self.with_effects(intercept_slope.allowed(intercept_slope.power(root, 2), self.least_effects)),
            coefficients=np.tensordot(weights, [each.coefficients for each in others], 1),
        )

    def nudged(self, step: Floats) -> Self:
        return replace(self, coefficients=self.coefficients + step)

    def settled(self) -> Self:
        return self

    def calibrated(self, distances: Floats, dims: Floats, labels: Integers) -> Self:
        """The deviance of few events is not χ², so each cluster's median sets the scale if it is larger."""
        ratios = distances[0] / student.distance_quantile(0.5, dims[0], math.inf)
        misfit = np.ones(len(self.coefficients))
        for cluster in np.unique(labels):
            misfit[cluster] = max(1.0, np.median(ratios[labels == cluster]))
        return replace(self, misfit=misfit)

    def placed(
        self, labels: Integers, effects: Floats, residuals: Floats, deviances: Floats, points: Floats
    ) -> Placement:
        """Curves with these (q, n) `effects`, and (n, p) projected `residuals` on the stabilised scale."""
        coefficients = self.means[labels] + np.einsum("qn,nqp->np", effects, self.directions[labels])
        coefficients += residuals / np.maximum(points, self.layout.points)[:, None]
        weights = student.downweighted(np.ones(len(labels)), deviances, points, self.freedom)
        return Placement(coefficients, np.array([deviances, 0 * deviances]), np.minimum(weights, 1))

    def outlier_scores(self, labels: Integers, z: Floats, deviances: Floats, points: Floats) -> Floats:
        """From the curves' (q, n) standardised effects, and the deviance of their points."""
        misfit = self.misfit if len(self.misfit) == 1 else self.misfit[labels]
        of_effects = (z**2).sum(0) / _limit(np.array([len(z) or 1.0]))
        return np.asarray(np.sqrt(np.maximum(deviances / (misfit * _limit(points)), of_effects)))


def wild_deviances(points: Floats) -> Floats:
    return _WILD * _limit(points)


def _limit(dims: Floats) -> Floats:
    return student.distance_quantile(RARE, dims, math.inf)
