"""EM to convergence, one pass over the curves per iteration, resumable after any of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from robustem_cli.engine.em.candidate import viable_sums
from robustem_cli.engine.em.control import Settings, Trace
from robustem_cli.engine.em.maximisation import largest_move, maximise
from robustem_cli.engine.em.population import Population
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NOISE_MODELS
from robustem_cli.engine.search.noise_choice import penalized

# On incomplete curves, the covariance step of a small cluster can overshoot and cycle. After this
# many iterations it is halved, which has the same fixed points.
_UNDAMPED = 10


@dataclass(frozen=True)
class Run:
    """EM between two iterations."""

    mixture: Mixture
    noise: str
    iterations: int = 0
    move: float = math.inf  # of the means, in the last iteration


def converge(
    curves: Population,
    run: Run,
    settings: Settings,
    trace: Trace,
    phase: str,
    on_iteration: Callable[[Run], None] = lambda run: None,
) -> Run:
    while run.move >= settings.tol and run.iterations < settings.max_iter:
        noise = NOISE_MODELS[run.noise].settled(run.mixture.covariance)
        old, sums = viable_sums(curves, run.mixture, noise, settings.min_size or 0, settings.fewest)
        fit = sums.log_likelihood, penalized(old, sums.log_likelihood, sums.n_curves)
        dropped = old.n_clusters < run.mixture.n_clusters
        trace.add("drop" if dropped else phase, old, run.noise, sums.n_curves, fit)
        new = maximise(old, sums, noise)
        if run.iterations >= _UNDAMPED and sums.smooth.hidden.ndim:
            new = replace(new, covariance=old.covariance.halfway_to(new.covariance))
        run = Run(new, run.noise, run.iterations + 1, largest_move(new.means - old.means))
        on_iteration(run)
    return run
