"""Components whose likelihood is a product of parts: any law of the points, and perhaps a time to an event.

Covariates add to the linear predictor with effects γ that all clusters share, as they do the law's parameter.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.engine.model import intercept_slope
from robustem_cli.engine.model.blocks import NOTHING, Additive, Block
from robustem_cli.engine.model.families.base import Placement
from robustem_cli.engine.model.families.linked import Linked, wild_deviances
from robustem_cli.engine.model.hazards import Hazards
from robustem_cli.engine.model.integrals.pointwise import PointIntegral, shortening
from robustem_cli.engine.model.intercept_slope import EffectSums
from robustem_cli.engine.model.laws.base import Law
from robustem_cli.engine.model.point_block import PointBlock

# The step that gives the curvature in the law's parameter. Long, as a dispersion near 0 has few digits.
_DIFFERENCE = 0.05
# Below this parameter a law has all but lost it, so that its further fall is no move.
_VANISHED = -6.0


@dataclass(frozen=True)
class PointSums(Additive):
    score: Floats  # (K, p + c) of β and γ
    information: Floats  # (K, p + c, p + c) with the random effects integrated out
    effects: EffectSums
    parameter_score: Floats  # (K,)
    parameter_information: float
    events: Floats  # see Hazards


@dataclass(frozen=True, kw_only=True)
class Pointwise(Linked):
    law: Law
    common: Floats  # (c,) γ
    hazards: Hazards | None = None

    # Far below any noise, so that a maximum at a correlation of ±1 is reached to 0.001.
    least_effects = np.array([1e-4, 1e-4])

    @property
    def label(self) -> str:
        return self.law.name + self._effects_label

    @property
    def n_parameters(self) -> float:
        events = self.hazards.parameters.size if self.hazards else 0
        return super().n_parameters + bool(self.law.parameter_name) + len(self.common) + events

    def _scatter(self, means: Floats) -> Floats:
        return self.law.scatter(self.coefficients @ self.layout.probes.T)

    def evaluate(self, block: Block) -> "_Evaluation":
        return _Evaluation(cast(PointBlock, block), self)

    def integral(self, block: PointBlock) -> PointIntegral:
        regressors, p = block.regressors(), self.coefficients.shape[1]
        eta = self.coefficients @ regressors[:p] + self.common @ regressors[p:]
        loads = self.root.T @ self.trends @ regressors[:p]
        return PointIntegral(self.law, block, eta, loads, np.abs(self.root).sum(0))

    def maximised(self, sums: PointSums, damped: bool = False) -> Self:
        """One scoring step for β and γ together, and one for each other part."""
        family, share, (steps, common) = self, 1 / 2 if damped else 1, self._steps(sums)
        if self.n_effects:
            family = self.with_effects(
                intercept_slope.scored(self.effects, sums.effects, share, self.least_effects)
            )
        # No step is longer than 1, which also holds where the likelihood is not concave.
        score = float(sums.parameter_score.sum())
        step = score / max(sums.parameter_information, abs(score), np.finfo(float).tiny)
        return replace(
            family,
            coefficients=self.coefficients + steps,
            common=self.common + common,
            law=self.law.at(self.law.parameter + step),
            hazards=self.hazards and self.hazards.maximised(sums.events),
        )

    def _steps(self, sums: PointSums) -> tuple[Floats, Floats]:
        """Of β and of γ, which is solved for first, by its Schur complement."""
        layout, axes, p = self.layout, self._free_axes, self.coefficients.shape[1]
        score = (sums.score[:, :p] - (self.coefficients - layout.centre) @ layout.prior) @ axes.T
        own, across = (
            axes @ (sums.information[:, :p, :p] + layout.prior) @ axes.T,
            axes @ sums.information[:, :p, p:],
        )
        solved = np.linalg.solve(own, np.dstack([score[:, :, None], across]))
        absorbed, prior = (across.mT @ solved).sum(0), layout.constant @ layout.prior @ layout.constant
        common = np.linalg.solve(
            sums.information[:, p:, p:].sum(0) - absorbed[:, 1:] + prior * np.eye(len(self.common)),
            sums.score[:, p:].sum(0) - absorbed[:, 0] - prior * self.common,
        )
        if not self.law.is_quadratic:
            common *= shortening(np.abs(common).sum())
        steps = (solved[:, :, 0] - solved[:, :, 1:] @ common) @ axes
        if not self.law.is_quadratic:
            steps *= shortening(np.abs(steps @ layout.probes.T).max(1, keepdims=True))
        return steps, common

    def mean_covariances(self, sums: PointSums, sizes: AnyArray) -> Floats:
        """(K, p, p) of the estimated β, had γ been known and the clusters in `sums` these `sizes`."""
        p, scale = self.coefficients.shape[1], sizes / np.maximum(sums.effects.weights, 1 / 2)
        return np.asarray(
            np.linalg.inv(sums.information[:, :p, :p] * scale[:, None, None] + self.layout.prior)
        )

    def take(self, clusters: Integers, means: Floats | None = None) -> Self:
        hazards = self.hazards and self.hazards.at(self.hazards.parameters[clusters])
        return replace(super().take(clusters, means), hazards=hazards)

    def straying_like(self, other: Self) -> Self:
        return replace(super().straying_like(other), law=other.law, common=other.common)

    @property
    def position(self) -> Floats:
        events = self.hazards.position if self.hazards else np.zeros(0)
        return np.hstack([super().position, self.common, np.logaddexp(self.law.parameter, _VANISHED), events])

    def blended(self, others: Sequence[Self], weights: Floats) -> Self:
        hazards = [each.hazards.parameters for each in others if each.hazards]
        return replace(
            super().blended(others, weights),
            common=weights @ np.array([each.common for each in others]),
            law=self.law.at(float(weights @ [each.law.parameter for each in others])),
            hazards=self.hazards and self.hazards.at(np.tensordot(weights, hazards, 1)),
        )


class _Evaluation:
    def __init__(self, block: PointBlock, family: Pointwise) -> None:
        self._block, self._family, self._integral = block, family, family.integral(block)

    def log_densities(self, log_weights: Floats | float = 0.0) -> Floats:
        block, family, logs = self._block, self._family, self._integral.logs + log_weights
        if family.is_robust:
            logs += self._wild * (self._wildness - 1 - np.log(self._wildness)) / 2
        if block.is_logged:
            logs -= block.per_curve(block.y * family.law.has_density(block.y))
        if family.hazards and block.events:
            logs += family.hazards.log_densities(block.events)
        return logs

    def sums(self, posteriors: Floats) -> PointSums:
        block, family, integral, regressors = (
            self._block,
            self._family,
            self._integral,
            self._block.regressors(),
        )
        weights = posteriors / self._wildness if family.is_robust else posteriors
        at_points, (scores, of_law) = block.repeated(weights), integral.scores(weights)
        information = (regressors * (at_points * integral.information)[:, None]) @ regressors.T
        for direction in integral.directions:
            absorbed = block.per_curve(regressors * (direction * integral.information)[:, None])
            information -= (absorbed * weights[:, None]) @ absorbed.mT
        return PointSums(
            scores @ regressors.T,
            information,
            EffectSums.of(weights, *integral.effects()),
            of_law,
            self._curvature(at_points) if family.law.parameter_name else 0.0,
            family.hazards.sums(block.events, posteriors) if family.hazards and block.events else NOTHING,
        )

    def _curvature(self, weights: Floats) -> float:
        """In the law's parameter. At the modes, it is near that with the effects integrated out."""
        law = self._family.law
        lower = replace(law, parameter=law.parameter - _DIFFERENCE).terms(self._block.y, self._integral.eta)
        upper = replace(law, parameter=law.parameter + _DIFFERENCE).terms(self._block.y, self._integral.eta)
        return float(np.vdot(weights, lower.parameter_scores - upper.parameter_scores)) / (2 * _DIFFERENCE)

    def placement(self, labels: Integers) -> Placement:
        block, family, (z, deviances) = self._block, self._family, self._own(labels)
        eta = self._integral.eta[block.repeated(labels), np.arange(len(block.y))]
        residuals = (block.y - family.law.moments(eta)[0]) * family.link.slope(family.link.mean(eta))
        return family.placed(
            labels, family.root @ z, block.projected(residuals), deviances, block.smooth_dims
        )

    def outlier_scores(self, labels: Integers) -> Floats:
        return self._family.outlier_scores(labels, *self._own(labels), self._block.smooth_dims)

    def _own(self, labels: Integers) -> tuple[Floats, Floats]:
        """Each curve's (q, n) standardised effects, and the deviance of its points, in its own cluster."""
        curves = np.arange(len(labels))
        return self._integral.modes[:, labels, curves], self._deviances[labels, curves]

    @cached_property
    def _deviances(self) -> Floats:
        """(K, n) at the modes."""
        law, y = self._family.law, self._block.y
        drops = law.terms(y, law.saturated(y)).logs - law.terms(y, self._integral.eta).logs
        return np.maximum(2 * self._block.per_curve(drops), 0)

    @cached_property
    def _wild(self) -> Floats:
        return wild_deviances(self._block.smooth_dims)

    @cached_property
    def _wildness(self) -> Floats:
        return np.asarray(np.maximum((self._deviances + (self._integral.modes**2).sum(0)) / self._wild, 1))
