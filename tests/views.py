"""Three groups that a default fit misses or cuts up, each kind with the option that shows them."""

import numpy as np
import pandas as pd

from tests.helpers import long_frame

SIZES = (20, 15, 10)
CLASSES = np.repeat([0, 1, 2], SIZES)


def _bump(x, centre, width):
    return np.exp(-(((x - centre) / width) ** 2) / 2)


def _shapes(t):
    """(curves, points) from the same of t, which runs from 0 to 1."""
    forms = [_bump(t, 0.3, 0.1) + 0.6 * _bump(t, 0.75, 0.08), _bump(t, 0.5, 0.2), t**2]
    return np.choose(CLASSES[:, None], forms)


def sizes(rng):
    x = np.linspace(0, 1, 16)
    return long_frame(
        x, rng.poisson(rng.lognormal(5, 1, (len(CLASSES), 1)) * (0.3 + _shapes(x))).astype(float)
    )


def factors(rng):
    """Levels a hundredfold apart, of curves too short to have shapes."""
    x = np.arange(5.0)
    logs = CLASSES[:, None] * (x - 2) * 0.5 + rng.normal(0, 1.5, (len(CLASSES), 1))
    return long_frame(x, np.exp(logs + rng.normal(0, 0.15, logs.shape)))


def padding(rng):
    x = np.arange(24.0)
    y = np.rint(50 + (CLASSES[:, None] - 1) * x + rng.normal(0, 3, (len(CLASSES), len(x))))
    return long_frame(x, np.where(x < rng.integers(12, 25, (len(CLASSES), 1)), y, -1))


def durations(rng):
    x, ends = np.arange(50.0), rng.integers(25, 50, (len(CLASSES), 1))
    y = _shapes(x / ends) + rng.normal(0, 0.05, (len(CLASSES), len(x)))
    return long_frame(x, np.where(x <= ends, y, np.nan))


def prices(rng):
    steps = rng.normal(0, 0.01, (3, 150))[CLASSES] + rng.normal(0, 0.012, (len(CLASSES), 150))
    return long_frame(np.arange(150), rng.uniform(20, 200, (len(CLASSES), 1)) * np.exp(steps.cumsum(1)))


def rhythms(rng):
    hours = np.arange(24 * 10)
    y = (0.3 + _shapes(hours % 24 / 24)) * rng.lognormal(0, 0.2, (len(CLASSES), 1))
    return long_frame(
        pd.date_range("2024-03-04", periods=len(hours), freq="h"), y * rng.lognormal(0, 0.5, y.shape)
    )


def timing(rng):
    x = np.linspace(0, 1, 50)
    t = x - rng.uniform(-0.2, 0.2, (len(CLASSES), 1))
    forms = [
        _bump(t, 0.5, 0.06),
        _bump(t, 0.42, 0.04) + _bump(t, 0.58, 0.04),
        _bump(t, 0.45, 0.05) - _bump(t, 0.57, 0.05),
    ]
    return long_frame(x, np.choose(CLASSES[:, None], forms) + rng.normal(0, 0.08, t.shape))


KINDS = {
    sizes: "--normalize zscore",
    factors: "--transform log",
    padding: "--na -1",
    durations: "--stretch",
    prices: "--transform returns",
    rhythms: "--basis fourier --period 24h",
    timing: "--match shift",
}
