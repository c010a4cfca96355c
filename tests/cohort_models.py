"""Simulated cohorts for the models of single points, each with three classes or as one population."""

import numpy as np
import pandas as pd

COLUMNS = {"id_col": "id", "x_col": "year", "y_col": "y"}
OPTIONS = {
    "adjusted": {"adjust_for": ("arm", "dose")},
    "bounded": {"floor": 0, "ceiling": 30},
    "negative-binomial": {"family": "negative-binomial"},
    "zero-inflated": {"family": "zero-inflated"},
    "joint": {"event": ("time", "died")},
}
# Each class's level and yearly slope. Counts have them over 8, on the log scale.
LINES = np.array([[22.0, 0.0], [20.0, -3.5], [8.0, 2.0]])
SHARES = (0.45, 0.3, 0.25)
NOISE, DISPERSION, EXTRA_ZEROS = 2.0, 0.3, 0.25
EFFECTS = {"arm=low": 3.0, "arm=none": -2.0, "dose": 1.5}
# Of each class's time to death: its scale in years, and its shape.
WEIBULLS = np.array([[16.0, 1.0], [5.0, 2.0], [9.0, 1.5]])


def cohort(model, seed, n=300, n_classes=3, level=2.0, slope=0.3):
    """Up to 8 visits at times of their own, with drop-out. `level` and `slope` are the subjects' spread."""
    rng = np.random.default_rng([seed, list(OPTIONS).index(model)])
    classes = rng.choice(3, n, p=SHARES) if n_classes == 3 else np.ones(n, int)
    year = (np.arange(8) + rng.uniform(0, 0.4, (n, 8))).round(2)
    own = LINES[classes] + rng.normal(0, [level, slope], (n, 2))
    latent = own[:, :1] + own[:, 1:] * year
    seen = np.arange(8) < np.maximum(rng.geometric(0.05, (n, 1)), 3)
    columns = {"id": np.arange(n)[:, None], "year": year, "y": latent + rng.normal(0, NOISE, year.shape)}
    if model == "adjusted":
        arm, dose = rng.choice(["high", "low", "none"], (n, 1)), rng.normal(2, 1, year.shape).round(2)
        columns["y"] += sum(EFFECTS[f"arm={each}"] * (arm == each) for each in ("low", "none"))
        columns |= {"y": columns["y"] + EFFECTS["dose"] * dose, "arm": arm, "dose": dose}
    elif model == "bounded":
        columns["y"] = np.clip(columns["y"] + 6, 0, 30)
    elif model == "negative-binomial":
        columns["y"] = rng.poisson(np.exp(latent / 8) * rng.gamma(1 / DISPERSION, DISPERSION, year.shape))
    elif model == "zero-inflated":
        columns["y"] = rng.poisson(np.exp(latent / 8)) * (rng.random(year.shape) > EXTRA_ZEROS)
    else:
        death = WEIBULLS[classes, :1] * rng.weibull(WEIBULLS[classes, 1:])
        seen &= (year < death) | (np.arange(8) == 0)
        columns |= {"time": np.minimum(death, 8).round(3) + 0.001, "died": (death < 8).astype(int)}
    columns["y"] = columns["y"].round(3)
    return pd.DataFrame(
        {name: np.broadcast_to(each, seen.shape)[seen] for name, each in columns.items()}
    ), classes
