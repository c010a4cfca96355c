"""Curves with a known number of clusters, each set hard in its own way. Shared with the benchmarks."""

import numpy as np
import pandas as pd

X = np.linspace(0, 1, 50)


def mean_curves(rng, count, x=X, gap=0.6):
    """Random sums of sines and cosines, at least `gap` apart in root mean square."""
    waves = np.array([f(np.pi * j * x) for j in (1, 2, 3) for f in (np.sin, np.cos)])
    means = []
    while len(means) < count:
        new = 0.6 * rng.standard_normal(len(waves)) @ waves
        if all(np.sqrt(np.mean((new - old) ** 2)) >= gap for old in means):
            means.append(new)
    return np.array(means)


def smooth_noise(rng, count, length, x=X):
    """A Gaussian process with unit variance."""
    kernel = np.exp(-0.5 * ((x[:, None] - x) / length) ** 2) + 1e-8 * np.eye(len(x))
    return rng.standard_normal((count, len(x))) @ np.linalg.cholesky(kernel).T


def _scenario(sizes, stray, noise=0.15, x=X):
    """`stray(rng, means, classes)` gives the curves before their white noise."""

    def draw(seed):
        rng = np.random.default_rng(seed)
        classes = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
        y = stray(rng, mean_curves(rng, len(sizes), x)[classes], classes)
        return x, y + noise * rng.standard_normal(y.shape), classes

    return draw


def _plain(rng, y, classes):
    return y


def _smooth(rng, y, classes):
    return y + 0.25 * smooth_noise(rng, len(y), 0.15)


def _offsets(rng, y, classes):
    return y + 0.4 * rng.standard_normal((len(y), 1))


def _spikes(rng, y, classes):
    return y + (rng.random(y.shape) < 0.01) * rng.choice([-1, 1], y.shape) * rng.uniform(3, 8, y.shape)


def _wild(rng, y, classes):
    return y + (rng.random((len(y), 1)) < 0.03) * 4 * smooth_noise(rng, len(y), 0.1)


def _amplitudes(rng, y, classes):
    return y * (1 + 0.2 * rng.standard_normal((len(y), 1)))


def _shifts(rng, y, classes):
    return np.array([np.interp(X + 0.02 * rng.standard_normal(), X, curve) for curve in y])


def _unequal_noise(rng, y, classes):
    return y + 0.15 * classes[:, None] * rng.standard_normal(y.shape)


def _scattered_gaps(rng, y, classes):
    return np.where(rng.random(y.shape) < 0.3, np.nan, _offsets(rng, y, classes))


def _long_gaps(rng, y, classes):
    start = 0.7 * rng.random((len(y), 1))
    return np.where((start < X) & (start + 0.3 > X), np.nan, _smooth(rng, y, classes))


SCENARIOS = {
    "smooth deviations": _scenario([80] * 5, _smooth),
    "one smooth group": _scenario([200], _smooth),
    "few curves": _scenario([6] * 4, _plain),
    "very small clusters": _scenario([300, 100, 5, 4], _plain),
    "small cluster, smooth deviations": _scenario([400, 100, 8], _smooth),
    "small cluster, own amplitudes": _scenario([300, 100, 12], _amplitudes),
    "forty clusters": _scenario([20] * 40, _plain),
    "spikes": _scenario([80] * 4, _spikes),
    "wild curves": _scenario([80] * 4, _wild),
    "time shifts": _scenario([80] * 3, _shifts),
    "unequal noise": _scenario([80] * 4, _unequal_noise, noise=0.05),
    "600 points": _scenario([25] * 4, _offsets, noise=0.5, x=np.linspace(0, 1, 600)),
    "scattered gaps": _scenario([60] * 4, _scattered_gaps),
    "long gaps": _scenario([60] * 4, _long_gaps),
}


def _around_known_means(stray, size=60):
    """Curves, and the true means of their three classes."""

    def draw(seed):
        rng, classes = np.random.default_rng(seed), np.repeat(np.arange(3), size)
        means = mean_curves(rng, 3, gap=1.0)
        return stray(rng, means[classes], classes) + 0.15 * rng.standard_normal((3 * size, len(X))), means

    return draw


COVERAGE = {
    "white noise": _around_known_means(_plain),
    "own levels": _around_known_means(_offsets),
    "random effects": _around_known_means(_smooth),
    "gaps": _around_known_means(_scattered_gaps),
    "long gaps": _around_known_means(_long_gaps),
    "ten curves each": _around_known_means(_offsets, size=10),
    "1,000 curves each": _around_known_means(_offsets, size=1000),
}


def coverage(means, truth):
    """The share of the points of means.csv at which the confidence band holds the nearest true mean."""
    lower, upper = (means[edge].to_numpy().reshape(-1, len(X)) for edge in ("mean_lower", "mean_upper"))
    own = truth[np.abs((lower + upper)[:, None] / 2 - truth).sum(2).argmin(1)]
    return ((lower < own) & (own < upper)).mean()


def continuum(seed=0, n=300):
    """Sigmoids whose midpoints are Gaussian: one bent cloud."""
    rng = np.random.default_rng(seed)
    return 1 / (1 + np.exp(-20 * (X - rng.normal(0.5, 0.12, (n, 1))))) + rng.normal(0, 0.05, (n, len(X)))


def cohort(seed, n, means, shares=None, visits=5, lost=0.1, own_times=True):
    """A long table, and the classes. Each subject has a level and a slope of its own, and may drop out."""
    rng = np.random.default_rng(seed)
    classes = rng.choice(len(means), n, p=shares)
    x = np.linspace(0, 4, visits) + own_times * rng.uniform(-0.3, 0.3, (n, visits))
    y = np.choose(classes[:, None], [np.polyval(each[::-1], x) for each in means])
    y += rng.normal(0, 1, (n, 1)) + rng.normal(0, 0.15, (n, 1)) * x + rng.normal(0, 0.6, x.shape)
    seen = np.arange(visits) <= (rng.geometric(lost, (n, 1)) if lost else np.full((n, 1), visits))
    return pd.DataFrame({"id": np.nonzero(seen)[0], "x": x[seen], "y": y[seen]}), classes
