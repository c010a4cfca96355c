"""The ways to search a sample, by the name that --method takes."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

from robustem_cli.engine import kmeans
from robustem_cli.engine.em.control import SMALLEST_CLUSTER, Choice, Settings, Trace
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.robust import robust_em
from robustem_cli.engine.em.standard import standard_em
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search import selection
from robustem_cli.engine.search.table import Bender


@dataclass(frozen=True)
class Task:
    sample: Sample
    settings: Settings
    n_curves: int  # in the sample or not
    start: Mixture | None = None
    bender: Bender | None = None


# A choice, and the curves that it was found on, for its refits. None if -k cannot be met.
Searched = tuple[Choice, Sample] | None


class Method(ABC):
    # Whether the result may be amended: by the refits' consensus, by outliers that found clusters, and by
    # a summary where EM leaves a cluster empty.
    amends = False
    maximises = True  # the likelihood, unless it amends the result

    @abstractmethod
    def search(self, task: Task, trace: Trace) -> Searched: ...

    def refit(self, settings: Settings, n: int, first: Choice, sample: Sample) -> Mixture | None:
        """On a subsample, after the `first` search."""
        found = self.search(Task(sample, settings, n), Trace())
        return found[0].mixture if found else None

    def min_size(self, settings: Settings, n: int) -> int | None:
        return settings.min_size

    def completed(self, sample: Sample, mixture: Mixture) -> Mixture:
        """After the last EM."""
        return mixture


class Paper(Method):
    def search(self, task: Task, trace: Trace) -> Searched:
        mixture, move, evidence = robust_em(task.sample, task.settings, trace)
        is_whole = task.sample.n_curves == task.n_curves
        return Choice(mixture, evidence, move=move if is_whole else math.inf), task.sample


class Standard(Method):
    def search(self, task: Task, trace: Trace) -> Searched:
        choice = standard_em(task.sample, replace(task.settings, min_size=_scaled_size(task)), trace)
        return (choice, task.sample) if choice else None


class KMeans(Method):
    maximises = False

    def search(self, task: Task, trace: Trace) -> Searched:
        choice = kmeans.search(task.sample, task.settings, trace)
        return (choice, task.sample) if choice else None

    def completed(self, sample: Sample, mixture: Mixture) -> Mixture:
        return kmeans.with_scatter(sample, mixture)


class Default(Method):
    amends = True

    def search(self, task: Task, trace: Trace) -> Searched:
        return selection.select(task.sample, self._sized(task), trace, task.start, task.bender)

    def refit(self, settings: Settings, n: int, first: Choice, sample: Sample) -> Mixture | None:
        return selection.refit(sample, first, self._sized(Task(sample, settings, n)))

    def min_size(self, settings: Settings, n: int) -> int:
        usual = max(1 + (settings.fewest == 1), min(SMALLEST_CLUSTER, n // (2 * settings.fewest)))
        return settings.min_size or usual

    def _sized(self, task: Task) -> Settings:
        """A size asked for is kept to; the default gives way if -k cannot be met with it."""
        settings, scaled = task.settings, _scaled_size(task)
        usual = self.min_size(replace(settings, min_size=None), task.n_curves)
        size = max(scaled, min(usual, settings.min_size or 1)) if scaled else usual
        return replace(settings, min_size=size, least_size=scaled or 1)


def _scaled_size(task: Task) -> int | None:
    size = task.settings.min_size
    return size and max(1, size * task.sample.n_curves // task.n_curves)


METHODS: dict[str, Method] = {"auto": Default(), "paper": Paper(), "em": Standard(), "kmeans": KMeans()}
