"""Gaussian components for curves whose clusters are given."""

import operator
from dataclasses import replace
from functools import reduce

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.single import shared_noise
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian, GaussianSums, Guards
from robustem_cli.engine.model.noise import PerCluster

# Complete curves need one M-step. With gaps it is EM, whose means have settled after so many.
_RAGGED_STEPS = 6
# Every curve counts this much in the other clusters, so one that has no curve gets the mean of all.
_TRACE = 1e-12


def fit_labelled(
    sample: Sample, labels: Integers, count: int, guards: Guards
) -> tuple[Gaussian, GaussianSums]:
    """The components, and the sums of their last M-step."""
    p, is_complete = len(guards.prior), sample.is_complete.all()
    family = Gaussian(np.zeros((count, p)), Covariance.spherical(np.ones(1), p), guards=guards)
    noises = [PerCluster()] if is_complete else [family.noise, *[shared_noise(sample)] * _RAGGED_STEPS]
    for noise in noises:
        family = replace(family, noise=noise)
        parts = (
            family.evaluate(block).sums(np.where(own == np.arange(count)[:, None], 1, _TRACE))
            for block, own in sample.by_block(labels)
        )
        sums = reduce(operator.add, parts)
        family = family.maximised(sums)
    return family, sums
