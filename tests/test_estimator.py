"""The Python API."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone, is_clusterer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from robustem_cli import RobustEM, RobustemError, RobustemWarning
from tests.helpers import fit_folder, long_frame, read, run, simulated, summary, write_wide

X, Y, _ = simulated(curves=90, clusters=3, deviation=0.3, missing=0.02)


def test_the_api_and_the_command_agree_and_share_their_models(tmp_path):
    source = write_wide(tmp_path / "in.csv", X, Y)
    out, model = fit_folder(source), RobustEM().fit(Y, x=X)
    np.testing.assert_array_equal(model.labels_ + 1, read(out, "labels")["cluster"])
    np.testing.assert_allclose(model.predict_proba(Y), read(out, "posteriors").iloc[:, 1:], atol=1e-8)
    np.testing.assert_allclose(model.means_.ravel(), read(out, "means")["mean"])
    assert model.score(Y) * 90 == pytest.approx(summary(out)["log_likelihood"])

    np.testing.assert_array_equal(RobustEM.load(out).predict(Y), model.labels_)
    model.save(tmp_path / "saved.json")
    assert run("predict", tmp_path / "saved.json", source).stdout_bytes == (out / "labels.csv").read_bytes()


def test_data_frames_wide_and_long():
    labels = RobustEM().fit_predict(Y, x=X)
    wide = pd.DataFrame(Y, columns=X, index=[f"s{i}" for i in range(90)])
    model = RobustEM().fit(wide)
    assert model.ids_ == wide.index.tolist()
    np.testing.assert_array_equal(model.labels_, labels)
    np.testing.assert_array_equal(model.predict(long_frame(X, Y)), labels)
    np.testing.assert_array_equal(model.predict(Y), labels)
    named = long_frame(X, Y).set_axis(["a", "b", "c"], axis=1)
    np.testing.assert_array_equal(
        RobustEM(id_col="a", x_col="b", y_col="c").fit(named).predict(named), labels
    )


def test_an_array_of_another_width_needs_its_x():
    model = RobustEM().fit(Y, x=X)
    assert np.mean(model.predict(Y[:, ::2], x=X[::2]) == model.labels_) > 0.95
    with pytest.raises(RobustemError, match="25 points"):
        model.predict(Y[:, ::2])


def test_scikit_learn_conventions():
    model = RobustEM((2, 5), knots=4, random_state=3)
    assert repr(model) == "RobustEM(n_clusters=(2, 5), knots=4, random_state=3)"
    assert is_clusterer(model)
    assert not hasattr(model, "n_clusters_")
    pipeline = make_pipeline(FunctionTransformer(np.negative), clone(model.fit(Y)))
    assert not hasattr(pipeline[-1], "labels_")
    np.testing.assert_array_equal(pipeline.fit_predict(Y), pipeline.predict(Y))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(Y), model.labels_)
    search = GridSearchCV(RobustEM(method="em"), {"n_clusters": [1, 3]}, cv=2).fit(Y)
    assert search.best_params_ == {"n_clusters": 3}
    with pytest.raises(ValueError, match="no parameter 'k'"):
        model.set_params(k=2)
    with pytest.raises(ValueError, match="call fit or load first"):
        RobustEM().predict(Y)


@pytest.mark.parametrize("generator", [np.random.RandomState, np.random.default_rng])
def test_a_random_generator_gives_each_fit_its_seed(generator):
    def labels(model):
        return model.fit_predict(overlapping)

    overlapping = np.random.default_rng(0).normal(size=(60, 4))
    first, second = (RobustEM(4, method="em", starts=1, random_state=generator(1)) for _ in range(2))
    np.testing.assert_array_equal(found := labels(first), labels(second))
    assert not np.array_equal(labels(first), found)


def test_a_curve_without_points_gets_minus_one():
    with pytest.warns(RobustemWarning, match="1 curve without any point"):
        assert RobustEM().fit_predict(np.vstack([Y, np.full(50, np.nan)]))[-1] == -1


def test_a_fit_loads_no_optional_library():
    code = (
        "import sys, numpy; from robustem_cli import RobustEM; RobustEM().fit(numpy.eye(9));"
        "print(*{'sklearn', 'matplotlib', 'distributed', 'click', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_rows_are_chosen_masked_and_cut_as_by_the_command():
    stamps = pd.date_range("2024-01-01", periods=20 * 24, freq="h")
    y = np.sin(stamps.hour / 4) * (-1) ** stamps.day.to_numpy() + np.random.default_rng(0).normal(0, 0.1, 480)
    meter = pd.DataFrame({"time": stamps, "kwh": np.where(np.arange(480) % 37, y, -9999)})
    frame = pd.concat([meter.assign(kind="use"), meter.assign(kind="export", kwh=0.0)])
    model = RobustEM(cut="day", na=-9999, where={"kind": "use"}).fit(frame)
    assert model.ids_[:2] == ["2024-01-01", "2024-01-02"]
    assert len(set(model.labels_[::2])) == len(set(model.labels_[1::2])) == model.n_clusters_ - 1 == 1
    np.testing.assert_array_equal(model.predict(frame), model.labels_)
