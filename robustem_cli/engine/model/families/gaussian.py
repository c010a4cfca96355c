"""Gaussian components, with a noise model and optionally Student-t tails."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.engine.model import student
from robustem_cli.engine.model.blocks import Additive, Block, SmoothSums
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.base import RARE, Placement
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NoiseModel, RandomEffects, Serial, White
from robustem_cli.engine.model.noise.base import VARIANCE_FLOOR, Spread
from robustem_cli.engine.model.student import Tails
from robustem_cli.engine.model.trends import Trends

# Where no curve of a cluster has a point, this keeps the mean in place.
_DAMPING = 1e-10
# Under heavy tails the limit for outliers is far off, so three times the typical deviation is enough.
_TIMES_TYPICAL = 3.0
# Tukey's fence, in interquartile ranges above the upper quartile.
_FENCE = 1.5


@dataclass(frozen=True)
class Guards:
    """What keeps the default method's estimates within what the data support."""

    least_variance: float  # per point: that of rounding, below which a cluster would collapse onto ties
    most_variance: float  # along any direction. Where few curves are seen, the likelihood sets no bound
    prior: Floats  # (p, p) precision of a mean about the origin, for where its curves have no points


@dataclass(frozen=True)
class GaussianSums(Additive):
    counts: Floats  # (K,) Σ τ
    weights: Floats  # (K,) Σ τ·u
    inertia: Floats  # (K,) the same, with widened curves counting less
    smooth: SmoothSums
    smooth_dims: Floats  # (K,)
    rough: Floats  # (K,)
    rough_dims: Floats  # (K,)

    def along(self, trends: Trends | None) -> "GaussianSums":
        """With no pull off the `trends`, which must hold the random effects."""
        if trends is None:
            return self
        onto, reach = trends.axes @ trends.axes.T, self.smooth.reach
        reach = onto @ reach @ onto + np.eye(len(onto)) - onto if reach.ndim else reach
        return replace(self, smooth=replace(self.smooth, pull=self.smooth.pull @ onto, reach=reach))

    def mean_shifts(self) -> Floats:
        """(K, p) from the current means to the weighted least-squares ones."""
        smooth = self.smooth
        if smooth.reach.ndim == 0:
            return smooth.pull / smooth.complete[:, None]
        diagonal = (smooth.complete + _DAMPING * self.weights)[:, None, None] * np.eye(smooth.pull.shape[1])
        return np.asarray(np.linalg.solve(smooth.reach + diagonal, smooth.pull[:, :, None])[:, :, 0])

    def spread_around(self, shifts: Floats, current: Covariance, floor: float = VARIANCE_FLOOR) -> Spread:
        """The deviations, moved from the current means to the shifted ones."""
        smooth, pull, second = self.smooth, self.smooth.pull, self.smooth.second
        if second.ndim == 1:
            moved = smooth.complete[:, None] * shifts
            if smooth.reach.ndim:
                moved += (smooth.reach @ shifts[:, :, None])[:, :, 0]
            second = second + (shifts * (moved - 2 * pull)).sum(1)
        elif len(second) == 1:
            second = second - (pull.T / self.inertia) @ pull
        else:
            second = second - pull[:, :, None] * (pull / self.inertia[:, None])[:, None]
        rough = self.rough + smooth.hidden, self.rough_dims + smooth.hidden_dims
        completed = bool(smooth.hidden.ndim)
        # Dividing by Σ τ·u speeds EM up, but would inflate at every step what no curve has seen.
        weights = self.counts if completed else self.weights
        return Spread(
            pull.shape[1], self.counts, weights, second, self.smooth_dims, *rough, completed, current, floor
        )


@dataclass(frozen=True)
class Gaussian:
    means: Floats  # (K, p)
    covariance: Covariance
    noise: NoiseModel = field(default_factory=White)  # estimates the covariance
    tails: Tails = field(default_factory=Tails)
    # (2, 1 or K) factors on the limits of the smooth and the rough distance, beyond which a curve
    # is an outlier
    misfit: Floats = field(default_factory=lambda: np.ones((2, 1)))
    guards: Guards | None = None
    trends: Trends | None = None  # that the means are bound to

    has_exact_step = True

    @classmethod
    def of(cls, mixture: Mixture) -> Self:
        if not isinstance(mixture.family, cls):
            raise TypeError(f"{mixture.family.label} components have no Gaussian noise")
        return mixture.family

    @property
    def label(self) -> str:
        """The --noise value that stands for this model."""
        return f"{self.noise.name}-t" if self.tails.n_parameters else self.noise.name

    @property
    def n_parameters(self) -> float:
        covariance, bound = self.covariance, self.covariance.p - self.trends.size if self.trends else 0
        noise = covariance.shared_parameters + covariance.own_parameters + self.tails.n_parameters
        return noise - bound * (len(self.means) - bool(self.trends and self.trends.is_fitted))

    @property
    def coefficients(self) -> Floats:
        return self.means

    @property
    def freedom(self) -> float:
        return self.tails.smooth

    def evaluate(self, block: Block) -> "_Evaluation":
        return _Evaluation(block, self)

    def maximised(self, sums: GaussianSums, damped: bool = False) -> Self:
        shifts = self._with_prior(sums).along(self.trends).mean_shifts()
        floor = self.guards.least_variance if self.guards else VARIANCE_FLOOR
        spread = sums.along(self.trends).spread_around(shifts, self.covariance, floor)
        covariance = self.noise.estimate(spread)
        # Own trends are held by few parameters, and may fan out beyond all that was seen of them.
        if self.guards and spread.completed and not isinstance(self.noise, RandomEffects | Serial):
            covariance = covariance.capped(self.guards.most_variance)
        if damped and spread.completed and not covariance.is_common:
            # On incomplete curves, a small cluster can cycle. Half the step has the same fixed points.
            covariance = self.covariance.halfway_to(covariance)
        return replace(self, means=self.means + shifts, covariance=covariance)

    def _with_prior(self, sums: GaussianSums) -> GaussianSums:
        """The sums with the prior as one more observation, where any curve is incomplete."""
        smooth = sums.smooth
        if self.guards is None or not smooth.reach.ndim:
            return sums
        reach = self.covariance.matrices @ self.guards.prior
        pull = smooth.pull - (reach @ self.means[:, :, None])[:, :, 0]
        return replace(sums, smooth=replace(smooth, pull=pull, reach=smooth.reach + reach))

    def mean_covariances(self, sums: GaussianSums, sizes: AnyArray) -> Floats:
        """(K, p, p) of the estimated means, had the clusters in `sums` these `sizes`."""
        p, smooth, counts = self.covariance.p, sums.smooth, sums.counts[:, None, None]
        reach = smooth.complete[:, None, None] * np.eye(p) + smooth.reach
        # A cluster without a curve in the sums is taken to have complete ones.
        reach = np.where(counts < 1 / 2, np.eye(p), reach / np.maximum(counts, 1 / 2)) * sizes[:, None, None]
        reach += self.covariance.matrices @ self.guards.prior if self.guards else _DAMPING * np.eye(p)
        axes = self.trends.axes if self.trends else np.eye(p)
        within = np.linalg.solve(axes.T @ reach @ axes, axes.T @ self.covariance.matrices @ axes)
        found = axes @ within @ axes.T
        if self.trends and self.trends.is_fitted:
            # The curve that the means share is known from all clusters together.
            off = np.eye(p) - axes @ axes.T
            found += off @ np.linalg.solve(reach.sum(0), self.covariance.matrices.mean(0)) @ off
        # The information of a multivariate t about its centre is (ν + p) / (ν + p + 2) times the
        # Gaussian one.
        return np.asarray(found * (1 + 2 / (self.tails.smooth + p)))

    def take(self, clusters: Integers, means: Floats | None = None) -> Self:
        means = (
            self.means[clusters] if means is None else self.trends.nearest(means) if self.trends else means
        )
        misfit = self.misfit if self.misfit.shape[1] == 1 else self.misfit[:, clusters]
        return replace(self, means=means, covariance=self.covariance.take(clusters), misfit=misfit)

    @property
    def position(self) -> Floats:
        covariance = self.covariance
        # The covariance in about the units of the means.
        spreads = np.sqrt(np.einsum("kjj->kj", covariance.matrices))
        spreads = np.broadcast_to(spreads, self.means.shape)
        return np.concatenate([self.means.ravel(), spreads.ravel()])

    def blended(self, others: Sequence[Self], weights: Floats) -> Self:
        means = np.tensordot(weights, [each.means for each in others], 1)
        covariance = self.covariance.blended([each.covariance for each in others], weights)
        return replace(self, means=means, covariance=covariance)

    def nudged(self, step: Floats) -> Self:
        return replace(self, means=self.means + step)

    def settled(self) -> Self:
        noise = self.noise.settled(self.covariance)
        return self if noise is self.noise else replace(self, noise=noise)

    def calibrated(self, distances: Floats, dims: Floats, labels: Integers) -> Self:
        """Real curves stray farther than the noise predicts. An outlier should stand out from those."""
        misfit = np.ones((2, len(self.means) if self.guards else 1))
        for part, freedom in enumerate((self.tails.smooth, self.tails.rough)):
            if not (seen := dims[part] > 0).any():
                continue
            own, counts = distances[part, seen], dims[part, seen]
            misfit[part] = max(1.0, np.median(own / student.distance_quantile(0.5, counts, freedom)))
            logs = np.log(np.maximum(own / _outlier_limit(counts, freedom), np.finfo(float).eps))
            for cluster in np.unique(labels[seen]) if self.guards else ():
                low, high = np.quantile(logs[labels[seen] == cluster], [0.25, 0.75])
                # Distances near 0, as of tied values, would stretch the range without limit.
                fence = np.exp(high + _FENCE * min(high - low, 1))
                misfit[part, cluster] = max(misfit[part, cluster], fence)
        return replace(self, misfit=misfit)


def with_noise(mixture: Mixture, **changes: Any) -> Mixture:
    """The same Gaussian mixture with another `noise` model or other `tails`."""
    return replace(mixture, family=replace(Gaussian.of(mixture), **changes))


class _Evaluation:
    def __init__(self, block: Block, family: Gaussian) -> None:
        self._block, self._family, self._tails = block, family, family.tails
        self._comparison = block.compare(family.means, family.covariance)
        self._smooth, self._widening = self._comparison.distances, None
        if family.tails.coupling:
            self._widening = family.tails.widening(block.rough, block.rough_dims)
            self._smooth = self._smooth / self._widening
        self._rough = block.rough * (1 / family.covariance.white_levels)

    def log_densities(self, log_weights: Floats | float = 0.0) -> Floats:
        block, tails = self._block, self._tails
        log_white = np.log(self._family.covariance.white_levels)
        # Small arrays are added up first: each operation on a (K, n) one counts.
        constants = log_weights - self._comparison.log_determinants / 2 - block.rough_dims / 2 * log_white
        constants = constants - (block.smooth_dims + block.rough_dims) * block.log_scale
        if tails.n_parameters:
            densities = student.log_density(self._smooth, block.smooth_dims, tails.smooth, constants)
            rough = student.log_density(self._rough, block.rough_dims, tails.rough)
            if self._widening is not None:
                rough -= block.smooth_dims / 2 * np.log(self._widening)
            densities += rough
            return densities
        dims = block.smooth_dims + block.rough_dims
        return student.log_density(self._smooth + self._rough, dims, tails.smooth, constants)

    def sums(self, posteriors: Floats) -> GaussianSums:
        block, tails = self._block, self._tails
        weights = student.downweighted(posteriors, self._smooth, block.smooth_dims, tails.smooth)
        rough = student.downweighted(posteriors, self._rough, block.rough_dims, tails.rough)
        counts = posteriors.sum(1)
        totals = counts if weights is posteriors else weights.sum(1)
        dims = _count_dims(weights, totals, block.smooth_dims)
        if self._widening is not None:
            weights = weights / self._widening
        return GaussianSums(
            counts=counts,
            weights=totals,
            inertia=totals if self._widening is None else weights.sum(1),
            smooth=self._comparison.sums(posteriors, weights, self._family.noise.detail),
            smooth_dims=dims,
            rough=rough @ block.rough,
            rough_dims=_count_dims(rough, counts if rough is posteriors else rough.sum(1), block.rough_dims),
        )

    def placement(self, labels: Integers) -> Placement:
        block, distances = self._block, self._own_distances(labels)
        narrowing = np.ones(len(block)) if self._widening is None else 1 / self._widening
        weights = student.downweighted(narrowing, distances[0], block.smooth_dims, self._tails.smooth)
        return Placement(self._comparison.coefficients(labels), distances, weights)

    def outlier_scores(self, labels: Integers) -> Floats:
        misfit = self._family.misfit
        smooth, rough = self._own_distances(labels) / (
            misfit if misfit.shape[1] == 1 else misfit.take(labels, 1)
        )
        squares = np.maximum(
            smooth / _outlier_limit(self._block.smooth_dims, self._tails.smooth),
            rough / _outlier_limit(self._block.rough_dims, self._tails.rough),
        )
        return np.asarray(np.sqrt(squares))

    def _own_distances(self, labels: Integers) -> Floats:
        cells = labels * len(labels) + np.arange(len(labels))
        return np.array(
            [each.take(cells) if len(each) > 1 else each[0] for each in (self._smooth, self._rough)]
        )


def _count_dims(weights: Floats, totals: Floats, dims: Floats) -> Floats:
    return totals * dims if len(dims) == 1 else weights @ dims


def _outlier_limit(dims: Floats, freedom: float) -> Floats:
    gaussian, fitted = (student.distance_quantile(RARE, dims, each) for each in (np.inf, freedom))
    return np.maximum(gaussian, np.minimum(fitted, _TIMES_TYPICAL**2 * dims))
