"""EM to convergence, one pass over the curves per iteration, resumable after any of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from robustem_cli.engine.em.candidate import viable_sums
from robustem_cli.engine.em.control import Settings, Trace, penalized
from robustem_cli.engine.em.population import Population
from robustem_cli.engine.em.steps import largest_move, maximise
from robustem_cli.engine.model.mixture import Mixture

# EM that has not settled after this many iterations may be cycling, and takes damped steps.
_UNDAMPED = 10


@dataclass(frozen=True)
class Run:
    """EM between two iterations."""

    mixture: Mixture
    iterations: int = 0
    move: float = math.inf  # of the means, in the last iteration; 0 once the likelihood is flat


def converge(
    curves: Population,
    run: Run,
    settings: Settings,
    trace: Trace,
    phase: str,
    on_iteration: Callable[[Run], None] = lambda run: None,
) -> Run:
    while run.move >= settings.tol and run.iterations < settings.max_iter:
        settled = replace(run.mixture, family=run.mixture.family.settled())
        old, sums = viable_sums(curves, settled, settings.min_size or 0, settings.fewest)
        fit = sums.log_likelihood, penalized(old, sums.log_likelihood, sums.n_curves)
        before = trace.steps[-1].log_likelihood if run.iterations else -math.inf
        trace.add("drop" if old.n_clusters < settled.n_clusters else phase, old, sums.n_curves, fit)
        new = maximise(old, sums, damped=run.iterations >= _UNDAMPED)
        is_flat = abs(sums.log_likelihood - before) < settings.least_gain * sums.n_curves
        run = Run(new, run.iterations + 1, 0.0 if is_flat else largest_move(new.means - old.means))
        on_iteration(run)
    return run
