"""A Reduction as plain JSON."""

from dataclasses import asdict
from functools import singledispatch
from typing import Any

import numpy as np

from robustem_cli.bases import KINDS
from robustem_cli.bases.base import Basis
from robustem_cli.core.curves import Covariate
from robustem_cli.core.fit_options import MAX_BASIS_SIZE, MAX_DEGREE, NORMALIZATIONS
from robustem_cli.engine.model.laws import LAWS
from robustem_cli.engine.model.links import LINKS, Link
from robustem_cli.reduction.adjustment import Adjustment
from robustem_cli.reduction.channels import Channels
from robustem_cli.reduction.counts import CountReducer
from robustem_cli.reduction.linked import LinkedReducer
from robustem_cli.reduction.patterns import TAPS, Kernels, Patterns
from robustem_cli.reduction.pointwise import PointReducer
from robustem_cli.reduction.projection import Projection
from robustem_cli.reduction.reducer import Reducer
from robustem_cli.reduction.shards import Reduction
from robustem_cli.reduction.shifts.alignment import Alignment
from robustem_cli.reduction.shifts.cells import Cells
from robustem_cli.reduction.shifts.templates import Templates
from robustem_cli.storage.fields import array, number, positive, require


def encode_reduction(reduction: Reduction) -> dict[str, Any]:
    document = {
        "normalize": reduction.normalize,
    }
    if reduction.match != "values":
        document["match"] = reduction.match
    return (
        document
        | ({"alignment": _plain(asdict(reduction.alignment))} if reduction.alignment else {})
        | _encode_reducer(reduction.reducer)
    )


def decode_reduction(document: dict[str, Any]) -> Reduction:
    match, reducer = document.get("match", "values"), _decode_reducer(document)
    require(document["normalize"] in NORMALIZATIONS, "the normalisation is unknown")
    require(match in ("values", "shift", "pattern"), "the match is unknown")
    alignment = _decode_alignment(document["alignment"], len(reducer.ranges)) if match == "shift" else None
    return Reduction(reducer, document["normalize"], match, alignment)


@singledispatch
def _encode_reducer(reducer: Reducer) -> dict[str, Any]:
    raise TypeError(f"{type(reducer).__name__} has no stored form")


@_encode_reducer.register
def _encode_channels(reducer: Channels) -> dict[str, Any]:
    return {"joint": _plain(vars(reducer) | {"reducers": list(map(_encode_reducer, reducer.reducers))})}


@_encode_reducer.register
def _encode_patterns(reducer: Patterns) -> dict[str, Any]:
    return {"patterns": _plain(asdict(reducer))}


def _decode_reducer(document: dict[str, Any]) -> Reducer:
    if "counts" in document:
        return _decode_counts(document)
    if "points" in document:
        return _decode_points(document)
    if "joint" in document:
        return _decode_channels(document["joint"])
    return _decode_patterns(document["patterns"]) if "patterns" in document else decode_projection(document)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


@_encode_reducer.register
def encode_projection(projection: Projection) -> dict[str, Any]:
    names = ("offset", "scale", "reference_points", "centre", "rotation", "grid")
    return {
        "basis": vars(projection.basis),
        "projection": {name: _plain(getattr(projection, name)) for name in names},
    }


def decode_projection(document: dict[str, Any]) -> Projection:
    basis, fields = decode_basis(document["basis"]), document["projection"]
    centre, rotation = array(fields, "centre", basis.size), array(fields, "rotation", basis.size, None)
    offset, scale, points = (
        number(fields, "offset"),
        positive(fields, "scale"),
        number(fields, "reference_points"),
    )
    return Projection(basis, array(fields, "grid", None), offset, scale, centre, rotation, points)


def decode_basis(fields: dict[str, Any]) -> Basis:
    kind, low, high = fields["kind"], number(fields, "x_min"), number(fields, "x_max")
    if kind == "fourier":
        require(fields["harmonics"] in range(MAX_BASIS_SIZE), "the harmonics are invalid")
        return KINDS[kind](kind, int(fields["harmonics"]), positive(fields, "period"), low, high)
    knots = array(fields, "knots", None)
    require(kind in KINDS and fields["degree"] in range(MAX_DEGREE + 1), "the basis is unknown")
    require((np.diff([low, *knots, high]) >= 0).all(), "the knots are out of order")
    return KINDS[kind](kind, int(fields["degree"]), tuple(knots.tolist()), low, high)


def _decode_channels(fields: dict[str, Any]) -> Channels:
    reducers, p = tuple(map(_decode_reducer, fields["reducers"])), len(fields["loadings"][0][0])
    each = zip(reducers, fields["loadings"], strict=True)
    loadings = tuple(array({"loadings": own}, "loadings", reducer.n_coordinates, p) for reducer, own in each)
    require(((weights := array(fields, "weights", len(reducers))) > 0).all(), "the weights are not positive")
    return Channels(reducers, weights, loadings, number(fields, "least_variance"))


def _decode_patterns(fields: dict[str, Any]) -> Patterns:
    own = fields["kernels"]
    dilations = array(own, "dilations", None).astype(np.intp)
    weights = array(own, "weights", len(dilations), None, TAPS)
    thresholds = array(own, "thresholds", *weights.shape[:2], None)
    kernels = Kernels(
        positive(own, "step"), number(own, "offset"), positive(own, "scale"), dilations, weights, thresholds
    )
    return Patterns(
        kernels, array(fields, "centre", thresholds.size), array(fields, "loadings", thresholds.size, None)
    )


def _decode_alignment(fields: dict[str, Any], n_channels: int) -> Alignment:
    own, grid = fields["templates"], fields["templates"]["cells"]
    count, reach = int(positive(grid, "count")), int(positive(grid, "reach"))
    require(0 < reach <= count, "the reach is invalid")
    cells = Cells(number(grid, "start"), positive(grid, "step"), count, reach, bool(grid["is_periodic"]))
    values = array(own, "values", None, n_channels, cells.width)
    require(((scales := array(fields, "scales", n_channels)) > 0).all(), "the scales are not positive")
    return Alignment(
        Templates(cells, values, positive(own, "spread"), positive(own, "independence")),
        array(fields, "offsets", len(values)),
        scales,
        array(fields, "ranges", n_channels, 2),
        array(fields, "lattice", None),
        number(fields, "most"),
    )


def _encode_linked(reducer: LinkedReducer, key: str, own: dict[str, Any]) -> dict[str, Any]:
    names = ("mean_points", "most_points", "mean", "is_default", "grid", "rotation", "probes", "shares")
    fields = {name: getattr(reducer, name) for name in names} | own
    return {"family": reducer.family, "basis": vars(reducer.basis), key: _plain(fields)}


@_encode_reducer.register
def _encode_counts(reducer: CountReducer) -> dict[str, Any]:
    return _encode_linked(reducer, "counts", {})


@_encode_reducer.register
def _encode_points(reducer: PointReducer) -> dict[str, Any]:
    own = {name: getattr(reducer, name) for name in ("event", "typical_time", "bounds")}
    return _encode_linked(reducer, "points", own | {"law": asdict(reducer.law), **asdict(reducer.adjustment)})


def _linked_fields(document: dict[str, Any], key: str, link: Link) -> tuple[Any, ...]:
    fields = document[key]
    probes, mean = array(fields, "probes", None), number(fields, "mean")
    shares = array(fields, "shares", len(probes))
    require(len(probes) and (shares > 0).all(), "the shares are not positive")
    require(link.variance(np.array([mean])) > 0, "the mean is impossible")
    require(isinstance(fields["is_default"], bool), "is_default is neither true nor false")
    return (
        link,
        basis := decode_basis(document["basis"]),
        array(fields, "grid", None),
        array(fields, "rotation", basis.size, None),
        probes,
        shares,
        positive(fields, "mean_points"),
        positive(fields, "most_points"),
        mean,
        fields["is_default"],
    )


def _decode_counts(document: dict[str, Any]) -> CountReducer:
    require(document["family"] in LINKS, "the family is unknown")
    return CountReducer(*_linked_fields(document, "counts", LINKS[document["family"]]))


def _decode_points(document: dict[str, Any]) -> PointReducer:
    require(document["family"] in LAWS, "the family is unknown")
    fields, kind = document["points"], LAWS[document["family"]]
    law = kind(**{name: _like(fields["law"], name, usual) for name, usual in vars(kind()).items()})
    covariates = tuple(Covariate(each["name"], tuple(each["levels"])) for each in fields["covariates"])
    texts = [*fields["event"], *(text for each in covariates for text in (each.name, *each.levels))]
    require(
        all(isinstance(text, str) for text in texts) and len(fields["event"]) in (0, 2), "a name is invalid"
    )
    count, (floor, ceiling) = sum(len(each.terms) for each in covariates), fields["bounds"]
    require(((scales := array(fields, "scales", count)) > 0).all(), "the scales are not positive")
    own = (
        law,
        Adjustment(covariates, array(fields, "centres", count), scales),
        tuple(fields["event"]),
        positive(fields, "typical_time"),
        (floor and float(floor), ceiling and float(ceiling)),
    )
    return PointReducer(*_linked_fields(document, "points", law.link) + own)


def _like(fields: dict[str, Any], name: str, usual: float | None) -> Any:
    """A number, or null where that is `usual`."""
    return None if usual is None and fields[name] is None else number(fields, name)
