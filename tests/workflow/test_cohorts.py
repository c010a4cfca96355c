"""Growth mixtures: the default on cohorts, --random-effects, and the figures that a paper reports."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from tests.helpers import SingleSearch, fit_folder, read, run, summary
from tests.scenarios import cohort

TWO = [[0, 0], [0, 0.9]]
USUAL = ("--method", "em", "--basis", "polynomial", "--random-effects", "slope", "--degree")


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    frame, classes = cohort(0, 250, TWO)
    frame.to_csv(path := tmp_path_factory.mktemp("cohort") / "in.csv", index=False)
    return fit_folder(path), classes


def test_overlapping_classes_are_found_and_called_so(two):
    out, classes = two
    found = summary(out)
    assert (found["n_clusters"], found["verdict"]["kind"], found["mean_degree"]) == (2, "overlap", 1)
    wrong = 1 - read(out, "labels")["probability"].mean()
    assert f"about {wrong:.0%} of the labels" in found["verdict"]["sentence"]
    assert adjusted_rand_score(classes, read(out, "labels")["cluster"]) > 0.6
    assert list(read(out, "variances")["group"]) == [1, 1]
    assert read(out, "trace")["phase"][0] == "robust"


def test_the_selection_starts_at_one_and_agrees_with_the_summary(two):
    rows, found = read(two[0], "selection"), summary(two[0])
    assert list(rows["n_clusters"]) == [1, 2, 3, 4] and rows["chosen"][rows["bic"].idxmin()]
    for name in ("log_likelihood", "n_parameters", "bic", "aic", "icl", "relative_entropy"):
        assert rows[name][1] == pytest.approx(found[name])
    assert rows["smallest_share"][1] == pytest.approx(min(found["sizes"]) / 250)
    np.testing.assert_allclose(rows["bic"], np.log(250) * rows["n_parameters"] - 2 * rows["log_likelihood"])
    sizes = read(two[0], "alternatives").groupby(["n_clusters", "cluster"])["size"].first()
    assert sizes.groupby("n_clusters").sum().to_dict() == {1: 250, 3: 250}


def test_a_stored_growth_mixture_predicts_its_own_labels(two):
    model = RobustEM.load(two[0])
    found = model.predict(pd.read_csv(two[0].parent / "in.csv")) + 1
    np.testing.assert_array_equal(found, read(two[0], "labels")["cluster"])


@pytest.mark.parametrize(
    "bend", [lambda y: y, lambda y: np.exp(y / 2), lambda y: -np.exp(y / 2)], ids=["", "up", "down"]
)
def test_neither_drop_out_nor_skew_makes_classes(bend):
    frame = cohort(1, 150, [[0, 0.5, -0.05]], lost=0.2)[0]
    model = SingleSearch().fit(frame.assign(y=bend(frame["y"])))
    assert model.n_clusters_ == 1
    assert len(model.summary_["basis"]["knots"]) <= 6


@pytest.mark.parametrize("seed", [0, 1])
def test_long_curves_that_end_at_random_are_one_population(seed):
    rng, x = np.random.default_rng(seed), np.linspace(-1, 1, 50)
    level, slope = 0.5 * rng.standard_normal((2, 300, 1))
    y = np.sin(4 * x) + level + slope * x + 0.15 * rng.standard_normal((300, 50))
    y[np.arange(50) >= rng.integers(12, 51, (300, 1))] = np.nan
    assert SingleSearch().fit(y).n_clusters_ == 1


def test_classes_that_drift_from_one_intricate_curve_are_found():
    frame, classes = cohort(0, 200, [[0, 0], [0, 0.7]], visits=10, lost=0, own_times=False)
    model = SingleSearch().fit(frame.assign(y=frame["y"] + 3 * np.sin(2 * frame["x"])))
    assert (model.n_clusters_, model.summary_["mean_degree"]) == (2, None)
    # Ten values of the common curve, a line and a share for the second class, and the random effects.
    assert model.summary_["n_parameters"] <= 10 + 3 + 4
    assert adjusted_rand_score(classes, model.labels_) > 0.6


def test_rounding_the_times_changes_no_label():
    frame = cohort(2, 150, TWO)[0]
    exact, rounded = (SingleSearch().fit(each) for each in (frame, frame.round({"x": 3})))
    assert exact.n_clusters_ == 2 and adjusted_rand_score(exact.labels_, rounded.labels_) > 0.97


def test_the_random_effects_are_recovered_in_the_users_units():
    frame = cohort(3, 1500, [[0, 1]], visits=6)[0].eval("x = 12 * x").eval("y = 10 * y")
    options = {"method": "em", "basis": "polynomial", "degree": 1}
    found = RobustEM(1, random_effects="slope", **options).fit(frame).summary_["random_effects"]
    assert (found["kind"], found["terms"]) == ("slope", ["intercept", "slope"])
    np.testing.assert_allclose(np.diag(found["covariance"]), [100, (1.5 / 12) ** 2], rtol=0.25)
    assert found["noise_variance"] == pytest.approx(36, rel=0.06)
    fits = [
        RobustEM(1, random_effects=kind, **options).fit(frame).summary_
        for kind in ("intercept", "slope", "all")
    ]
    shared = RobustEM(1, noise="shared", **options).fit(frame).summary_
    assert [each["n_parameters"] for each in fits] == [4, 6, 6]
    level, *others = (each["log_likelihood"] for each in (*fits, shared))
    assert level < others[0] - 10 and others == pytest.approx([others[0]] * 3, abs=0.01)


def test_classes_may_have_random_effects_of_their_own():
    frame, classes = cohort(4, 300, [[0, 0], [12, 0]])
    frame["y"] *= 1 + (classes[frame["id"]] == 1)
    found = (
        SingleSearch(2, random_effects="intercept", noise="per-cluster").fit(frame).summary_["random_effects"]
    )
    assert np.ptp(np.log(found["noise_variance"])) == pytest.approx(np.log(4), abs=0.3)
    assert np.shape(found["covariance"]) == (2, 1, 1)


def test_no_mean_leaves_the_scale_where_its_curves_have_dropped_out():
    frame, classes = cohort(5, 200, [[20, -0.3], [18, -4]], visits=8, lost=0)
    frame = frame[(frame["y"] > 9) | (classes[frame["id"]] == 0)]
    model = SingleSearch().fit(frame)
    assert model.n_clusters_ == 2 and model.means_.min() > frame["y"].min() - 0.1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--random-effects slope --noise white", "cannot be combined with --noise white"),
        ("--random-effects all --family poisson", "cannot be combined with --random-effects all"),
        ("--starts 5", "add --method em and -k"),
        ("--method em -k 2 --starts 0", "--starts must be a whole number"),
    ],
)
def test_options_that_clash(flags, words):
    assert words in " ".join(run("fit", "none.csv", *flags.split(), status=2).stderr.split())


@pytest.mark.parametrize(("name", "degree"), [("hlme_linear", 1), ("pbcseq_quadratic", 2)])
def test_lcmms_maxima_and_standard_errors(real_data, tmp_path, name, degree):
    columns = ["--id-col", "id", "--x-col", "year", "--y-col", "log_bili"] * (degree == 2)
    source = real_data / "longitudinal" / f"{name.split('_')[0]}.csv"
    run("fit", source, *columns, *USUAL, degree, "-k", "1:4", "-o", tmp_path, "-q")
    fits, theirs = (
        pd.read_csv(real_data.parent / "reference" / f"hlme_{each}.csv").query(f"model == '{name}'")
        for each in ("fits", "parameters")
    )
    np.testing.assert_allclose(
        read(tmp_path, "selection")["log_likelihood"], fits["log_likelihood"][:4], atol=0.01
    )
    found, ours = summary(tmp_path), read(tmp_path, "coefficients")
    theirs = (
        theirs.query(f"k == {found['n_clusters']} and part == 'mean'")["se"]
        .to_numpy()
        .reshape(degree + 1, -1)
    )
    units = (found["basis"]["x_max"] - found["basis"]["x_min"]) ** np.arange(degree + 1)
    errors = ours["se"].to_numpy().reshape(-1, degree + 1) / units
    np.testing.assert_allclose(np.sort(errors.T), np.sort(theirs), rtol=0.02)
