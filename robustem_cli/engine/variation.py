"""A family's parameters as a vector to take steps in: those of the mean, then those of the covariance."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol, cast

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model.families.base import Family
from robustem_cli.engine.model.families.gaussian import Gaussian, GaussianSums
from robustem_cli.engine.model.families.generalized import Generalized
from robustem_cli.engine.model.families.linked import Linked
from robustem_cli.engine.model.families.pointwise import PointSums, Pointwise
from robustem_cli.engine.model.intercept_slope import EffectSums
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import RandomEffects

# Of numerical derivatives, in coordinates in which curves have a spread near 1.
STEP = 1e-3
# The cost grows as the fourth power of their number. The covariance of any others is taken as known.
_MOST_EFFECTS = 3
# A Gaussian's covariance bears on its mean only through uncertain curves. With a smaller share of those in
# every cluster, it changes a standard error by 3% at most, and would take most of the time.
_SLIGHT = 0.02


class Variation(Protocol):
    """A step moves all K components alike."""

    @property
    def axes(self) -> Floats:
        """(p, r) along which the means are free."""

    @property
    def size(self) -> int: ...

    @property
    def n_own(self) -> int:
        """So many of the parameters are each component's own, and the rest are shared."""

    @property
    def n_linked(self) -> int:
        """So many after the first r move the mean curve too."""

    def at(self, step: Floats) -> Family: ...

    def scores(self, family: Any, sums: Any) -> Floats:
        """(K, r or size) the slopes of each labelled cluster's log-likelihood."""


def variation_of(mixture: Mixture, posteriors: Floats) -> Variation:
    if isinstance(family := mixture.family, Gaussian):
        axes = family.trends.axes if family.trends else np.eye(family.covariance.p)
        overlaps = (posteriors * (1 - posteriors)).sum(1) > _SLIGHT * posteriors.sum(1)
        return _OfGaussian(family, axes, mixture.proportions) if overlaps.any() else _OfMeans(family, axes)
    axes = np.eye(mixture.means.shape[1])
    if isinstance(family, Pointwise):
        return OfPoints(family, axes)
    return OfLinked(family, axes) if isinstance(family, Generalized) else _OfMeans(family, axes)


@dataclass(frozen=True)
class _OfMeans:
    family: Family
    axes: Floats

    @property
    def n_linked(self) -> int:
        return 0

    @property
    def size(self) -> int:
        return int(self.axes.shape[1])

    @property
    def n_own(self) -> int:
        return int(self.axes.shape[1])

    def at(self, step: Floats) -> Family:
        return self.family.nudged(self.axes @ step)

    def scores(self, family: Any, sums: Any) -> Floats:
        return np.zeros((len(self.family.means), 0))


@dataclass(frozen=True)
class OfLinked(_OfMeans):
    """With the root of the random effects. The dispersion, which hardly bears on the means, is left out."""

    family: Linked

    @property
    def n_linked(self) -> int:
        return self.size - int(self.axes.shape[1])

    @property
    def size(self) -> int:
        return self.n_own + len(self._cells[0])

    @property
    def _cells(self) -> tuple[Integers, ...]:
        return np.triu_indices(self.family.n_effects)

    def at(self, step: Floats) -> Linked:
        root = self.family.root.copy()
        root[self._cells] += step[self.n_own : self.n_own + len(self._cells[0])]
        return self.family.with_effects(root @ root.T).nudged(step[: self.axes.shape[1]])

    def scores(self, family: Any, sums: Any) -> Floats:
        return np.hstack([sums.score, self._root_scores(family, sums.effects)])

    def _root_scores(self, family: Linked, sums: EffectSums) -> Floats:
        """The first cluster has those of all."""
        shared = np.zeros((len(sums.weights), len(self._cells[0])))
        excess = sums.squares - sums.weights.sum() * np.eye(family.n_effects)
        shared[0] = np.linalg.solve(family.root.T, excess)[self._cells]
        return shared


@dataclass(frozen=True)
class OfPoints(OfLinked):
    """β and the hazard, then the root of the random effects, γ and the law's parameter."""

    family: Pointwise

    @property
    def n_own(self) -> int:
        return int(self.axes.shape[1]) + (2 if self.family.hazards else 0)

    @property
    def size(self) -> int:
        return int(self.common.stop) + bool(self.family.law.parameter_name)

    @property
    def hazard(self) -> slice:
        return slice(self.axes.shape[1], self.n_own)

    @property
    def common(self) -> slice:
        return slice(super().size, super().size + len(self.family.common))

    def at(self, step: Floats) -> Pointwise:
        family, hazards = cast(Pointwise, super().at(step)), self.family.hazards
        return replace(
            family,
            common=family.common + step[self.common],
            law=replace(family.law, parameter=family.law.parameter + step[self.common.stop :].sum()),
            hazards=hazards and hazards.at(hazards.parameters + step[self.hazard]),
        )

    def scores(self, family: Pointwise, sums: PointSums) -> Floats:
        own, common = np.hsplit(sums.score, [self.axes.shape[1]])
        hazard = [family.hazards.scores(sums.events)] if family.hazards else []
        shared = [self._root_scores(family, sums.effects), common, sums.parameter_score[:, None]]
        return np.hstack([own, *hazard, *shared])[:, : self.size]


@dataclass(frozen=True)
class _OfGaussian:
    """With the random effects' covariance and the log of the noise, whichever model estimates them."""

    family: Gaussian
    axes: Floats
    shares: Floats
    n_linked = 0

    @property
    def size(self) -> int:
        return int(self.axes.shape[1]) + len(self._moves) + 1

    @property
    def n_own(self) -> int:
        return int(self.axes.shape[1]) if self.family.covariance.is_common else self.size

    @cached_property
    def _moves(self) -> Floats:
        """(cells, p, p) linear maps of the random effects, in the directions that best part the clusters."""
        covariance, means, noise = self.family.covariance, self.family.means, self.family.noise
        if covariance.effects is None:
            return np.zeros((0, covariance.p, covariance.p))
        space = noise.axes if isinstance(noise, RandomEffects) else np.eye(covariance.p)
        values, vectors = np.linalg.eigh(space.T @ covariance.matrices.mean(0) @ space)
        colouring, whitening = space @ vectors * np.sqrt(values), space @ vectors / np.sqrt(values)
        apart = (means - self.shares @ means) @ whitening
        # Among directions that part none, the largest effects come first.
        between = (apart.T * self.shares) @ apart + np.diag(STEP * values / values[-1])
        chosen = np.linalg.eigh(between)[1][:, ::-1][:, :_MOST_EFFECTS]
        rows, columns = np.tril_indices(chosen.shape[1])
        return np.asarray(
            np.einsum("ic,jc->cij", colouring @ chosen[:, rows], whitening @ chosen[:, columns])
        )

    def at(self, step: Floats) -> Gaussian:
        r, covariance = self.axes.shape[1], self.family.covariance
        if step[r:].any():
            change = np.eye(covariance.p) + np.tensordot(step[r:-1], self._moves, 1)
            effects = None if covariance.effects is None else change @ covariance.effects @ change.T
            covariance = replace(covariance, effects=effects, white=covariance.white * np.exp(step[-1]))
        return replace(self.family.nudged(self.axes @ step[:r]), covariance=covariance)

    def scores(self, family: Gaussian, sums: GaussianSums) -> Floats:
        return np.asarray((family.covariance.precisions @ sums.smooth.pull[:, :, None])[:, :, 0] @ self.axes)
