"""--transform, and the advice about y."""

import numpy as np
import pytest
from scipy.stats import lognorm
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM, RobustemWarning
from tests.helpers import SingleSearch, fit_folder, long_frame, read, run, simulated, summary, write_wide

X, LOGS, CLASSES = simulated(curves=90, points=20, clusters=3)
LOGS = LOGS + np.random.default_rng(0).normal(9, 2, (90, 1))


@pytest.mark.parametrize(("name", "inverse"), [("log", np.exp), ("log1p", np.expm1)])
def test_a_transform_gives_the_fit_of_the_transformed_values(tmp_path, name, inverse):
    source = write_wide(tmp_path / "in.csv", X, inverse(LOGS))
    out, plain = (
        fit_folder(source, "--transform", name, "--stability", 1),
        fit_folder(write_wide(tmp_path / "logs.csv", X, LOGS), "--stability", 1, name="b"),
    )
    assert adjusted_rand_score(CLASSES, read(out, "labels")["cluster"]) == 1
    np.testing.assert_allclose(read(out, "means"), read(plain, "means"), atol=1e-6)
    np.testing.assert_allclose(read(out, "sample")["y"], read(plain, "sample")["y"])
    assert summary(out)["transform"] == name
    assert run("predict", out, source).stdout_bytes == (out / "labels.csv").read_bytes()
    np.testing.assert_array_equal(
        RobustEM.load(out).predict(inverse(LOGS)) + 1, read(out, "labels")["cluster"]
    )


def test_the_transform_comes_before_normalizing():
    means = SingleSearch(transform="log", normalize="center").fit(np.exp(LOGS)).means_
    np.testing.assert_allclose(means, SingleSearch(normalize="center").fit(LOGS).means_, atol=1e-6)


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [("log", 0, ["--transform", "log1p"]), ("log1p", -7, ["--transform", "log1p", "--na", "-7"])],
)
def test_a_y_outside_the_domain_is_named_and_the_remedy_works(tmp_path, is_long, name, value, remedy):
    y, source = np.exp(LOGS), tmp_path / "in.csv"
    y[41, 0], y[41, 5] = np.nan, value
    long_frame(range(20), y).to_csv(source, index=False) if is_long else write_wide(source, range(20), y)
    error = run("fit", source, "-o", "-", "--transform", name, status=1).stderr
    assert f"in.csv: the curve 'c41' has y = {value} at x = 5" in error
    assert " ".join(remedy[-2:]) in error
    assert summary(fit_folder(source, *remedy, "--stability", 0))["n_curves"] == 90


def test_values_that_pile_up_at_a_bound_get_a_warning():
    with pytest.warns(RobustemWarning, match="y piles up at a bound: 30% of the points"):
        SingleSearch().fit(np.minimum(LOGS, np.quantile(LOGS, 0.7)))


def test_one_curve_gets_a_warning_that_names_cut():
    with pytest.warns(RobustemWarning, match="one curve makes no clusters.*--cut"):
        SingleSearch().fit(LOGS[:1])


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize(("transform", "plus"), [("log", 0), ("log1p", 1)])
def test_the_likelihood_is_that_of_y_as_it_was_given(transform, plus, missing):
    rng = np.random.default_rng(0)
    y = rng.lognormal(1, 0.4, (40, 6))
    y[:, 1:][rng.random((40, 5)) < missing] = np.nan
    model = RobustEM(1, method="em", basis="polynomial", degree=0, transform=transform).fit(y)
    logs = np.log(y + plus)
    expected = np.nansum(lognorm.logpdf(y + plus, np.nanstd(logs), scale=np.exp(np.nanmean(logs))))
    assert model.summary_["log_likelihood"] == pytest.approx(expected)
    assert model.score(y) == pytest.approx(expected / 40)
    assert model.score(y[:1]) + 39 * model.score(y[1:]) == pytest.approx(expected)


def test_the_score_prefers_the_scale_on_which_the_noise_is_normal():
    normal = np.random.default_rng(0).normal(5, 1, (200, 8))
    for y, right in ((normal, "none"), (np.exp(normal), "log")):
        scores = {each: RobustEM(1, method="em", transform=each).fit(y).score(y) for each in ("none", "log")}
        assert max(scores, key=scores.get) == right
