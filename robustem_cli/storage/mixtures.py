"""A mixture as plain JSON."""

import math
from dataclasses import replace
from functools import singledispatch
from typing import Any, TypeVar

import numpy as np

from robustem_cli.core.fit_options import RANDOM_EFFECTS
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.base import Family
from robustem_cli.engine.model.families.gaussian import Gaussian, Guards
from robustem_cli.engine.model.families.generalized import Generalized
from robustem_cli.engine.model.families.linked import Linked
from robustem_cli.engine.model.families.nearest import Nearest
from robustem_cli.engine.model.families.pointwise import Pointwise
from robustem_cli.engine.model.fences import Fences
from robustem_cli.engine.model.intercept_slope import MOST_SD
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NOISE_MODELS, RandomEffects, White
from robustem_cli.engine.model.noise.serial import Serial
from robustem_cli.engine.model.student import Tails
from robustem_cli.engine.model.trends import Trends
from robustem_cli.reduction.reducer import Reducer
from robustem_cli.reduction.serial import serial_noise
from robustem_cli.storage.fields import array, number, positive, require

WithLink = TypeVar("WithLink", bound=Linked)


def encode_mixture(mixture: Mixture) -> dict[str, Any]:
    return _encode_family(mixture.family) | {"proportions": mixture.proportions.tolist()}


def encode_fences(fences: Fences) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in vars(fences).items()}


def decode_fences(fields: dict[str, Any], count: int, p: int) -> Fences:
    knees, n_levels = array(fields, "knees", None), fields["n_levels"]
    origins, centres = (array(fields, key, count, len(knees)) for key in ("origins", "centres"))
    reaches = array(fields, "reaches", 2, count, len(knees))
    require(type(n_levels) is int and knees.min() >= 0 and reaches.min() > 0, "the fences are invalid")
    return Fences(
        array(fields, "slopes", count, len(knees), p),
        origins,
        knees,
        n_levels,
        centres,
        reaches,
        positive(fields, "allowance"),
    )


@singledispatch
def _encode_family(family: Family) -> dict[str, Any]:
    raise TypeError(f"{family.label} components have no stored form")


@_encode_family.register
def _encode_gaussian(family: Gaussian) -> dict[str, Any]:
    covariance, noise, trends = family.covariance, family.noise, family.trends
    own = {"kind": noise.kind, "axes": noise.axes.tolist()} if isinstance(noise, RandomEffects) else None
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
            "random_effects": own,
            "is_serial": isinstance(noise, Serial),
            "is_nearest": isinstance(family, Nearest),
        },
        "means": family.means.tolist(),
        "trends": trends and vars(trends) | {"origin": trends.origin.tolist(), "axes": trends.axes.tolist()},
        "guards": family.guards and vars(family.guards) | {"prior": family.guards.prior.tolist()},
    }


def decode_mixture(document: dict[str, Any], reducer: Reducer) -> Mixture:
    proportions = array(document, "proportions", None)
    require(
        (proportions > 0).all() and abs(proportions.sum() - 1) < 1e-6, "the proportions do not add up to 1"
    )
    if component := reducer.component:
        return Mixture(proportions, _decode_like(component, document, len(proportions)))
    noise, p = document["noise"], reducer.n_coordinates
    white = array(noise, "white", None)
    require(len(white) in (1, len(proportions)) and (white > 0).all(), "the white variances are invalid")
    effects = None if noise["effects"] is None else array(noise, "effects", len(white), p, p)
    covariance = Covariance(
        p, effects, white, float(array(noise, "shared_parameters")), float(array(noise, "own_parameters"))
    )
    np.linalg.cholesky(covariance.matrices)
    freedoms = [
        math.inf if noise[key] is None else float(noise[key]) for key in ("smooth_freedom", "rough_freedom")
    ]
    require(all(freedom > 0 for freedom in freedoms), "the degrees of freedom are not positive")
    misfit = array(noise, "misfit", 2, None)
    require(misfit.shape[1] in (1, len(proportions)) and misfit.min() >= 1, "the misfit is invalid")
    if (guards := document["guards"]) is not None:
        guards = Guards(
            float(array(guards, "least_variance")),
            float(array(guards, "most_variance")),
            array(guards, "prior", p, p),
        )
    require(noise["covariance"] in NOISE_MODELS, "the noise model is unknown")
    means, model = array(document, "means", len(proportions), p), NOISE_MODELS[noise["covariance"]]
    # Both came with version 3.
    if own := noise.get("random_effects"):
        require(own["kind"] in RANDOM_EFFECTS and model.name != White.name, "the random effects are unknown")
        model = RandomEffects(own["kind"], array(own, "axes", p, None), model.name)
    require(
        isinstance(is_serial := noise.get("is_serial", False), bool), "is_serial is neither true nor false"
    )
    if is_serial:
        if (projection := reducer.projection) is None:
            raise ValueError("only one channel can have serial correlation")
        model = serial_noise(projection)
    if trends := document.get("trends"):
        trends = Trends(
            array(trends, "origin", p), array(trends, "axes", p, None), trends["is_fitted"] is True
        )
    require(isinstance(noise.get("is_nearest", False), bool), "is_nearest is neither true nor false")
    kind = Nearest if noise.get("is_nearest") else Gaussian
    return Mixture(proportions, kind(means, covariance, model, Tails(*freedoms), misfit, guards, trends))


def _encode_linked(family: Linked, own: dict[str, Any]) -> dict[str, Any]:
    noise = {"name": family.label, "level": family.level, **own, "misfit": family.misfit.tolist()}
    if family.slope:
        noise |= {"slope": family.slope, "correlation": family.correlation}
    return {"noise": noise, "coefficients": family.coefficients.tolist()}


@_encode_family.register
def _encode_generalized(family: Generalized) -> dict[str, Any]:
    return _encode_linked(family, {"dispersion": family.dispersion})


@_encode_family.register
def _encode_pointwise(family: Pointwise) -> dict[str, Any]:
    return _encode_linked(family, {"parameter": family.law.parameter}) | {
        "common": family.common.tolist(),
        "hazards": family.hazards and family.hazards.parameters.tolist(),
    }


@singledispatch
def _decode_like(component: Family, document: dict[str, Any], count: int) -> Family:
    raise TypeError(f"{component.label} components have no stored form")


@_decode_like.register
def _decode_generalized(component: Generalized, document: dict[str, Any], count: int) -> Generalized:
    noise = document["noise"]
    dispersion = None if noise["dispersion"] is None else number(noise, "dispersion")
    require((dispersion or 0) >= 0, "the dispersion is negative")
    return replace(_decode_linked(component, document, count), dispersion=dispersion)


@_decode_like.register
def _decode_pointwise(component: Pointwise, document: dict[str, Any], count: int) -> Pointwise:
    return replace(
        _decode_linked(component, document, count),
        law=component.law.at(number(document["noise"], "parameter")),
        common=array(document, "common", len(component.common)),
        hazards=component.hazards and component.hazards.at(array(document, "hazards", count, 2)),
    )


def _decode_linked(component: WithLink, document: dict[str, Any], count: int) -> WithLink:
    noise = document["noise"]
    level, misfit = number(noise, "level"), array(noise, "misfit", None)
    require(0 <= level <= MOST_SD, "the level is invalid")
    require(len(misfit) in (1, count) and misfit.min() >= 1, "the misfit is invalid")
    coefficients = array(document, "coefficients", count, component.coefficients.shape[1])
    family = replace(component, coefficients=coefficients, level=level, misfit=misfit)
    if "slope" not in noise:
        return family
    slope, correlation = number(noise, "slope"), number(noise, "correlation")
    is_possible = level > 0 and len(component.layout.trends) > 1
    require(is_possible and 0 < slope <= MOST_SD and abs(correlation) < 1, "the random slope is invalid")
    return replace(family, slope=slope, correlation=correlation)
