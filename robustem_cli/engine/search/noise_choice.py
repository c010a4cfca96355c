"""Choosing the noise model and its tails for a settled partition, by BIC."""

import math
from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.em.candidate import STEPS, Candidate, Partition, improve, regroup
from robustem_cli.engine.em.control import Settings, Trace, parameter_price
from robustem_cli.engine.em.ladder import bic
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model import student
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NOISE_MODELS, NoiseModel, PerCluster, RandomEffects, Shared
from robustem_cli.engine.model.noise.base import VARIANCE_FLOOR
from robustem_cli.engine.model.student import Tails

# From none to nearly all: at 1, a curve without any roughness could not stray at all.
_COUPLINGS = (0.0, 0.1, 0.3, 0.9)


def fitted_tails(candidate: Candidate, heavy: bool | None) -> Tails:
    if heavy is False:
        return Tails()
    price = -math.inf if heavy else parameter_price(len(candidate.labels))
    smooth, rough = zip(candidate.distances, candidate.dims, strict=True)
    return Tails(student.best_freedom(*smooth, price), student.best_freedom(*rough, price))


def coupled_tails(sample: Sample, candidate: Candidate) -> Tails:
    """The candidate's tails, with the likeliest coupling of smooth deviations to roughness."""
    tails, (smooth_dims, rough_dims) = Gaussian.of(candidate.mixture).tails, sample.dims
    if not rough_dims.any() or math.isinf(tails.rough):
        return tails
    level = max(float(np.median((sample.rough / np.maximum(rough_dims, 1))[rough_dims > 0])), VARIANCE_FLOOR)

    def fit(trial: Tails) -> float:
        widening = trial.widening(sample.rough, rough_dims)
        distances = candidate.distances[0] / widening
        [own] = student.profile(distances, smooth_dims, np.array([min(tails.smooth, 1e6)]))
        return float(own - smooth_dims @ np.log(widening) / 2)

    return max((replace(tails, coupling=share, level=level) for share in _COUPLINGS), key=fit)


def noises_for(settings: Settings, is_apart: bool) -> list[NoiseModel]:
    """Those that the options allow. Borders between touching clusters keep only with a covariance each."""
    if settings.random_effects and settings.trends:
        return [RandomEffects.of(settings.random_effects, settings.trends, settings.noise or Shared.name)]
    if settings.noise:
        return [NOISE_MODELS[settings.noise]]
    return [*NOISE_MODELS.values()] if is_apart else [PerCluster()]


def mixture_for(
    sample: Sample,
    source: Candidate,
    labels: Integers,
    settings: Settings,
    trace: Trace,
    is_apart: bool = False,
    like: Mixture | None = None,
) -> Mixture:
    """With the noise and the tails that BIC supports, or with the tails of one `like` it."""
    n, partition = sample.n_curves, Partition.of(labels)
    if not isinstance(family := source.mixture.family, Gaussian):
        return improve(sample, regroup(sample, source, partition), STEPS, min_size=0).mixture
    tails = Gaussian.of(like).tails if like else replace(family.tails, coupling=0.0)
    tried: list[Candidate] = []
    for noise in noises_for(settings, is_apart or not labels.any()):
        start = replace(source, mixture=with_noise(source.mixture, noise=noise, tails=tails, trends=None))
        fitted = improve(sample, regroup(sample, start, partition), STEPS, min_size=0)
        if not like:
            start = replace(
                fitted, mixture=with_noise(fitted.mixture, tails=fitted_tails(fitted, settings.heavy_tails))
            )
            fitted = improve(sample, start.mixture, STEPS, min_size=0)
        trace.add("noise", fitted.mixture, n, (fitted.log_likelihood, bic(fitted)))
        tried.append(fitted)
    return max(tried, key=bic).mixture
