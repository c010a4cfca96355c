"""How a fit begins: with the --match that was asked for, or with the best supported of the three."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.driver import State, fit_mixture, search_sample
from robustem_cli.engine.em.candidate import Candidate, assess
from robustem_cli.engine.em.control import Trace
from robustem_cli.engine.em.population import Mapper, Sample
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.stability.votes import Jury
from robustem_cli.execution.processes import on_processes
from robustem_cli.execution.threads import Threads
from robustem_cli.reduction import points
from robustem_cli.reduction.planning import Plan
from robustem_cli.reduction.shards import Reduction
from robustem_cli.workflow.matching import reduction_for
from robustem_cli.workflow.messages import Messages
from robustem_cli.workflow.one_population import exceeds_one_population
from robustem_cli.workflow.planning import Problem, prepare
from robustem_cli.workflow.trust import real_borders
from robustem_cli.workflow.verdict import FIRM

# From the simplest.
_MATCHES = ("values", "shift", "pattern")
# With this stability the refits are unanimous, and no other match could be firmer.
_UNANIMOUS = 0.99
# Refits keep the alignment. Whole new fits of real sets move about twice as many curves as they do.
_SHIFT_OPTIMISM = 2
# Supports this close are a tie.
_TIE = 0.005
# Nearest neighbours of a curve: few enough for a small cluster to hold them. So many curves are asked.
_NEIGHBOURS = 5
_ASKED = 1500
# One cluster describes the curves only if their mean has this share of their variation along x. Below it
# they may differ in every way but their values, as noise of two colours does.
_SHARED = 0.05


@dataclass(frozen=True)
class Start:
    reduction: Reduction
    plans: tuple[Plan, ...]
    state: State | None = None  # if the search has been done
    comparison: dict[str, Any] | None = None


@dataclass(frozen=True)
class _Tried:
    start: Start
    labels: Integers  # of the problem's curves
    coordinates: Floats
    stability: float | None
    is_adequate: bool
    is_real: Callable[[bool], bool]  # costly, so only the chosen match is asked

    @property
    def match(self) -> str:
        return self.start.reduction.match

    @property
    def firmness(self) -> float | None:
        """The stability, in a form that compares between matches."""
        if self.stability is None or self.match != "shift":
            return self.stability
        return 1 - _SHIFT_OPTIMISM * (1 - self.stability)

    @property
    def n_clusters(self) -> int:
        return len(np.unique(self.labels))


def start(problem: Problem, messages: Messages, workers: Threads) -> Start:
    parallel = workers.pool.map
    spread = partial(on_processes, workers, warn=partial(messages.warn, fatal_if_strict=False))
    if problem.options.match != "auto":
        return Start(*reduction_for(problem, problem.options.match))
    tried = []
    for match in _MATCHES:
        messages.on_note(f"trying --match {match}")
        try:
            tried.append(_try(problem, match, messages, parallel, spread))
        except RobustemError as error:
            if not tried:
                raise
            messages.note(f"--match {match} was left out: {error}")
    supports = _supports(tried)
    running, has_shape, doubts = list(range(len(tried))), _shared_variation(problem) > _SHARED, ""
    while True:
        chosen, reason = _choice([tried[i] for i in running], [supports[i] for i in running], has_shape)
        if chosen.is_real(tried[0].n_clusters == 1 and tried[0].is_adequate):
            break
        doubts += f"By {chosen.match}, one population would give such clusters. "
        running = [i for i in running if tried[i] is not chosen]
    reason = doubts + (reason if len(running) > 1 or not doubts else "So the curves are matched by values.")
    candidates = [
        {"match": each.match, "n_clusters": each.n_clusters, "stability": each.stability, "support": support}
        for each, support in zip(tried, supports, strict=True)
    ]
    return replace(chosen.start, comparison={"reason": reason, "candidates": candidates})


def _try(problem: Problem, match: str, messages: Messages, parallel: Mapper, spread: Mapper) -> _Tried:
    reduction, plans = reduction_for(problem, match)
    prepared, trace = prepare(problem, reduction, parallel), Trace(messages.on_step, [], messages.on_refit)
    sample, task = prepared.sample, prepared.task
    states = [search_sample(task, trace, spread)]
    if sample.n_curves < problem.n_curves:
        free = replace(task, settings=replace(task.settings, min_size=None))
        outcome = fit_mixture(sample, free, resumed=states[0], spread=spread)
    else:
        # The sample is all curves, so the winner is finished here.
        outcome = fit_mixture(sample, task, messages.on_step, states.append, states[0], spread=spread)
    state = states[-1]
    result, stability, order = assess(sample, outcome.mixture), None, np.argsort(prepared.rows)
    if outcome.ensemble:
        jury = Jury.of(sample, outcome.mixture, outcome.ensemble.refits)
        stability = float(np.concatenate([jury.judge(block)[1] for block in sample.blocks]).mean())
    return _Tried(
        Start(reduction, plans, state),
        result.labels[order],
        result.coefficients[order],
        stability,
        _is_adequate(state),
        partial(_is_real, problem, reduction, sample, result, state.classes),
    )


def _is_adequate(state: State) -> bool:
    """Not the parts that -k cuts from a group, nor classes that are left as better fits fail the test."""
    return bool(state.classes and not state.is_summary and not (state.decision and state.decision.failed))


def _is_real(
    problem: Problem,
    reduction: Reduction,
    sample: Sample,
    result: Candidate,
    classes: Mixture | None,
    needs_groups: bool,
) -> bool:
    """Whether one population would not give such clusters. It `needs_groups` if by values it is one."""
    if reduction.match == "values" or result.n_clusters == 1:
        return True
    if needs_groups:
        return not real_borders(problem, reduction, sample, result, classes).has_cuts
    return exceeds_one_population(problem, reduction, result.mixture)


def _choice(tried: list[_Tried], supports: list[float], has_shape: bool) -> tuple[_Tried, str]:
    for each in tried[:-1]:
        if each.n_clusters == 1:
            is_firm = each.stability is None or each.stability >= FIRM
            found = "one group describes the curves well" * (each.is_adequate and is_firm and has_shape)
        elif each.is_adequate:
            found = "the clusters stand well apart"
        else:
            found = "the clusters hold in every refit" * ((each.firmness or 0) >= _UNANIMOUS)
        if found:
            return each, f"By {each.match}, {found}, so nothing less simple is needed."
    [best, *tied] = [
        each for each, support in zip(tried, supports, strict=True) if support >= max(supports) - _TIE
    ]
    if tied:
        return (
            best,
            f"By {best.match}, the clusters are as well supported as by {tied[0].match}, and it is simpler.",
        )
    why = "are stable, and keep" if best.stability is not None else "keep"
    return best, f"By {best.match}, the clusters are best supported: they {why} similar curves together."


def _supports(tried: list[_Tried]) -> list[float]:
    """How often a curve's neighbours under any match share its cluster, times its stability.

    Both count from what chance gives, so that few clusters have no advantage, and one has a support of 0.
    """
    asked = slice(None, None, len(tried[0].labels) // _ASKED + 1)
    neighbours = np.hstack([_nearest(each.coordinates[asked]) for each in tried])
    supports = []
    for each in tried:
        labels, shares = each.labels[asked], np.bincount(each.labels) / len(each.labels)
        together = _beyond(float((labels[neighbours] == labels[:, None]).mean()), float(shares @ shares))
        supports.append(together * (1 if each.firmness is None else _beyond(each.firmness, shares.max())))
    return supports


def _beyond(share: float, chance: float) -> float:
    return max(float((share - chance) / (1 - chance)), 0.0) if chance < 1 else 0.0


def _nearest(coordinates: Floats) -> Integers:
    distances = (coordinates**2).sum(1) - 2 * coordinates @ coordinates.T
    np.fill_diagonal(distances, np.inf)
    count = max(min(_NEIGHBOURS, len(distances) - 1), 1)
    return np.argpartition(distances, count - 1, axis=1)[:, :count]


def _shared_variation(problem: Problem) -> float:
    """The mean's share of the curves' variation about their levels, in the channel where it is largest."""
    shares = []
    for each, curves in zip(problem.plans, points.channels(problem.curves, problem.n_channels), strict=True):
        projection, (x, place) = each.projection, curves.distinct_x
        mean = replace(curves, y=projection.scale * (projection.basis.evaluate(x) @ projection.centre)[place])
        own, common = (float((points.normalized(one, "center").y ** 2).sum()) for one in (curves, mean))
        shares.append(common / own if own else 1.0)
    return max(shares)
