"""The partition that the candidates start from. It finds clusters that stand apart, however many."""

from dataclasses import replace

import numpy as np

from robustem_cli.engine.em.candidate import Partition, assess
from robustem_cli.engine.em.control import Settings, Trace
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.robust import robust_em
from robustem_cli.engine.em.single import shared_noise
from robustem_cli.engine.model.families.base import component_of
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.student import ROBUST_FREEDOM, Tails
from robustem_cli.engine.search.noise_choice import coupled_tails
from robustem_cli.engine.search.path import SolutionPath

# The robust EM costs n² and only has to give a start: it gets this many curves, and stops once K
# has stood for a few iterations.
_SEEDS = 500
_PATIENCE = 3


def first_start(sample: Sample, settings: Settings, trace: Trace) -> Mixture:
    if settings.component:
        return Mixture(np.ones(1), settings.component)
    return robust_em(sample.thinned(_SEEDS), settings, trace, _PATIENCE)[0]


def loosened(sample: Sample, start: Mixture, settings: Settings) -> Mixture:
    """With one wide model of how curves stray, for all clusters."""
    if not isinstance(start.family, Gaussian):
        return replace(start, family=component_of(start.family).loosened())
    tails = Tails(ROBUST_FREEDOM, ROBUST_FREEDOM)
    return with_noise(start, noise=shared_noise(sample), tails=tails, guards=settings.guards, trends=None)


def shared_path(sample: Sample, start: Mixture, settings: Settings, trace: Trace) -> SolutionPath:
    """Up past the best K by ICL, and down again."""
    path = SolutionPath(sample, settings, trace)
    first = replace(assess(sample, start), mixture=loosened(sample, start, settings))
    top = path.grow(path.move(first, Partition(first.labels, np.arange(first.n_clusters)), "noise"))
    # Only now are the clusters small enough for the deviations from them to be noise alone.
    if not settings.component and (tails := coupled_tails(sample, top)).coupling:
        path = SolutionPath(sample, settings, trace)
        top = path.enter(with_noise(top.mixture, tails=tails), "noise")
    # Far below the best K, the score only falls further.
    path.descend(top, stop=1 / 2)
    path.refine()
    return path
