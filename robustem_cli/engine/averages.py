"""The clusters' means under heavy tails, where the mixture holds their robust centres.

A mean is the average of the curves that are no outliers, by their posteriors. Where points are missing,
that is generalised least squares under the fitted covariance.
"""

import operator
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.assignment import assign
from robustem_cli.engine.em.population import Population, Sample
from robustem_cli.engine.em.steps import expectations
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.families.gaussian import Gaussian, GaussianSums
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import PerCluster
from robustem_cli.engine.model.student import Tails


def has_robust_centres(mixture: Mixture) -> bool:
    return isinstance(mixture.family, Gaussian) and bool(mixture.family.tails.n_parameters)


def averaged(curves: Population, mixture: Mixture) -> Mixture:
    """With the means in place of the centres. A cluster of outliers alone keeps its centre."""
    if not has_robust_centres(mixture):
        return mixture
    family = Gaussian.of(mixture)
    normal = replace(family, tails=Tails())
    sums = reduce(operator.add, curves.map(partial(_sums, mixture=mixture, normal=normal)))
    means = np.where(sums.counts[:, None] < 1 / 2, family.means, normal.maximised(sums).means)
    return replace(mixture, family=replace(family, means=means))


def excess_covariances(sample: Sample, mixture: Mixture, means: Floats, sizes: Integers) -> Floats:
    """(K, p, p) by which these `means` are less sure than the centres, by the sandwich of the `sample`."""
    family = Gaussian.of(mixture)
    # This noise model asks for each cluster's scatter.
    normal = replace(family, means=means, tails=Tails(), noise=PerCluster())
    sums, covariance = _sums(sample.blocks, mixture, normal), family.covariance
    smooth, counts = sums.smooth, sums.counts[:, None, None]
    # The scatter holds what incomplete curves have not shown, too. Without that, it is that of the scores.
    unseen = (counts - smooth.complete[:, None, None]) * np.eye(covariance.p) - smooth.reach
    scores = covariance.precisions @ (smooth.second - unseen @ covariance.matrices) @ covariance.precisions
    bread, of_centres = (each.mean_covariances(sums, np.maximum(sums.counts, 1)) for each in (normal, family))
    sandwich = bread @ scores @ bread * counts / np.maximum(counts - 1, 1)
    # Few curves show little of their spread, so the model's stays the least in every direction.
    whitening = np.linalg.inv(root := np.linalg.cholesky(covariance.matrices))
    values, axes = np.linalg.eigh(whitening @ (sandwich - of_centres) @ whitening.mT)
    excess = root @ (axes * np.maximum(values, 0)[:, None]) @ axes.mT @ root.mT
    return np.asarray(excess * min(sample.n_curves / sizes.sum(), 1))


def _sums(blocks: Sequence[Block], mixture: Mixture, normal: Gaussian) -> GaussianSums:
    parts = (
        normal.evaluate(each.block).sums(assign(each, mixture.fences).weights)
        for each in expectations(blocks, mixture)
    )
    return reduce(operator.add, parts)
