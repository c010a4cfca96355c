"""Gaussian components for curves whose clusters are given."""

import operator
from dataclasses import replace
from functools import reduce

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.single import shared_noise
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian, GaussianSums, Guards
from robustem_cli.engine.model.noise import PerCluster

# Complete curves need one M-step. With gaps it is EM, whose means have settled after so many.
_RAGGED_STEPS = 6
# Every curve counts this much in a cluster that has none, which so gets the mean of all.
_TRACE = 1e-12


def fit_labelled(sample: Sample, weights: Floats, guards: Guards) -> tuple[Gaussian, GaussianSums]:
    """The components, and the sums of their last M-step. `weights` are (K, n)."""
    p, is_complete = len(guards.prior), sample.is_complete.all()
    family = Gaussian(np.zeros((len(weights), p)), Covariance.spherical(np.ones(1), p), guards=guards)
    noises = [PerCluster()] if is_complete else [family.noise, *[shared_noise(sample)] * _RAGGED_STEPS]
    weights = weights + _TRACE * (weights.sum(1, keepdims=True) < 1 / 2)
    for noise in noises:
        family = replace(family, noise=noise)
        parts = (family.evaluate(block).sums(own.T) for block, own in sample.by_block(weights.T))
        sums = reduce(operator.add, parts)
        family = family.maximised(sums)
    return family, sums
