"""Cutting curves that no candidate describes: at the elbow of ICL, and at every clear gap."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.em.candidate import STEPS, Candidate, Partition, improve, regroup
from robustem_cli.engine.em.control import Settings, Trace
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.grid import GridBlock
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import HalfShared
from robustem_cli.engine.model.student import ROBUST_FREEDOM, Tails
from robustem_cli.engine.search import splitting
from robustem_cli.engine.search.gaps import principal_scores
from robustem_cli.engine.search.path import SolutionPath

# Covariances per cluster weigh all directions alike, so they get only those that make up this share
# of the variance. In the others they would find structure that no one could see in the curves.
_VARIANCE_KEPT = 0.997
# With fewer curves per direction than this, even the shared covariance is mostly chance.
_CURVES_PER_DIRECTION = 3


@dataclass(frozen=True)
class Elbow:
    sample: Sample
    source: Candidate  # lends a partition its first covariance
    path: SolutionPath
    labels: Integers

    @classmethod
    def of(cls, sample: Sample, source: Candidate, settings: Settings, trace: Trace) -> Self:
        whole = improve(sample, regroup(sample, source, Partition.of(0 * source.labels)), STEPS, min_size=0)
        path = _path(whole, settings, trace)
        labels = splitting.at_gaps(whole.coefficients, path.best().labels, settings)
        path.record(labels)
        return cls(sample, source, path, labels)

    def within(self, settings: Settings) -> Integers:
        """The best partition with a K that -k allows, or with the nearest."""
        path = self.path
        path.settings = settings
        if settings.fewest > max(path.candidates):
            path.descend(path.grow(path.candidates[max(path.candidates)]), stop=1)
        path.refine()
        return splitting.compacted(path.best().labels)


def _path(whole: Candidate, settings: Settings, trace: Trace) -> SolutionPath:
    """With a covariance per cluster, on the principal components of the single cluster `whole`."""
    n, weights = len(whole.labels), whole.weights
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
    single = improve(scored, Mixture(np.ones(1), family), STEPS, min_size=0)
    # What the scores leave out has the same likelihood under every candidate.
    path = SolutionPath(scored, settings, trace, True, whole.log_likelihood - single.log_likelihood)
    path.descend(path.grow(path.enter(single.mixture, "noise")))
    path.refine()
    return path
