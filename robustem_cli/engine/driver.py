"""A whole fit: search on the sample, finish on all curves, and let unexplained curves found clusters."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.assignment import Tally, tally_blocks, with_outlier_limits
from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.control import (
    Decision,
    Evidence,
    Refit,
    Settings,
    Step,
    Trace,
    penalized,
)
from robustem_cli.engine.em.convergence import Run, converge
from robustem_cli.engine.em.population import Mapper, Population, Sample
from robustem_cli.engine.methods import METHODS, Task
from robustem_cli.engine.model.fences import Readout
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.neighbours import neighbours
from robustem_cli.engine.outlier_groups import adds_only_outliers, outlier_groups
from robustem_cli.engine.partitions import compacted
from robustem_cli.engine.search import summary
from robustem_cli.engine.stability.refits import Ensemble, with_refits


@dataclass(frozen=True)
class State:
    """All that a fit needs to go on from here."""

    run: Run
    evidence: tuple[Evidence, ...]
    steps: tuple[Step, ...]
    may_found: bool  # whether the outliers still get their chance to found clusters
    final: bool = False  # whether the mixture stands as it is, without EM on all curves
    classes: Mixture | None = None  # see Choice
    ensemble: Ensemble | None = None
    others: tuple[Mixture, ...] = ()  # see Choice
    decision: Decision | None = None
    is_summary: bool = False  # whether -k had the clusters that were found cut or joined


@dataclass(frozen=True)
class Outcome:
    mixture: Mixture
    converged: bool
    tally: Tally
    evidence: tuple[Evidence, ...]
    steps: tuple[Step, ...]
    classes: Mixture | None
    ensemble: Ensemble | None
    others: tuple[Mixture, ...]  # by rising K
    decision: Decision | None
    is_summary: bool
    is_maximum: bool  # of the likelihood, unless the mixture only reproduces labels

    def reordered(self, order: Integers) -> "Outcome":
        tally = self.tally
        per_cluster = {name: getattr(tally, name)[order] for name in ("sizes", "n_outliers")}
        per_cluster["posteriors"] = tally.posteriors[np.ix_(order, order)]
        return replace(self, mixture=self.mixture.take(order), tally=replace(tally, **per_cluster))


def fit_mixture(
    curves: Population,
    task: Task,
    on_step: Callable[[Step], None] = lambda step: None,
    on_state: Callable[[State], None] = lambda state: None,
    resumed: State | None = None,
    on_refit: Callable[[Refit], None] = lambda refit: None,
    spread: Mapper = map,
    readouts: Sequence[Readout] = (),
) -> Outcome:
    """`on_state` hears of each point that the fit can be `resumed` from, to the same result.

    `spread` is a map that runs picklable tasks on all cores.
    """
    n, sample, settings = curves.n_curves, task.sample, task.settings
    # The sample's order is canonical, so with all curves in it not even rounding depends on the input's.
    curves = sample if sample.n_curves == n else curves
    trace = Trace(on_step, list(resumed.steps if resumed else ()), on_refit)
    search = partial(search_sample, trace=trace, spread=spread)
    state = resumed or search(task)
    method = METHODS[settings.method]
    finishing = replace(settings, min_size=method.min_size(settings, n))

    def advance(run: Run) -> None:
        nonlocal state
        state = replace(state, run=run, steps=tuple(trace.steps))
        on_state(state)

    while True:
        advance(state.run)
        run = state.run if state.final else converge(curves, state.run, finishing, trace, "finish", advance)
        run = replace(
            run, mixture=with_outlier_limits(sample, method.completed(sample, run.mixture), readouts)
        )
        tally = reduce(operator.add, curves.map(partial(tally_blocks, mixture=run.mixture, n_curves=n)))
        may_found = state.may_found and not state.final
        if may_found and (more := _with_rare(task, run.mixture, tally, finishing.min_size or 1, search)):
            state = replace(more, may_found=False)
        elif tally.sizes.min() < (finishing.min_size or 0) and run.mixture.n_clusters > settings.fewest:
            kept = np.delete(np.arange(run.mixture.n_clusters), tally.sizes.argmin())
            state = replace(state, run=Run(run.mixture.take(kept)), final=False)
        elif not tally.sizes.all() and method.amends and not state.final:
            state = replace(
                state,
                run=Run(_refilled(sample, run.mixture, settings), move=0.0),
                final=True,
                is_summary=True,
            )
        else:
            break
    if trace.steps[-1].phase != "robust":
        fit = tally.log_likelihood, penalized(run.mixture, tally.log_likelihood, n)
        trace.add("summary" if state.is_summary else "finish", run.mixture, n, fit)
    return Outcome(
        run.mixture,
        run.move < settings.tol,
        tally,
        state.evidence,
        tuple(trace.steps),
        state.classes,
        state.ensemble,
        tuple(each for each in state.others if each.n_clusters != run.mixture.n_clusters),
        state.decision,
        state.is_summary,
        method.maximises and not (state.final and method.amends),
    )


def search_sample(task: Task, trace: Trace, spread: Mapper) -> State:
    """The method's search and its refits."""
    settings, n, method = task.settings, task.n_curves, METHODS[task.settings.method]
    if (found := method.search(task, trace)) is None:
        sized = f" of at least {settings.min_size} curves" if settings.min_size else ""
        cause, remedy = "too few of them differ", f"Lower -k{' or --min-cluster-size' if sized else ''}"
        if len(np.unique(task.sample.own_fits.round(9), axis=0)) >= settings.fewest:
            cause = f"every try left a cluster {'too small' if sized else 'empty'}"
            if method.maximises and not method.amends:
                remedy += ", or drop --method em to have the groups that there are cut into as many"
        raise RobustemError(
            f"found no way to divide the {n} curves into {settings.fewest} clusters{sized}: "
            f"{cause}. {remedy}."
        )

    (choice, searched), ensemble = found, None
    if settings.refits != 0:
        again = partial(method.refit, settings, n, replace(choice, partitions={}))
        # Refits that start from the search's own mixtures add nothing to it.
        is_fresh = method.amends and not choice.classes and not choice.natural
        choice, ensemble = with_refits(searched, choice, again, settings, trace, spread, is_fresh)
    may_found = method.amends and searched.n_curves < n
    if choice.is_bent:
        read = partial(summary.as_read, task.sample, searched)
        ensemble = ensemble and Ensemble(
            tuple(map(read, ensemble.refits)), ensemble.rival and read(ensemble.rival), False
        )
        choice, searched = summary.unbent(task.sample, searched, choice, settings), task.sample
    final = math.isfinite(choice.move)
    others = neighbours(searched, choice, settings) if method.amends and not final else choice.others
    return State(
        Run(choice.mixture, move=choice.move),
        choice.evidence,
        tuple(trace.steps),
        may_found,
        final,
        choice.classes,
        ensemble,
        tuple(sorted(others, key=lambda each: each.n_clusters)),
        choice.decision,
        choice.natural is not None,
    )


def _with_rare(
    task: Task, mixture: Mixture, tally: Tally, min_size: int, search: Callable[[Task], State]
) -> State | None:
    """A search that also sees the groups among all outliers, if its further clusters hold outliers alone.

    It knows no bend, so it would cut up a skewed population, whose tail holds such groups.
    """
    if not (grouped := outlier_groups(tally, mixture, task.n_curves, min_size)):
        return None
    sample, (added, start) = task.sample, grouped
    state = search(Task(Sample.of([*sample.blocks, *added]), task.settings, task.n_curves, start))
    return state if adds_only_outliers(sample, mixture, state.run.mixture) else None


def _refilled(sample: Sample, mixture: Mixture, settings: Settings) -> Mixture:
    """For -k, after EM has left a cluster empty."""
    source = assess(sample, mixture)
    labels = summary.cut(sample.own_fits, compacted(source.labels), settings)
    return mixture if labels is None else summary.reproducing(sample, source, labels)
