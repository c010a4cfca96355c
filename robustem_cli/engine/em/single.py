"""One cluster, from which every fit starts, and the covariance that it can learn from a sample."""

from typing import Any

import numpy as np

from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import Shared

# On incomplete curves, one EM step sees too little of a random effect to admit it. So they get as many
# as most curves have: level, slope and bend.
_IMPOSED_RANK = 3


def one_cluster(p: int, **fields: Any) -> Mixture:
    """A start that costs nothing, with these `fields` of its Gaussian."""
    return Mixture(np.ones(1), Gaussian(np.zeros((1, p)), Covariance.spherical(np.ones(1), p), **fields))


def shared_noise(sample: Sample) -> Shared:
    return Shared(least_rank=0 if sample.is_complete.all() else _IMPOSED_RANK)
