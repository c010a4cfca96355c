"""The partition that the candidates start from. It finds clusters that stand apart, however many."""

from dataclasses import replace

import numpy as np

from robustem_cli.engine.em.candidate import Candidate, Partition, assess
from robustem_cli.engine.em.control import Settings, Trace
from robustem_cli.engine.em.population import FEW, Sample
from robustem_cli.engine.em.robust import robust_em
from robustem_cli.engine.em.single import loosened
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search.path import SolutionPath


def proposed(sample: Sample, settings: Settings, trace: Trace, start: Mixture | None = None) -> Candidate:
    """From the robust EM's clusters up past the best K by ICL, and down again, with one covariance."""
    if settings.component:
        start = start or Mixture(np.ones(1), settings.component)
    # The robust EM only has to give a start, so it stops as soon as K stands.
    start = start or robust_em(sample.thinned(FEW), settings, trace, patience=1)[0]
    path = SolutionPath(sample, settings, trace)
    first = replace(assess(sample, start), mixture=loosened(sample, start, settings))
    top = path.grow(path.move(first, Partition(first.labels, np.arange(first.n_clusters)), "noise"))
    # Far below the best K, the score only falls further.
    path.descend(top, stop=1 / 2)
    return path.best()
