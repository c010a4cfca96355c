"""Each noise model: its density is the one it claims, and EM recovers it."""

import math

import numpy as np
import pytest
from scipy import linalg, stats

from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.noise import PerCluster
from robustem_cli.engine.model.noise.base import Spread
from robustem_cli.engine.model.student import Tails
from tests.helpers import SingleSearch, long_frame
from tests.scenarios import X, mean_curves, smooth_noise

P = 5


def _covariance(name, rng):
    if name == "white":
        return Covariance.spherical(np.array([0.3, 0.7]), P)
    loadings = rng.standard_normal((1, P, 2) if name == "shared" else (2, P, P))
    return Covariance(P, loadings @ loadings.mT, np.full(len(loadings), 0.4), 0)


def _log_density(y, mean, shape, freedom):
    if math.isinf(freedom):
        return stats.multivariate_normal(mean, shape).logpdf(y)
    return stats.multivariate_t(mean, shape, df=freedom).logpdf(y)


@pytest.mark.parametrize("tails", [Tails(), Tails(4, 7), Tails(3, math.inf)], ids=["gaussian", "t", "mixed"])
@pytest.mark.parametrize("name", ["white", "shared", "per-cluster"])
def test_log_density_equals_scipy_on_the_whole_curve(project, name, tails):
    rng = np.random.default_rng(0)
    x, y = np.linspace(0, 1, 12), 7 + 3 * rng.standard_normal((9, 12))
    y[5, [2, 7]] = y[6, 1::2] = y[7, 3:] = y[8, np.arange(12) != 4] = np.nan
    projection, sample, rows = project(x, y)
    family = Gaussian(rng.standard_normal((2, P)), _covariance(name, rng), tails=tails)
    found = np.hstack([family.evaluate(block).log_densities() for block in sample.blocks])

    covariance, means = family.covariance, projection.coefficients(family.means)
    for column, curve in enumerate(y[rows]):
        seen = ~np.isnan(curve)
        design = projection.design(x[seen])
        for k in range(2):
            j = k % len(covariance.white)
            shape = covariance.white[j] * np.eye(seen.sum())
            shape += 0 if covariance.effects is None else design @ covariance.effects[j] @ design.T
            shape *= projection.scale**2
            mean = projection.basis.evaluate(x[seen]) @ means[k]
            expected = _log_density(curve[seen], mean, shape, math.inf)
            if tails.n_parameters:
                # Independent t distributions within the span of the design and across it.
                parts = (linalg.orth(design), tails.smooth), (linalg.null_space(design.T), tails.rough)
                expected = sum(
                    _log_density(curve[seen] @ axes, mean @ axes, axes.T @ shape @ axes, freedom)
                    for axes, freedom in parts
                    if axes.size
                )
            assert found[k, column] == pytest.approx(expected, rel=1e-6)


def _fit(y, truth, **options):
    """The model, and its clusters in the order of the true classes."""
    data = y if np.isfinite(y).all() else long_frame(X, y)
    model = SingleSearch(knots=9, **options).fit(data, x=X if data is y else None)
    assert model.n_clusters_ == 2
    return model.model_, [np.bincount(model.labels_[truth == k]).argmax() for k in range(2)]


@pytest.fixture(params=[0.0, 0.75], ids=["complete", "sparse"])
def draw(request):
    """Two classes of 420 and 280 curves: (rng, means, classes, a function that adds the gaps)."""
    rng = np.random.default_rng(1)
    classes = np.repeat([0, 1], [420, 280])
    gaps = rng.random((700, len(X))) < request.param
    return rng, mean_curves(rng, 2, gap=1.5), classes, lambda y: np.where(gaps, np.nan, y)


def test_white_noise_is_recovered(draw):
    rng, means, classes, hide = draw
    y = means[classes] + np.array([0.2, 0.4])[classes, None] * rng.standard_normal((700, len(X)))
    model, order = _fit(hide(y), classes)
    assert model.noise_label == "white"
    np.testing.assert_allclose(model.mixture.proportions[order], [0.6, 0.4], atol=0.01)
    np.testing.assert_allclose(model.means()[order], means, atol=0.1)
    np.testing.assert_allclose(model.curves[0].variances()[1][order, 0], [0.04, 0.16], rtol=0.08)


def test_shared_random_effects_are_recovered(draw):
    rng, means, classes, hide = draw
    level, slope = rng.standard_normal((2, 700, 1))
    y = means[classes] + 0.4 * level + 0.6 * slope * X + 0.1 * rng.standard_normal((700, len(X)))
    model, order = _fit(hide(y), classes)
    effects, white = model.curves[0].variances()
    assert model.noise_label == "shared"
    assert model.mixture.covariance.loadings[0].shape[1] == 2
    np.testing.assert_allclose(model.means()[order], means, atol=0.15)
    np.testing.assert_allclose(effects[0], 0.16 + 0.36 * X**2, rtol=0.2)
    np.testing.assert_allclose(white, 0.01, rtol=0.08)


def test_random_effects_per_cluster_are_recovered(draw):
    rng, means, classes, hide = draw
    shapes = np.array([0.4 + 0 * X, 0.8 * X - 0.4])
    y = means[classes] + rng.standard_normal((700, 1)) * shapes[classes]
    model, order = _fit(hide(y + 0.1 * rng.standard_normal(y.shape)), classes)
    assert model.mixture.family.noise.name == "per-cluster"
    np.testing.assert_allclose(model.curves[0].variances()[0][order], shapes**2, atol=0.04)
    np.testing.assert_allclose(model.curves[0].variances()[1], 0.01, rtol=0.15)


def test_heavy_tails_are_recovered():
    rng = np.random.default_rng(2)
    classes, means = np.repeat([0, 1], 500), mean_curves(rng, 2, gap=1.5)
    noise = 0.2 * rng.standard_normal((1000, len(X))) / np.sqrt(rng.chisquare(4, (1000, 1)) / 4)
    model, order = _fit(means[classes] + noise, classes)
    assert (model.noise_label, model.mixture.family.tails) == ("white-t", Tails(4, 4))
    np.testing.assert_allclose(model.means()[order], means, atol=0.05)
    np.testing.assert_allclose(model.curves[0].variances()[1], 0.04, rtol=0.1)


def test_wild_curves_are_flagged_and_drag_no_mean():
    rng = np.random.default_rng(3)
    classes, means = np.repeat([0, 1], 100), mean_curves(rng, 2)
    y = means[classes] + 0.1 * rng.standard_normal((200, len(X)))
    y[:4] += 30 * smooth_noise(rng, 4, 0.1)
    model = SingleSearch().fit(y, x=X)
    assert np.flatnonzero(model.outlier_scores_ > 1).tolist() == [0, 1, 2, 3]
    np.testing.assert_allclose(model.means_[model.labels_[[50, 150]]], means, atol=0.05)


def test_a_rough_cluster_is_not_all_outliers():
    rng = np.random.default_rng(4)
    classes, means = np.repeat([0, 1], [200, 100]), mean_curves(rng, 2, gap=1.5)
    y = (
        means[classes]
        + 0.2 * smooth_noise(rng, 300, 0.3)
        + (0.05 + 0.25 * classes[:, None]) * rng.standard_normal((300, 50))
    )
    model = SingleSearch(2, noise="per-cluster", knots=6).fit(y)
    np.testing.assert_allclose(model.model_.curves[0].variances()[1][:, 0], [0.05**2, 0.3**2], rtol=0.1)
    assert (model.outlier_scores_ > 1).sum() <= 1


def test_an_overshooting_step_on_incomplete_curves_leaves_a_covariance():
    counts = np.array([40.0, 200.0])
    scatter = np.array([np.diag([-5.0, 1]), np.diag([2.0, 1])]) * counts[:, None, None]
    spread = Spread(
        2,
        counts,
        counts,
        scatter,
        2 * counts,
        0.1 * counts,
        counts,
        True,
        Covariance.spherical(np.ones(1), 2),
    )
    assert np.linalg.eigvalsh(PerCluster().estimate(spread).matrices).min() > 0


def test_a_noise_model_that_misfits_does_not_make_every_curve_an_outlier():
    rng = np.random.default_rng(5)
    y = smooth_noise(rng, 300, 0.1) + 0.05 * rng.standard_normal((300, len(X)))
    y[0] *= 5
    scores = SingleSearch(1, method="em").fit(y).outlier_scores_
    assert scores[0] > 1
    assert (scores > 1).mean() < 0.05
