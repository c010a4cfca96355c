"""The search with flexible means and covariances, as the steps that docs/method.md names."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.em.candidate import Candidate, Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Choice, Settings, Trace
from robustem_cli.engine.em.population import Sample, total_sums
from robustem_cli.engine.em.robust import robust_em
from robustem_cli.engine.em.single import shared_noise
from robustem_cli.engine.em.steps import maximise
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.grid import GridBlock
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NOISE_MODELS, HalfShared, PerCluster
from robustem_cli.engine.model.student import ROBUST_FREEDOM, Tails
from robustem_cli.engine.search import adequacy, criterion, splitting
from robustem_cli.engine.search.gaps import principal_scores
from robustem_cli.engine.search.noise_choice import choose_noise, coupled_tails
from robustem_cli.engine.search.path import SolutionPath

# The robust EM costs n² and only has to give a start: it gets this many curves, and stops once K
# has stood for a few iterations.
_SEEDS = 500
_PATIENCE = 3
# Covariances per cluster weigh all directions alike, so they get only those that make up this share
# of the variance. In the others they would find structure that no one could see in the curves.
_VARIANCE_KEPT = 0.997
# With fewer curves per direction than this, even the shared covariance is mostly chance.
_CURVES_PER_DIRECTION = 3


@dataclass(frozen=True)
class Flexible:
    """What the search found, whatever -k asks for."""

    sample: Sample
    settings: Settings
    path: SolutionPath
    shared: Candidate  # the best with one covariance
    labels: Integers
    tails: Tails | None = None  # of touching clusters, if they are known

    @classmethod
    def search(cls, sample: Sample, settings: Settings, trace: Trace, start: Mixture | None = None) -> Self:
        free = replace(settings, fewest=1, most=None)
        start = start or robust_em(sample.thinned(_SEEDS), free, trace, _PATIENCE)[0]
        path = shared_path(sample, start, free, trace)
        shared = path.best()
        is_adequate = free.tries_shared and adequacy.is_adequate(shared)
        labels = splitting.by_noise(sample, shared, free) if is_adequate else shared.labels

        # One cluster is always adequate, so it is no proof that there are no others.
        if not is_adequate or (shared.n_clusters == 1 and not labels.any()):
            whole = improve(sample, regroup(sample, shared, Partition.of(0 * labels)), 2, min_size=0)
            own = own_path(sample, whole, free, trace)
            if not is_adequate or criterion.beats_chance(own.best(), own.candidates[1]):
                path = own
            labels = splitting.at_gaps(whole.coefficients, path.best().labels, free)
        path.record(labels)
        return cls(sample, settings, path, shared, labels)

    @property
    def is_adequate(self) -> bool:
        return not self.path.approximate

    def choice(self, labels: Integers) -> Choice:
        """With the noise model that BIC supports for this partition."""
        settings, path, partition = self.settings, self.path, Partition.of(labels)
        if self.tails and path.approximate and labels.any() and not settings.noise:
            start = replace(
                self.shared, mixture=with_noise(self.shared.mixture, noise=PerCluster(), tails=self.tails)
            )
            mixture = regroup(self.sample, start, partition)
            return Choice(maximise(mixture, total_sums(self.sample, mixture)), path.evidence())
        # Borders between touching clusters would not keep under a simpler model.
        models = [PerCluster()] if path.approximate and labels.any() else [*NOISE_MODELS.values()]
        models = [NOISE_MODELS[settings.noise]] if settings.noise else models
        mixture = choose_noise(self.sample, self.shared, partition, models, settings.heavy_tails, path.trace)
        return Choice(mixture, path.evidence(), path.partitions(), self.is_adequate)

    def within_bounds(self) -> Integers:
        """The path's best partition with a K that -k allows, or with the nearest."""
        path, fewest = self.path, self.settings.fewest
        path.settings = self.settings
        if fewest > max(path.candidates):
            path.descend(path.grow(path.candidates[max(path.candidates)]), stop=1)
        path.refine()
        return splitting.compacted(path.best().labels)


def shared_path(sample: Sample, start: Mixture, settings: Settings, trace: Trace) -> SolutionPath:
    """Up past the best K and down again, with one covariance for all clusters."""
    path, first = SolutionPath(sample, settings, trace), assess(sample, start)
    tails = Tails(ROBUST_FREEDOM, ROBUST_FREEDOM)
    noise = shared_noise(sample)
    first = replace(
        first, mixture=with_noise(start, noise=noise, tails=tails, guards=settings.guards, trends=None)
    )
    first = path.move(first, Partition(first.labels, np.arange(first.n_clusters)), "noise")
    if not settings.tries_shared:
        return path
    top = path.grow(first)
    # Only now are the clusters small enough for the deviations from them to be noise alone.
    if (tails := coupled_tails(sample, top)).coupling:
        path = SolutionPath(sample, settings, trace)
        top = path.enter(with_noise(top.mixture, tails=tails), "noise")
    # Far below the best K, the score only falls further.
    path.descend(top, stop=1 / 2)
    path.refine()
    return path


def own_path(sample: Sample, whole: Candidate, settings: Settings, trace: Trace) -> SolutionPath:
    """The same with a covariance per cluster, on the principal components of the single cluster `whole`."""
    n, weights = sample.n_curves, whole.weights
    scores = principal_scores(whole.coefficients - weights @ whole.coefficients / weights.sum(), weights)
    variances = np.cumsum(scores**2 @ weights) / weights.sum()
    count = 1 + min(
        int(np.searchsorted(variances, _VARIANCE_KEPT * variances[-1])),
        max(n // _CURVES_PER_DIRECTION - 1, 0),
    )
    block = GridBlock(scores[:count], np.zeros(n), np.zeros(1), np.array([count], float), 0.0)
    covariance = Covariance.spherical(np.array([variances[-1] / count or 1.0]), count)
    family = Gaussian(
        np.zeros((1, count)), covariance, HalfShared(), Tails(ROBUST_FREEDOM), guards=settings.guards
    )
    scored = Sample.of([block])
    single = improve(scored, Mixture(np.ones(1), family), 2, min_size=0)
    # What the scores leave out has the same likelihood under every candidate.
    path = SolutionPath(scored, settings, trace, True, whole.log_likelihood - single.log_likelihood)
    path.descend(path.grow(path.enter(single.mixture, "noise")))
    path.refine()
    return path
