"""A whole fit: search on the sample, finish on all curves, and let unexplained curves found clusters."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.assignment import KEPT_OUTLIERS, Census, take_census, with_misfit
from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.control import Evidence, Settings, Step, Trace, parameter_price
from robustem_cli.engine.em.convergence import Run, converge
from robustem_cli.engine.em.population import Population, Sample, spaced
from robustem_cli.engine.em.robust import robust_em
from robustem_cli.engine.em.standard import standard_em
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import White
from robustem_cli.engine.search import moves
from robustem_cli.engine.search.noise_choice import penalized
from robustem_cli.engine.search.refinement import Choice, refine
from robustem_cli.engine.search.searchable import searchable

# Two curves that agree may be chance or a duplicate; three are the least that make a cluster.
_SMALLEST_CLUSTER = 3
# Curves of a newly found group that join the sample: plenty for its mean, few beside the sample.
_RECRUITS = 100


@dataclass(frozen=True)
class State:
    """All that a fit needs to go on from here."""

    run: Run
    evidence: tuple[Evidence, ...]
    steps: tuple[Step, ...]
    may_found: bool  # whether the outliers still get their chance to found clusters


@dataclass(frozen=True)
class Outcome:
    mixture: Mixture
    noise: str
    converged: bool
    census: Census
    evidence: tuple[Evidence, ...]
    steps: tuple[Step, ...]

    def reordered(self, order: Integers) -> "Outcome":
        census = self.census
        per_cluster = {name: getattr(census, name)[order] for name in ("sizes", "certainty", "n_outliers")}
        return replace(self, mixture=self.mixture.take(order), census=replace(census, **per_cluster))


def fit_mixture(
    curves: Population,
    sample: Sample,
    settings: Settings,
    on_step: Callable[[Step], None] = lambda step: None,
    on_state: Callable[[State], None] = lambda state: None,
    resumed: State | None = None,
) -> Outcome:
    """`on_state` hears of each point that the fit can be `resumed` from, to the same result."""
    n = curves.n_curves
    # The sample's order is canonical, so with all curves in it not even rounding depends on the input's.
    curves = sample if sample.n_curves == n else curves
    trace = Trace(on_step, list(resumed.steps if resumed else ()))
    state = resumed or _first_state(sample, settings, n, trace)
    final = replace(settings, min_size=_min_size(settings, n))

    def advance(run: Run) -> None:
        nonlocal state
        state = replace(state, run=run, steps=tuple(trace.steps))
        on_state(state)

    while True:
        advance(state.run)
        run = converge(curves, state.run, final, trace, "finish", advance)
        run = replace(run, mixture=with_misfit(sample, run.mixture))
        census = reduce(operator.add, curves.map(partial(take_census, mixture=run.mixture, n_curves=n)))
        if state.may_found and (recruits := _recruits(census, run.mixture, n, final.min_size or 1)):
            enlarged = Sample.of([*sample.blocks, *recruits])
            state = _start(_search(enlarged, settings, n, trace, run.mixture), may_found=False)
        elif census.sizes.min() < (final.min_size or 0) and run.mixture.n_clusters > settings.fewest:
            kept = np.delete(np.arange(run.mixture.n_clusters), census.sizes.argmin())
            state = replace(state, run=Run(run.mixture.take(kept), run.noise))
        else:
            break
    if trace.steps[-1].phase != "robust":
        fit = census.log_likelihood, penalized(run.mixture, census.log_likelihood, n)
        trace.add("finish", run.mixture, run.noise, n, fit)
    return Outcome(
        run.mixture, run.noise, run.move < settings.tol, census, state.evidence, tuple(trace.steps)
    )


def _first_state(sample: Sample, settings: Settings, n: int, trace: Trace) -> State:
    if settings.method != "paper":
        searched = sample if settings.method == "em" else searchable(sample)
        may_found = settings.method == "auto" and searched.n_curves < n
        return _start(_search(sample, settings, n, trace, searched=searched), may_found)
    mixture, move, evidence = robust_em(sample, settings, trace)
    # With every curve in the sample, the paper's result is final.
    run = (
        Run(mixture, White.name, settings.max_iter, move)
        if sample.n_curves == n
        else Run(mixture, White.name)
    )
    return State(run, evidence, (), may_found=False)


def _start(choice: Choice, may_found: bool) -> State:
    return State(Run(choice.mixture, choice.noise), choice.evidence, (), may_found)


def _search(
    sample: Sample,
    settings: Settings,
    n: int,
    trace: Trace,
    start: Mixture | None = None,
    searched: Sample | None = None,
) -> Choice:
    searched = searched or searchable(sample)
    scaled = settings.min_size and max(1, settings.min_size * searched.n_curves // n)
    if settings.method == "em":
        choice = standard_em(sample, replace(settings, min_size=scaled), trace)
    else:
        usual = _min_size(replace(settings, min_size=None), n) or 1
        # A size asked for is kept to; the default gives way if -k cannot be met with it.
        sizes = [max(scaled, min(usual, settings.min_size or 1))] if scaled else [usual, 1]
        tries = (refine(searched, sample, replace(settings, min_size=size), trace, start) for size in sizes)
        choice = next(filter(None, tries), None)
    if choice is None:
        sized = f" of at least {settings.min_size} curves" if settings.min_size else ""
        raise RobustemError(
            f"found no way to divide the {n} curves into {settings.fewest} clusters{sized}: too few of them "
            f"differ. Lower -k{' or --min-cluster-size' if sized else ''}."
        )
    return choice


def _min_size(settings: Settings, n: int) -> int | None:
    if settings.min_size or settings.method != "auto":
        return settings.min_size
    return max(1 + (settings.fewest == 1), min(_SMALLEST_CLUSTER, n // (2 * settings.fewest)))


def _recruits(census: Census, mixture: Mixture, n: int, min_size: int) -> list[Block]:
    """Outliers that form tight groups, each worth the parameters of a cluster."""
    outliers = Sample.of(spaced(census.outliers, KEPT_OUTLIERS))
    if not outliers.blocks:
        return []
    seen = assess(outliers, mixture)
    groups = moves.foundings(mixture, seen.coefficients, seen.labels, n, min(min_size, _SMALLEST_CLUSTER))
    price = (mixture.means.shape[1] + 1) * parameter_price(n)
    chosen = np.zeros(outliers.n_curves, bool)
    for group in groups:
        chosen[group.leaving[:_RECRUITS]] = group.gain > price
    return [block.take(np.flatnonzero(mask)) for block, mask in outliers.by_block(chosen) if mask.any()]
