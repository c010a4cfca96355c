"""Cutting curves that no candidate describes: at the elbow of ICL, and at every clear gap."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.em.candidate import STEPS, Candidate, Partition, improve
from robustem_cli.engine.em.control import Settings, Trace, parameter_price
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.grid import GridBlock
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import HalfShared
from robustem_cli.engine.model.student import ROBUST_FREEDOM, Tails
from robustem_cli.engine.partitions import compacted
from robustem_cli.engine.search import candidates, splitting
from robustem_cli.engine.search.gaps import principal_scores
from robustem_cli.engine.search.noise_choice import noises_for
from robustem_cli.engine.search.path import SolutionPath
from robustem_cli.engine.search.searchable import is_nearly_complete
from robustem_cli.engine.search.table import Fit

# Covariances per cluster weigh all directions alike, so they get only those that make up this share
# of the variance. In the others they would find structure that no one could see in the curves.
_VARIANCE_KEPT = 0.997
# A parameter shrunk to the share s gains s(2 − s)/2 by chance and counts as s. Here s is near 1/2.
_CHANCE_GAIN = 0.75


@dataclass(frozen=True)
class Elbow:
    sample: Sample
    source: Candidate  # lends a partition its first covariance
    path: SolutionPath
    labels: Integers

    @classmethod
    def of(cls, sample: Sample, whole: Candidate, settings: Settings, trace: Trace) -> Self:
        path = _path(whole, settings, trace)
        labels = splitting.at_gaps(whole.coefficients, (best := path.best()).labels, settings)
        if labels.max() >= best.n_clusters:
            path.move(best, Partition.within(labels, best.labels), "gap", steps=0)
        return cls(sample, whole, path, labels)

    def score(self, rival: Fit) -> float:
        """ICL of the points that were seen, with the bend and the tails of the `rival`."""
        if not self.labels.any():
            return -math.inf
        sample, price, start = rival.scale.sample, parameter_price(len(self.labels)), rival.mixture
        start = candidates.freed(start) or start
        if isinstance(start.family, Gaussian):
            start = with_noise(start, noise=noises_for(self.path.settings, False)[0])

        def icl(fit: Candidate) -> float:
            # The clusters' own covariances are no sign of clusters, and pay only what they gain by chance.
            own = fit.mixture.covariance.own_parameters
            others = fit.mixture.n_parameters - own + rival.scale.n_parameters
            return fit.classified - _CHANCE_GAIN * own - price * others

        fit = improve(sample, replace(rival, mixture=start).regrouped(self.labels), STEPS, min_size=0)
        # Where much is missing, a covariance is slow to follow. It goes on while it is catching up.
        reach = 0.0 if is_nearly_complete(sample) else math.inf
        while 0 < rival.score - (score := icl(fit)) < reach:
            fit = improve(sample, fit.mixture, STEPS, min_size=0)
            reach = 2 * STEPS * (icl(fit) - score)
        return score

    def within(self, settings: Settings) -> Integers:
        """The best partition with a K that -k allows, or with the nearest."""
        path, top = self.path, max(self.path.candidates)
        path.settings = settings
        above = path.candidates[min((k for k in path.candidates if k >= (settings.most or top)), default=top)]
        path.descend(path.grow(above) if settings.fewest > top else above)
        return compacted(path.best().labels)


def _path(whole: Candidate, settings: Settings, trace: Trace) -> SolutionPath:
    """With a covariance per cluster, on the principal components of the single cluster `whole`."""
    n, weights = len(whole.labels), whole.weights
    scores = principal_scores(whole.coefficients - weights @ whole.coefficients / weights.sum(), weights)
    variances = np.cumsum(scores**2 @ weights) / weights.sum()
    count = 1 + int(np.searchsorted(variances, _VARIANCE_KEPT * variances[-1]))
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
    return path
