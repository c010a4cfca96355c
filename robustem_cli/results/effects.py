"""The random effects, in the user's units, for summary.json."""

from typing import Any

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats
from robustem_cli.core.x_values import x_unit
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.families.pointwise import Pointwise
from robustem_cli.engine.model.laws import Normal
from robustem_cli.engine.model.noise import RandomEffects
from robustem_cli.engine.model.noise.random_effects import OWN_TRENDS
from robustem_cli.fitted.linked_curves import LinkedCurves
from robustem_cli.fitted.model import Model
from robustem_cli.reduction.projection import Projection
from robustem_cli.results.polynomials import origin

# Larger matrices are for no one to read, and model.json has them.
_MOST_TERMS = 12


def random_effects(model: Model) -> dict[str, Any] | None:
    if (found := _at_zero(model)) is None:
        return None
    moved = found["covariance"] if found["kind"] in OWN_TRENDS else None
    if found["kind"] == "slope" and model.axes.x_kind == "number":
        onwards = np.array([[1, origin(model)], [0, 1]])
        moved = (onwards @ np.array(moved) @ onwards.T).tolist()
    return found | {"covariance_at_origin": moved}


def _at_zero(model: Model) -> dict[str, Any] | None:
    family, projection = model.mixture.family, model.reduction.reducer.projection
    if isinstance(curves := model.curves[0], LinkedCurves):
        return _on_the_link_scale(model, curves)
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


def _on_the_link_scale(model: Model, curves: LinkedCurves) -> dict[str, Any] | None:
    if not (q := (family := curves.family).n_effects):
        return None
    law = family.law if isinstance(family, Pointwise) else None
    # The slope's t runs from −1 to 1.
    rows = curves.unit * _from_ends(model, curves.basis, np.array([[1, -1], [1, 1]])[:, :q])[:q]
    return {
        "kind": list(OWN_TRENDS)[q - 1],
        "shared": True,
        "terms": list(OWN_TRENDS)[:q],
        "covariance": (rows @ family.effects @ rows.T).tolist(),
        "noise_variance": law.reported**2 if isinstance(law, Normal) else None,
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
