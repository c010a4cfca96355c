"""EM to convergence, one pass over the curves per iteration, resumable to the same result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.engine.em.candidate import viable_sums
from robustem_cli.engine.em.control import Settings, Trace, penalized
from robustem_cli.engine.em.population import Population, total_sums
from robustem_cli.engine.em.steps import Sums, largest_move, maximise
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.mixture import Mixture

# EM that has not settled after this many iterations may be cycling, and takes damped steps.
_UNDAMPED = 10
# The first iterations take long steps that turn. After them EM creeps along a line, which can be followed.
_PLAIN = 4
# A leap that overshoots is tried once more, this much shorter.
_SHORTER = 4


@dataclass(frozen=True)
class Run:
    """EM between two iterations."""

    mixture: Mixture
    iterations: int = 0
    move: float = math.inf  # of the parameters, in the last iteration; 0 once the likelihood is flat
    log_likelihood: float = -math.inf  # before the last iteration
    gain: float = math.inf  # in that, of the iteration before


def converge(
    curves: Population,
    run: Run,
    settings: Settings,
    trace: Trace,
    phase: str,
    on_iteration: Callable[[Run], None] = lambda run: None,
) -> Run:
    """After every two iterations it leaps ahead, by SQUAREM (Varadhan and Roland, 2008)."""

    def is_done(run: Run) -> bool:
        return run.move < settings.tol or run.iterations >= settings.max_iter

    def step(run: Run, known: Sums | None = None) -> Run:
        settled = replace(run.mixture, family=run.mixture.family.settled())
        least = settings.min_size or 0
        old, sums = (settled, known) if known else viable_sums(curves, settled, least, settings.fewest)
        fit = sums.log_likelihood, penalized(old, sums.log_likelihood, sums.n_curves)
        trace.add("drop" if old.n_clusters < settled.n_clusters else phase, old, sums.n_curves, fit)
        new = maximise(old, sums, damped=run.iterations >= _UNDAMPED)
        # Where subjects leave as y falls, one population's mean does lie beyond all that was seen.
        if settings.bounds and new.n_clusters > 1:
            new = replace(new, family=settings.bounds.held(Gaussian.of(new), sums.family))
        # A start may be likelier than its model allows. Later on, EM that falls is wandering.
        gain = sums.log_likelihood - run.log_likelihood
        gain = abs(gain) if run.iterations < _PLAIN else max(gain, 0)
        is_flat = gain < settings.least_gain * sums.n_curves
        if (move := largest_move(new.means - old.means)) < settings.tol:
            # With incomplete curves, the means may stand still until the covariance has moved.
            move = max(move, np.abs(new.family.position - old.family.position).max())
        return Run(new, run.iterations + 1, 0.0 if is_flat else float(move), sums.log_likelihood, gain)

    while not is_done(run):
        start, run = run, step(run)
        if start.iterations >= _PLAIN and not is_done(run):
            middle, run = run, step(run)
            path, reached = (start.mixture, middle.mixture, run.mixture), run.log_likelihood
            if not is_done(run) and (leap := _leap(curves, path, reached, run.iterations, settings)):
                run = step(replace(run, mixture=leap[0]), leap[1])
        on_iteration(run)
    return run


def _leap(
    curves: Population, path: tuple[Mixture, Mixture, Mixture], reached: float, most: int, settings: Settings
) -> tuple[Mixture, Sums] | None:
    """Where the `path` is heading, at `most` so many steps ahead, if that beats what it has `reached`."""
    if path[0].n_clusters != path[2].n_clusters:
        return None
    first, second = np.diff([each.family.position for each in path], axis=0)
    length = min(float(np.linalg.norm(first) / (np.linalg.norm(second - first) or math.inf)), most)
    for ahead in (length, length / _SHORTER):
        if ahead <= 1:
            break
        weights = np.array([(1 - ahead) ** 2, 2 * ahead * (1 - ahead), ahead**2])
        logs = weights @ np.log([each.proportions for each in path])
        shares = np.exp(np.maximum(logs - logs.max(), math.log(np.finfo(float).eps)))
        trial = Mixture(
            shares / shares.sum(), path[2].family.blended([each.family for each in path], weights)
        )
        sums = total_sums(curves, trial)
        if sums.log_likelihood >= reached and sums.counts.min() >= (settings.min_size or 0) - 0.5:
            return trial, sums
    return None
