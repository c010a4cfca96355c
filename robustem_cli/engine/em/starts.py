"""Partitions for EM to start from."""

import math
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from robustem_cli.core.array_types import Floats, Integers

# Classes differ along few directions, so cuts are tried among a cluster's leading ones.
DIRECTIONS = 3
# The share of a cluster that a cut takes off: from a rare class to a half.
_SHARES = (0.05, 0.5)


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


def slabs(points: Floats, count: int) -> Iterator[Integers]:
    """Equal shares along each of the two main directions: classes that fan out are found by no single cut."""
    centred = points - points.mean(0)
    for axis in np.linalg.eigh(centred.T @ centred)[1].T[:-3:-1]:
        yield np.argsort(np.argsort(centred @ axis, kind="stable")) * count // len(points)


def varied(points: Floats, fewer: Integers, count: int, rng: np.random.Generator) -> Iterator[Integers]:
    """Without end: each cluster of the `fewer` labels cut in two, and then a fresh start.

    The `points` are whitened. The first cuts halve; later ones also take off a tail.
    """
    clusters = [
        rows
        for k in np.argsort(-np.bincount(fewer), kind="stable")
        if len(rows := np.flatnonzero(fewer == k)) > 1
    ]
    for turn, rows in enumerate(cycle([*clusters, fewer[:0]])):
        if not len(rows):
            # Stretched at random, as no one scale suits level and slope.
            yield plus_plus_labels(points * rng.lognormal(size=points.shape[1]), count, rng)
            continue
        own = points[rows] - points[rows].mean(0)
        leading = np.linalg.eigh(own.T @ own)[1][:, ::-1][:, :DIRECTIONS]
        is_first = turn < len(clusters)
        along = own @ (leading[:, 0] if is_first else leading @ rng.standard_normal(leading.shape[1]))
        labels, share = fewer.copy(), 1 / 2 if is_first else rng.uniform(*_SHARES)
        labels[rows[np.argsort(along, kind="stable")[: math.ceil(share * len(rows))]]] = count - 1
        yield labels
