"""Components for counts and yes/no outcomes: a generalised linear model each, and random effects.

They need only a few sums of each curve. Counts that scatter more than the effects explain have their deviance
divided by φ = 1 + dispersion · ȳ, as in Efron's double Poisson.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self, cast

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.engine.model import intercept_slope
from robustem_cli.engine.model.blocks import Additive, Block
from robustem_cli.engine.model.counts import CountBlock
from robustem_cli.engine.model.families.base import Placement
from robustem_cli.engine.model.families.linked import Linked, wild_deviances
from robustem_cli.engine.model.integrals.base import Integral, NoEffects, Profiles, bounded
from robustem_cli.engine.model.intercept_slope import LEAST_KEPT, EffectSums
from robustem_cli.engine.model.links import CanonicalLink, padded_variance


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
class Generalized(Linked):
    link: CanonicalLink
    dispersion: float | None = None  # None stays None

    @property
    def label(self) -> str:
        return self.link.name + self._effects_label + ("" if self.dispersion is None else "-dispersed")

    @property
    def n_parameters(self) -> float:
        return super().n_parameters + (self.dispersion is not None)

    def _scatter(self, means: Floats) -> Floats:
        inflation = 1 + (self.dispersion or 0) * means @ self.layout.shares
        return np.asarray(inflation[:, None] * padded_variance(self.link, means))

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
        axes = self._free_axes
        information = axes @ (sums.information + layout.prior) @ axes.T
        steps = np.linalg.solve(information, (score @ axes.T)[:, :, None])[:, :, 0] @ axes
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

    def loosened(self) -> Self:
        return replace(super().loosened(), dispersion=0.0 if self.link.may_disperse else None)

    def straying_like(self, other: Self) -> Self:
        return replace(super().straying_like(other), dispersion=other.dispersion)

    def variants(self) -> list[Self]:
        dispersions = [None, self.dispersion or 0.0] if self.link.may_disperse else [None]
        return [replace(family, dispersion=each) for family, each in product(super().variants(), dispersions)]

    @property
    def position(self) -> Floats:
        return np.append(super().position, math.sqrt(self.dispersion or 0))

    def blended(self, others: Sequence[Self], weights: Floats) -> Self:
        root = max(float(weights @ np.sqrt([each.dispersion or 0 for each in others])), 0.0)
        return replace(
            super().blended(others, weights), dispersion=None if self.dispersion is None else root**2
        )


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
        return family.placed(labels, effects, residuals, deviances, block.smooth_dims)

    def outlier_scores(self, labels: Integers) -> Floats:
        return self._family.outlier_scores(labels, *self._own(labels), self._block.smooth_dims)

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
        return wild_deviances(self._block.smooth_dims)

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
