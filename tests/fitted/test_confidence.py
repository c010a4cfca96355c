"""A mean is its members' average, and its band and standard errors cover as often as they say."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import expit
from scipy.stats import multivariate_normal

from robustem_cli import RobustEM
from tests.helpers import SingleSearch, fit_folder, long_frame, read, write_wide
from tests.scenarios import COVERAGE, X, coverage


@pytest.mark.parametrize("name", ["white noise", "random effects", "long gaps"])
def test_the_band_covers_the_true_mean(tmp_path, name):
    covered = []
    for seed in range(15):
        y, truth = COVERAGE[name](seed)
        out = fit_folder(write_wide(tmp_path / "in.csv", X, y), "--stability", 0)
        covered.append(coverage(read(out, "means"), truth))
    assert 0.92 <= np.mean(covered) <= 0.98


def skewed(n, seed=0):
    """Two clusters of curves whose heights have a long upper tail, and one wild curve."""
    rng = np.random.default_rng(seed)
    heights = np.exp(0.6 * rng.standard_normal((n, 1)))
    y = 30 * (np.arange(n) % 2)[:, None] + heights * np.sin(np.pi * X) + rng.normal(0, 0.05, (n, len(X)))
    y[0] += 5 + 10 * rng.standard_normal(len(X))
    return y


@pytest.mark.parametrize("n", [200, 6000])
def test_under_heavy_tails_a_mean_is_the_average_of_the_unflagged(tmp_path, n):
    model = SingleSearch(2, method="em", noise="shared-t", knots=4).fit(y := skewed(n), x=X)
    weights = model.posteriors_.T * (model.outlier_scores_ <= 1)
    averages, table = weights @ y / weights.sum(1, keepdims=True), model.mean_curves_
    assert model.outlier_scores_[0] > 1
    np.testing.assert_allclose(model.means_, averages, atol=0.02)
    # Beyond 5,000 curves it is that of the sample.
    np.testing.assert_allclose(table["observed"], averages.ravel(), atol=1e-9 if n == 200 else 0.03)
    half = (table["mean_upper"] - table["mean"]).to_numpy().reshape(2, -1)[:, len(X) // 2]
    errors = [np.cov(y[:, len(X) // 2], aweights=each) ** 0.5 / each.sum() ** 0.5 for each in weights]
    np.testing.assert_allclose(half, 1.96 * np.array(errors), rtol=0.1)
    model.save(tmp_path / "model.json")
    np.testing.assert_allclose(RobustEM.load(tmp_path / "model.json").means_, model.means_)


def test_channels_leave_outliers_out_of_their_means():
    y = np.stack([skewed(100), skewed(100, 1)], axis=1)
    model = SingleSearch(2).fit(y, x=X)
    weights = model.posteriors_.T * (model.outlier_scores_ <= 1)
    np.testing.assert_allclose(model.means_, np.tensordot(weights / weights.sum(1)[:, None], y, 1), atol=0.03)


def test_observed_shows_what_the_model_misses():
    rng, x = np.random.default_rng(0), np.array([0, 1, 2, 6, 12, 24])
    y = (rng.random((200, 6)) < [0.1, 0.8, 0.1, 0.5, 0.5, 0.5]).astype(float)
    y[1:][rng.random((199, 6)) < 0.1] = np.nan
    table = SingleSearch(1, family="binary", basis="polynomial", degree=1).fit(y, x=x).mean_curves_
    np.testing.assert_allclose(table["observed"], np.nanmean(y, 0))
    assert table["observed"][1] > table["mean_upper"][1]


def test_observed_pools_own_times_and_is_empty_where_a_cluster_has_none():
    rng = np.random.default_rng(0)
    x, late = np.arange(6) + rng.random((200, 1)), np.arange(200) % 4 > 0
    frame = long_frame(range(6), 20 * late[:, None] + x + rng.normal(0, 0.5, x.shape)).assign(x=x.ravel())
    table = SingleSearch(2).fit(frame[(late[:, None] | (x < 3)).ravel()]).mean_curves_
    assert (table["observed"] - table["mean"]).abs().mean() < 0.1
    assert table.query("cluster == 2 and x > 3.6")["observed"].isna().all()
    assert table.query("cluster == 1")["observed"].notna().all()


def test_overlap_and_each_clusters_covariance_count_in_the_errors_and_the_band():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 5)
    second = rng.random((1500, 1)) < 0.4
    y = (
        second * (2 + x / 2)
        + (0.6 + 0.5 * second) * rng.standard_normal((1500, 1))
        + rng.normal(0, 0.7, (1500, 5))
    )
    options = {"basis": "polynomial", "degree": 1, "random_effects": "intercept", "noise": "per-cluster"}
    model = SingleSearch(2, method="em", **options).fit(y, x=x)

    def log_likelihood(theta):
        own = theta[1:].reshape(2, 4)
        densities = [
            multivariate_normal(a + b * x, level + noise * np.eye(5)).pdf(y) for a, b, level, noise in own
        ]
        return np.log(expit([theta[0], -theta[0]]) @ densities).sum()

    lines, variances = model.coefficients_["value"].to_numpy().reshape(2, 2), model.variances_
    theta = np.append(
        np.log(np.divide(*model.weights_)), np.c_[lines, variances[["effects_variance", "white_variance"]]]
    )
    curvature = approx_fprime(theta, lambda at: approx_fprime(at, log_likelihood, 1e-4), 1e-4)
    errors = np.sqrt(np.diag(np.linalg.inv(-curvature)))[[1, 2, 5, 6]]
    np.testing.assert_allclose(model.coefficients_["se"], errors, rtol=0.05)
    start = model.mean_curves_.query("x == 0")
    np.testing.assert_allclose(start["mean_upper"] - start["mean"], 1.96 * errors[::2], rtol=0.05)


def test_the_band_of_counts_allows_for_the_error_of_their_random_intercept():
    rng, n, level = np.random.default_rng(0), 2000, 1.4
    y = rng.poisson(np.exp(3 + level * rng.standard_normal((n, 1))), (n, 5))
    options = {"basis": "polynomial", "degree": 1, "random_effects": "intercept"}
    table = SingleSearch(1, method="em", family="poisson", **options).fit(y).mean_curves_
    # The log of the mean is β + σ² / 2.
    expected = np.sqrt((level**2 + level**4 / 2) / n)
    np.testing.assert_allclose(np.log(table["mean_upper"] / table["mean"]), 1.96 * expected, rtol=0.08)
