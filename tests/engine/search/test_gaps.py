"""A clear gap is found where there is one, and nowhere else."""

import numpy as np
import pytest

from robustem_cli.engine.search.gaps import divide

CONTINUA = {
    "gaussian": lambda rng, shape: rng.standard_normal(shape),
    "flat": lambda rng, shape: rng.random(shape),
    "skewed": lambda rng, shape: rng.exponential(size=shape),
    "heavy tails": lambda rng, shape: rng.standard_t(3, shape),
}


def _sizes(points, rounding=1e-8):
    return sorted(map(len, divide(points, 3, rounding)))


@pytest.mark.parametrize("n", [12, 60, 600])
@pytest.mark.parametrize("name", CONTINUA)
def test_a_continuum_stays_whole(name, n):
    rng = np.random.default_rng(0)
    assert sum(len(_sizes(CONTINUA[name](rng, (n, 15)))) > 1 for _ in range(20)) == 0


def test_a_gap_across_the_narrowest_direction():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((200, 6)) * [50, 20, 10, 5, 5, 0.1]
    points[:30, 5] += 1
    assert _sizes(points @ np.linalg.qr(rng.standard_normal((6, 6)))[0]) == [30, 170]


@pytest.mark.parametrize("count", [3, 4, 5])
def test_groups_in_a_row(count):
    points = np.random.default_rng(0).standard_normal((60 * count, 4))
    points[:, 0] += 10 * np.repeat(np.arange(count), 60)
    assert _sizes(points) == [60] * count


def test_the_steps_of_rounding_are_no_gaps():
    points = np.rint(0.4 * np.random.default_rng(0).standard_normal((300, 3)))
    assert len(_sizes(points)) > 1
    assert _sizes(points, rounding=1 / 12) == [300]
