"""The likeliest mixture of one model for each K, each from several starts."""

from collections.abc import Iterable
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
_ROUNDS = (7, 19, 64)
_KEPT = 3
# The margin keeps rounding from choosing between starts that reach the same optimum.
_MARGIN = 1e-3
# Papers give a log-likelihood to two decimals.
_SAME = 0.01


def bic(fit: Candidate) -> float:
    """On the scale of a log-likelihood."""
    return penalized(fit.mixture, fit.log_likelihood, len(fit.labels))


@dataclass
class Ladder:
    sample: Sample
    settings: Settings
    trace: Trace = field(default_factory=Trace)
    fits: dict[int, Candidate] = field(default_factory=dict)
    _reached: dict[int, dict[int, float]] = field(default_factory=dict)  # log-likelihoods by K and start

    def best(self) -> Candidate:
        """Among the allowed K or else the nearest."""
        return max(self.fits.values(), key=lambda fit: (-self.settings.beyond(fit.n_clusters), bic(fit)))

    def evidence(self) -> tuple[Evidence, ...]:
        return tuple(self._evidence(fit) for _, fit in sorted(self.fits.items()))

    def _evidence(self, fit: Candidate) -> Evidence:
        reached = self._reached.get(fit.n_clusters, {}).values() if fit.n_clusters > 1 else ()
        return replace(
            evidence_of(fit.mixture, fit.log_likelihood, self.sample.n_curves),
            starts=len(reached),
            starts_at_best=sum(abs(each - fit.log_likelihood) < _SAME for each in reached),
        )

    def enter(self, start: Mixture) -> None:
        self._finish(Run(start))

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
        mixtures = (regroup(self.sample, source, Partition.of(labels)) for labels in partitions)
        runners = [(Run(each), Trace()) for each in mixtures if each.n_clusters == count]
        numbers, reached = list(range(len(runners))), self._reached.setdefault(count, {})
        for steps in _ROUNDS:
            brief = replace(self.settings, min_size=None, max_iter=min(steps, self.settings.max_iter))
            runners = [(converge(self.sample, run, brief, trace, "em"), trace) for run, trace in runners]
            fits = [assess(self.sample, run.mixture) for run, _ in runners]
            allowed = (index for index, fit in enumerate(fits) if self._is_allowed(fit))
            ranked = sorted(allowed, key=lambda index: -round(fits[index].log_likelihood / _MARGIN))
            reached.update(zip(numbers, (fit.log_likelihood for fit in fits), strict=True))
            kept = ranked[: -(-len(ranked) // _KEPT)]
            runners, numbers = [runners[index] for index in kept], [numbers[index] for index in kept]
            if len(runners) <= 1:
                break
        for index, (run, trace) in enumerate(runners):
            if not index or count not in self.fits:
                self.trace.extend(trace.steps)
                reached[numbers[index]] = self._finish(run)

    def _finish(self, run: Run) -> float:
        """The log-likelihood at the end of EM. The result is kept if it is the best of its K."""
        run = converge(self.sample, run, replace(self.settings, min_size=None), self.trace, "em")
        fit, rival = assess(self.sample, run.mixture), self.fits.get(run.mixture.n_clusters)
        if self._is_allowed(fit) and (rival is None or fit.log_likelihood > rival.log_likelihood + _MARGIN):
            self.fits[fit.n_clusters] = fit
        return fit.log_likelihood

    def _is_allowed(self, fit: Candidate) -> bool:
        return fit.n_clusters == 1 or fit.sizes.min() >= (self.settings.min_size or 1)

    def _whitened(self, fit: Candidate) -> Floats:
        """Each curve as one population sees it, in units of how curves stray within the clusters."""
        values, axes = np.linalg.eigh(fit.mixture.covariance.matrices.mean(0))
        return np.asarray(self.fits[1].coefficients @ (axes / np.sqrt(values) @ axes.T))
