"""Subjects in three overlapping clusters, with known predictors and outcomes."""

import numpy as np
import pandas as pd
from scipy.special import softmax

# Of the intercept, age and male, for each cluster.
LOG_ODDS = np.array([[0, 0, 0], [-0.3, 0.8, 0.5], [-0.5, -0.6, 1.0]])
MEANS, SHARES = np.array([0, 1, 0.5]), np.array([0.2, 0.5, 0.7])


def study(n=400, gap=3.5, seed=0):
    """The posteriors, and the subjects' table. Clusters lie `gap` standard deviations apart on a line."""
    rng = np.random.default_rng(seed)
    age, male = rng.standard_normal(n), rng.integers(2, size=n)
    chances = softmax(np.column_stack([np.ones(n), age, male]) @ LOG_ODDS.T, axis=1)
    classes = (chances.cumsum(1) < rng.random((n, 1))).sum(1)
    centres = gap * np.array([0, 1, -1])
    seen = centres[classes] + rng.standard_normal(n)
    posteriors = softmax(np.log(chances.mean(0)) - (seen[:, None] - centres) ** 2 / 2, axis=1)
    ids = [f"s{i}" for i in range(n)]
    subjects = {
        "id": ids,
        "age": age,
        "male": male,
        "site": rng.choice(["north", "south", "west"], n, p=[0.3, 0.5, 0.2]),
        "score": MEANS[classes] + rng.standard_normal(n),
        "died": (rng.random(n) < SHARES[classes]) * 1,
    }
    return posteriors_frame(ids, posteriors), pd.DataFrame(subjects)


def posteriors_frame(ids, posteriors):
    return pd.DataFrame({"id": ids} | {f"cluster_{k}": each for k, each in enumerate(posteriors.T, 1)})


def labels_of(posteriors):
    """From 1."""
    return posteriors.drop(columns="id").to_numpy().argmax(1) + 1


def certain(posteriors):
    return posteriors_frame(posteriors["id"], np.eye(3)[labels_of(posteriors) - 1])
