"""Where y piles up at a bound or at zero: the same clusters, tested under the law that explains the pile."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robustem_cli.core.array_types import Integers, Mask
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.em.candidate import Candidate, Partition, improve, regroup
from robustem_cli.engine.em.control import SMALLEST_CLUSTER, Trace
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.families.pointwise import Pointwise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.partitions import compacted, overlap
from robustem_cli.engine.search import candidates
from robustem_cli.engine.search.table import MOST_CLASSES, Scale, Table
from robustem_cli.reduction import points
from robustem_cli.reduction.pointwise import PointReducer
from robustem_cli.reduction.reducer import sample_of
from robustem_cli.workflow.describing import sampled_curves
from robustem_cli.workflow.families import law_for
from robustem_cli.workflow.planning import Prepared, Problem
from robustem_cli.workflow.transforms import before

# A pile holds this share of the points. A smaller one bends no cluster's course by much.
_PILED = 0.05
# The test costs a quadrature for each point, so it gets so many. Curves of which those are fewer than the
# most common cohort, 400, are signals, which a random slope does not describe either.
_POINTS, _LONGEST = 10_000, 25
# EM steps that settle the share of extra zeros to a digit.
_STEPS = 4


@dataclass(frozen=True)
class Pile:
    options: dict[str, Any]  # that ask for its law
    words: str
    joined: Mask  # for each two clusters, whether they are one class under that law


def pile_in(problem: Problem, prepared: Prepared, result: Candidate) -> Pile | None:
    """One that Poisson counts cannot have, or one at a bound for which a Gaussian has found classes."""
    reduction, basis = prepared.reduction, prepared.reduction.reducer.own_basis
    is_plain = reduction.is_direct and reduction.normalize == "none" and reduction.transform != "returns"
    if not (is_plain and basis and result.n_clusters <= MOST_CLASSES) or problem.options.bounds:
        return None
    if (length := points.lengths(curves := sampled_curves(problem, prepared)).mean()) > _LONGEST:
        return None
    count = min(len(curves.ids), int(_POINTS / length))
    rows = np.arange(count) * len(curves.ids) // count
    curves, labels = points.select(curves, rows), result.labels[rows]
    bounds = _bounds(curves) if problem.family == "gaussian" and result.n_clusters > 1 else {}
    if not (bounds or (problem.family == "poisson" and (curves.y == 0).mean() > _PILED)):
        return None
    try:
        law = law_for(
            "gaussian" if bounds else "zero-inflated",
            curves,
            "none",
            bounds.get("floor"),
            bounds.get("ceiling"),
        )
    except RobustemError:
        return None
    reducer = PointReducer.of(law, problem.extras, (None, None), basis, curves, np.zeros(0), True)
    sample, single = sample_of(reducer, curves)[0], Mixture(np.ones(1), reducer.component.loosened())
    if bounds:
        options: dict[str, Any] = {name: before(each, reduction.transform) for name, each in bounds.items()}
        words = f"y piles up at {' and '.join(map(str, options.values()))}"
    else:
        start = regroup(sample, improve(sample, single, 1, 0), Partition.of(labels))
        if (share := Pointwise.of(improve(sample, start, _STEPS, 0).mixture).law.reported) < _PILED:
            return None
        options, words = {"family": law.family}, f"About {share:.0%} of the counts are zeros beyond Poisson's"
    joined = _joined(sample, single, labels, result.n_clusters, prepared)
    return Pile(options, words, joined) if joined.any() or not bounds else None


def _bounds(curves: RaggedCurves) -> dict[str, float]:
    ends = {"floor": float(curves.y.min()), "ceiling": float(curves.y.max())}
    return {name: end for name, end in ends.items() if (curves.y == end).mean() > _PILED}


def _joined(sample: Sample, single: Mixture, labels: Integers, count: int, prepared: Prepared) -> Mask:
    """By the default's rule, among the fits from these clusters down to one."""
    first, second = np.triu_indices(count, 1)
    if count == 1:
        return np.zeros(0, bool)
    settings = replace(
        prepared.task.settings, component=Pointwise.of(single), bounds=None, fewest=1, most=None
    )
    table = Table(replace(settings, tol=1e-2, min_size=SMALLEST_CLUSTER), Trace())
    table.race(Scale(sample), [single])
    table.improve()
    source = replace((one := table.best()).candidate, mixture=candidates.with_room(one.mixture, settings))
    table.race(one.scale, [regroup(sample, source, Partition.of(compacted(labels)))])
    table.improve()
    table.nearest(min(2, max(table.leaders())))
    shared = overlap(labels, table.classes().candidate.labels, (count, MOST_CLASSES))
    # A cluster that these curves hardly have is not judged.
    homes = np.where(shared.sum(1) >= SMALLEST_CLUSTER, shared.argmax(1), -1 - np.arange(count))
    return np.asarray(homes[first] == homes[second])
