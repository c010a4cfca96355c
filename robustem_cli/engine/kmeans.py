"""--method kmeans: the best of several starts on the sample, as a mixture that EM can finish."""

from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.candidate import STEPS, assess, improve
from robustem_cli.engine.em.control import Choice, Settings, Trace, evidence_of
from robustem_cli.engine.em.convergence import Run, converge
from robustem_cli.engine.em.population import Sample, total_sums
from robustem_cli.engine.em.single import one_cluster, shared_noise
from robustem_cli.engine.em.starts import plus_plus_labels
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.families.nearest import Nearest
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NoiseModel, PerCluster
from robustem_cli.engine.partitions import k_means, means_of, nearest_of, within_squares
from robustem_cli.engine.search.searchable import is_nearly_complete

# Twice scikit-learn's usual number, so that its best start is seldom better than ours.
STARTS = 20
# For each start, so often one mean of the best is moved elsewhere, which iterations alone never do.
_SWAPS = 2
# The starts that go on to their end, and are judged on the points that were seen.
_FINALISTS = 3
# With incomplete curves, a covariance takes a few steps to settle.
_RAGGED_STEPS = 6


def search(sample: Sample, settings: Settings, trace: Trace) -> Choice | None:
    """None if too few curves differ."""
    points, rng, count = coordinates(sample, settings), np.random.default_rng(settings.seed), settings.fewest
    starts, found = settings.starts or STARTS, dict[float, Integers]()
    for turn in range((1 + _SWAPS) * starts):
        is_fresh = turn < starts or not found
        start = plus_plus_labels(points, count, rng) if is_fresh else _swapped(points, found[min(found)], rng)
        if len(np.unique(labels := k_means(points, start))) == count:
            found[within_squares(points, labels)] = labels
    fits = []
    for error in sorted(found)[:_FINALISTS]:
        run = converge(sample, Run(_around(points, found[error], settings)), settings, Trace(), "")
        fits.append(assess(sample, run.mixture))
    if not (fits := [each for each in fits if each.sizes.all()]):
        return None
    best = max(fits, key=lambda each: each.log_likelihood)
    row = evidence_of(best.mixture, best.log_likelihood, sample.n_curves)
    trace.add("em", best.mixture, sample.n_curves, (row.log_likelihood, row.score))
    return Choice(best.mixture, (row,))


def with_scatter(sample: Sample, mixture: Mixture) -> Mixture:
    """The same means and labels, with the covariance of the curves around them, for bands and outliers."""
    family = Gaussian.of(mixture)
    noises: list[NoiseModel] = [] if sample.is_complete.all() else [shared_noise(sample)] * _RAGGED_STEPS
    # Sparse curves cannot determine a covariance for each cluster.
    for noise in [*noises, PerCluster()] if is_nearly_complete(sample) else noises:
        family = replace(family, noise=noise)
        sums = total_sums(sample, replace(mixture, family=family)).family
        family = replace(family, covariance=Gaussian.maximised(family, sums).covariance)
    return replace(mixture, family=family)


def coordinates(sample: Sample, settings: Settings) -> Floats:
    """(n, p) as one population expects them. A short curve's own fit runs wild where it was not seen."""
    if sample.is_complete.all():
        return sample.own_fits
    start = one_cluster(sample.own_fits.shape[1], noise=shared_noise(sample), guards=settings.guards)
    return improve(sample, start, STEPS, min_size=0).coefficients


def _swapped(points: Floats, labels: Integers, rng: np.random.Generator) -> Integers:
    means = means_of(points, labels)
    means[rng.integers(len(means))] = points[rng.integers(len(points))]
    return nearest_of(points, means)


def _around(points: Floats, labels: Integers, settings: Settings) -> Mixture:
    sizes, means = np.bincount(labels), means_of(points, labels)
    covariance = Covariance.spherical(np.ones(1), points.shape[1])
    return Mixture(sizes / len(labels), Nearest(means, covariance, guards=settings.guards))
