"""Matching partitions, and their consensus."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score

from robustem_cli.engine.partitions import consensus, matching, overlap


def test_each_cluster_has_at_most_one_partner():
    whole, halved = np.array([0, 0, 0, 0, 0, 1, 1]), np.array([2, 2, 2, 0, 0, 1, 1])
    assert matching(overlap(whole, halved)).tolist() == [-1, 1, 0]


def test_the_consensus_mends_what_each_partition_gets_wrong():
    rng, classes = np.random.default_rng(0), np.repeat(np.arange(4), 50)
    noisy = [
        rng.permutation(4)[np.where(rng.random(200) < 0.15, rng.integers(4, size=200), classes)]
        for _ in range(12)
    ]
    assert max(adjusted_rand_score(classes, each) for each in noisy) < 0.9
    assert adjusted_rand_score(classes, consensus([np.zeros(200, int), *noisy])) == 1


@given(arrays(int, array_shapes(min_dims=2, max_dims=2, max_side=4), elements=st.integers(0, 5)))
def test_matching_keeps_the_most_curves(counts):
    partners = matching(counts)
    columns = np.flatnonzero(partners >= 0)
    assert len(set(partners[columns])) == len(columns) == min(counts.shape)
    assert counts[partners[columns], columns].sum() == counts[linear_sum_assignment(-counts)].sum()
