"""Counts and yes/no outcomes, from end to end."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from robustem_cli.core.errors import OptionError, RobustemError
from robustem_cli.reduction.survey import SAMPLE_SIZE
from tests.helpers import (
    SingleSearch,
    fit_folder,
    long_frame,
    read,
    run,
    simulated,
    summary,
    tables,
    write_wide,
)

X = np.linspace(0, 1, 16)
# Columns of id, x and y; family; degree; R's flexmix for K from 1, best of 10 or 20 starts.
FLEXMIX = {
    "toronto": (["id", "age", "count"], "poisson", 2, [-10218.087, -9208.635, -8948.980, -8766.987]),
    "epilepsy": (["subject", "period", "seizure.rate"], "poisson", 1, [-1639.677, -965.525, -791.378]),
    "toenail": (["patientID", "time", "outcome"], "binary", 1, [-910.969, -639.751, -575.874]),
}


def three_groups(seed=0, each=40):
    """One never has an event."""
    classes = np.repeat([0, 1, 2], each)
    return np.random.default_rng(seed).poisson(np.array([0 * X, 6 - 5 * X, 1 + 8 * X])[classes]), classes


@pytest.mark.parametrize("name", FLEXMIX)
def test_em_reaches_the_log_likelihoods_of_flexmix(real_data, name):
    columns, family, degree, expected = FLEXMIX[name]
    frame = pd.read_csv(real_data / "longitudinal" / f"{name}.csv")[columns].set_axis(
        ["id", "x", "y"], axis=1
    )
    found = [
        RobustEM(k, method="em", basis="polynomial", degree=degree, family=family).fit(frame).summary_
        for k in range(1, len(expected) + 1)
    ]
    gains = np.array([each["log_likelihood"] for each in found]) - expected
    assert abs(gains[0]) < 0.01
    assert gains.min() > -0.01


@pytest.mark.parametrize(
    ("family", "deviation", "noise"),
    [("poisson", 0, "poisson"), ("poisson", 0.4, "poisson-level"), ("auto", 0.8, "binary-level")],
)
def test_the_groups_are_found_and_a_level_only_where_there_is_one(family, deviation, noise):
    drawn = noise.removesuffix("-level")
    x, y, classes = simulated(curves=240, clusters=3, family=drawn, deviation=deviation, missing=0.1, seed=1)
    model = SingleSearch(family=family).fit(y, x=x)
    assert (model.n_clusters_, model.summary_["family"], model.summary_["noise"]) == (3, drawn, noise)
    assert adjusted_rand_score(classes, model.labels_) > 0.9


@pytest.mark.parametrize(
    ("shape", "factors"), [(0.7, (300, 1)), (2, (300, len(X)))], ids=["curves", "points"]
)
def test_one_overdispersed_group_is_one_cluster(shape, factors):
    rng = np.random.default_rng(1)
    y = rng.poisson((20 + 30 * X) * rng.gamma(shape, 1 / shape, factors))
    assert SingleSearch(family="poisson").fit(y).n_clusters_ == 1
    assert RobustEM((1, 2), method="em", family="poisson", knots=0).fit(y).n_clusters_ == 2


@pytest.mark.parametrize("method", ["em", "auto"])
def test_a_random_slope_is_recovered_in_the_users_units_and_stored(tmp_path, method):
    rng, x, covariance = np.random.default_rng(3), np.arange(2.0, 12), [[0.5, -0.04], [-0.04, 0.01]]
    lines = rng.multivariate_normal([0, 0], covariance, 400) + np.repeat([[4, -0.3], [0, 0.3]], 200, 0)
    source = write_wide(tmp_path / "in.csv", x, rng.poisson(np.exp(lines[:, :1] + lines[:, 1:] * x)))
    words = f"--family poisson --random-effects slope --basis polynomial --degree 1 -k 2 --method {method}"
    out = fit_folder(source, *words.split(), *["--starts", 2] * (method == "em"))
    assert summary(out)["noise"].startswith("poisson-slope")
    np.testing.assert_allclose(summary(out)["random_effects"]["covariance"], covariance, rtol=0.25)
    assert run("predict", out, source, "-q").stdout == (out / "labels.csv").read_text()


def test_random_effects_leave_yes_and_no_binary_unless_they_are_all():
    y, options = np.random.default_rng(0).integers(2, size=(40, 6)), {"method": "em", "knots": 0}
    found = [
        RobustEM(1, random_effects=kind, **options).fit(y).summary_ for kind in ("intercept", "slope", "all")
    ]
    assert [each["noise"] for each in found] == ["binary-level", "binary-slope", "shared"]
    with pytest.raises(RobustemError, match="needs a basis that holds a line"):
        RobustEM(1, method="em", random_effects="slope", basis="fourier", harmonics=1).fit(y)


def test_irregular_x_with_a_periodic_basis_in_any_row_order():
    rng, classes = np.random.default_rng(2), np.repeat([1, -1], 40)
    x = rng.uniform(0, 2, (80, 10))
    y = rng.poisson(np.exp(1 + classes[:, None] * np.sin(2 * np.pi * x)))
    frame = pd.DataFrame({"id": np.repeat(np.arange(80), 10), "x": x.ravel(), "y": y.ravel()})
    model, shuffled = (
        SingleSearch(family="poisson", basis="fourier", period=1).fit(each)
        for each in (frame, frame.sample(frac=1, random_state=0))
    )
    assert adjusted_rand_score(classes, model.labels_) > 0.9
    assert model.means_.max() == pytest.approx(np.exp(2), rel=0.15)
    np.testing.assert_array_equal(model.means_, shuffled.means_)


@pytest.mark.parametrize("options", [[], ["--method", "em", "-k", 3]])
def test_the_tables_hold_finite_rates_and_predict_repeats_the_labels(tmp_path, options):
    y, _ = three_groups()
    source = write_wide(tmp_path / "in.csv", X, y)
    words = ["--family", "poisson", "--checkpoint", tmp_path / "saved", *options]
    means = read(out := fit_folder(source, *words), "means")
    zeros, _, rising = (
        own for _, own in sorted(means.groupby("cluster"), key=lambda c: c[1]["mean"].iloc[-1])
    )
    assert summary(out)["sizes"] == [40, 40, 40]
    assert 0 < zeros["mean"].min() < zeros["mean"].max() < 0.02
    assert zeros["mean_upper"].max() < 0.12
    assert np.isfinite(read(out, "coefficients")["value"]).all()
    assert ((rising["mean_lower"] < 1 + 8 * X) & (rising["mean_upper"] > 1 + 8 * X)).mean() > 0.7
    assert (rising["lower"] <= rising["mean_lower"]).all()
    assert json.loads((out / "model.json").read_text())["family"] == "poisson"
    assert run("predict", out, source, "-q").stdout == (out / "labels.csv").read_text()
    assert "resuming from" in run("fit", source, "-o", tmp_path / "again", *words).stderr
    assert tables(tmp_path / "again") == tables(out)


def test_wild_curves_are_outliers_and_move_no_mean():
    y, classes = three_groups(3)
    y[45, 7], y[100] = 5000, 40 * y[100]
    model = SingleSearch(family="poisson").fit(y)
    assert np.flatnonzero(model.outlier_scores_ > 1).tolist() == [45, 100]
    assert adjusted_rand_score(classes, model.labels_) > 0.95
    assert model.means_.max() < 11


def test_all_curves_beyond_the_sample_are_fitted_and_checked():
    y, classes = three_groups(4, SAMPLE_SIZE)
    settings = {"family": "poisson", "method": "em", "knots": 0, "tol": 1e-3}
    assert adjusted_rand_score(classes, RobustEM(3, **settings).fit_predict(y)) > 0.999
    y[-1, 3] = -1
    with pytest.raises(RobustemError, match=r"the curve '\d+' has y = -1 at x = 4, and --family poisson"):
        RobustEM(3, **settings).fit(y)


def test_k_is_kept_to_where_the_data_have_fewer_groups():
    y = np.random.default_rng(5).poisson(2, (60, 8))
    model = SingleSearch(8, family="poisson").fit(y)
    assert len(set(model.labels_)) == 8
    assert "another number of clusters than the curves show" in model.summary_["notes"][-1]


@pytest.mark.parametrize(
    ("change", "settings", "family"),
    [(1, {}, "binary"), (2, {}, "gaussian"), (1, {"normalize": "center"}, "gaussian")],
)
def test_auto_is_binary_only_for_0_and_1_without_gaussian_options(change, settings, family):
    y = (three_groups(each=10)[0] > 2).astype(float)
    y[-1, -1] = change
    assert RobustEM(2, method="em", knots=0, **settings).fit(y).summary_["family"] == family


def test_a_y_outside_the_family_is_refused_with_its_place(tmp_path):
    y = (three_groups(each=10)[0] > 2).astype(float)
    out = fit_folder(write_wide(tmp_path / "in.csv", X, y), "--method", "em", "-k", 2, "--knots", 0)
    y[21, 15] = 2
    long_frame(X, y).to_csv(bad := tmp_path / "bad.csv", index=False)
    place = "bad.csv: the curve 'c21' has y = 2 at x = 1, and "
    assert place + "the model's family, binary" in run("predict", out, bad, status=1).stderr
    refusal = run("fit", bad, "-o", "-", "--family", "binary", status=1).stderr
    assert place in refusal
    assert "Use --family poisson" in refusal


def test_counts_with_several_channels_are_a_usage_error():
    with pytest.raises(OptionError, match="takes one channel"):
        RobustEM(family="poisson").fit(np.ones((6, 2, 5)))


def test_a_gaussian_fit_of_small_counts_hints_at_poisson():
    y, _ = three_groups(each=10)
    for values, is_hinted in ((y, True), (y + 0.5, False), (y + 100, False)):
        notes = RobustEM(2, method="em").fit(values).summary_["notes"]
        assert any("--family poisson" in note for note in notes) == is_hinted


def test_damage_to_any_field_of_a_count_model_is_an_error(tmp_path):
    path = tmp_path / "model.json"
    RobustEM(1, method="em", family="poisson", knots=0).fit(three_groups()[0]).save(path)
    whole = json.loads(text := path.read_text())
    fields = [(None, "family"), (None, "coefficients"), *(("counts", key) for key in whole["counts"])]
    for parent, key in [*fields, ("noise", "level"), ("noise", "dispersion"), ("noise", "misfit")]:
        document = json.loads(text)
        (document[parent] if parent else document)[key] = [[-1]]
        path.write_text(json.dumps(document))
        with pytest.raises(RobustemError, match="damaged"):
            RobustEM.load(path)
