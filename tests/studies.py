"""Random studies: each seed draws its size, visits, drop-outs, way of straying and outcome."""

import numpy as np
import pandas as pd
from scipy.special import expit

OUTCOMES = ("normal", "heavy tails", "skewed", "rounded", "counts", "yes/no")
# Covariances of a subject's course, for times from 0 to 1. Counts and yes/no outcomes get the first two.
KERNELS = (
    lambda s, t: np.ones_like(s * t),
    lambda s, t: s * t,
    lambda s, t: (2 * s - 1) ** 2 * (2 * t - 1) ** 2,
    lambda s, t: np.minimum(s, t),
    lambda s, t: 0.6 ** (4 * np.abs(s - t)),
    lambda s, t: (s == t) * s / 2,
)


def study(seed, count, most=400, apart=(4.0, 8.0)):
    """A long table, the classes and the options. The classes lie in a ring, `apart` standard deviations."""
    rng, outcome = np.random.default_rng([seed, count]), OUTCOMES[seed % len(OUTCOMES)]
    is_discrete = outcome in OUTCOMES[-2:]
    n, visits = rng.integers(most // 3, most), rng.integers(4, 10) * (3 if outcome == "yes/no" else 1)
    x = np.linspace(0, 1, visits)
    kernels = [each for each in KERNELS[: 2 if is_discrete else None] if rng.random() < 0.4]
    own = sum((rng.uniform(0.1, 0.8) * each(x[:, None], x) for each in kernels), 1e-9 * np.eye(visits))
    white = {"counts": 0.2, "yes/no": 5}.get(outcome, rng.uniform(0.1, 0.5)) * np.eye(visits)

    terms, turns = (
        np.column_stack([np.ones(visits), x]),
        2 * np.pi * (np.arange(count) / count + rng.random()),
    )
    root = np.linalg.cholesky(np.linalg.inv(terms.T @ np.linalg.solve(own + white, terms)))
    radius = rng.uniform(*apart) / (2 * np.sin(np.pi / count)) if count > 1 else 0
    classes = np.arange(n) % count
    means = radius * np.column_stack([np.cos(turns), np.sin(turns)]) @ root.T @ terms.T
    strays = rng.multivariate_normal(0 * x, own if is_discrete else own + white, n, method="cholesky")
    if outcome == "heavy tails":
        strays /= np.sqrt(rng.gamma(3, 1 / 3, (n, 1)))
    latent = means[classes] + rng.normal(0, 0.5) * x**2 + strays
    y = {
        "skewed": lambda: np.logaddexp(0, 1 + 1.5 * latent / latent.std()),
        "rounded": lambda: np.rint(2 * latent),
        "counts": lambda: rng.poisson(np.exp(1.6 + latent)),
        "yes/no": lambda: rng.binomial(1, expit(latent)),
    }.get(outcome, lambda: latent)()
    seen = np.arange(visits) <= rng.geometric(rng.uniform(0.01, 0.4) / visits, (n, 1))
    table = pd.DataFrame({"id": np.nonzero(seen)[0], "x": np.broadcast_to(x, y.shape)[seen], "y": y[seen]})
    return table, classes, {"family": "poisson"} if outcome == "counts" else {}
