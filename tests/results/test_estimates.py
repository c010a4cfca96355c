"""What reviewers ask of a trajectory paper, and coefficients that one can print."""

import numpy as np
import pandas as pd
import pytest

from robustem_cli import RobustEM, RobustemWarning
from tests.helpers import SingleSearch, fit_folder, read, run, summary
from tests.scenarios import cohort

TWO = [[0, 0], [0, 0.9]]
LINES = {"method": "em", "basis": "polynomial", "degree": 1}


@pytest.fixture(scope="module")
def ages(tmp_path_factory):
    frame = cohort(0, 150, TWO)[0].eval("x = 66.2767 + 3 * x").rename(columns={"x": "=age"})
    frame.to_csv(path := tmp_path_factory.mktemp("ages") / "in.csv", index=False)
    words = ("--method", "em", "--basis", "polynomial", "--degree", 2, "--random-effects", "slope")
    return fit_folder(path, *words, "--x-col", "=age", "-k", "1:3", "--starts", 6), frame


def test_the_classification_averages_the_members_posteriors(ages):
    out = ages[0]
    expected = read(out, "posteriors").drop(columns="id").groupby(read(out, "labels")["cluster"]).mean()
    pd.testing.assert_frame_equal(read(out, "classification"), expected.reset_index(), atol=1e-8)
    pd.testing.assert_frame_equal(RobustEM.load(out).classification_, read(out, "classification"))


def test_the_selection_has_the_adjusted_bic_and_counts_the_starts(ages):
    rows = read(ages[0], "selection")
    np.testing.assert_allclose(
        rows["sabic"], rows["n_parameters"] * np.log(152 / 24) - 2 * rows["log_likelihood"]
    )
    assert np.isnan(rows["starts"][0]) and rows["starts"][1:].tolist() == [6, 6]
    assert 1 < rows["starts_at_best"][1] <= 6


def test_the_means_count_the_members_that_are_left(ages):
    out, frame = ages
    ends = frame.groupby("id", sort=False)["=age"].max().to_numpy()
    clusters = read(out, "labels")["cluster"].to_numpy()
    for row in read(out, "means")[7:-1:23].itertuples():
        assert abs(row.remaining - (ends[clusters == row.cluster] >= row.x).sum()) <= 1


def test_polynomials_and_random_effects_share_a_round_origin(ages):
    out, found = ages[0], RobustEM.load(ages[0]).polynomials_
    origin, effects = summary(out)["origin"], summary(out)["random_effects"]
    assert origin == 70 and found["term"].tolist()[:3] == ["1", "(=age-70)", "(=age-70)^2"]
    for cluster, own in read(out, "means").groupby("cluster"):
        values = found.query(f"cluster == {cluster}")["value"]
        np.testing.assert_allclose(np.polyval(values[::-1], own["x"] - 70), own["mean"], atol=1e-9)
    at_zero, at_origin = (np.array(effects[key]) for key in ("covariance", "covariance_at_origin"))
    assert [1, 75] @ at_zero @ [1, 75] == pytest.approx([1, 5] @ at_origin @ [1, 5])
    run("report", out)
    page = (out / "report.html").read_text()
    assert all(each in page for each in ("(=age-70)^2", "level at =age = 70", "SABIC", "The classification"))


def test_the_defaults_polynomials_are_no_b_splines_and_have_the_same_errors():
    frame = cohort(0, 150, TWO)[0]
    found, asked = SingleSearch().fit(frame), RobustEM(2, random_effects="slope", **LINES).fit(frame)
    assert found.coefficients_["term"][0] == "B1"
    pd.testing.assert_frame_equal(found.polynomials_, asked.polynomials_, atol=0.01)
    np.testing.assert_allclose(asked.polynomials_["se"][1], asked.coefficients_["se"][1] / np.ptp(asked.x_))


def test_a_k_at_the_top_of_its_range_gives_a_warning():
    with pytest.warns(RobustemWarning, match="K = 2 is the most that -k allows"):
        RobustEM((1, 2), **LINES).fit(cohort(0, 60, TWO)[0])


def test_a_coefficient_that_runs_away_gives_a_warning():
    y = np.random.default_rng(0).random((60, 12)) < 0.5
    y[:30, :-1] = False
    with pytest.warns(RobustemWarning, match=r"a coefficient of cluster \d has run away"):
        RobustEM(2, **LINES).fit(y.astype(float))
