"""The random effects and the form of the means, in the user's units, for summary.json."""

from typing import Any

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats
from robustem_cli.core.x_values import x_unit
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.families.linked import Linked
from robustem_cli.engine.model.noise import RandomEffects
from robustem_cli.engine.model.noise.random_effects import OWN_TRENDS
from robustem_cli.fitted.model import Model
from robustem_cli.reduction.projection import Projection

# Larger matrices are for no one to read, and model.json has them.
_MOST_TERMS = 12


def mean_degree(model: Model) -> int | None:
    """If the default bound the means to polynomials."""
    family = model.mixture.family
    return (
        family.trends.size - 1
        if isinstance(family, Gaussian) and family.trends and not family.trends.is_fitted
        else None
    )


def random_effects(model: Model) -> dict[str, Any] | None:
    family, projection = model.mixture.family, model.reduction.reducer.projection
    if isinstance(family, Linked):
        return _on_the_link_scale(model, family)
    if (
        not isinstance(family, Gaussian)
        or projection is None
        or (effects := family.covariance.effects) is None
    ):
        return None
    kind = family.noise.kind if isinstance(family.noise, RandomEffects) else "all"
    if kind == "all":
        terms, rows = projection.basis.terms(), projection.basis.reported(projection.rotation.T).T
    else:
        terms, rows = ["intercept", "slope"][: OWN_TRENDS[kind]], _level_and_slope(model, projection)
    rows, is_common = projection.scale * rows[: len(terms)], family.covariance.is_common
    matrices = (rows @ effects @ rows.T).tolist() if len(terms) <= _MOST_TERMS else None
    noise = (projection.scale**2 * family.covariance.white).tolist()
    return {
        "kind": kind,
        "shared": is_common,
        "terms": terms if matrices else None,
        "covariance": matrices[0] if matrices and is_common else matrices,
        "noise_variance": noise[0] if is_common else noise,
    }


def _on_the_link_scale(model: Model, family: Linked) -> dict[str, Any] | None:
    if not (q := family.n_effects) or (basis := model.reduction.reducer.own_basis) is None:
        return None
    # The slope's t runs from −1 to 1.
    rows = _from_ends(model, basis, np.array([[1, -1], [1, 1]])[:, :q])[:q]
    return {
        "kind": list(OWN_TRENDS)[q - 1],
        "shared": True,
        "terms": list(OWN_TRENDS)[:q],
        "covariance": (rows @ family.effects @ rows.T).tolist(),
        "noise_variance": None,
    }


def _level_and_slope(model: Model, projection: Projection) -> Floats:
    basis = projection.basis
    return _from_ends(model, basis, projection.design(np.array([basis.x_min, basis.x_max])))


def _from_ends(model: Model, basis: Basis, ends: Floats) -> Floats:
    """From a line's values at both ends to its level, at x = 0 or the first date or time, and its slope."""
    first, last = ends
    slope = (last - first) / (basis.x_max - basis.x_min or 1)
    before = basis.x_min if model.axes.x_kind == "number" else 0
    return np.array([first - before * slope, slope * x_unit(model.axes)])
