"""One cluster, from which every fit starts, and the covariance that it can learn from a sample."""

from dataclasses import replace
from typing import Any

import numpy as np

from robustem_cli.engine.em.candidate import STEPS, Candidate, Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Settings
from robustem_cli.engine.em.population import MANY, Sample
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.base import component_of
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import Shared
from robustem_cli.engine.model.student import ROBUST_FREEDOM, Tails

# On incomplete curves, one EM step sees too little of a random effect to admit it. So they get as many
# as most curves have: level, slope and bend.
_IMPOSED_RANK = 3


def one_cluster(p: int, **fields: Any) -> Mixture:
    """A start that costs nothing, with these `fields` of its Gaussian."""
    return Mixture(np.ones(1), Gaussian(np.zeros((1, p)), Covariance.spherical(np.ones(1), p), **fields))


def shared_noise(sample: Sample) -> Shared:
    return Shared(least_rank=0 if sample.is_complete.all() else _IMPOSED_RANK)


def loosened(sample: Sample, start: Mixture, settings: Settings) -> Mixture:
    """With one wide model of how curves stray, for all clusters."""
    if not isinstance(start.family, Gaussian):
        return replace(start, family=component_of(start.family).loosened())
    tails = Tails(ROBUST_FREEDOM, ROBUST_FREEDOM)
    return with_noise(start, noise=shared_noise(sample), tails=tails, guards=settings.guards, trends=None)


def one_population(sample: Sample, settings: Settings) -> Candidate:
    own, few = settings.component, sample if sample.is_complete.all() else sample.thinned(MANY)
    start = Mixture(np.ones(1), own) if own else one_cluster(few.own_fits.shape[1])
    seen = replace(assess(few, start), mixture=loosened(few, start, settings))
    fitted = improve(few, regroup(few, seen, Partition.of(seen.labels)), STEPS, min_size=0)
    return fitted if few is sample else assess(sample, fitted.mixture)
