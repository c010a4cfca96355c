"""The best fit of the candidates for each K, and the race that drops those that cannot win."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.em import starts
from robustem_cli.engine.em.candidate import STEPS, Candidate, Partition, assess, regroup
from robustem_cli.engine.em.control import Evidence, Settings, Trace, parameter_price, penalized
from robustem_cli.engine.em.convergence import Run, converge
from robustem_cli.engine.em.population import Sample, total_sums
from robustem_cli.engine.em.steps import maximise
from robustem_cli.engine.model import markov
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.families.generalized import Generalized
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search import candidates, moves
from robustem_cli.engine.search.border_test import failed_border

# The most EM steps of a start, times its classes: many are found only if they stand apart, and settle soon.
_BUDGET = 128
# An iteration that gains less in log-likelihood is the last: BIC could not tell.
_FLAT = 0.05
# Another candidate saves about so many parameters at most: a line for each class, in place of a cubic. One
# that suits a class more or less than the best fit has saves only those of a class.
_SAVING, _CLASS = 16, 4
# Classes that overlap are sought up to this many. Beyond, only those that a cut of one class shows.
MOST_CLASSES = 8
# The classes whose cuts are raced, from the most promising. Each costs a run of EM.
_CUT = 3


@dataclass(frozen=True)
class Scale:
    """The curves with y as it is, or bent. Their likelihood is that of y either way."""

    sample: Sample
    bend: Any = None
    n_parameters: int = 0


Bender = Callable[[Candidate, Scale], Scale | None]


@dataclass(frozen=True, eq=False)
class Fit:
    scale: Scale
    mixture: Mixture
    log_likelihood: float

    @property
    def count(self) -> int:
        return self.mixture.n_clusters

    @cached_property
    def bic(self) -> float:
        """On the scale of a log-likelihood."""
        n = self.scale.sample.n_curves
        return penalized(self.mixture, self.log_likelihood, n) - self.scale.n_parameters * parameter_price(n)

    @property
    def score(self) -> float:
        """With BIC's price raised for few curves (McQuarrie, 1999).

        A covariance with nearly as many directions as there are curves gains from any partition.
        """
        n, covariance = self.scale.sample.n_curves, self.mixture.covariance
        rank = covariance.p - math.sqrt(max(covariance.p**2 - 2 * covariance.shared_parameters, 0))
        used = self.count + max(rank, 0)
        surcharge = (self.log_likelihood - self.bic) * used / max(n - used, 1)
        return self.bic - surcharge

    @cached_property
    def candidate(self) -> Candidate:
        return assess(self.scale.sample, self.mixture)

    @cached_property
    def failed(self) -> tuple[int, int] | None:
        """Two of its classes that one population would give too."""
        return failed_border(self.scale.sample, self.candidate)

    def regrouped(self, labels: Integers) -> Mixture:
        """A start for these `labels` of its curves, in the same candidate."""
        return regroup(self.scale.sample, self.candidate, Partition.within(labels, self.candidate.labels))


@dataclass
class Table:
    settings: Settings
    trace: Trace
    bender: Bender | None = None
    elbow: Callable[[Fit], float] = lambda fit: -math.inf  # its score, on the terms of a fit
    fits: list[Fit] = field(default_factory=list)
    _bars: dict[tuple[int, bool], float] = field(default_factory=dict)
    _tried: set[tuple[Fit, str]] = field(default_factory=set)

    def leaders(self) -> dict[int, Fit]:
        """The best of each K."""
        return {each.count: each for each in sorted(self.fits, key=lambda each: (each.count, each.bic))}

    def best(self) -> Fit:
        return max(self.fits, key=lambda each: each.score)

    def met(self, fit: Fit) -> float:
        """The elbow's best score, now that it has had the bend and the tails of this `fit` too."""
        family = fit.mixture.family
        terms = id(fit.scale), isinstance(family, Gaussian) and family.tails.coupling > 0
        if terms not in self._bars and self.bar < fit.log_likelihood:
            self._bars[terms] = self.elbow(fit)
        return self.bar

    @property
    def bar(self) -> float:
        return max(self._bars.values(), default=-math.inf)

    @property
    def _price(self) -> float:
        return parameter_price(self.fits[0].scale.sample.n_curves)

    @cached_property
    def markov(self) -> float:
        """The BIC of a population of yes/no outcomes in spells. It competes, but is no mixture to return."""
        sample, family = self.fits[0].scale.sample, self.fits[0].mixture.family
        if not isinstance(family, Generalized) or family.link.may_disperse:
            return -math.inf
        size: int = family.means.shape[1] + markov.N_PARAMETERS
        return markov.markov_likelihood(sample.blocks, family) - size * self._price

    def passes(self, fit: Fit) -> bool:
        return fit.count == 1 or (fit.score > self.markov and not fit.failed)

    def classes(self) -> Fit:
        """The best fit that passes the test. Where a border fails, its two sides are joined and tried."""
        fit = self.best()
        while not self.passes(fit):
            if fit.failed and self._is_new(fit, "join") and self._is_near(fit):
                labels = np.where(fit.candidate.labels == fit.failed[1], fit.failed[0], fit.candidate.labels)
                self.race(fit.scale, [fit.regrouped(labels)])
            fit = max((each for each in self.fits if each.count < fit.count), key=lambda each: each.score)
        return fit

    def _is_near(self, fit: Fit) -> bool:
        """Whether another candidate could take it past the elbow."""
        return fit.score > self.met(fit) - _SAVING * self._price

    def _is_new(self, fit: Fit, move: str) -> bool:
        """Whether the `fit` has yet to have this `move`, which it then counts as had."""
        is_new = (fit, move) not in self._tried
        self._tried.add((fit, move))
        return is_new

    def nearest(self, count: int) -> Fit:
        """The best with `count` classes, or with as many as can be had."""
        for above in range(min((k for k in self.leaders() if k >= count), default=0), count, -1):
            if fit := self.leaders().get(above):
                self.merge(fit)
        for below in range(max(self.leaders()), min(count, MOST_CLASSES)):
            if fit := self.leaders().get(below):
                self.split(fit)
        return self.leaders()[max(k for k in self.leaders() if k <= count)]

    def evidence(self, chosen: Fit) -> tuple[Evidence, ...]:
        n = chosen.scale.sample.n_curves
        rows = self.leaders() | {chosen.count: chosen}
        return tuple(
            Evidence(k, each.bic, each.log_likelihood, each.mixture.family.label, n)
            for k, each in rows.items()
        )

    def improve(self, behind: float = math.inf) -> None:
        """Each new best of its K meets a bend of y, and then its rivals in one respect after another."""
        for count, fit in sorted(self.leaders().items(), key=lambda each: -each[1].score):
            if fit.bic > self.best().bic - behind and self._is_new(fit, "rivals"):
                self._improve(count)
                self._is_new(self.leaders()[count], "rivals")

    def _improve(self, count: int) -> None:
        self._bend(count)
        for rivals, only_saves in candidates.RESPECTS.items():
            fit = self.leaders()[count]
            # Fewer parameters cannot make up for more than twice the price of all.
            is_out = 2 * fit.log_likelihood - fit.bic < max(self.met(best := self.best()), best.bic)
            # Gaussian fits start in so rich a candidate that only the best need look for a richer one.
            if is_out and (only_saves or not (fit is best or self.settings.component)):
                continue
            for row in rivals(sample := fit.scale.sample, fit.candidate, self.settings):
                # A candidate that is far behind takes those nested in it out of the race.
                for start in (maximise(each, total_sums(sample, each)) for each in row):
                    if self.race(fit.scale, [start]) > _SAVING * self._price:
                        break
        if self.leaders()[count] is self.best():
            self._bend(count)

    def _bend(self, count: int) -> None:
        while self.bender and self._is_new(fit := self.leaders()[count], "bend"):
            if scale := self.bender(fit.candidate, fit.scale):
                self.race(scale, [fit.mixture])

    def explore(self) -> Fit:
        """From the best that passes: a class less, and up to two more, until none is better."""
        while self._is_new(fit := self.classes(), "moves") and self._is_near(fit):
            if fit.count > 1:
                self.merge(fit)
            if (self.leaders().get(fit.count + 1), "moves") not in self._tried:
                self.split(fit)
            self.improve(_CLASS * self._price)
        return fit

    def merge(self, fit: Fit) -> None:
        """From the cheapest merge, and from leaving out the smallest class."""
        larger = np.delete(np.arange(fit.count), fit.mixture.proportions.argmin())
        self.race(
            fit.scale, [fit.regrouped(moves.after_merges(fit.candidate).labels), fit.mixture.take(larger)]
        )

    def split(self, fit: Fit) -> None:
        """From the best cuts of classes, two at once, and slabs, which find classes that fan out."""
        own, points = fit.candidate, fit.candidate.coefficients
        splits = moves.splits(own, self.settings.min_size or 1)[:_CUT]
        cuts = [moves.after_splits(own, [each]).labels for each in splits]
        if len(splits) > 1:
            cuts.append(moves.after_splits(own, splits[:2]).labels)
        if fit.count < MOST_CLASSES:
            cuts = [*starts.slabs(points, fit.count + 1), *cuts]
        if fit.count == 1:
            cuts += starts.slabs(points, 3)
        source = replace(own, mixture=candidates.with_room(fit.mixture, self.settings))
        mixtures = [regroup(fit.scale.sample, source, Partition.of(each)) for each in cuts]
        if fit.count == 1 and (free := candidates.freed(source.mixture)):
            mixtures.append(regroup(fit.scale.sample, replace(source, mixture=free), Partition.of(cuts[0])))
        self.race(fit.scale, mixtures)

    def race(self, scale: Scale, mixtures: Iterable[Mixture]) -> float:
        """Keeps those that end as the best of their K. Returns how far behind the last one ended."""
        sample, size = scale.sample, self.settings.min_size or 1
        brief = replace(self.settings, min_size=size, bounds=None, least_gain=_FLAT / sample.n_curves)
        runs, steps, behind = list(map(Run, mixtures)), STEPS, 0.0
        saving = _SAVING * parameter_price(sample.n_curves)
        while runs:
            ahead = [converge(sample, run, replace(brief, max_iter=steps), Trace(), "") for run in runs]
            fits, runs = [Fit(scale, each.mixture, each.log_likelihood) for each in ahead], []
            # A fit that trails the best by more than any candidate saves is of no use.
            needed = max(self.bar, *(each.bic for each in [*self.fits, *fits])) - saving
            for fit, run in zip(fits, ahead, strict=True):
                behind = max(each.bic for each in [*self.fits, *fits] if each.count == fit.count) - fit.bic
                may_win = max(behind, needed - fit.bic) <= 2 * steps * run.gain
                if may_win and run.move >= brief.tol and steps * max(fit.count, 2) < _BUDGET:
                    runs.append(run)
                elif not behind:
                    self._keep(fit)
            steps *= 2
        return behind

    def _keep(self, fit: Fit) -> None:
        if not (leader := self.leaders().get(fit.count)) or fit.bic > leader.bic + 10 * _FLAT:
            self.fits.append(fit)
            self.trace.add("compare", fit.mixture, fit.scale.sample.n_curves, (fit.log_likelihood, fit.bic))
