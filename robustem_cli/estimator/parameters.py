"""The parameters that ask for a stored model's form again, so that a clone of a loaded estimator fits it."""

from typing import Any

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.bases.bspline import BSplines
from robustem_cli.core.curves import Axes
from robustem_cli.core.fit_options import MAX_BASIS_SIZE, NOISES
from robustem_cli.core.x_values import show_x, x_unit
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.families.nearest import Nearest
from robustem_cli.engine.model.noise import RandomEffects
from robustem_cli.fitted.model import Model
from robustem_cli.reduction.pointwise import PointReducer


def parameters_of(model: Model) -> dict[str, Any]:
    first, *others = (_of_basis(each.basis, model.axes) for each in model.curves)
    # Where the channels differ, the fit chose for each.
    found = {name: value for name, value in first.items() if all(own.get(name) == value for own in others)}
    reduction, family = model.reduction, model.mixture.family
    found.update(
        match=reduction.match, normalize=reduction.normalize, family=model.family, transform=model.transform
    )
    if reduction.alignment:
        found["max_shift"] = reduction.alignment.most / x_unit(model.axes)
    if isinstance(reducer := reduction.reducer, PointReducer):
        found["floor"], found["ceiling"] = reducer.bounds
    if isinstance(family, Nearest):
        found.update(method="kmeans", n_clusters=model.mixture.n_clusters)
    elif isinstance(family, Gaussian):
        if family.label in NOISES:
            found["noise"] = family.label
        if isinstance(family.noise, RandomEffects):
            found["random_effects"] = family.noise.kind
    return found


def _of_basis(basis: Basis, axes: Axes) -> dict[str, Any]:
    found = {name: value for name, value in vars(basis).items() if name in ("degree", "harmonics")}
    found["basis"] = basis.kind
    if basis.period:
        found["period"] = basis.period / x_unit(axes)
    # Only the fit itself may choose a larger basis.
    if isinstance(basis, BSplines) and basis.kind != "polynomial" and basis.size <= MAX_BASIS_SIZE:
        knots = basis.knots
        if np.allclose(basis.unit(np.array(knots)), np.linspace(0, 1, len(knots) + 2)[1:-1], 0, 1e-12):
            found["knots"] = len(knots)
        else:
            found["knot_positions"] = (
                knots if axes.x_kind == "number" else tuple(show_x(k, axes) for k in knots)
            )
    return found
