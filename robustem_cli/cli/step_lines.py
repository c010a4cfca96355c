"""A step or a refit as one line, for a log and the live display alike."""

from robustem_cli.engine.em.control import Refit, Step


def step_line(step: Step) -> str:
    return (
        f"iteration {step.iteration:<4} {step.phase:<7} K = {step.n_clusters:<4} "
        f"log-likelihood {step.log_likelihood:,.1f}  {step.noise}"
    )


def refit_line(refit: Refit) -> str:
    place = f"{refit.number} of at most {refit.most}"
    return f"refit {place}: K = {refit.n_clusters}, agreement {refit.agreement:z.2f}"
