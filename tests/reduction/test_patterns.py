"""--match pattern sees which local shapes a curve has, and not where."""

import numpy as np
import pyarrow as pa
from sklearn.metrics import adjusted_rand_score

from robustem_cli.core.curves import GridCurves
from robustem_cli.reduction import points
from robustem_cli.reduction.patterns import TAPS, plan_patterns
from tests.helpers import SingleSearch


def waves(n=60, m=120):
    rng, classes = np.random.default_rng(0), np.arange(n) % 2
    y = np.sin(np.arange(m) * np.array([0.25, 0.6])[classes, None] + rng.uniform(0, 7, (n, 1)))
    return y + rng.normal(0, 0.2, y.shape), classes


def batch(y):
    return points.ragged(GridCurves(pa.array(map(str, range(len(y)))), np.arange(float(y.shape[1])), y))


def test_a_feature_is_the_share_of_places_above_a_threshold_with_gaps_bridged():
    y = waves(n=4)[0]
    y[1, 70:], y[2, :30], y[3, 40:50] = np.nan, np.nan, np.nan
    kernels = plan_patterns(batch(y), 0).kernels
    shares = kernels.shares(batch(y)).reshape(*kernels.thresholds.shape, -1)
    for curve, row in enumerate(y):
        seen = np.flatnonzero(np.isfinite(row))
        places = np.arange(seen[0], seen[-1] + 1)
        for index, dilation in enumerate(kernels.dilations):
            taps = np.interp(places + dilation * (np.arange(TAPS)[:, None] - TAPS // 2), seen, row[seen])
            outputs = kernels.weights[index] @ taps / kernels.scale
            expected = (outputs[:, None] > kernels.thresholds[index, :, :, None]).mean(2)
            np.testing.assert_allclose(shares[index, :, :, curve], expected, atol=1e-6)


def test_the_kernels_follow_from_the_seed():
    first, again, other = (plan_patterns(batch(waves()[0]), seed).kernels.weights for seed in (3, 3, 4))
    assert (first == again).all()
    assert (first != other).all()


def test_phase_level_length_and_gaps_make_no_clusters():
    (y, classes), rng = waves(), np.random.default_rng(1)
    y += rng.normal(0, 5, (len(y), 1))
    y[(np.arange(120) > rng.integers(70, 120, (len(y), 1))) | (rng.random(y.shape) < 0.05)] = np.nan
    model = SingleSearch(match="pattern").fit(y)
    assert adjusted_rand_score(classes, model.labels_) == 1
    # Longer than any curve of the fit, and at other x.
    np.testing.assert_array_equal(model.predict(waves(m=700)[0], x=np.arange(700) + 1000), model.labels_)
