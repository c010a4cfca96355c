"""Where no groups were found: an option that finds some, tried before it is advised."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.driver import fit_mixture
from robustem_cli.engine.em.candidate import assess
from robustem_cli.reduction import points
from robustem_cli.reduction.skew import Bend
from robustem_cli.workflow.planning import Problem, by_values, prepare
from robustem_cli.workflow.trust import real_borders

# Bounds the cost. Groups that so many curves do not show are not worth a hint.
_CURVES = 600
# With fewer points, a z-score is mostly noise.
_SHAPED = 8


def checked_hint(problem: Problem) -> str | None:
    options = problem.options
    is_plain = options.match == "values" and options.normalize == "none" and not options.clusters
    if not (is_plain and options.traits.adapts and problem.family == "gaussian"):
        return None
    for option, aspect, other in _variants(problem):
        try:
            prepared = prepare(other, by_values(other), map)
            outcome = fit_mixture(prepared.sample, prepared.task)
        except (RobustemError, np.linalg.LinAlgError):
            continue
        result = assess(prepared.sample, outcome.mixture)
        if result.n_clusters > 1 and not real_borders(other, prepared, result, outcome).has_cuts:
            return f"{aspect}, the curves do form groups: try {option}."
    return None


def _variants(problem: Problem) -> Iterator[tuple[str, str, Problem]]:
    curves = points.spaced(problem.raw_curves, _CURVES, problem.n_channels)
    on = partial(problem.on, stability=0, min_cluster_size=None)
    if np.median(points.lengths(curves)) >= _SHAPED:
        yield "--normalize zscore", "With level and size set aside", on(curves, normalize="zscore")
    if (
        problem.options.transform == "none"
        and curves.y.min() >= 0
        and (bend := Bend.of(curves))
        and bend.length > 0
    ):
        name, function = ("log", np.log) if curves.y.min() > 0 else ("log1p", np.log1p)
        yield (
            f"--transform {name}",
            "On a log scale",
            on(replace(curves, y=function(curves.y)), transform=name),
        )
