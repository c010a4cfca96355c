"""Forecasts, against the dense formulas of their models and against points that were held back."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from robustem_cli import RobustemWarning
from robustem_cli.workflow import forecasting
from tests.helpers import SingleSearch, fit_folder, long_frame, read, run

X = np.linspace(0, 1, 8)
LINES = {"method": "em", "basis": "polynomial", "degree": 1}


def cohort(n, seed=0, noise=np.random.Generator.standard_normal):
    """Two overlapping clusters of lines, each curve with a level and a slope of its own."""
    rng = np.random.default_rng(seed)
    level, slope = 0.5 * rng.standard_normal((2, n, 1))
    return level + (slope + 3 * (np.arange(n) % 2)[:, None]) * X + 0.4 * noise(rng, size=(n, len(X)))


def early(y, count):
    return np.where(np.arange(len(X)) < np.reshape(count, (-1, 1)), y, np.nan)


def covered(forecasts, y):
    return np.mean((forecasts["lower"] <= y) & (y <= forecasts["upper"]))


def conditioned(model, y, at):
    """(K,) centres and standard deviations at one x, by conditioning the whole covariance matrix."""
    curves, seen = model.model_.curves[0], ~np.isnan(y)
    x, covariance, found = np.append(X[seen], at), curves.family.covariance, []
    design = curves.projection.design(x)
    for k, mean in enumerate(curves.means(x)):
        own = k % len(covariance.white)
        whole = covariance.white[own] * np.eye(len(x))
        whole += 0 if covariance.effects is None else design @ covariance.effects[own] @ design.T
        weights = np.linalg.solve(whole[:-1, :-1], whole[:-1, -1])
        slopes = design[-1] - weights @ design[:-1]
        doubt = slopes @ model.model_.doubts[0].covariances[k] @ slopes
        spread = curves.projection.scale * np.sqrt(whole[-1, -1] - weights @ whole[:-1, -1] + doubt)
        found.append((mean[-1] + weights @ (y[seen] - mean[:-1]), spread))
    return np.transpose(found)


def assert_conditioned(model, y):
    rows = model.predict_curves(y, at=0.9).itertuples()
    for row, points, chances in zip(rows, y, model.predict_proba(y), strict=True):
        centres, spreads = conditioned(model, points, 0.9)
        assert row.fitted == pytest.approx(chances @ centres, abs=1e-5)
        tails = stats.norm.cdf([[row.lower], [row.upper]], centres, spreads) @ chances
        np.testing.assert_allclose(tails, [0.025, 0.975], atol=1e-5)


@pytest.mark.parametrize("noise", ["white", "shared", "per-cluster"])
def test_a_forecast_mixes_each_clusters_conditional_normal(noise):
    model = SingleSearch(2, noise=noise, **LINES).fit(cohort(100), x=X)
    for counts in (np.arange(1, 9), 3):
        assert_conditioned(model, early(cohort(8, 1), counts))


@pytest.mark.parametrize("rank", [0, 1])
def test_a_singular_covariance(rank):
    model = SingleSearch(2, noise="shared", **LINES).fit(cohort(100), x=X)
    curves, direction = model.model_.curves[0], rank * np.array([[[1.0], [0.3]]])
    covariance = replace(curves.family.covariance, effects=direction @ direction.mT)
    curves = replace(curves, family=replace(curves.family, covariance=covariance))
    model.model_ = replace(model.model_, curves=(curves,))
    assert_conditioned(model, early(cohort(8, 1), np.arange(1, 9)))


@pytest.mark.parametrize("counts", [5, np.arange(2000) % 7 + 1], ids=["one grid", "dropout"])
@pytest.mark.parametrize("noise", ["shared", "shared-t"])
def test_intervals_cover_the_last_point(noise, counts):
    def draw(rng, size):
        return rng.standard_t(3 if noise == "shared-t" else 1000, size)

    model, new = SingleSearch(2, noise=noise, **LINES).fit(cohort(400, 0, draw), x=X), cohort(2000, 1, draw)
    assert 0.92 <= covered(model.predict_curves(early(new, counts), at=1), new[:, -1]) <= 0.98


@pytest.mark.parametrize(("transform", "back"), [("log", np.exp), ("log1p", np.expm1)])
def test_a_transform_is_undone_and_the_expected_value_is_a_mean(transform, back):
    y, new = cohort(100), early(cohort(6, 1), 6)
    plain = SingleSearch(1, noise="shared", **LINES).fit(y, x=X).predict_curves(new)
    model = SingleSearch(1, noise="shared", transform=transform, **LINES).fit(back(y), x=X)
    found, spread = (
        model.predict_curves(back(new)),
        (plain["upper"] - plain["fitted"]) / stats.norm.ppf(0.975),
    )
    np.testing.assert_allclose(found[["lower", "upper"]], back(plain[["lower", "upper"]]), atol=1e-4)
    np.testing.assert_allclose(found["fitted"], back(plain["fitted"] + spread**2 / 2), rtol=1e-3, atol=1e-3)


def test_one_channel_tells_the_cluster_of_another_that_is_unseen():
    def both(n, seed):
        return np.stack([cohort(n, seed), 1000 * cohort(n, seed + 1)], axis=1)

    y, new = both(200, 0), both(600, 2)
    y[:, 0, -1] = np.nan
    model, seen = SingleSearch(2, **LINES).fit(y, x=X), new.copy()
    seen[:, 0, -1] = seen[:, 1] = np.nan
    with pytest.warns(RobustemWarning, match="the channel '1' was fitted from 0 to 0.857"):
        a, b = (own for _, own in model.predict_curves(seen, at=1).groupby("channel"))
    assert a["fitted"].isna().all() and 0.9 <= covered(b, new[:, 1, -1]) <= 0.98
    assert b["fitted"][1::2].mean() - b["fitted"][::2].mean() > 2000


def test_counts_without_a_level_have_the_quantiles_of_their_poisson_mixture():
    y = np.random.default_rng(0).poisson(np.exp(1 + 2 * (np.arange(100) % 2)[:, None] * X))
    model, new = SingleSearch(2, family="poisson", **LINES).fit(y, x=X), early(y[:16], np.arange(16) // 2 + 1)
    found, chances, rates = model.predict_curves(new, at=1), model.predict_proba(new), model.means_[:, -1]
    below = chances @ stats.poisson.cdf(np.arange(100), rates[:, None])
    np.testing.assert_allclose(found["fitted"], chances @ rates)
    for end, share in (("lower", 0.025), ("upper", 0.975)):
        np.testing.assert_array_equal(found[end], (below < share).sum(1))


@pytest.mark.parametrize("family", ["poisson", "binary"])
def test_a_curves_own_level_carries_over_to_its_forecast(family):
    rng = np.random.default_rng(0)
    eta = 1.5 * rng.standard_normal((1200, 1)) + X
    means = np.exp(2 + eta / 3) if family == "poisson" else expit(eta)
    y = rng.poisson(means) if family == "poisson" else rng.binomial(1, means)
    model = SingleSearch(1, family=family, basis="polynomial", degree=1).fit(y[:400], x=X)
    found, truth = model.predict_curves(early(y[400:], 7), at=1), means[400:, -1]
    assert np.mean((found["fitted"] - truth) ** 2) < truth.var() / 2
    assert found["fitted"].mean() == pytest.approx(truth.mean(), rel=0.05)
    assert 0.94 <= covered(found, y[400:, -1]) <= (0.99 if family == "poisson" else 1)


@pytest.mark.parametrize("family", ["poisson", "binary"])
def test_a_curves_own_slope_carries_over_to_its_forecast(family):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 30)
    eta = 2 * rng.standard_normal((500, 1)) * (2 * x - 1)
    means = np.exp(2 + eta / 3) if family == "poisson" else expit(eta)
    y = (rng.poisson(means) if family == "poisson" else rng.binomial(1, means)).astype(float)
    options = {"method": "em", "basis": "polynomial", "degree": 1, "random_effects": "slope"}
    model, truth = SingleSearch(1, family=family, **options).fit(y[:300], x=x), means[300:, -1]
    found = model.predict_curves(np.where(x < 0.6, y[300:], np.nan), at=1)
    assert np.mean((found["fitted"] - truth) ** 2) < truth.var() / 2
    assert covered(found, y[300:, -1]) >= 0.92


@pytest.mark.parametrize(
    "options", [["--method", "paper"], ["--method", "em", "-k", 2, "--transform", "log"]]
)
def test_a_forecast_is_empty_where_its_cluster_was_never_seen(tmp_path, options):
    leaves = np.arange(60) % 2 == 1
    y = early(3 + 20 * leaves[:, None] + np.random.default_rng(0).normal(0, 0.5, (60, 8)), 8 - 5 * leaves)
    long_frame(np.arange(8), y).to_csv(source := tmp_path / "in.csv", index=False)
    out = fit_folder(source, *options, "--stability", 0)
    said = run("predict", out, source, "--curves", tmp_path / "forecasts.csv", "--at", "2,2.5,7").stderr
    found = read(tmp_path, "forecasts")
    assert "left 60 forecasts empty, at x between 2.5 and 7" in said
    np.testing.assert_array_equal(found["fitted"].isna(), np.outer(leaves, [0, 1, 1]).ravel())
    assert found["lower"].min() > 0 and found["upper"].max() < 35


def test_a_mean_that_runs_off_after_its_last_point_gives_no_forecast():
    rng = np.random.default_rng(0)
    x, leaves = np.arange(8) + rng.uniform(0, 0.5, (32, 8)), np.arange(32) < 2
    y = early(20 * leaves[:, None] + rng.standard_normal(x.shape), 8 - 3 * leaves)
    frame = long_frame(range(8), y).assign(x=x[~np.isnan(y)])
    model, last = SingleSearch(2, method="em", noise="white", knots=5, tol=1e-3).fit(frame), x[:2, 4].max()
    with pytest.warns(RobustemWarning, match="left 2 forecasts empty"):
        found = model.predict_curves(frame, at=[3.3, last + 0.7])
    assert found["fitted"][:4].isna().tolist() == [False, True] * 2


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_intervals_cover_where_the_fit_saw_a_single_curve(family):
    rng, hits = np.random.default_rng(0), []
    for _ in range(40):
        y = rng.poisson(30, (60, len(X))).astype(float)
        model = SingleSearch(
            1, method="em", family=family, noise="white" if family == "gaussian" else "auto", knots=3
        )
        model.fit(early(y[:10], [8] + [6] * 9), x=X)
        hits.append(covered(model.predict_curves(early(y[10:], 3), at=1), y[10:, -1]))
    # With the mean taken as exact, it would be 83%.
    assert 0.91 <= np.mean(hits) <= 0.99


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        ([f"week_{i}" for i in range(8)], {}),
        (["Sep", "Oct", "Nov", "Dec", "Jan", "Feb", "Mar", "Apr"], {}),
        ([f"0{i + 1}/03/2024" for i in range(8)], {"date_format": "%d/%m/%Y"}),
        (pd.date_range("2024-03-01", periods=8, freq="h", tz="Asia/Tokyo"), {}),
    ],
)
def test_at_takes_x_as_the_input_writes_it(labels, options):
    frame = long_frame(range(8), cohort(20)).assign(x=lambda f: pd.Index(labels)[f["x"]])
    model = SingleSearch(1, **LINES, **options).fit(frame)
    found = model.predict_curves(frame, at=str(labels[5]).removesuffix("+09:00"))
    pd.testing.assert_frame_equal(found, model.predict_curves(frame)[5::8].reset_index(drop=True))


def test_slices_of_any_size_give_the_same_rows(monkeypatch):
    model, new = SingleSearch(2, noise="shared", **LINES).fit(cohort(60), x=X), early(cohort(9), np.arange(9))
    with pytest.warns(RobustemWarning, match="1 curve without"):
        whole = model.predict_curves(new)
        monkeypatch.setattr(forecasting, "_CELLS", 1)
        pd.testing.assert_frame_equal(model.predict_curves(new), whole)
    assert list(whole["fitted"].isna()) == [True] * 8 + [False] * 64
