"""model.json: a Model as plain JSON. Every earlier format version must keep loading."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

import numpy as np

from robustem_cli.bases import KINDS
from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Axes, XKind
from robustem_cli.core.errors import RobustemError
from robustem_cli.core.fit_options import MAX_DEGREE, NORMALIZATIONS, TRANSFORMS
from robustem_cli.core.version import __version__
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian, Guards
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NOISE_MODELS
from robustem_cli.engine.model.student import Tails
from robustem_cli.fitted.model import Model
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reduction.projection import Projection

FORMAT_VERSION = 2
MODEL_FILE = "model.json"


def to_json(document: dict[str, Any]) -> bytes:
    return (json.dumps(document, indent=1, allow_nan=False) + "\n").encode()


def encode_model(model: Model) -> dict[str, Any]:
    projection, mixture = model.projection, model.mixture
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "n_clusters": mixture.n_clusters,
        "axes": asdict(model.axes),
        "transform": model.transform,
        "normalize": model.normalize,
        "reading": dict(model.reading),
        "basis": vars(projection.basis),
        **encode_mixture(mixture),
        "detail": None if model.detail is None else model.detail.tolist(),
        "projection": {
            "offset": projection.offset,
            "scale": projection.scale,
            "reference_points": projection.reference_points,
            "centre": projection.centre.tolist(),
            "rotation": projection.rotation.tolist(),
            "grid": projection.grid.tolist(),
        },
        "x": model.x.tolist(),
    }


def encode_mixture(mixture: Mixture) -> dict[str, Any]:
    family, covariance = Gaussian.of(mixture), mixture.covariance
    return {
        "noise": {
            "name": family.label,
            "covariance": family.noise.name,
            "smooth_freedom": family.tails.smooth if math.isfinite(family.tails.smooth) else None,
            "rough_freedom": family.tails.rough if math.isfinite(family.tails.rough) else None,
            "shared_parameters": covariance.shared_parameters,
            "own_parameters": covariance.own_parameters,
            "misfit": family.misfit.tolist(),
            "white": covariance.white.tolist(),
            "effects": None if covariance.effects is None else covariance.effects.tolist(),
        },
        "proportions": mixture.proportions.tolist(),
        "means": mixture.means.tolist(),
        "guards": family.guards and vars(family.guards) | {"prior": family.guards.prior.tolist()},
    }


def load_model(path: Path) -> Model:
    """`path` is a model file, or the result folder that holds one."""
    path = path / MODEL_FILE if path.is_dir() else path
    with stored_document(path, "model", FORMAT_VERSION, "Restore it, or fit again.") as document:
        return decode_model(document)


@contextmanager
def stored_document(path: Path, kind: str, newest: int, remedy: str) -> Iterator[dict[str, Any]]:
    """Read versioned JSON, and blame the file for whatever the caller then finds wrong in it."""
    try:
        text = path.read_bytes()
    except OSError as error:
        raise RobustemError(f"{path}: cannot read the {kind} ({error.strerror}). Check the path.") from None
    try:
        document = json.loads(text)
        version = document["format_version"]
        _require(type(version) is int and version >= 1, "format_version is not a whole number")
        if version <= newest:
            yield document
            return
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise RobustemError(f"{path} is damaged, or is no robustem {kind} ({cause}). {remedy}") from None
    raise RobustemError(
        f"{path} has format version {version}, which is newer than this robustem reads ({newest}). "
        "Upgrade robustem."
    )


def _from_version_1(document: dict[str, Any]) -> dict[str, Any]:
    """Version 2 added the transform, the detail, the guards, and limits for outliers per cluster."""
    noise = document["noise"] | {"misfit": [[factor] for factor in document["noise"]["misfit"]]}
    return document | {"noise": noise, "transform": "none", "detail": None, "guards": None}


def decode_model(document: dict[str, Any]) -> Model:
    if document["format_version"] == 1:
        document = _from_version_1(document)
    projection = _decode_projection(document["projection"], _decode_basis(document["basis"]))
    mixture = decode_mixture(document, projection.rotation.shape[1])
    detail = (
        None
        if document["detail"] is None
        else _array(document, "detail", mixture.n_clusters, projection.basis.size)
    )
    _require(document["transform"] in TRANSFORMS, "the transform is unknown")
    axes = Axes(*(document["axes"][key] for key in ("x_name", "y_name", "x_kind", "timezone")))
    texts = (axes.x_name, axes.y_name, axes.timezone or "")
    _require(
        axes.x_kind in get_args(XKind) and all(isinstance(t, str) for t in texts), "the axes are invalid"
    )
    _require(document["normalize"] in NORMALIZATIONS, "the normalisation is unknown")
    reading: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in document["reading"].items()
    }
    ReadOptions(**reading)
    return Model(
        projection,
        mixture,
        document["normalize"],
        axes,
        _array(document, "x", None),
        reading,
        document["transform"],
        detail,
    )


def decode_mixture(document: dict[str, Any], p: int) -> Mixture:
    noise = document["noise"]
    proportions, white = _array(document, "proportions", None), _array(noise, "white", None)
    _require(
        (proportions > 0).all() and abs(proportions.sum() - 1) < 1e-6, "the proportions do not add up to 1"
    )
    _require(len(white) in (1, len(proportions)) and (white > 0).all(), "the white variances are invalid")
    effects = None if noise["effects"] is None else _array(noise, "effects", len(white), p, p)
    covariance = Covariance(
        p, effects, white, float(_array(noise, "shared_parameters")), float(_array(noise, "own_parameters"))
    )
    np.linalg.cholesky(covariance.matrices)
    freedoms = [
        math.inf if noise[key] is None else float(noise[key]) for key in ("smooth_freedom", "rough_freedom")
    ]
    _require(all(freedom > 0 for freedom in freedoms), "the degrees of freedom are not positive")
    misfit = _array(noise, "misfit", 2, None)
    _require(misfit.shape[1] in (1, len(proportions)) and misfit.min() >= 1, "the misfit is invalid")
    if (guards := document["guards"]) is not None:
        guards = Guards(
            float(_array(guards, "least_variance")),
            float(_array(guards, "most_variance")),
            _array(guards, "prior", p, p),
        )
    _require(noise["covariance"] in NOISE_MODELS, "the noise model is unknown")
    means, model = _array(document, "means", len(proportions), p), NOISE_MODELS[noise["covariance"]]
    return Mixture(proportions, Gaussian(means, covariance, model, Tails(*freedoms), misfit, guards))


def _decode_basis(fields: dict[str, Any]) -> Basis:
    knots, low, high = (
        _array(fields, "knots", None),
        float(_array(fields, "x_min")),
        float(_array(fields, "x_max")),
    )
    _require(fields["kind"] in KINDS and fields["degree"] in range(MAX_DEGREE + 1), "the basis is unknown")
    _require((np.diff([low, *knots, high]) >= 0).all(), "the knots are out of order")
    return KINDS[fields["kind"]](fields["kind"], int(fields["degree"]), tuple(knots.tolist()), low, high)


def _decode_projection(fields: dict[str, Any], basis: Basis) -> Projection:
    offset, scale, points = (float(_array(fields, key)) for key in ("offset", "scale", "reference_points"))
    _require(scale > 0, "the scale is not positive")
    centre, rotation = _array(fields, "centre", basis.size), _array(fields, "rotation", basis.size, None)
    return Projection(basis, _array(fields, "grid", None), offset, scale, centre, rotation, points)


def _array(fields: dict[str, Any], key: str, *shape: int | None) -> Floats:
    """Finite numbers of this shape, in which None allows any length."""
    array = np.array(fields[key], float)
    fits = array.ndim == len(shape) and all(
        want in (None, have) for want, have in zip(shape, array.shape, strict=True)
    )
    _require(fits and np.isfinite(array).all(), f"{key!r} has the wrong shape or is not all numbers")
    return array


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
