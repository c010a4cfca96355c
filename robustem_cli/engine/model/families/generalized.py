"""Components for counts and yes/no outcomes: a generalised linear model each, and a level per curve.

In cluster k, a curve has the linear predictor Xβ_k + b, with b ~ N(0, level²). Counts that scatter more than
that explains have their deviance divided by φ = 1 + dispersion · ȳ, as in Efron's double Poisson.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations, product
from typing import Self, cast

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.engine.model import student
from robustem_cli.engine.model.blocks import Additive, Block
from robustem_cli.engine.model.counts import CountBlock
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.base import RARE, Placement
from robustem_cli.engine.model.links import Link, bounded, padded_variance
from robustem_cli.engine.model.mixture import Mixture

# Bounds on the level's standard deviation. From the lower it can still grow; at the upper, nearly every
# curve of yes/no outcomes is constant, and the likelihood may rise without end.
LEAST_LEVEL = 0.05
MOST_LEVEL = 6.0
# Scoring may overshoot, so one step lowers a variance at most to this share.
_LEAST_KEPT = 0.1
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
    centre: Floats  # (p,) of a Gaussian prior on β, which keeps a cluster of all zeros finite
    prior: Floats  # (p, p) its precision

    @cached_property
    def fitter(self) -> Floats:
        """(r, p): takes values at the probes to their least-squares coordinates."""
        roots = np.sqrt(self.shares)
        return np.asarray((np.linalg.pinv(self.probes * roots[:, None]) * roots).T)

    @cached_property
    def constant(self) -> Floats:
        return np.asarray(self.fitter.sum(0))


@dataclass(frozen=True)
class GeneralizedSums(Additive):
    score: Floats  # (K, p) of β
    information: Floats  # (K, p, p) had the levels been seen
    weights: Floats  # (K,)
    levels: Floats  # (K,) Σ E b
    level_squares: float  # Σ E b²
    level_information: Floats  # (K,) Σ s², where s is the share of the level's variance that a curve reveals
    dispersion_score: float
    dispersion_information: float


@dataclass(frozen=True)
class Generalized:
    link: Link
    layout: Layout
    coefficients: Floats  # (K, p) β
    level: float = 0.0  # standard deviation of b; at 0 it stays there
    dispersion: float | None = None  # None stays None
    is_robust: bool = False  # whether wild curves count less
    misfit: Floats = field(default_factory=lambda: np.ones(1))  # (1 or K,) factors on an outlier's deviance

    has_exact_step = False
    freedom = student.ROBUST_FREEDOM

    @classmethod
    def of(cls, mixture: Mixture) -> Self:
        if not isinstance(mixture.family, cls):
            raise TypeError(f"{mixture.family.label} components have no link")
        return mixture.family

    @property
    def label(self) -> str:
        return self.link.name + "-level" * bool(self.level) + "-dispersed" * (self.dispersion is not None)

    @property
    def n_parameters(self) -> float:
        return bool(self.level) + (self.dispersion is not None)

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
        p, along = effects.shape[1], self.level * self.level_directions
        white = np.full(len(means), _RIDGE * np.einsum("kjj->", effects) / (p * len(means)))
        return Covariance(p, effects + along[:, :, None] * along[:, None], white, self.n_parameters)

    @cached_property
    def level_directions(self) -> Floats:
        """(K, p) how `means` respond to a curve's level."""
        means = self._at_probes
        return (self.link.variance(means) * self.link.slope(means)) @ self.layout.fitter

    @cached_property
    def _at_probes(self) -> Floats:
        return self.link.mean(self.coefficients @ self.layout.probes.T)

    def evaluate(self, block: Block) -> "_Evaluation":
        return _Evaluation(cast(CountBlock, block), self)

    def maximised(self, sums: GeneralizedSums, damped: bool = False) -> Self:
        """One scoring step for each parameter."""
        layout = self.layout
        score = sums.score - (self.coefficients - layout.centre) @ layout.prior
        steps = np.linalg.solve(sums.information + layout.prior, score[:, :, None])[:, :, 0]
        # Newton overshoots where the variance rises along its step. This share of it always gains.
        rises = self.link.steepening(self.coefficients @ layout.probes.T, steps @ layout.probes.T).max(1)
        rises = np.maximum(rises, np.finfo(float).eps)
        coefficients = self.coefficients + steps * (np.log1p(rises) / rises)[:, None]
        level, dispersion, share = self.level, self.dispersion, 1 / 2 if damped else 1
        if level:
            # A cluster's mean level goes into its β at once. Plain EM would creep there.
            shifts = sums.levels / np.maximum(sums.weights, 1)
            coefficients += np.outer(shifts, layout.constant)
            excess = sums.level_squares - shifts @ sums.levels - level**2 * sums.weights.sum()
            step = share * excess / max(sums.level_information.sum(), np.finfo(float).eps)
            variance = min(max(level**2 + step, _LEAST_KEPT * level**2), (level + 1) ** 2)
            level = min(max(math.sqrt(variance), LEAST_LEVEL), MOST_LEVEL)
        if dispersion is not None and sums.dispersion_information:
            step = share * sums.dispersion_score / sums.dispersion_information
            dispersion = max(dispersion + step, _LEAST_KEPT * dispersion)
        return replace(self, coefficients=coefficients, level=level, dispersion=dispersion)

    def mean_covariances(self, sums: GeneralizedSums, sizes: AnyArray) -> Floats:
        """(K, p, p) of the estimated β, had the clusters in `sums` these `sizes`."""
        scale = (sizes / np.maximum(sums.weights, 1 / 2))[:, None, None]
        given_levels = np.linalg.inv(sums.information * scale + self.layout.prior)
        constant = self.layout.constant
        return np.asarray(given_levels + np.outer(constant, constant) * self.level**2 / sizes[:, None, None])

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
        # A level of 1 is a factor of e in the rate or the odds: within a few steps of any that data show.
        return replace(self, level=self.level or 1.0, dispersion=0.0 if self.link.may_disperse else None)

    def variants(self) -> list[Self]:
        each = product((0.0, self.level), dict.fromkeys((None, self.dispersion)))
        return [replace(self, level=level, dispersion=dispersion) for level, dispersion in each]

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
        return self.means.ravel()

    def blended(self, others: Sequence[Self], weights: Floats) -> Self:
        return replace(self, coefficients=np.tensordot(weights, [each.coefficients for each in others], 1))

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
        self._profiles, self._index = profiles, _ = block.profiles()
        self._design = block.design()
        self._eta = family.coefficients @ self._design.T
        self._trust = 1 / (1 + (family.dispersion or 0) * profiles.totals / profiles.points)  # (G,) 1 / φ
        self._nodes = nodes = family.link.nodes(
            self._eta, profiles, self._trust, family.level, family.layout.longest
        )
        self._gains = nodes.levels * profiles.totals - nodes.cumulants
        joint = nodes.log_weights + self._trust * self._gains
        peaks = joint.max(0)
        self._chances = np.exp(joint - peaks)  # (Q, K, G) of each node, given the curve and its cluster
        totals = self._chances.sum(0)
        self._chances /= totals
        self._linear = family.coefficients @ own.moments - own.peaks
        # (K, n) twice the way from the saturated model's log-density down to the cluster's
        self._deviances = -2 * (self._each(self._trust) * self._linear + self._each(peaks + np.log(totals)))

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
        means, variances = self._nodes.moments(self._chances * (pooled * trust))
        levels, squares = self._levels
        revealed = 1 - (squares - levels**2) / (family.level or 1) ** 2
        score = information = 0.0
        if family.dispersion is not None:
            slopes = self._each(self._profiles.totals / self._profiles.points * trust)  # of log φ
            expected = posteriors.sum(0) * self._each(self._freedom)
            score = float(((weights * self._point_deviances).sum(0) - expected) @ slopes)
            information = float(expected @ slopes**2)
        return GeneralizedSums(
            score=(weights * self._each(trust)) @ self._block.statistics.moments.T - means @ design,
            information=np.array([(design.T * each) @ design for each in variances]),
            weights=pooled.sum(1),
            levels=(pooled * levels).sum(1),
            level_squares=float(np.vdot(pooled, squares)),
            level_information=(pooled * revealed**2).sum(1),
            dispersion_score=score,
            dispersion_information=information,
        )

    def placement(self, labels: Integers) -> Placement:
        block, family, link = self._block, self._family, self._family.link
        levels, deviances = self._own(labels)
        means = link.mean(bounded(block.at_points(self._eta, labels) + block.repeated(levels)))
        residuals = block.projected((block.y - means) * link.slope(means))
        coefficients = family.means[labels] + levels[:, None] * family.level_directions[labels]
        coefficients += residuals / np.maximum(block.smooth_dims, family.layout.points)[:, None]
        weights = student.downweighted(np.ones(len(block)), deviances, block.smooth_dims, family.freedom)
        return Placement(coefficients, np.array([deviances, 0 * deviances]), np.minimum(weights, 1))

    def outlier_scores(self, labels: Integers) -> Floats:
        family, (levels, deviances) = self._family, self._own(labels)
        misfit = family.misfit if len(family.misfit) == 1 else family.misfit[labels]
        of_points = deviances / (misfit * _limit(self._block.smooth_dims))
        of_level = (levels / (family.level or 1)) ** 2 / _limit(np.ones(1))
        return np.asarray(np.sqrt(np.maximum(of_points, of_level)))

    def _own(self, labels: Integers) -> tuple[Floats, Floats]:
        """Each curve's expected level, and the deviance of its points, in its own cluster."""
        cells = labels, np.arange(len(labels))
        return self._each(self._levels[0])[cells], np.maximum(self._point_deviances[cells], 0)

    @cached_property
    def _levels(self) -> tuple[Floats, Floats]:
        """(K, G) E b and E b²."""
        weighted = self._chances * self._nodes.levels
        return weighted.sum(0), (weighted * self._nodes.levels).sum(0)

    @cached_property
    def _point_deviances(self) -> Floats:
        """(K, n) over φ, expected given the level."""
        return (
            -2 * self._each(self._trust) * (self._linear + self._each((self._chances * self._gains).sum(0)))
        )

    @cached_property
    def _freedom(self) -> Floats:
        return self._profiles.points * _expected_deviance(self._profiles.totals / self._profiles.points)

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
