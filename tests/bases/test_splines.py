"""The bases, through what a user sees of them: coefficients.csv and means.csv."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline

from robustem_cli import RobustemWarning
from tests.helpers import SingleSearch, fit_folder, read, run, simulated, summary, write_wide

AXES = {"unit": (0, 1), "years": (1975, 50), "epoch seconds": (1.7e9, 86_400), "negative": (-3, 1)}


def _source(tmp_path, start=0, width=1):
    x, y, _ = simulated("nonlinear", points=41)
    return write_wide(tmp_path / "in.csv", start + width * x, y)


@pytest.mark.parametrize("axis", AXES)
@pytest.mark.parametrize(
    ("basis", "degree"), [("poly", 0), ("polynomial", 5), ("spline", 1), ("spline", 3), ("bspline", 2)]
)
def test_coefficients_rebuild_the_means(tmp_path, axis, basis, degree):
    knots = [] if basis.startswith("poly") else ["--knots", 4]
    out = fit_folder(
        _source(tmp_path, *AXES[axis]), "--basis", basis, "--degree", degree, "--stability", 0, *knots
    )
    coefficients, stated = read(out, "coefficients"), summary(out)["basis"]
    for cluster, means in read(out, "means").groupby("cluster"):
        own, x = coefficients[coefficients["cluster"] == cluster], means["x"].to_numpy()
        if basis == "bspline":
            ends = [stated["x_min"]] * (degree + 1), [stated["x_max"]] * (degree + 1)
            rebuilt = BSpline([*ends[0], *stated["knots"], *ends[1]], own["value"], degree)(x)
        else:
            terms = [eval(str(term).replace("^", "**"), {"x": x, "max": np.maximum}) for term in own["term"]]
            rebuilt = sum(value * term for value, term in zip(own["value"], terms, strict=True))
        np.testing.assert_allclose(means["mean"], rebuilt, atol=1e-8)


def test_steps_of_degree_zero_are_reported_as_comparisons(tmp_path):
    out = fit_folder(_source(tmp_path, 10, 40), "--basis", "spline", "--degree", 0, "--knots", 1, "-k", 1)
    coefficients, means = read(out, "coefficients"), read(out, "means")
    assert coefficients["term"].tolist() == ["1", "(x>=30.0)"]
    np.testing.assert_allclose(
        means["mean"], coefficients["value"][0] + coefficients["value"][1] * (means["x"] >= 30)
    )


def test_spline_and_bspline_give_the_same_fit(tmp_path):
    source = _source(tmp_path, 1975, 50)
    spline = fit_folder(source, "--basis", "spline", "--knot-positions", "2012.5,1987.5,2000", name="a")
    bspline = fit_folder(source, "--basis", "bspline", "--knots", 3, name="b")
    assert read(spline, "labels").equals(read(bspline, "labels"))
    np.testing.assert_allclose(read(spline, "means"), read(bspline, "means"), atol=1e-10)


@pytest.mark.parametrize(("x", "degree"), [(np.arange(2000, 2011), 5), (1.7e9 + 60 * np.arange(80), 20)])
def test_a_polynomial_is_exact_far_from_the_origin(x, degree):
    curve = np.polynomial.Chebyshev(np.ones(degree + 1), domain=[x[0], x[-1]])(x)
    noise = 0.1 * np.random.default_rng(0).standard_normal((10, len(x)))
    model = SingleSearch(1, basis="polynomial", degree=degree, method="em").fit(
        curve + np.vstack([noise, -noise]), x=x
    )
    np.testing.assert_allclose(model.means_[0], curve, atol=1e-7)


def test_automatic_knots_follow_the_detail_in_the_curves():
    x, noise = np.linspace(0, 1, 100), 0.1 * np.random.default_rng(0).standard_normal((40, 100))
    counts = []
    for periods in (0, 2, 6):
        # Half the curves are upside down, so the pooled mean shows nothing.
        y = np.sin(2 * np.pi * periods * x) * np.tile([[1], [-1]], (20, 1)) + noise
        counts.append(len(SingleSearch().fit(y).summary_["basis"]["knots"]))
    assert counts[0] == 0 < counts[1] < counts[2]


def test_knots_without_data_between_them_are_a_warning():
    x = np.r_[np.arange(15), 100 + np.arange(15)]
    with pytest.warns(RobustemWarning, match="determine only 10 of the 14 basis functions"):
        model = SingleSearch(knots=10).fit(simulated("nonlinear", points=30)[1], x=x)
    assert model.n_clusters_ == 3


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (
            ["--knots", 38],
            1,
            "in.csv: the basis has 42 functions, more than the number of distinct x values (41)",
        ),
        (["--knot-positions", "0.5,1"], 1, "the knot 1 is not strictly between"),
        (["--knot-positions", "0.5,0.5"], 1, "given twice"),
        (["--knot-positions", "half"], 1, "'half' is not a value of x"),
        (["--knots", 2, "--knot-positions", "0.5"], 2, "not both"),
        (["--basis", "poly", "--knots", 2], 2, "a polynomial has no knots"),
        (["--knots", 10**9], 2, "--knots must be auto or a whole number from 0 to 196"),
        (["--degree", 21], 2, "--degree must be a whole number from 0 to 20"),
    ],
)
def test_impossible_bases_are_refused(tmp_path, flags, status, message):
    assert message in run("fit", _source(tmp_path), "-o", tmp_path / "out", *flags, status=status).stderr
    assert not (tmp_path / "out").exists()


def test_automatic_knots_keep_the_mean_calm_across_a_hole_in_x():
    rng = np.random.default_rng(0)
    x = np.array([0, 0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24]) * rng.uniform(0.98, 1.02, (12, 11))
    y = 10 * (np.exp(-0.1 * x) - np.exp(-2 * x)) + 0.3 * rng.standard_normal(x.shape)
    model = (
        SingleSearch(1)
        .fit(pd.DataFrame({"id": np.repeat(range(12), 11), "x": x.ravel(), "y": y.ravel()}))
        .model_
    )
    hole = np.linspace(13, 23, 11)
    [mean] = model.curves[0].means(hole)
    np.testing.assert_allclose(mean, 10 * np.exp(-0.1 * hole), atol=0.6)
