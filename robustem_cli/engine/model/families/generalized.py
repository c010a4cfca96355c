"""Components for counts and yes/no outcomes: a generalised linear model each, and random effects.

In cluster k, a curve has the linear predictor Xβ_k + b₀ + b₁·t, where t is x on a scale from −1 to 1, and the
random intercept and slope are normal. Counts that scatter more than that explains have their deviance divided
by φ = 1 + dispersion · ȳ, as in Efron's double Poisson.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, product
from typing import Self, cast

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.model import intercept_slope, student
from robustem_cli.engine.model.blocks import Additive, Block
from robustem_cli.engine.model.counts import CountBlock
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.base import RARE, Placement
from robustem_cli.engine.model.integrals.base import Integral, NoEffects, Profiles, bounded
from robustem_cli.engine.model.intercept_slope import LEAST_KEPT, EffectSums
from robustem_cli.engine.model.links import Link, padded_variance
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

    @cached_property
    def gram(self) -> Floats:
        """Sums of the products of 1 and t, over the longest curve if its points lie as all do."""
        values = self.trends @ self.probes.T
        return np.asarray(self.longest * (values * self.shares) @ values.T)


@dataclass(frozen=True)
class GeneralizedSums(Additive):
    score: Floats  # (K, p) of β
    information: Floats  # (K, p, p) had the random effects been seen
    effects: EffectSums
    dispersion_score: float
    dispersion_information: float

    @property
    def weights(self) -> Floats:
        return self.effects.weights


@dataclass(frozen=True)
class Generalized:
    link: Link
    layout: Layout
    coefficients: Floats  # (K, p) β
    level: float = 0.0  # standard deviation of b₀; at 0 it stays there
    dispersion: float | None = None  # None stays None
    is_robust: bool = False  # whether wild curves count less
    misfit: Floats = field(default_factory=lambda: np.ones(1))  # (1 or K,) factors on an outlier's deviance
    slope: float = 0.0  # standard deviation of b₁, which needs a level; at 0 it stays there
    correlation: float = 0.0  # of b₀ and b₁
    asked: str | None = None  # the only kind of random effects among the variants, by --random-effects

    has_exact_step = False
    freedom = student.ROBUST_FREEDOM

    @classmethod
    def of(cls, mixture: Mixture) -> Self:
        if not isinstance(mixture.family, cls):
            raise TypeError(f"{mixture.family.label} components have no link")
        return mixture.family

    @property
    def label(self) -> str:
        effects = ("", "-level", "-slope")[self.n_effects]
        return self.link.name + effects + ("" if self.dispersion is None else "-dispersed")

    @property
    def n_effects(self) -> int:
        return bool(self.level) + bool(self.slope)

    @property
    def n_parameters(self) -> float:
        return math.comb(self.n_effects + 1, 2) + (self.dispersion is not None)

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
        layout, link, means = self.layout, self.link, self._at_probes
        inflation = 1 + (self.dispersion or 0) * means @ layout.shares
        noise = inflation[:, None] * padded_variance(link, means) * link.slope(means) ** 2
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

    def evaluate(self, block: Block) -> "_Evaluation":
        return _Evaluation(cast(CountBlock, block), self)

    def integral(self, eta: Floats, profiles: Profiles) -> Integral:
        """Over the random effects, for the (K, u) predictors at the profiles' x values."""
        link, trust, q = self.link, self.trust(profiles), self.n_effects
        if q:
            return link.integral(eta, profiles, trust, self.root, self.layout.gram[:q, :q])
        means = link.mean(eta)
        return NoEffects.of((link.cumulant(eta), means, link.variance(means)), profiles, trust)

    def trust(self, profiles: Profiles) -> Floats:
        """(G,) 1 / φ."""
        return 1 / (1 + (self.dispersion or 0) * profiles.mean)

    def maximised(self, sums: GeneralizedSums, damped: bool = False) -> Self:
        """One scoring step for each parameter."""
        layout = self.layout
        score = sums.score - (self.coefficients - layout.centre) @ layout.prior
        steps = np.linalg.solve(sums.information + layout.prior, score[:, :, None])[:, :, 0]
        # Newton overshoots where the variance rises along its step. This share of it always gains.
        rises = self.link.steepening(self.coefficients @ layout.probes.T, steps @ layout.probes.T).max(1)
        rises = np.maximum(rises, np.finfo(float).eps)
        coefficients = self.coefficients + steps * (np.log1p(rises) / rises)[:, None]
        family, dispersion, share = self, self.dispersion, 1 / 2 if damped else 1
        if self.n_effects:
            # A cluster's mean effects go into its β at once. Plain EM would creep there.
            coefficients += sums.effects.shifts @ self.root.T @ self.trends
            family = self.with_effects(intercept_slope.scored(self.effects, sums.effects, share))
        if dispersion is not None and sums.dispersion_information:
            step = share * sums.dispersion_score / sums.dispersion_information
            dispersion = max(dispersion + step, LEAST_KEPT * dispersion)
        return replace(family, coefficients=coefficients, dispersion=dispersion)

    def mean_covariances(self, sums: GeneralizedSums, sizes: AnyArray) -> Floats:
        """(K, p, p) of the estimated β, had the clusters in `sums` these `sizes`."""
        scale = (sizes / np.maximum(sums.weights, 1 / 2))[:, None, None]
        information, prior, trends = sums.information * scale, self.layout.prior, self.trends
        # A step along the trends is one of the effects' mean, on which the curves have just what they reveal.
        whiten = np.linalg.inv(self.root)
        revealed = whiten.T @ intercept_slope.power(sums.effects.revealed, 1) @ whiten * scale
        unseen, seen = (
            np.linalg.inv(each + trends @ prior @ trends.T)
            for each in (revealed, trends @ information @ trends.T)
        )
        return np.asarray(
            np.linalg.inv(information + prior) + trends.T @ intercept_slope.power(unseen - seen, 1) @ trends
        )

    def take(self, clusters: Integers, means: Floats | None = None) -> Self:
        coefficients, link, layout = self.coefficients[clusters], self.link, self.layout
        if means is not None:
            # As a change of β, since the stabilised means do not hold all of it.
            before = link.stabilised(self._at_probes[clusters])
            after = before + (means - self.means[clusters]) @ layout.probes.T
            coefficients = link.predictor(link.unstabilised(after)) @ layout.fitter
        misfit = self.misfit if len(self.misfit) == 1 else self.misfit[clusters]
        return replace(self, coefficients=coefficients, misfit=misfit)

    def loosened(self) -> Self:
        family = self if self.asked else self._having(1)
        return replace(family, dispersion=0.0 if self.link.may_disperse else None)

    def variants(self) -> list[Self]:
        counts = [OWN_TRENDS[self.asked]] if self.asked else range(len(self.layout.trends) + 1)
        dispersions = [None, self.dispersion or 0.0] if self.link.may_disperse else [None]
        return [replace(self._having(count), dispersion=each) for count, each in product(counts, dispersions)]

    def look_alikes(
        self, sums: GeneralizedSums, sizes: Integers, price: float, apart: float
    ) -> Iterator[tuple[int, int]]:
        covariances, constant = self.mean_covariances(sums, sizes), self.layout.constant
        for first, second in combinations(range(len(sizes)), 2):
            difference = self.coefficients[first] - self.coefficients[second]
            precision = np.linalg.inv(covariances[first] + covariances[second])
            step = constant @ precision @ difference / (constant @ precision @ constant)
            shape = difference - step * constant
            if shape @ precision @ shape / 2 < price and abs(step) < apart * self.level:
                yield first, second

    @property
    def position(self) -> Floats:
        return np.concatenate([self.means.ravel(), self._spreads])

    @cached_property
    def _spreads(self) -> Floats:
        """Roots of the random effects' covariance and of the dispersion, which are on the scale of β."""
        return np.append(intercept_slope.power(self.effects, 1 / 2), math.sqrt(self.dispersion or 0))

    def blended(self, others: Sequence[Self], weights: Floats) -> Self:
        spreads = weights @ [each._spreads for each in others]
        root = spreads[:-1].reshape(self.effects.shape)
        return replace(
            self.with_effects(intercept_slope.allowed(intercept_slope.power(root, 2))),
            coefficients=np.tensordot(weights, [each.coefficients for each in others], 1),
            dispersion=None if self.dispersion is None else max(float(spreads[-1]), 0.0) ** 2,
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


def _expected_deviance(means: Floats) -> Floats:
    """Per Poisson point, roughly and on the high side: it rises from 0, peaks at 1.16 and falls to 1."""
    return np.minimum(np.sqrt(2.5 * means), 1 + 0.5 / np.maximum(means, 3))


class _Evaluation:
    def __init__(self, block: CountBlock, family: Generalized) -> None:
        self._block, self._family, own = block, family, block.statistics
        self._profiles, self._index = profiles, _ = block.profiles(bool(family.slope))
        self._design = block.design()
        self._eta = family.coefficients @ self._design.T
        self._trust, self._integral = family.trust(profiles), family.integral(self._eta, profiles)
        self._linear = family.coefficients @ own.moments - own.peaks
        # (K, n) twice the way from the saturated model's log-density down to the cluster's
        self._deviances = -2 * (self._each(self._trust) * self._linear + self._each(self._integral.logs))

    def log_densities(self, log_weights: Floats | float = 0.0) -> Floats:
        own, deviances = self._block.statistics, self._deviances
        if self._family.is_robust:
            deviances = np.minimum(deviances, self._wild) + self._wild * np.log(self._wildness)
        saturated = own.peaks + own.bases
        if self._family.dispersion:
            saturated = saturated + self._each(self._freedom * np.log(self._trust)) / 2
        return np.asarray(saturated - deviances / 2 + log_weights)

    def sums(self, posteriors: Floats) -> GeneralizedSums:
        family, design, trust = self._family, self._design, self._trust
        weights = posteriors / self._wildness if family.is_robust else posteriors
        pooled = self._pooled(weights)
        means, variances = self._integral.moments(pooled * trust)
        score = information = 0.0
        if family.dispersion is not None:
            slopes = self._each(self._profiles.mean * trust)  # of log φ
            expected = posteriors.sum(0) * self._each(self._freedom)
            score = float(((weights * self._point_deviances).sum(0) - expected) @ slopes)
            information = float(expected @ slopes**2)
        return GeneralizedSums(
            score=(weights * self._each(trust)) @ self._block.statistics.moments.T - means @ design,
            information=np.array([(design.T * each) @ design for each in variances]),
            effects=EffectSums.of(pooled, *self._effects),
            dispersion_score=score,
            dispersion_information=information,
        )

    def placement(self, labels: Integers) -> Placement:
        block, family, link = self._block, self._family, self._family.link
        z, deviances = self._own(labels)
        effects, eta = family.root @ z, block.at_points(self._eta, labels)
        for effect, trend in zip(effects, self._profiles.trends, strict=False):
            eta = eta + block.repeated(effect) * block.at_points(trend[None], 0 * labels)
        means = link.mean(bounded(eta))
        residuals = block.projected((block.y - means) * link.slope(means))
        coefficients = family.means[labels] + np.einsum("qn,nqp->np", effects, family.directions[labels])
        coefficients += residuals / np.maximum(block.smooth_dims, family.layout.points)[:, None]
        weights = student.downweighted(np.ones(len(block)), deviances, block.smooth_dims, family.freedom)
        return Placement(coefficients, np.array([deviances, 0 * deviances]), np.minimum(weights, 1))

    def outlier_scores(self, labels: Integers) -> Floats:
        family, (z, deviances) = self._family, self._own(labels)
        misfit = family.misfit if len(family.misfit) == 1 else family.misfit[labels]
        of_points = deviances / (misfit * _limit(self._block.smooth_dims))
        of_effects = (z**2).sum(0) / _limit(np.array([len(z) or 1.0]))
        return np.asarray(np.sqrt(np.maximum(of_points, of_effects)))

    def _own(self, labels: Integers) -> tuple[Floats, Floats]:
        """Each curve's (q, n) standardised effects, and the deviance of its points, in its own cluster."""
        curves = np.arange(len(labels))
        z = self._each(self._effects[0])[:, labels, curves]
        return z, np.maximum(self._point_deviances[labels, curves], 0)

    @cached_property
    def _effects(self) -> tuple[Floats, Floats]:
        return self._integral.effects()

    @cached_property
    def _point_deviances(self) -> Floats:
        """(K, n) over φ, expected given the random effects."""
        root = self._family.root
        gains = np.einsum("qkg,qg->kg", self._effects[0], root.T @ self._profiles.totals[: len(root)])
        return -2 * self._each(self._trust) * (self._linear + self._each(gains - self._integral.cumulants()))

    @cached_property
    def _freedom(self) -> Floats:
        return self._profiles.points * _expected_deviance(self._profiles.mean)

    @cached_property
    def _wild(self) -> Floats:
        return _WILD * _limit(self._block.smooth_dims)

    @cached_property
    def _wildness(self) -> Floats:
        return np.maximum(self._deviances / self._wild, 1)

    def _each(self, values: Floats) -> Floats:
        """From a column per profile to one per curve."""
        return values if self._index is None else values.take(self._index, -1)

    def _pooled(self, values: Floats) -> Floats:
        """From a column per curve to sums per profile."""
        if (index := self._index) is None:
            return values
        return np.array([np.bincount(index, row) for row in values])


def _limit(dims: Floats) -> Floats:
    return student.distance_quantile(RARE, dims, math.inf)
