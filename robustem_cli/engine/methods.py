"""The three ways to search a sample, by the name that --method takes."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace

from robustem_cli.engine.em.control import SMALLEST_CLUSTER, Choice, Settings, Trace
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.robust import robust_em
from robustem_cli.engine.em.standard import standard_em
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search.searchable import searchable
from robustem_cli.engine.search.steps import one_cluster, search


class Method(ABC):
    """`n` counts all curves, in the sample or not. A search gives None if it cannot meet -k."""

    # Whether the result may be amended: by the refits' consensus, by outliers that found clusters, and by
    # nearest means where EM leaves a cluster empty.
    amends = False

    @abstractmethod
    def search(
        self, sample: Sample, settings: Settings, n: int, trace: Trace, start: Mixture | None = None
    ) -> Choice | None: ...

    def refit(self, settings: Settings, n: int, first: Choice, sample: Sample) -> Mixture | None:
        """On a subsample, after the `first` search."""
        found = self.search(sample, settings, n, Trace())
        return found.mixture if found else None

    def stand_in(self, sample: Sample, settings: Settings) -> Sample:
        """What the search and the refits run on."""
        return sample

    def min_size(self, settings: Settings, n: int) -> int | None:
        return settings.min_size


class Paper(Method):
    def search(
        self, sample: Sample, settings: Settings, n: int, trace: Trace, start: Mixture | None = None
    ) -> Choice:
        mixture, move, evidence = robust_em(sample, settings, trace)
        return Choice(mixture, evidence, move=move if sample.n_curves == n else math.inf)


class Standard(Method):
    def search(
        self, sample: Sample, settings: Settings, n: int, trace: Trace, start: Mixture | None = None
    ) -> Choice | None:
        return standard_em(sample, replace(settings, min_size=_scaled_size(sample, settings, n)), trace)


class Default(Method):
    amends = True

    def search(
        self, sample: Sample, settings: Settings, n: int, trace: Trace, start: Mixture | None = None
    ) -> Choice | None:
        scaled, usual = _scaled_size(sample, settings, n), self.min_size(replace(settings, min_size=None), n)
        # A size asked for is kept to; the default gives way if -k cannot be met with it.
        size = max(scaled, min(usual, settings.min_size or 1)) if scaled else usual
        return search(sample, replace(settings, min_size=size, least_size=scaled or 1), trace, start)

    def refit(self, settings: Settings, n: int, first: Choice, sample: Sample) -> Mixture | None:
        """It skips the robust EM, and the shared covariance if the whole sample ruled that out."""
        start = None if settings.component else one_cluster(sample.own_fits.shape[1])
        found = self.search(sample, replace(settings, tries_shared=first.is_adequate), n, Trace(), start)
        return found.mixture if found else None

    def stand_in(self, sample: Sample, settings: Settings) -> Sample:
        return searchable(sample, not settings.component)

    def min_size(self, settings: Settings, n: int) -> int:
        usual = max(1 + (settings.fewest == 1), min(SMALLEST_CLUSTER, n // (2 * settings.fewest)))
        return settings.min_size or usual


def _scaled_size(sample: Sample, settings: Settings, n: int) -> int | None:
    return settings.min_size and max(1, settings.min_size * sample.n_curves // n)


METHODS: dict[str, Method] = {"auto": Default(), "paper": Paper(), "em": Standard()}
