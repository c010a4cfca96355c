"""The mean curves of Gaussian components, and their bands."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from robustem_cli.bases.base import Basis
from robustem_cli.bases.design import Design
from robustem_cli.bases.variances import FitVariances
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model import student
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.reduction.projection import Projection

_OUTSIDE_BAND = 0.05


@dataclass(frozen=True)
class GaussianCurves:
    projection: Projection
    family: Gaussian
    x: Floats
    detail: Floats | None = None  # (K, size) what the means have beyond the coordinates, over the scale

    has_symmetric_band = True

    @property
    def basis(self) -> Basis:
        return self.projection.basis

    @property
    def grid(self) -> Floats:
        return self.projection.grid

    def coefficients(self) -> Floats:
        return self.basis.reported(self._coefficients())

    def standard_errors(self, covariances: Floats, sizes: Integers) -> Floats:
        projection, terms = self.projection, self.basis.reported(self.projection.rotation.T)
        variances = (covariances @ terms * terms).sum(1)
        if self.detail is not None:
            # What lies outside the coordinates is a mean of white noise.
            repeats = projection.reference_points / len(self.x)
            whole = FitVariances(Design(self.basis, self.x), repeats).of_terms()
            beyond = np.maximum(whole - (terms**2).sum(0), 0)
            variances = (
                variances + beyond * self.family.covariance.white[:, None] / np.maximum(sizes, 1)[:, None]
            )
        return np.asarray(projection.scale * np.sqrt(np.abs(variances)))

    def predictors(self, x: Floats, size: int) -> tuple[Floats, Floats]:
        return self.means(x), self.projection.scale * self.projection.design(x)

    def means(self, x: Floats) -> Floats:
        return Design(self.basis, x).times(self._coefficients().T).T

    def variances(self) -> tuple[Floats, Floats]:
        design, covariance = self.projection.design(self.x), self.family.covariance
        effects = np.array([((design @ loadings) ** 2).sum(1) for loadings in covariance.loadings])
        shape, unit = (len(self.family.means), len(self.x)), self.projection.scale**2
        return np.broadcast_to(effects * unit, shape), np.broadcast_to(
            covariance.white[:, None] * unit, shape
        )

    def band(self) -> tuple[Floats, Floats]:
        tails, (effects, white) = self.family.tails, self.variances()
        smooth, rough = (
            student.distance_quantile(_OUTSIDE_BAND, np.ones(1), f) for f in (tails.smooth, tails.rough)
        )
        return self._around(np.sqrt(smooth * effects + rough * white))

    def confidence(
        self, covariances: Floats, sizes: Integers, support: Integers, sampled: Floats
    ) -> tuple[Floats, Floats]:
        family, projection = self.family, self.projection
        design, sizes = projection.design(self.x), np.maximum(sizes, 1)
        variances = np.array([(design @ each * design).sum(1) for each in covariances])
        if self.detail is not None:
            # Each further basis function takes its share of the noise of the sample's curves seen there.
            share = min((self.basis.size - design.shape[1]) / projection.reference_points, 1)
            seen = np.maximum(support * sampled[:, None], 1)
            variances += share * family.covariance.white[:, None] / seen
        freedom = sizes.sum() - len(sizes) if family.covariance.is_common else sizes[:, None] - 1
        quantile = stdtrit(np.maximum(freedom, 2), 1 - _OUTSIDE_BAND / 2)
        return self._around(quantile * projection.scale * np.sqrt(np.abs(variances)))

    def _around(self, half: Floats) -> tuple[Floats, Floats]:
        means = self.means(self.x)
        return means - half, means + half

    def _coefficients(self) -> Floats:
        smooth = self.projection.coefficients(self.family.means)
        return smooth if self.detail is None else smooth + self.projection.scale * self.detail
