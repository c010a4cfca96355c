"""model.json: a Model as plain JSON. Every earlier format version must keep loading."""

from dataclasses import asdict, replace
from functools import singledispatch
from itertools import chain
from pathlib import Path
from typing import Any, get_args

import numpy as np

from robustem_cli.core.curves import Axes, XKind
from robustem_cli.core.fit_options import TRANSFORMS
from robustem_cli.core.forms import Form
from robustem_cli.core.version import __version__
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.fitted.forecasts.doubt import Doubt
from robustem_cli.fitted.gaussian_curves import GaussianCurves
from robustem_cli.fitted.linked_curves import LinkedCurves
from robustem_cli.fitted.mean_curves import MeanCurves
from robustem_cli.fitted.model import Model
from robustem_cli.fitted.point_curves import curves_of
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reduction.reducer import Reducer
from robustem_cli.storage.documents import stored_document
from robustem_cli.storage.fields import array, require
from robustem_cli.storage.mixtures import decode_fences, decode_mixture, encode_fences, encode_mixture
from robustem_cli.storage.publishing.ownership import MODEL_FILE
from robustem_cli.storage.reductions import (
    decode_projection,
    decode_reduction,
    encode_projection,
    encode_reduction,
)

FORMAT_VERSION = 4


def encode_model(model: Model) -> dict[str, Any]:
    document = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "n_clusters": model.mixture.n_clusters,
        "axes": {key: value for key, value in asdict(model.axes).items() if value != ()},
        "transform": model.transform,
        "reading": dict(model.reading),
    }
    curves = [_encode_curves(each, model.mixture) for each in model.curves]
    if model.form:
        document["form"] = model.form._asdict() | {"options": dict(model.form.options)}
    if model.channels:
        document["channels"] = list(model.channels)
    if model.shift_centres is not None:
        document["shift_centres"] = model.shift_centres.tolist()
    document |= encode_reduction(model.reduction) | encode_mixture(model.mixture)
    if model.mixture.fences:
        document["fences"] = encode_fences(model.mixture.fences)
    if model.doubts:
        document["doubts"] = list(map(_encode_doubt, model.doubts))
    # Where the mixture and its basis are those of the mean curves, they are stored once.
    is_same = model.reduction.is_direct and all(
        curves[0].get(key) in (None, document.get(key)) for key in ("basis", "means")
    )
    return document | (curves[0] if is_same else {"curves": curves})


def _encode_doubt(doubt: Doubt) -> dict[str, Any]:
    """With the places in x at which each cluster's support ends or begins again."""
    changes = np.diff(doubt.is_seen, axis=1, prepend=True)
    return {
        "covariances": None if doubt.covariances is None else doubt.covariances.tolist(),
        "support_changes": [np.flatnonzero(each).tolist() for each in changes],
    }


def _decode_doubt(fields: dict[str, Any], curves: GaussianCurves | LinkedCurves) -> Doubt:
    count, p = curves.family.means.shape
    changes = np.zeros((count, len(curves.x)), bool)
    for row, places in zip(changes, fields["support_changes"], strict=True):
        row[places] = True
    covariances = None if fields["covariances"] is None else array(fields, "covariances", count, p, p)
    return Doubt(covariances, ~np.logical_xor.accumulate(changes, axis=1))


@singledispatch
def _encode_curves(curves: MeanCurves, mixture: Mixture) -> dict[str, Any]:
    """Those that the mixture and its reducer hold whole."""
    return {"basis": vars(curves.basis), "x": curves.x.tolist()}


@_encode_curves.register
def _encode_gaussian_curves(curves: GaussianCurves, mixture: Mixture) -> dict[str, Any]:
    return {
        **encode_projection(curves.projection),
        **encode_mixture(Mixture(mixture.proportions, curves.family)),
        "detail": None if curves.detail is None else curves.detail.tolist(),
        "x": curves.x.tolist(),
    }


def load_model(path: Path) -> Model:
    """`path` is a model file, or the result folder that holds one."""
    path = path / MODEL_FILE if path.is_dir() else path
    with stored_document(path, "model", FORMAT_VERSION, "Restore it, or fit again.") as document:
        return decode_model(document)


def current(document: dict[str, Any]) -> dict[str, Any]:
    """Version 2 added the transform, the detail, the guards, and limits for outliers per cluster."""
    if document.get("format_version") != 1:
        return document
    noise = document["noise"] | {"misfit": [[factor] for factor in document["noise"]["misfit"]]}
    return document | {"noise": noise, "transform": "none", "detail": None, "guards": None}


def decode_model(document: dict[str, Any]) -> Model:
    document = current(document)
    reduction = replace(decode_reduction(document), transform=document["transform"])
    mixture = decode_mixture(document, reduction.reducer)
    if fences := document.get("fences"):
        mixture = replace(mixture, fences=decode_fences(fences, *mixture.means.shape))
    curves = tuple(
        _decode_curves(each, reduction.reducer, mixture) for each in document.get("curves", [document])
    )
    channels = tuple(document.get("channels", ()))
    require(len(curves) == (len(channels) or 1) == reduction.n_channels, "the channels do not match")
    require(document["transform"] in TRANSFORMS, "the transform is unknown")
    axes = Axes(*(document["axes"][key] for key in ("x_name", "y_name", "x_kind", "timezone")))
    axes = replace(axes, stages=tuple(document["axes"].get("stages", ())))
    texts = (axes.x_name, axes.y_name, axes.timezone or "", *channels, *axes.stages)
    require(axes.x_kind in get_args(XKind) and all(isinstance(t, str) for t in texts), "the axes are invalid")
    reading, form = _decode_options(document["reading"]), _decode_form(document.get("form"))
    centres = array(document, "shift_centres", mixture.n_clusters) if reduction.alignment else None
    doubts = tuple(map(_decode_doubt, document.get("doubts", ()), curves))
    require(len(doubts) in (0, len(curves)), "the doubts do not match the channels")
    return Model(
        reduction, mixture, axes, curves, reading, document["transform"], channels, centres, doubts, form
    )


def _decode_options(fields: dict[str, Any]) -> dict[str, Any]:
    options: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in fields.items()
    }
    require("form" not in options, "the reading options are invalid")
    ReadOptions(**options)
    return options


def _decode_form(fields: dict[str, Any] | None) -> Form | None:
    if fields is None:
        return None
    values = (value if isinstance(value, list) else [value] for value in fields["options"].values())
    require(all(isinstance(each, str) for each in chain([fields["header"]], *values)), "the form is invalid")
    options = tuple(_decode_options(fields["options"]).items())
    form = Form(fields["header"], options, fields["decimal"], fields["date_order"])
    require(
        form.decimal in (None, ".", ",") and form.date_order in (None, "day", "month"), "the form is invalid"
    )
    return form


def _decode_curves(
    fields: dict[str, Any], reducer: Reducer, mixture: Mixture
) -> GaussianCurves | LinkedCurves:
    require(len(x := array(fields, "x", None)), "x is empty")
    if reducer.component:
        return curves_of(reducer, mixture, x)
    projection = decode_projection(fields)
    family = Gaussian.of(decode_mixture(fields, projection))
    detail = fields["detail"] and array(fields, "detail", len(family.means), projection.basis.size)
    return GaussianCurves(projection, family, x, detail)
