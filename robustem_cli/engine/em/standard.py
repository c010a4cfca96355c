"""The standard EM, from k-means++ starts, with K given or chosen by BIC."""

import math
from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.candidate import Candidate, Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Choice, Evidence, Settings, Trace, penalized
from robustem_cli.engine.em.convergence import Run, converge
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import NOISE_MODELS, White
from robustem_cli.engine.model.student import ROBUST_FREEDOM, Tails

# Each start gets a short run, and only the best one goes on.
RESTARTS = 10
_SHORT_RUN = 15


def plus_plus_labels(points: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Each point's nearest of `count` greedy k-means++ seeds."""
    nearest, labels = np.full(len(points), np.inf), np.zeros(len(points), np.intp)
    chances = None
    for cluster in range(count):
        seeds = rng.choice(len(points), 2 + int(math.log(count)) if cluster else 1, p=chances)
        trials = [((points - points[seed]) ** 2).sum(1) for seed in seeds]
        distances = min(trials, key=lambda trial: np.minimum(trial, nearest).sum())
        labels[distances < nearest] = cluster
        nearest = np.minimum(distances, nearest)
        if not nearest.any():
            break
        chances = nearest / nearest.sum()
    return labels


def standard_em(sample: Sample, settings: Settings, trace: Trace) -> Choice | None:
    """The mixture with the best BIC, or None if no start gives an allowed number of clusters."""
    noise, n, p = NOISE_MODELS[settings.noise or White.name], *sample.own_fits.shape
    tails = Tails(ROBUST_FREEDOM, ROBUST_FREEDOM) if settings.heavy_tails else Tails()
    gaussian = Gaussian(np.zeros((1, p)), Covariance.spherical(np.ones(1), p), noise, tails)
    single = Mixture(np.ones(1), settings.component or gaussian)
    source = replace(assess(sample, single), coefficients=sample.own_fits)
    found = []
    for count in range(settings.fewest, min(settings.most or settings.fewest, n) + 1):
        if start := _best_start(sample, source, count, settings):
            run = converge(sample, Run(start), replace(settings, min_size=None), trace, "em")
            fit = assess(sample, run.mixture).log_likelihood
            label = run.mixture.family.label
            found.append((Evidence(count, penalized(run.mixture, fit, n), fit, label, n), run.mixture))
    if not found:
        return None
    best = max(found, key=lambda each: each[0].score)[1]
    return Choice(best, tuple(evidence for evidence, _ in found))


def _best_start(sample: Sample, source: Candidate, count: int, settings: Settings) -> Mixture | None:
    rng = np.random.default_rng([settings.seed, count])
    best, best_fit = None, -math.inf
    for _ in range(RESTARTS if count > 1 else 1):
        labels = plus_plus_labels(source.coefficients, count, rng)
        start = regroup(sample, source, Partition.of(labels))
        trial = improve(sample, start, _SHORT_RUN, min_size=0)
        allowed = trial.n_clusters == count and trial.sizes.min() >= (settings.min_size or 1)
        # The margin keeps rounding from choosing between starts that reach the same optimum.
        if allowed and trial.log_likelihood > best_fit + 1e-3:
            best, best_fit = start, trial.log_likelihood
    return best
