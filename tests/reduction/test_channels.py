"""Several measurements per curve."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.reading.memory import source_from_memory
from tests.helpers import SingleSearch, fit_folder, read, run, summary

X = np.linspace(0, 1, 20)
SHAPES = np.array([np.sin(3 * X), np.cos(5 * X)])


def curves(n=80, idle=1, seed=0):
    """Four classes, of which the first two channels each show two. The others stray, and show none."""
    rng, classes = np.random.default_rng(seed), np.arange(n) % 4
    strays = rng.standard_normal((n, idle, 2)) @ [X**0, 2 * X - 1]
    y = np.concatenate([SHAPES[classes // 2, None], SHAPES[classes % 2, None], strays], axis=1)
    return y + rng.normal(0, 0.15, y.shape), classes


def frame_of(y, names="abc"):
    columns = {name: y[:, index].ravel() for index, name in enumerate(names)}
    return pd.DataFrame({"id": np.repeat(np.arange(len(y)), len(X)), "x": np.tile(X, len(y)), **columns})


@pytest.mark.parametrize("match", ["values", "shift", "pattern"])
def test_units_and_order_of_the_channels_leave_the_labels_unchanged(match):
    y = curves()[0]
    other = (y * np.array([1e4, 1, 1e-3])[:, None] + np.array([-7, 300, 0])[:, None])[:, [2, 0, 1]]
    first, second = (SingleSearch(match=match).fit(each) for each in (y, other))
    assert first.n_clusters_ > 1
    assert adjusted_rand_score(first.labels_, second.labels_) == 1
    np.testing.assert_allclose(np.sort(first.probabilities_), np.sort(second.probabilities_), atol=1e-3)


@pytest.mark.filterwarnings("ignore:read 32 channels")
def test_thirty_idle_channels_do_not_drown_two():
    y, classes = curves(n=160, idle=30)
    model = SingleSearch().fit(y)
    assert adjusted_rand_score(classes, model.labels_) == 1
    separations = [each["separation"] for each in model.summary_["channel_details"]]
    assert min(separations[:2]) > 0.9 > 0.1 > max(separations[2:])


def test_each_channel_has_its_own_x_units_and_noise_and_may_be_absent(tmp_path):
    y, classes = curves()
    y[:, 1] = 100 * (y[:, 1] + np.random.default_rng(1).normal(0, 0.2, y[:, 1].shape))
    y[::5, 2] = y[:, 0, 15:] = y[:, 1, ::4] = np.nan
    frame_of(y).to_csv(tmp_path / "in.csv", index=False)
    out = fit_folder(tmp_path / "in.csv", "--y-col", "a,b,c", "--stability", 0)
    labels, means = read(out, "labels"), read(out, "means").set_index(["channel", "cluster"]).sort_index()
    assert adjusted_rand_score(classes, labels["cluster"]) == 1
    first = labels["cluster"][0]
    np.testing.assert_allclose(means.loc["a", first]["mean"], SHAPES[0, :15], atol=0.1)
    np.testing.assert_allclose(means.loc["b", first]["mean"], 100 * np.delete(SHAPES[0], np.s_[::4]), atol=20)
    assert means.loc["c", first]["support"].eq(16).all()
    noises = [each["white_variance"] ** 0.5 for each in summary(out)["channel_details"]]
    np.testing.assert_allclose(noises, [0.15, 25, 0.15], rtol=0.15)


@pytest.mark.parametrize("gaps", [0, 0.3])
def test_the_joint_density_is_that_of_scipy(gaps):
    y, rng = curves()[0] * np.array([1, 50, 0.1])[:, None], np.random.default_rng(2)
    reduction = SingleSearch().fit(y, x=X).model_.reduction
    joint, p = reduction.reducer, reduction.reducer.n_coordinates
    mean, factor = rng.standard_normal(p), rng.standard_normal((p, 3))
    family = Gaussian(mean[None], Covariance(p, (factor @ factor.T)[None], np.array([0.4]), 0.0))
    designs, centres, units = [], [], []
    for each, weight, loadings in zip(joint.reducers, joint.weights, joint.loadings, strict=True):
        designs.append(each.design(X) @ loadings * each.scale / weight)
        centres.append(each.basis.evaluate(X) @ each.coefficients(np.zeros((1, each.n_coordinates)))[0])
        units.append(np.full(len(X), each.scale / weight))
    design = np.vstack(designs)
    centre = np.concatenate(centres) + design @ mean
    covariance = design @ factor @ factor.T @ design.T + 0.4 * np.diag(np.concatenate(units) ** 2)
    new = np.where(rng.random((5, 3, len(X))) < gaps, np.nan, y[:5])
    expected = 0
    for row in new.reshape(5, -1):
        seen = np.isfinite(row)
        expected += multivariate_normal(centre[seen], covariance[np.ix_(seen, seen)]).logpdf(row[seen])
    [block] = reduction.shard(source_from_memory(new, X).parts[0]).blocks
    assert family.evaluate(block).log_densities().sum() == pytest.approx(expected, rel=1e-7)


def test_predict_matches_channels_by_name(tmp_path):
    y = curves()[0]
    rows = frame_of(y).melt(["id", "x"], var_name="sensor", value_name="y")
    rows.to_csv(tmp_path / "in.csv", index=False)
    out = fit_folder(tmp_path / "in.csv", "--channel-col", "sensor", "--stability", 0)
    expected = read(out, "labels")["cluster"]
    frame_of(y[:, ::-1], "cba").to_csv(tmp_path / "other.csv", index=False)
    for names, warning in (("c,b,a", ""), ("b,a", "without the fit's channels 'c'")):
        done = run("predict", out, tmp_path / "other.csv", "--y-col", names)
        assert pd.read_csv(io.StringIO(done.stdout))["cluster"].equals(expected)
        assert warning in done.stderr
    frame_of(y, "uvw").to_csv(tmp_path / "other.csv", index=False)
    error = run("predict", out, tmp_path / "other.csv", "--y-col", "u,v,w", status=1).stderr
    assert "fitted on the channels 'a', 'b', 'c'" in error
    np.testing.assert_array_equal(RobustEM.load(out).predict(y) + 1, expected)


def test_a_list_of_arrays_may_have_any_lengths():
    y, classes = curves()
    cut = [each[:, : 16 + index % 5] for index, each in enumerate(y)]
    model = SingleSearch().fit(cut)
    assert adjusted_rand_score(classes, model.labels_) == 1
    assert model.means_.shape == (4, 3, 20)
    np.testing.assert_array_equal(model.predict(cut), model.labels_)


def test_means_of_curves_that_drop_out_keep_to_the_scale():
    rng, ages = np.random.default_rng(0), np.arange(20)
    scores = 30 - rng.uniform(1, 5, (80, 1, 1)) * ages + rng.normal(0, 1, (80, 2, 20))
    model = SingleSearch(1).fit(np.where(scores > 0, scores, np.nan))
    assert -0.5 < np.nanmin(model.means_) < 3


def test_a_curve_may_be_seen_only_in_a_channel_that_never_varies():
    y, classes = curves()
    y[:, 2], y[:30, :2] = 7, np.nan
    model = SingleSearch().fit(y)
    assert adjusted_rand_score(classes[30:], model.labels_[30:]) == 1
    assert model.probabilities_[:30].max() < 0.5
