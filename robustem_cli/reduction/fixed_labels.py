"""Gaussian components for curves whose clusters are given."""

import operator
from dataclasses import replace
from functools import reduce

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian, GaussianSums, Guards
from robustem_cli.engine.model.noise import PerCluster, Shared
from robustem_cli.engine.model.noise.shared import IMPOSED_RANK
from robustem_cli.reduction import points
from robustem_cli.reduction.projection import Projection
from robustem_cli.reduction.spacing import usual_step

# Complete curves need one M-step. With gaps it is EM, whose means have settled after so many.
_RAGGED_STEPS = 6
# Every curve counts this much in the other clusters, so one that has no curve gets the mean of all.
_TRACE = 1e-12
# Places per basis function at which a mean is held within the range.
_PLACES = 8
# A step of 30 standard errors or more would be no correction of the mean, but another one.
_FEASIBLE = 1e-3


def fit_labelled(
    sample: Sample, labels: Integers, count: int, guards: Guards
) -> tuple[Gaussian, GaussianSums]:
    """The components, and the sums of their last M-step."""
    p, is_complete = len(guards.prior), sample.is_complete.all()
    family = Gaussian(np.zeros((count, p)), Covariance.spherical(np.ones(1), p), guards=guards)
    noises = (
        [PerCluster()] if is_complete else [family.noise, *[Shared(least_rank=IMPOSED_RANK)] * _RAGGED_STEPS]
    )
    for noise in noises:
        family = replace(family, noise=noise)
        parts = (
            family.evaluate(block).sums(np.where(own == np.arange(count)[:, None], 1, _TRACE))
            for block, own in sample.by_block(labels)
        )
        sums = reduce(operator.add, parts)
        family = family.maximised(sums)
    return family, sums


def within_range(
    family: Gaussian, sums: GaussianSums, projection: Projection, curves: RaggedCurves, labels: Integers
) -> Gaussian:
    """With the likeliest means that keep to the range of y wherever their curves are seen.

    The trend of curves that drop out would carry a mean past the end of any scale.
    """
    basis, own, reach = projection.basis, labels[points.owners(curves)], usual_step(curves)
    x, means = np.linspace(basis.x_min, basis.x_max, _PLACES * basis.size), family.means.copy()
    covariances = family.mean_covariances(sums, np.maximum(np.bincount(labels, minlength=len(means)), 1))
    for cluster in np.unique(labels):
        seen = curves.x[own == cluster]
        near = np.unique(np.clip(x, max(seen.min() - reach, x[0]), min(seen.max() + reach, x[-1])))
        design, values = (
            projection.design(near),
            basis.evaluate(near) @ projection.coefficients(means[[cluster]])[0],
        )
        room = np.concatenate([values - curves.y.min(), curves.y.max() - values]) / projection.scale
        if room.min(initial=0) < 0:
            # The shortest step, in standard errors, that has sides · step ≥ −room (Lawson and Hanson's LDP).
            from scipy.optimize import nnls

            variances, axes = np.linalg.eigh(covariances[cluster] + covariances[cluster].T)
            root = axes * np.sqrt(np.abs(variances))
            system = np.vstack([(np.vstack([design, -design]) @ root).T, -room])
            target = np.eye(len(system))[-1]
            left = system @ nnls(system, target, maxiter=100 * len(room))[0] - target
            if left[-1] < -_FEASIBLE:
                means[cluster] -= root @ left[:-1] / left[-1]
    return replace(family, means=means)
