"""Whatever a release offered still exists, and whatever it stored still opens.

v1 to v4 were written by releases 0.1.0 to 0.4.0, and are never regenerated.
"""

import inspect
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import robustem_cli
from robustem_cli import RobustEM
from robustem_cli.cli.main import cli
from robustem_cli.core.curves import hash_ids
from robustem_cli.workflow import transforms
from tests import interface
from tests.helpers import read, run, summary

FIXTURES = Path(__file__).parent / "fixtures"
V1 = FIXTURES / "v1"
INTERFACES = {path.parent.name: json.loads(path.read_text()) for path in FIXTURES.glob("*/interface.json")}
STORED = sorted(path.parent.relative_to(FIXTURES).as_posix() for path in FIXTURES.rglob("result"))
# The options that each version's result and checkpoint were made with.
FLAGS = {"v1": ["--noise", "per-cluster-t"]} | {each: ["--transform", "log"] for each in ("v2", "v3", "v4")}
KINDS = {
    "v2/shifted-channels": "--match shift --y-col a,b --basis fourier --harmonics 3 --stability 1",
    "v2/pattern": "--match pattern --stability 1",
    "v2/counts": "--family poisson --stability 1",
    "v3/growth": "--x-origin first --stability 1",
    "v4/serial": "--stability 1",
    "v4/counts": "--family poisson --random-effects slope --stability 1",
    "v4/zeros": "--family zero-inflated --stability 1",
    "v4/joint": "--adjust-for arm --floor 0 --ceiling 30 --event time,died --stability 1",
    "v4/kmeans": "--method kmeans -k 3",
}
each_version = pytest.mark.parametrize("version", FLAGS)
each_stored = pytest.mark.parametrize("name", STORED)


def _keys(document):
    return {(key,) for key in document} | {
        (key, *path) for key, value in document.items() if isinstance(value, dict) for path in _keys(value)
    }


def _printed(*words):
    return pd.read_csv(io.StringIO(run(*words).stdout))


@each_version
def test_every_flag_and_choice_still_exists(version):
    for command, flags in INTERFACES[version]["flags"].items():
        now = {
            flag: each for each in cli.commands[command].params for flag in each.opts + each.secondary_opts
        }
        for flag, choices in flags.items():
            assert set(choices) <= set(getattr(now[flag].type, "choices", ())), (command, flag)


@each_version
def test_every_python_name_and_argument_still_exists(version):
    released = INTERFACES[version]
    assert set(released["names"]) <= {name for name in robustem_cli.__all__ if hasattr(robustem_cli, name)}
    model = RobustEM().fit(pd.read_csv(V1 / "curves.csv"))
    assert [name for name in released["attributes"] if not hasattr(model, name)] == []
    np.testing.assert_allclose(model.weights_, np.bincount(model.labels_) / 36, atol=0.01)
    for owner, key in ((RobustEM, "arguments"), (robustem_cli, "functions")):
        for function, arguments in released.get(key, {}).items():
            now = inspect.signature(getattr(owner, function)).parameters
            assert [name for name in now if name in arguments] == arguments, function


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    return interface.outputs(tmp_path_factory.mktemp("outputs"), FIXTURES)


@pytest.mark.parametrize("version", ["v2", "v3", "v4"])
def test_every_column_and_key_of_every_command_still_exists(outputs, version):
    released = INTERFACES[version]
    for table, columns in released["columns"].items():
        assert outputs["columns"][table][: len(columns)] == columns, table
    for document, keys in released["keys"].items():
        assert set(keys) <= set(outputs["keys"][document]), document


@each_version
def test_every_column_and_summary_key_still_exists(tmp_path, version):
    stored = FIXTURES / version / "result"
    run("fit", stored.parent / "curves.csv", "-o", tmp_path, "-q")
    for name in summary(stored)["files"]:
        assert (tmp_path / name).exists()
        if name.endswith(".csv"):
            old, new = (list(pd.read_csv(folder / name)) for folder in (stored, tmp_path))
            assert new[: len(old)] == old, name
    assert _keys(summary(stored)) <= _keys(summary(tmp_path))


@each_stored
def test_a_stored_result_predicts_and_loads(name):
    stored, curves = FIXTURES / name / "result", FIXTURES / name / "curves.csv"
    labels, means = read(stored, "labels"), read(stored, "means")
    pd.testing.assert_frame_equal(
        _printed("predict", stored, curves), labels, atol=2e-3 if name in KINDS else 2e-4
    )
    for model in map(RobustEM.load, (stored / "model.json", stored)):
        np.testing.assert_array_equal(model.predict(pd.read_csv(curves)) + 1, labels["cluster"])
        np.testing.assert_allclose(model.means_.ravel(), means.sort_values("cluster", kind="stable")["mean"])
    np.testing.assert_allclose(model.mean_curves_["mean"], means["mean"])
    assert model.variances_["size"].tolist() == summary(stored)["sizes"]


@each_stored
def test_a_stored_result_forecasts(name):
    stored, curves = FIXTURES / name / "result", FIXTURES / name / "curves.csv"
    words = ["predict", stored, curves, "--curves", "-"]
    if summary(stored)["options"]["method"] == "kmeans":
        assert "kmeans" in run(*words, status=1).stderr
        return
    if summary(stored).get("match", "values") != "values":
        assert "Fit again with --match values" in run(*words, status=1).stderr
        return
    found = _printed(*words)
    assert set(found["id"]) == set(read(stored, "labels")["id"])
    if name == "v4/joint":  # where a cluster has died out, its forecasts are empty
        found = found.dropna(subset="fitted")
    assert found["fitted"].between(found["lower"], found["upper"]).all()
    seen, found = (each.astype({"x": float}).sort_values("x") for each in (read(stored, "sample"), found))
    both = pd.merge_asof(seen, found, on="x", by="id", direction="nearest")
    fitted = np.log(both["fitted"]) if summary(stored).get("transform") == "log" else both["fitted"]
    assert np.mean((both["y"] - fitted) ** 2) < 0.9 * both["y"].var()


@each_stored
def test_a_stored_result_reports_and_explains(tmp_path, name):
    stored = FIXTURES / name / "result"
    labels = read(stored, "labels")
    run("report", stored, "-o", tmp_path / "report.html")
    assert f"{labels['cluster'].nunique()} cluster" in (tmp_path / "report.html").read_text()
    labels.assign(dose=labels["cluster"] + 0.5)[["id", "dose"]].to_csv(tmp_path / "doses.csv", index=False)
    run("explain", stored, tmp_path / "doses.csv", "-o", tmp_path / "out")
    assert summary(tmp_path / "out")["sizes"] == summary(stored)["sizes"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_checkpoint_of_each_kind_resumes(tmp_path, kind):
    stored = FIXTURES / kind
    shutil.copytree(stored / "checkpoint", tmp_path / "saved")
    assert "resuming from" in _resume(stored, tmp_path, *KINDS[kind].split())
    found, expected = read(tmp_path / "out", "labels"), read(stored / "result", "labels")
    pd.testing.assert_frame_equal(found.iloc[:, : expected.shape[1]], expected, atol=2e-3)


def _resume(stored, folder, *flags, status=0):
    saved = ["--checkpoint", folder / "saved", "-o", folder / "out"]
    return run("fit", stored / "curves.csv", *flags, *saved, status=status).stderr


@each_version
def test_a_stored_checkpoint_resumes(tmp_path, version):
    stored = FIXTURES / version
    shutil.copytree(stored / "checkpoint", tmp_path / "saved")
    assert "resuming from" in _resume(stored, tmp_path, *FLAGS[version])
    found, expected = read(tmp_path / "out", "labels"), read(stored / "result", "labels")
    pd.testing.assert_frame_equal(found.iloc[:, : expected.shape[1]], expected, atol=2e-4)


def _with_other_logarithms(monkeypatch):
    """As on another CPU: the last bit of each differs from this one's."""
    monkeypatch.setitem(transforms._FUNCTIONS, "log", (lambda y: np.nextafter(np.log(y), np.inf), 0))


def test_a_checkpoint_resumes_where_logarithms_round_otherwise(tmp_path, monkeypatch):
    stored = FIXTURES / "v2"
    assert "resuming from" not in _resume(stored, tmp_path / "new", *FLAGS["v2"])
    shutil.copytree(stored / "checkpoint", tmp_path / "old" / "saved")
    _with_other_logarithms(monkeypatch)
    for folder in ("new", "old"):
        assert "resuming from" in _resume(stored, tmp_path / folder, *FLAGS["v2"])


@pytest.mark.parametrize("change", ["value", "curve", "x"])
def test_a_stored_checkpoint_refuses_other_data(tmp_path, change):
    frame = pd.read_csv(FIXTURES / "v2" / "curves.csv")
    if change == "value":
        frame.iloc[5, -2] *= 1 + 1e-5
    elif change == "curve":
        frame = frame[:-1]
    else:
        frame = frame.rename(columns={frame.columns[-1]: "1000"})
    frame.to_csv(tmp_path / "curves.csv", index=False)
    shutil.copytree(FIXTURES / "v2" / "checkpoint", tmp_path / "saved")
    assert "other data" in _resume(tmp_path, tmp_path, *FLAGS["v2"], status=1)


def test_an_option_that_a_checkpoint_does_not_know_had_its_default(tmp_path):
    document = json.loads((V1 / "checkpoint" / "checkpoint.json").read_text())
    del document["options"]["max_iter"]
    (tmp_path / "saved").mkdir()
    (tmp_path / "saved" / "checkpoint.json").write_text(json.dumps(document))
    assert "other options (--max-iter)" in _resume(V1, tmp_path, *FLAGS["v1"], "--max-iter", 5, status=1)
    assert "resuming from" in _resume(V1, tmp_path, *FLAGS["v1"])


@pytest.mark.parametrize("repeats", [1, 1000])
def test_ids_hash_as_in_the_first_release(repeats):
    """The hashes choose the sample, and are part of a checkpoint's digest of its input."""
    hashes = hash_ids(pa.array(["", "c1", "Zoë 12"] * repeats))
    assert hashes.tolist() == [0, 10279689349585014838, 3435766948922447932] * repeats
