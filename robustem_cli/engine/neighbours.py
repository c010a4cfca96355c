"""Fitted mixtures for the K around the chosen one, which a table of the evidence compares."""

from dataclasses import replace

from robustem_cli.engine.em.candidate import Partition, assess, regroup
from robustem_cli.engine.em.control import Choice, Settings, Trace
from robustem_cli.engine.em.convergence import Run, converge
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.mixture import Mixture

# All K up to this many, as a paper's table has them, and beyond that one cluster and the next K on each side.
_TABULATED = 5
# Only their likelihood is reported, which settles long before the means do.
_LEAST_GAIN = 1e-3
_MOST_STEPS = 8


def neighbours(sample: Sample, choice: Choice, settings: Settings) -> tuple[Mixture, ...]:
    """With the noise model of the `choice`, from the partitions that its search has seen."""
    source, chosen = assess(sample, choice.mixture), choice.mixture.n_clusters
    wanted = range(1, chosen + 2) if chosen <= _TABULATED else (1, chosen - 1, chosen + 1)
    least_gain = max(settings.least_gain, _LEAST_GAIN)
    brief = replace(settings, min_size=None, least_gain=least_gain, max_iter=_MOST_STEPS)
    shown = {*wanted, choice.decision and choice.decision.failed}
    found = [each for each in choice.others if each.n_clusters in shown]
    for count in set(wanted) - {each.n_clusters for each in found}:
        labels = choice.partitions.get(count) if count > 1 else 0 * source.labels
        if count != chosen and labels is not None:
            start = regroup(sample, source, Partition.within(labels, source.labels))
            found.append(converge(sample, Run(start), brief, Trace(), "em").mixture)
    return tuple(found)
