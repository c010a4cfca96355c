"""The default sees whatever tells groups apart, and its means follow their curves."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM, RobustemWarning
from tests.helpers import SingleSearch, fit_folder, long_frame, read, run, summary, write_wide


def spectra(points, sizes, width, seed=0):
    """Sloping baselines. Each class but the first has a line of its own, `width` points wide."""
    rng, x = np.random.default_rng(seed), np.arange(points, dtype=float)
    classes = np.repeat(np.arange(len(sizes)), sizes)
    centres = np.linspace(0, points, len(sizes) + 1)[:-1, None] // 1
    lines = np.exp(-0.5 * ((x - centres) / width) ** 2) * (centres > 0)
    baselines = rng.standard_normal((len(classes), 2)) @ [x**0, x / points]
    return x, lines[classes] + baselines + 0.05 * rng.standard_normal(baselines.shape), classes


def _class_means(y, labels):
    return pd.DataFrame(y).groupby(labels).mean().to_numpy()


@pytest.mark.parametrize(
    ("points", "sizes", "width"),
    [(600, [40, 40, 40], 2), (600, [200, 5], 2), (300, [50, 50], 0.2), (20_000, [30, 30], 0.5)],
    ids=["lines", "few curves", "one point", "one point in 20,000"],
)
def test_a_narrow_line_is_seen_and_drawn_at_its_height(points, sizes, width):
    x, y, classes = spectra(points, sizes, width)
    model = SingleSearch().fit(y, x=x)
    assert adjusted_rand_score(classes, model.labels_) == 1
    np.testing.assert_allclose(model.means_, _class_means(y, model.labels_), atol=0.15)
    _, new, _ = spectra(points, sizes, width, seed=1)
    np.testing.assert_array_equal(model.predict(new), model.labels_)


@pytest.mark.parametrize("form", ["gaps", "unequal lengths", "own x"])
def test_a_narrow_line_is_seen_in_incomplete_curves(form):
    x, y, classes = spectra(500, [40, 40, 40], 3)
    rng = np.random.default_rng(0)
    hidden = x > rng.uniform(360, 500, (120, 1)) if form == "unequal lengths" else rng.random(y.shape) < 0.1
    frame = long_frame(x, np.where(hidden, np.nan, y))
    frame["x"] += (form == "own x") * rng.uniform(-0.05, 0.05, len(frame))
    assert adjusted_rand_score(classes, SingleSearch().fit_predict(frame)) == 1


def test_many_fast_ripples():
    x, classes = np.linspace(0, 1, 800), np.repeat(np.arange(7), 25)
    y = np.sin(2 * np.pi * (60 + 3 * classes[:, None]) * x) + np.random.default_rng(0).normal(
        0, 0.6, (175, 800)
    )
    assert adjusted_rand_score(classes, SingleSearch().fit_predict(y)) == 1


@pytest.mark.parametrize("points", [2, 3, 6, 11, 16, 30])
def test_the_means_of_a_jagged_course_pass_through_the_data(points):
    rng, classes = np.random.default_rng(0), np.repeat([0, 1, 2], 30)
    zigzag = (-1.0) ** np.arange(points)
    y = np.array([zigzag, -zigzag, 3 + 0 * zigzag])[classes] + 0.15 * rng.standard_normal((90, points))
    model = SingleSearch().fit(y)
    assert adjusted_rand_score(classes, model.labels_) == 1
    np.testing.assert_allclose(model.means_, _class_means(y, model.labels_), atol=0.05)


def test_only_the_default_degree_gives_way(tmp_path):
    source = write_wide(tmp_path / "in.csv", [1, 2, 3], np.random.default_rng(0).standard_normal((20, 3)))
    stated = summary(fit_folder(source, "--stability", 0))
    assert stated["basis"]["degree"] == 2
    assert "with 3 distinct x values, the degree is 2, not 3" in stated["notes"]
    assert "Use --degree 2" in run("fit", source, "-o", "-", "--degree", 3, status=1).stderr


def test_coefficients_rebuild_means_that_have_detail(tmp_path):
    x, y, _ = spectra(400, [30, 30], 1.5)
    out = fit_folder(write_wide(tmp_path / "in.csv", x, y), "--stability", 0)
    basis, values = summary(out)["basis"], read(out, "coefficients")["value"].to_numpy().reshape(2, -1)
    assert len(basis["knots"]) > 100
    rebuilt = BSpline([0] * 4 + basis["knots"] + [399] * 4, values.T, 3)(x).T.ravel()
    np.testing.assert_allclose(read(out, "means")["mean"], rebuilt, atol=1e-8)
    np.testing.assert_allclose(RobustEM.load(out).means_.ravel(), rebuilt, atol=1e-8)


@pytest.mark.parametrize(
    ("options", "remedy"), [({"knots": 8}, "more --knots"), ({"basis": "polynomial"}, "a higher --degree")]
)
def test_a_basis_that_is_too_coarse_gets_a_warning(options, remedy):
    x, y, _ = spectra(300, [30, 30], 2)
    with pytest.warns(RobustemWarning, match=f"clear structure in the curves unfitted.*{remedy}"):
        SingleSearch(**options).fit(y, x=x)
    assert SingleSearch(**options).fit(y[:30], x=x).summary_["warnings"] == []
