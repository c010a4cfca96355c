"""How curves stray from their mean, in the coordinates that they were projected to.

A curve of cluster k is y = X(mean_k + b) + e. Its own smooth deviation b has the covariance D, and e
is white. X has orthonormal columns for a reference curve, whose coefficients therefore have the
covariance D + white · I.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dtrtri

from robustem_cli.core.array_types import Floats, Integers

# Eigenvalues of D below this share of the white variance are rounding error.
_NO_EFFECT = 1e-6


@dataclass(frozen=True)
class Covariance:
    """J covariances: one for all clusters (J = 1), or one each (J = K)."""

    p: int
    effects: Floats | None  # (J, p, p) D; None where the noise is white alone
    white: Floats  # (J,) the variance per point
    shared_parameters: float
    own_parameters: float = 0.0  # of all clusters together

    @classmethod
    def spherical(cls, variances: Floats, p: int) -> "Covariance":
        return cls(p, None, variances, 0.0, float(len(variances)))

    @property
    def is_common(self) -> bool:
        return len(self.white) == 1

    @cached_property
    def white_levels(self) -> Floats:
        """`white` as a column, of one row if all are equal, which saves work."""
        return self.white[: 1 if (self.white == self.white[0]).all() else None, None]

    @cached_property
    def matrices(self) -> Floats:
        """(J, p, p) covariances of a reference curve's coefficients."""
        spherical = self.white[:, None, None] * np.eye(self.p)
        return spherical if self.effects is None else self.effects + spherical

    @property
    def precisions(self) -> Floats:
        return self._inverted[0]

    @property
    def log_determinants(self) -> Floats:
        return self.p * np.log(self.white) if self.effects is None else self._inverted[1]

    @cached_property
    def _inverted(self) -> tuple[Floats, Floats]:
        """Through Cholesky factors, which is twice as fast as NumPy's inv and slogdet."""
        factors = np.linalg.cholesky(self.matrices)
        inverses = np.array([dtrtri(factor.T)[0] for factor in factors])
        return inverses @ inverses.mT, 2 * np.log(np.einsum("kjj->kj", factors)).sum(1)

    @cached_property
    def loadings(self) -> list[Floats]:
        """Per covariance, a (p, rank) matrix W with W Wᵀ = D."""
        if self.effects is None:
            return [np.zeros((self.p, 0))] * len(self.white)
        values, axes = np.linalg.eigh(self.effects)
        used = values > _NO_EFFECT * self.white[:, None]
        return [axes[j][:, own] * np.sqrt(values[j, own]) for j, own in enumerate(used)]

    def capped(self, most: float) -> "Covariance":
        """With no variance of the effects above `most`."""
        if self.effects is None or np.einsum("kjj->k", self.effects).max() <= most:
            return self
        values, axes = np.linalg.eigh(self.effects)
        return replace(self, effects=axes * np.minimum(values, most)[:, None] @ axes.mT)

    def halfway_to(self, other: "Covariance") -> "Covariance":
        if self.effects is None or other.effects is None:
            return other
        return replace(
            other, effects=(self.effects + other.effects) / 2, white=(self.white + other.white) / 2
        )

    def blended(self, others: Sequence["Covariance"], weights: Floats) -> "Covariance":
        """The weighted sum of the `others`, without negative variances. Itself if their forms differ."""
        if any(each.white.shape != self.white.shape or each._is_white != self._is_white for each in others):
            return self
        # No leap changes the noise more than tenfold.
        ratios = np.clip(weights @ np.log([each.white / self.white for each in others]), -2.3, 2.3)
        blend = replace(self, white=self.white * np.exp(ratios))
        if self.effects is None:
            return blend
        values, axes = np.linalg.eigh(np.tensordot(weights, np.array([each.effects for each in others]), 1))
        return replace(blend, effects=axes * np.maximum(values, 0)[:, None] @ axes.mT)

    @property
    def _is_white(self) -> bool:
        return self.effects is None

    def take(self, clusters: Integers) -> "Covariance":
        if self.is_common:
            return self
        taken = replace(
            self,
            effects=None if self.effects is None else self.effects[clusters],
            white=self.white[clusters],
            own_parameters=self.own_parameters * len(clusters) / len(self.white),
        )
        if "_inverted" in vars(self):
            # Each move of the search takes clusters whose inverses are known.
            vars(taken)["_inverted"] = tuple(each[clusters] for each in self._inverted)
        return taken
