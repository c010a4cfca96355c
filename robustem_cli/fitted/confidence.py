"""A pointwise confidence band for each mean curve, given the clusters."""

import numpy as np
from scipy.special import stdtrit

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.population import Sample, total_sums
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.fitted.model import Model

_LEVEL = 0.95


def mean_half_widths(model: Model, sample: Sample, sizes: Integers, support: Integers) -> Floats:
    """(K, len(x)) from the information in the sample's curves, scaled to clusters of these `sizes`."""
    family, projection, sums = Gaussian.of(model.mixture), model.projection, total_sums(sample, model.mixture)
    design, sizes = projection.design(model.x), np.maximum(sizes, 1)
    variances = (design @ family.mean_covariances(sums.family, sizes) * design).sum(2)
    if model.detail is not None:
        # Each further basis function takes its share of the noise of the sample's curves that were
        # seen there.
        share = min((projection.basis.size - design.shape[1]) / projection.reference_points, 1)
        seen = np.maximum(support * np.minimum(sums.counts / sizes, 1)[:, None], 1)
        variances += share * family.covariance.white[:, None] / seen
    freedom = sizes.sum() - len(sizes) if family.covariance.is_common else sizes[:, None] - 1
    return np.asarray(
        stdtrit(np.maximum(freedom, 2), (1 + _LEVEL) / 2) * projection.scale * np.sqrt(np.abs(variances))
    )
