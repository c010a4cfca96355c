"""The basis of a family with a link. One curve shows too little of it, so a first clustering helps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.em.candidate import Partition, assess, improve, regroup
from robustem_cli.engine.em.control import SMALLEST_CLUSTER, Settings, Trace, penalized
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.families.linked import Linked
from robustem_cli.engine.model.links import Link
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search.proposal import proposed
from robustem_cli.engine.search.searchable import coarsened
from robustem_cli.reduction import points
from robustem_cli.reduction.knots import choose_knots
from robustem_cli.reduction.linked import LinkedReducer
from robustem_cli.reduction.reducer import sample_of
from robustem_cli.reduction.resolution import SMOOTH_DIRECTIONS

# Further functions tried, until so many in a row have not improved BIC.
_EXTRAS = (0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 26, 36)
_PATIENCE = 3
# Curves consulted, which bounds the cost.
_CONSULTED = 1000

# From a basis, the sample, its grid, and whether the method is the default.
Planner = Callable[[Basis, RaggedCurves, Floats, bool], LinkedReducer]


def choose_basis(plan: Planner, link: Link, plain: Basis, sample: RaggedCurves, grid: Floats) -> Basis:
    """The refinement of `plain` with the best BIC for the clusters that a first guess at it gives."""
    x = sample.distinct_x[0]
    bases = plain.refinements(x, [n for n in _EXTRAS if plain.size + n < len(x)] or [0], not len(grid))
    if len(x) <= plain.size + _EXTRAS[-1] and len(grid):
        bases.append(plain.interpolating(x))
    bases = list(dict.fromkeys(bases))
    if len(bases) == 1:
        return bases[0]
    curves = points.select(sample, np.arange(0, len(sample.ids), -(-len(sample.ids) // _CONSULTED)))

    def reduced(basis: Basis) -> tuple[Sample, Linked]:
        reducer = plan(basis, curves, grid, True)
        blocks = sample_of(reducer, curves)[0]
        return coarsened(blocks), reducer.component

    first, flat = reduced(
        choose_knots(plain, replace(curves, y=link.stabilised(curves.y)), grid, SMOOTH_DIRECTIONS)
    )
    pilot = proposed(first, Settings(min_size=SMALLEST_CLUSTER, component=flat), Trace())
    found, scores = Linked.of(pilot.mixture), list[float]()
    for basis in bases:
        blocks, flat = reduced(basis)
        scores.append(_score(blocks, flat.straying_like(found), pilot.labels))
        if len(scores) - 1 - np.argmax(scores) == _PATIENCE:
            break
    return bases[int(np.argmax(scores))]


def _score(sample: Sample, flat: Linked, labels: Integers) -> float:
    source = replace(assess(sample, Mixture(np.ones(1), flat)), coefficients=sample.own_fits)
    fitted = improve(sample, regroup(sample, source, Partition.of(labels)), 2, min_size=0)
    return penalized(fitted.mixture, fitted.log_likelihood, sample.n_curves)
