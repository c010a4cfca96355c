"""-k other than the number of groups: their parts, or unions of them, as a mixture that reproduces those."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.candidate import STEPS, Candidate, Partition, assess, regroup
from robustem_cli.engine.em.control import Choice, Settings, Trace
from robustem_cli.engine.em.convergence import Run, converge
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.starts import plus_plus_labels
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.base import component_of
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import PerCluster, Shared
from robustem_cli.engine.model.noise.base import VARIANCE_FLOOR
from robustem_cli.engine.model.student import Tails
from robustem_cli.engine.partitions import compacted, k_means, means_of, within_squares
from robustem_cli.engine.search import splitting

# The farthest curves are pulled in to this quantile of the distances, or each would get a part to itself.
_ORDINARY = 0.97
# A mixture reproduces the parts if it gives this share of the curves theirs.
_REPRODUCED = 0.97


def cut(points: Floats, groups: Integers, settings: Settings) -> Integers | None:
    """As many parts as -k asks for, by k-means within each group. None if too few curves differ."""
    points, rng = _tamed(points, groups), np.random.default_rng(settings.seed)
    sized = replace(settings, least_size=max(settings.min_size or 1, settings.least_size))
    if (labels := splitting.up_to_fewest(points, groups, sized)) is None:
        return splitting.up_to_fewest(points, groups, settings)
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        names, halved = np.unique(labels[rows], return_inverse=True)
        if len(names) > 1:
            own, count = points[rows], len(names)
            starts = [halved, plus_plus_labels(own, count, rng)]
            found = [k_means(own, start) for start in starts]
            found = [each for each in found if np.bincount(each, minlength=count).min() >= sized.least_size]
            labels[rows] = names[min([halved, *found], key=lambda each: within_squares(own, each))]
    return labels


def joined(points: Floats, groups: Integers, count: int) -> Integers:
    """Whole groups, joined by Ward's rule until `count` are left."""
    labels = compacted(groups)
    while labels.max() >= count:
        sizes, means = np.bincount(labels), means_of(points, labels)
        costs = ((means[:, None] - means) ** 2).sum(2) / (1 / sizes[:, None] + 1 / sizes)
        np.fill_diagonal(costs, np.inf)
        kept, absorbed = np.unravel_index(costs.argmin(), costs.shape)
        labels = compacted(np.where(labels == absorbed, kept, labels))
    return labels


def reproducing(sample: Sample, source: Candidate, labels: Integers) -> Mixture:
    """The simplest mixture that gives the curves about these labels. EM would move their borders."""
    family, count, best = source.mixture.family, labels.max() + 1, list[tuple[float, Mixture]]()
    for start in _models(source.mixture, is_gaussian=isinstance(family, Gaussian)):
        mixture = regroup(sample, replace(source, mixture=start), Partition.of(labels))
        for _ in range(STEPS * (not sample.is_complete.all())):
            mixture = regroup(sample, replace(source, mixture=mixture), Partition(labels, np.arange(count)))
        for each in (mixture, replace(mixture, proportions=np.full(count, 1 / count))):
            found = assess(sample, each)
            best.append((float((found.labels == labels).mean()) * found.sizes.all(), each))
            if best[-1][0] >= _REPRODUCED:
                return each
    if isinstance(family, Gaussian):
        nearest = _by_nearest_mean(sample, family, source.coefficients, labels)
        found = assess(sample, nearest)
        best.append((float((found.labels == labels).mean()) * found.sizes.all(), nearest))
    return max(best, key=lambda each: each[0])[1]


def unbent(sample: Sample, bent: Sample, choice: Choice, settings: Settings) -> Choice:
    """The same clusters, of y as it is. The mixture is final if EM would take it to others."""
    if not choice.is_bent:
        return choice
    source = assess(bent, choice.mixture)
    start = regroup(sample, source, Partition(source.labels, np.arange(source.n_clusters)))
    mixture = converge(sample, Run(start), replace(settings, min_size=None), Trace(), "").mixture
    holds = (assess(sample, mixture).labels == source.labels).mean() >= _REPRODUCED
    mixture = mixture if holds else reproducing(sample, assess(sample, start), source.labels)
    classes = (
        mixture
        if choice.classes is choice.mixture
        else choice.classes and as_read(sample, bent, choice.classes)
    )
    return replace(
        choice, mixture=mixture, classes=classes, move=math.inf if holds else 0.0, others=(), is_bent=False
    )


def as_read(sample: Sample, bent: Sample, mixture: Mixture) -> Mixture:
    """One that gives the `sample` about the labels that the `mixture` gives its `bent` curves."""
    source = assess(bent, mixture)
    return reproducing(sample, source, compacted(source.labels))


def _models(mixture: Mixture, is_gaussian: bool) -> Sequence[Mixture]:
    if not is_gaussian:
        return [replace(mixture, family=component_of(mixture.family).variants()[0])]
    return [
        with_noise(mixture, noise=noise, tails=Tails(), trends=None) for noise in (Shared(), PerCluster())
    ]


def _by_nearest_mean(sample: Sample, family: Gaussian, points: Floats, labels: Integers) -> Mixture:
    means = means_of(points, labels)
    variance = (within_squares(points, labels) + sample.rough.sum()) / sample.points.sum()
    covariance = Covariance(points.shape[1], None, np.array([max(variance, VARIANCE_FLOOR)]), 1.0)
    return Mixture(
        np.full(len(means), 1 / len(means)), Gaussian(means, covariance, Shared(), guards=family.guards)
    )


def _tamed(points: Floats, groups: Integers) -> Floats:
    centres = means_of(points, groups)[groups]
    distances = np.linalg.norm(points - centres, axis=1, keepdims=True)
    if not (limit := np.quantile(distances, _ORDINARY, method="higher")):
        return points
    return np.asarray(centres + (points - centres) / np.maximum(distances / limit, 1))
