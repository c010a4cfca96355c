"""New curves are judged by what the training curves did."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import SingleSearch, fit_folder, read, run, summary, write_wide

HOURS = np.arange(24)


def days(n, seed, spread=0.3):
    """Their levels vary so widely that a normal random intercept would allow a day of zeros."""
    rng = np.random.default_rng(seed)
    usual = 100 + 60 * np.sin(2 * np.pi * HOURS / 24)
    return usual * np.exp(spread * rng.standard_normal((n, 1)) + rng.normal(0, 0.08, (n, 24)))


def reasons(folder, y):
    new = write_wide(folder.parent / "new.csv", HOURS, y)
    run("predict", folder, new, "-o", folder.parent / "labels.csv")
    labels = read(folder.parent, "labels")
    assert (labels["outlier"] == labels["outlier_reason"].notna()).all()
    return labels["outlier_reason"].fillna("none").value_counts(normalize=True)


def test_broken_days_are_flagged_with_their_reason(tmp_path):
    known, new = days(400, 0), days(500, 1)
    known[:2] = 0
    out = fit_folder(write_wide(tmp_path / "in.csv", HOURS, known), "-k", 1, "--stability", 0)
    labels = read(out, "labels")
    assert list(labels["outlier_reason"][:2]) == ["level"] * 2
    assert summary(out)["n_outliers"] == labels["outlier"].sum()
    assert reasons(out, new)["none"] >= 0.98
    for broken in (0 * new, new / 10, 10 * new, np.where(HOURS < 12, 0 * new, np.nan)):
        assert reasons(out, broken)["level"] >= 0.9
    assert reasons(out, np.roll(new, 12, axis=1))["shape"] >= 0.9


def test_a_long_trail_of_real_days_is_no_fault(tmp_path):
    out = fit_folder(write_wide(tmp_path / "in.csv", HOURS, days(1000, 0, 0.6)), "-k", 1, "--stability", 0)
    assert reasons(out, days(1000, 1, 0.6))["none"] >= 0.98


def test_a_flat_curve_among_ones_that_swing_about_zero_is_off_in_shape(tmp_path):
    rng, wave = np.random.default_rng(0), np.sin(2 * np.pi * HOURS / 24)
    y = rng.uniform(6, 14, (600, 1)) * wave + rng.standard_normal((600, 24))
    out = fit_folder(write_wide(tmp_path / "in.csv", HOURS, y[:400]), "-k", 1, "--stability", 0)
    assert reasons(out, y[400:] / 20)["shape"] >= 0.9


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binary"])
def test_curves_of_the_model_are_hardly_ever_flagged(family):
    rng = np.random.default_rng(0)
    eta = rng.normal(-2, 0.7, (2000, 1)) + HOURS[:8] / 8
    y = {"gaussian": rng.normal(eta), "poisson": rng.poisson(np.exp(eta)), "binary": rng.logistic(eta) > 0}[
        family
    ]
    model = SingleSearch(1, family=family).fit(y.astype(float))
    assert (model.outlier_scores_ > 1).mean() <= 0.003


def test_one_dead_channel_is_enough(tmp_path):
    def table(a, b, name):
        rows = {
            "id": np.repeat(range(len(a)), 24),
            "x": np.tile(HOURS, len(a)),
            "a": a.ravel(),
            "b": b.ravel(),
        }
        pd.DataFrame(rows).to_csv(tmp_path / name, index=False)
        return tmp_path / name

    out = fit_folder(table(days(200, 0), days(200, 1), "in.csv"), "--y-col", "a,b", "-k", 1, "--stability", 0)
    run("predict", out, table(days(20, 2), 0 * days(20, 3), "new.csv"), "-o", tmp_path / "labels.csv")
    assert (read(tmp_path, "labels")["outlier_reason"] == "level").all()
