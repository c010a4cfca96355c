"""Where no groups were found: an option that finds some, tried before it is advised."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from robustem_cli.core.errors import RobustemError
from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.control import Trace
from robustem_cli.engine.methods import METHODS
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import White
from robustem_cli.reduction import points
from robustem_cli.reduction.skew import Bend
from robustem_cli.workflow.planning import Problem, by_values, prepare
from robustem_cli.workflow.trust import real_borders

# These bound the cost. Groups that so many curves and points do not show are not worth a hint.
_CURVES = 600
_POINTS = 4000
# With fewer points, a z-score is mostly noise. Nor does it compare curves that lack half of theirs.
_SHAPED = 8


def checked_hint(problem: Problem, found: Mixture) -> str | None:
    options = problem.options
    is_plain = options.match == "values" and options.normalize == "none" and not options.clusters
    if not (is_plain and options.traits.adapts and problem.is_projected):
        return None
    # Under white noise, the curves have no shapes of their own that an option could bring out.
    if found.family.label == White.name:
        return None
    for option, aspect, other in _variants(problem):
        try:
            if _has_groups(other):
                return f"{aspect}, the curves do form groups: try {option}."
        except (RobustemError, np.linalg.LinAlgError):
            continue
    return None


def _has_groups(problem: Problem) -> bool:
    prepared = prepare(problem, by_values(problem), map)
    if (found := METHODS[problem.options.method].search(prepared.task, Trace())) is None:
        return False
    (choice, sample), reduction = found, prepared.reduction
    if (result := assess(sample, choice.mixture)).n_clusters == 1:
        return False
    return not real_borders(problem, reduction, sample, result, choice.classes).has_cuts


def _variants(problem: Problem) -> Iterator[tuple[str, str, Problem]]:
    curves = points.thinned(points.spaced(problem.raw_curves, _CURVES, problem.n_channels), _POINTS)
    on = partial(problem.on, stability=0, min_cluster_size=None)
    short, usual, long = np.quantile(points.lengths(curves), [0.25, 0.5, 0.95])
    if usual >= _SHAPED and short >= long / 2:
        yield "--normalize zscore", "With level and size set aside", on(curves, normalize="zscore")
    if problem.options.transform == "none" and curves.y.min() >= 0 and Bend.of(curves).is_concave:
        name, function = ("log", np.log) if curves.y.min() > 0 else ("log1p", np.log1p)
        yield (
            f"--transform {name}",
            "On a log scale",
            on(replace(curves, y=function(curves.y)), transform=name),
        )
