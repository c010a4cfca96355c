"""The last resort for -k: where EM leaves a cluster empty, each curve goes to its nearest mean."""

from dataclasses import replace

import numpy as np

from robustem_cli.engine.em.candidate import Partition, assess, regroup
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.base import component_of
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import Shared
from robustem_cli.engine.model.noise.base import VARIANCE_FLOOR
from robustem_cli.engine.model.student import Tails

# The means come from EM, so few of Lloyd's iterations are left to do.
_ITERATIONS = 20


def nearest_means(sample: Sample, mixture: Mixture, is_gaussian: bool) -> Mixture:
    """k-means from the mixture's means, as a mixture with equal proportions and the plainest noise."""
    fits, means, count = sample.own_fits, mixture.means.copy(), mixture.n_clusters
    unit = Covariance.spherical(np.ones(1), fits.shape[1])
    for iteration in range(_ITERATIONS + count):
        distances = np.hstack([block.compare(means, unit).distances for block in sample.blocks])
        members = distances.argmin(0) == np.arange(count)[:, None]
        if not members.any(1).all():
            means[members.any(1).argmin()] = fits[distances.min(0).argmax()]
        elif iteration < _ITERATIONS:
            means = members @ fits / members.sum(1, keepdims=True)
        else:
            break
    if not is_gaussian:
        plain = replace(mixture, family=component_of(mixture.family).variants()[0])
        fitted = regroup(sample, assess(sample, plain), Partition.of(distances.argmin(0)))
        return replace(fitted, proportions=np.full(fitted.n_clusters, 1 / fitted.n_clusters))
    variance = max((distances.min(0) + sample.rough).sum() / sample.points.sum(), VARIANCE_FLOOR)
    covariance = Covariance(unit.p, None, np.array([variance]), 1.0)
    family = replace(Gaussian.of(mixture), means=means, covariance=covariance, noise=Shared(), tails=Tails())
    return Mixture(np.full(count, 1 / count), family)
