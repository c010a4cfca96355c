"""The likeliest mixture of one model for each K, each from several starts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em import starts
from robustem_cli.engine.em.candidate import Candidate, Partition, assess, regroup
from robustem_cli.engine.em.control import Evidence, Settings, Trace, evidence_of, penalized
from robustem_cli.engine.em.convergence import Run, converge
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.mixture import Mixture

# Each start gets a short run, the best third of them a longer one, and so on.
_ROUNDS = (7, 13, 45)
_KEPT = 3
# The margin keeps rounding from choosing between starts that reach the same optimum.
_MARGIN = 1e-3


def bic(fit: Candidate) -> float:
    """On the scale of a log-likelihood."""
    return penalized(fit.mixture, fit.log_likelihood, len(fit.labels))


def icl(fit: Candidate) -> float:
    """BIC, less a charge for overlap."""
    return penalized(fit.mixture, fit.classified, len(fit.labels))


@dataclass
class Ladder:
    sample: Sample
    settings: Settings
    trace: Trace = field(default_factory=Trace)
    fits: dict[int, Candidate] = field(default_factory=dict)
    criterion: Callable[[Candidate], float] = bic

    def best(self, fewest: int = 1, most: int | None = None) -> Candidate:
        """Among the allowed K or else the nearest."""
        return max(
            self.fits.values(),
            key=lambda fit: (
                -max(fewest - fit.n_clusters, fit.n_clusters - (most or np.inf), 0),
                self.criterion(fit),
            ),
        )

    def evidence(self) -> tuple[Evidence, ...]:
        n, fits = self.sample.n_curves, [fit for _, fit in sorted(self.fits.items())]
        return tuple(
            replace(evidence_of(fit.mixture, fit.log_likelihood, n), score=self.criterion(fit))
            for fit in fits
        )

    def enter(self, start: Mixture) -> None:
        """Run EM to its end, and keep the result if it is the best of its K."""
        run = converge(self.sample, Run(start), replace(self.settings, min_size=None), self.trace, "em")
        fit, rival = assess(self.sample, run.mixture), self.fits.get(start.n_clusters)
        if self._is_allowed(fit) and (rival is None or fit.log_likelihood > rival.log_likelihood + _MARGIN):
            self.fits[start.n_clusters] = fit

    def climb(self, count: int, n_starts: int) -> None:
        """From the fit with one cluster less."""
        if (fewer := self.fits.get(count - 1)) is not None:
            rng = np.random.default_rng([self.settings.seed, count])
            points, cuts = (
                self.fits[1].coefficients,
                starts.varied(self._whitened(fewer), fewer.labels, count, rng),
            )
            labels = islice(chain(starts.slabs(points, count), cuts), n_starts)
            self.race(replace(fewer, coefficients=points), labels, count)

    def race(self, source: Candidate, partitions: Iterable[Integers], count: int) -> None:
        """The `source` lends the starts their covariance and the curves' coefficients."""
        runners = [regroup(self.sample, source, Partition.of(labels)) for labels in partitions]
        runners = [each for each in runners if each.n_clusters == count]
        for steps in _ROUNDS:
            brief = replace(self.settings, min_size=None, max_iter=steps)
            runs = (converge(self.sample, Run(each), brief, Trace(), "em") for each in runners)
            fits = filter(self._is_allowed, (assess(self.sample, run.mixture) for run in runs))
            ranked = sorted(fits, key=lambda fit: -round(fit.log_likelihood / _MARGIN))
            runners = [fit.mixture for fit in ranked[: -(-len(ranked) // _KEPT)]]
            if len(runners) <= 1:
                break
        for index, each in enumerate(runners):
            if not index or count not in self.fits:
                self.enter(each)

    def _is_allowed(self, fit: Candidate) -> bool:
        return fit.n_clusters == 1 or fit.sizes.min() >= (self.settings.min_size or 1)

    def _whitened(self, fit: Candidate) -> Floats:
        """Each curve as one population sees it, in units of how curves stray within the clusters."""
        values, axes = np.linalg.eigh(fit.mixture.covariance.matrices.mean(0))
        return np.asarray(self.fits[1].coefficients @ (axes / np.sqrt(values) @ axes.T))
