"""Labels of curves: comparing them, improving them by k-means, and the consensus of several."""

from collections.abc import Sequence

import numpy as np

from robustem_cli.core.array_types import Floats, Integers

# Of k-means. Later ones move few curves.
_ITERATIONS = 30


def compacted(labels: Integers) -> Integers:
    """From 0 without holes."""
    return np.unique(labels, return_inverse=True)[1]


def overlap(first: Integers, second: Integers, shape: tuple[int, int] | None = None) -> Integers:
    """The contingency table of two labellings from 0."""
    rows, columns = shape or (first.max() + 1, second.max() + 1)
    return np.bincount(first * columns + second, minlength=rows * columns).reshape(rows, columns)


def adjusted_rand_index(counts: Integers) -> float:
    """Agreement on pairs of curves: 1 if perfect, 0 on average by chance."""

    def pairs(sizes: Integers) -> int:
        # Python integers, as products of these overflow 64 bits from about 80,000 curves.
        return sum(size * (size - 1) // 2 for size in sizes[sizes > 1].tolist())

    both, by_class, by_cluster = pairs(counts), pairs(counts.sum(axis=1)), pairs(counts.sum(axis=0))
    if both == by_class == by_cluster:
        return 1.0
    total = pairs(counts.sum(keepdims=True))
    chance = by_class * by_cluster
    return 2 * (both * total - chance) / ((by_class + by_cluster) * total - 2 * chance)


def agreement(first: Integers, second: Integers) -> float:
    return adjusted_rand_index(overlap(first, second))


def matching(counts: Integers) -> Integers:
    """For each column, the row that it is paired with so that most curves keep their cluster; else -1."""
    partners, rows, columns = np.full(counts.shape[1], -1), np.arange(len(counts)), counts.argmax(1)
    if len(set(columns)) < len(rows):
        from scipy.optimize import linear_sum_assignment  # slow to import, and fits that agree need none

        rows, columns = linear_sum_assignment(counts, maximize=True)
    partners[columns] = rows
    return partners


def means_of(points: Floats, labels: Integers) -> Floats:
    members = (labels == np.arange(labels.max() + 1)[:, None]).astype(float)
    return np.asarray(members @ points / np.maximum(members.sum(1, keepdims=True), 1))


def nearest_of(points: Floats, means: Floats) -> Integers:
    return np.asarray((points @ means.T - (means**2).sum(1) / 2).argmax(1))


def k_means(points: Floats, labels: Integers) -> Integers:
    for _ in range(_ITERATIONS):
        means, before = means_of(points, labels), labels
        if np.array_equal(labels := nearest_of(points, means), before):
            break
    return labels


def within_squares(points: Floats, labels: Integers) -> float:
    return float(((points - means_of(points, labels)[labels]) ** 2).sum())


def consensus(partitions: Sequence[Integers]) -> Integers:
    """Each is improved by k-means on the votes, and the most agreeable one wins."""
    votes: Floats = np.hstack([np.eye(each.max() + 1)[each] for each in partitions])
    improved = (compacted(k_means(votes, each)) for each in partitions)
    return max(improved, key=lambda labels: sum(agreement(labels, each) for each in partitions))
