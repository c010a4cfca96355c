"""Choosing the noise model and its tails for a settled partition, by BIC."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robustem_cli.engine.em.candidate import Candidate, Partition, improve, regroup
from robustem_cli.engine.em.control import Trace, parameter_price, penalized
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model import student
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NoiseModel
from robustem_cli.engine.model.noise.base import VARIANCE_FLOOR
from robustem_cli.engine.model.student import Tails

# EM steps before and after the tails are chosen. The partition is settled, so few are needed.
_STEPS = 2
# Means fitted under heavy tails make Gaussian data look mildly heavy-tailed, so these get a rematch.
_NEARLY_GAUSSIAN = 10.0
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
        return (
            student.profile(distances, smooth_dims, tails.smooth) - float(smooth_dims @ np.log(widening)) / 2
        )

    return max((replace(tails, coupling=share, level=level) for share in _COUPLINGS), key=fit)


def choose_noise(
    sample: Sample,
    source: Candidate,
    partition: Partition,
    models: Sequence[NoiseModel],
    heavy: bool | None,
    trace: Trace,
) -> Mixture:
    n, mixture = sample.n_curves, source.mixture
    uncoupled = replace(Gaussian.of(mixture).tails, coupling=0.0)
    tried: list[tuple[float, Mixture]] = []
    # For one cluster, a covariance per cluster is the shared one.
    for noise in models[: None if len(partition.parents) > 1 else 2]:
        start = replace(source, mixture=with_noise(mixture, noise=noise, tails=uncoupled))
        rough = improve(sample, regroup(sample, start, partition), _STEPS, min_size=0)
        variants = [fitted_tails(rough, heavy)]
        if heavy is None and _NEARLY_GAUSSIAN <= min(variants[0].smooth, variants[0].rough) < math.inf:
            variants.append(Tails())
        for tails in variants:
            fitted = improve(sample, with_noise(rough.mixture, tails=tails), _STEPS, min_size=0)
            score = penalized(fitted.mixture, fitted.log_likelihood, n)
            trace.add("noise", fitted.mixture, n, (fitted.log_likelihood, score))
            # Without effects, a random-effects model is white noise under another name.
            if fitted.mixture.covariance.effects is not None or noise is models[0]:
                tried.append((score, fitted.mixture))
    return max(tried, key=lambda each: each[0])[1]
