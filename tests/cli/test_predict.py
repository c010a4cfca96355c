"""`robustem predict`, and the model file."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.helpers import fit_folder, long_frame, read, run, simulated, write_wide

X, Y, _ = simulated(curves=120, clusters=3, deviation=0.3)


def _labels(*words):
    return pd.read_csv(io.StringIO(run("predict", *words).stdout))


@pytest.fixture
def fitted(tmp_path):
    return fit_folder(write_wide(tmp_path / "in.csv", X, Y), "--stability", 1)


@pytest.mark.parametrize("missing", [0, 0.02, 0.6])
@pytest.mark.parametrize(
    "flags", [[], ["--normalize", "zscore"], ["--method", "paper"], ["--noise", "per-cluster-t"]], ids=str
)
def test_the_training_file_gives_labels_csv_again(tmp_path, missing, flags):
    x, y, _ = simulated(curves=90, points=25, clusters=3, deviation=0.5, missing=missing)
    y[4] = np.nan
    source = write_wide(tmp_path / "in.csv", x, y)
    out = fit_folder(source, *flags, "--stability", 0)
    assert run("predict", out, source).stdout_bytes == (out / "labels.csv").read_bytes()


def test_another_grid_and_layout(fitted, tmp_path):
    middles = long_frame((X[1::3] + X[:-1:3]) / 2, (Y[:, 1::3] + Y[:, :-1:3]) / 2)
    middles.to_parquet(tmp_path / "new.parquet")
    run("predict", fitted / "model.json", tmp_path / "new.parquet", "-o", tmp_path / "labels.parquet")
    assert pd.read_parquet(tmp_path / "labels.parquet")["cluster"].equals(read(fitted, "labels")["cluster"])


def test_the_reading_options_of_the_fit_apply_where_they_suit(tmp_path):
    frame = long_frame(X, Y).set_axis(["a", "b", "c"], axis=1).assign(d=lambda f: -f["c"])
    frame.to_csv(tmp_path / "in.csv", index=False)
    out = fit_folder(tmp_path / "in.csv", "--id-col", "a", "--x-col", "b", "--y-col", "c")
    assert _labels(out, tmp_path / "in.csv").equals(read(out, "labels"))
    assert _labels(out, write_wide(tmp_path / "wide.csv", X, Y)).equals(read(out, "labels"))


def test_points_outside_the_fitted_range_are_reported_and_left_out(fitted, tmp_path):
    longer = write_wide(tmp_path / "new.csv", [*X, 1.5], np.c_[Y, np.full(120, 99)])
    result = run("predict", fitted, longer)
    assert "left out 120 points outside the fitted range of x, 0 to 1" in result.stderr
    assert result.stdout_bytes == (fitted / "labels.csv").read_bytes()
    run("predict", fitted, longer, "--strict", "-o", tmp_path / "labels.csv", status=1)
    assert not (tmp_path / "labels.csv").exists()
    elsewhere = write_wide(tmp_path / "far.csv", X + 5, Y)
    assert "every point lies outside" in run("predict", fitted, elsewhere, status=1).stderr


def test_dates_do_not_pass_for_numbers(fitted, tmp_path):
    dated = write_wide(tmp_path / "new.csv", pd.date_range("2024-01-01", periods=50).date, Y)
    assert "are dates, but the model was fitted on numbers" in run("predict", fitted, dated, status=1).stderr


def _leaves(document, path=()):
    for key, value in document.items():
        yield from _leaves(value, (*path, key)) if isinstance(value, dict) else [(*path, key)]


def test_damage_to_any_field_is_a_clear_error(fitted):
    text = (fitted / "model.json").read_text()
    informative = {("version",), ("n_clusters",), ("noise", "name")}
    for *parents, key in set(_leaves(json.loads(text))) - informative:
        # Files of earlier versions lack these.
        may_be_absent = key in (
            "random_effects",
            "is_serial",
            "is_nearest",
            "trends",
            "fences",
            "doubts",
            "form",
        )
        # Any option can be left to detection.
        may_be_absent |= parents == ["form", "options"]
        for damage in ("remove", {"a": 1}, [[np.nan]], [np.nan])[may_be_absent:]:
            field = document = json.loads(text)
            for parent in parents:
                field = field[parent]
            field.pop(key) if damage == "remove" else field.update({key: damage})
            (fitted / "model.json").write_text(json.dumps(document))
            error = run("predict", fitted, fitted.parent / "in.csv", status=1).stderr
            assert "model.json is damaged" in error, (key, damage)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format_version": 1, "means": [[0.', "is damaged"),
        ("[]", "is damaged"),
        ('{"format_version": 5}', "newer than this robustem reads (4). Upgrade"),
        (None, "cannot read the model"),
    ],
)
def test_unusable_model_files(tmp_path, text, message):
    if text:
        (tmp_path / "model.json").write_text(text)
    assert message in run("predict", tmp_path, "-", status=1).stderr


def _days(path, first, kinds=("use",)):
    """Twenty days of two shapes, with a missing code."""
    stamps = pd.date_range(first, periods=20 * 24, freq="h")
    y = np.sin(stamps.hour / 4) * (-1) ** stamps.day.to_numpy() + np.random.default_rng(0).normal(0, 0.1, 480)
    frame = pd.DataFrame({"time": stamps, "kwh": np.where(np.arange(480) % 37, y, -9999)})
    pd.concat(frame.assign(kind=kind) for kind in kinds).to_csv(path, index=False)
    return path


def test_predict_cuts_selects_and_masks_as_the_fit_did(tmp_path):
    source = _days(tmp_path / "in.csv", "2024-01-01", ("use", "export"))
    out = fit_folder(source, "--cut", "day", "--na", "-9999", "--where", "kind=use", "-k", "2")
    labels = read(out, "labels")
    assert _labels(out, source).equals(labels) and _labels(out, source, "--sep", ",").equals(labels)
    later = _labels(out, _days(tmp_path / "new.csv", "2024-03-01"))
    assert later["id"][0] == "2024-03-01" and later["cluster"].equals(labels["cluster"])
    other = _days(tmp_path / "other.csv", "2024-03-01", ("export",))
    assert "no row has kind=use" in run("predict", out, other, status=1).stderr
    assert len(_labels(out, other, "--where", "kind=export")) == 20
    # A day per row needs neither option, but still has its code.
    hours = [f"{hour}:00" for hour in range(24)]
    rows = write_wide(
        tmp_path / "rows.csv", hours, pd.read_csv(source)["kwh"][:480].to_numpy().reshape(20, 24)
    )
    assert _labels(out, rows).drop(columns="id").equals(labels.drop(columns="id"))


@pytest.mark.parametrize(
    "labels",
    [
        [f"{hour % 24:02}:00" for hour in range(20, 32)],
        pd.date_range("2023-10", periods=12, freq="MS").month_name(),
    ],
)
def test_x_that_wraps_is_placed_as_in_the_fit(tmp_path, labels):
    y, order = Y[:, :48:4], np.roll(np.arange(12), -4 if labels[0] == "20:00" else -3)
    out = fit_folder(write_wide(tmp_path / "in.csv", labels, y), "-k", "3")
    from_midnight = write_wide(tmp_path / "new.csv", np.array(labels)[order], y[:, order])
    for source in (tmp_path / "in.csv", from_midnight):
        assert run("predict", out, source, "--strict").stdout_bytes == (out / "labels.csv").read_bytes()


def _stored(kind):
    folder = Path(__file__).parents[1] / "fixtures" / kind
    return folder / "result", folder / "curves.csv"


@pytest.mark.parametrize("kind", ["v1", "v2", "v2/counts"])
def test_curves_of_a_stored_model_go_beside_its_labels(tmp_path, kind):
    model, source = _stored(kind)
    assert _labels(model, source, "--curves", tmp_path / "f.parquet").equals(_labels(model, source))
    found, y = pd.read_parquet(tmp_path / "f.parquet"), pd.read_csv(source, index_col=0)
    assert list(found) == ["id", "x", "fitted", "lower", "upper"]
    assert list(found["id"].unique()) == list(y.index)
    np.testing.assert_allclose(found["x"].unique(), read(model, "means")["x"].unique())
    seen = found.assign(y=y.to_numpy().ravel()).dropna()
    assert seen["y"].between(seen["lower"], seen["upper"]).mean() > 0.9


def test_curves_take_the_labels_place_in_a_pipe_and_keep_ids_as_text():
    model, source = _stored("v1")
    text = source.read_text().replace("\nc1,", "\n=c1,")
    result = run("predict", model, "-", "--curves", "-", "--at", "1,0.25", stdin=text)
    found = pd.read_csv(io.StringIO(result.stdout))
    assert found[["id", "x"]][:3].to_numpy().tolist() == [["'=c1", 1], ["'=c1", 0.25], ["c2", 1]]
    assert len(found) == 72 and "apostrophe" in result.stderr


def test_curves_at_dates(tmp_path):
    source = write_wide(tmp_path / "in.csv", pd.date_range("2024-01-01", periods=10).date, Y[:30, ::5])
    words = fit_folder(source, "-k", 1, "--stability", 0), source, "--curves", "-", "--at"
    assert set(_labels(*words, "2024-01-03")["x"]) == {"2024-01-03"}
    assert "or like 2024-01-10" in run("predict", *words, 3, status=1).stderr


@pytest.mark.parametrize(
    ("kind", "flags", "status", "message"),
    [
        ("v1", "--curves f.csv --at 0.5,1.5", 1, "--at 1.5 is beyond the fitted range of x, 0 to 1"),
        ("v1", "--curves f.csv --at ,", 2, "--at is empty"),
        ("v1", "--at 0.5", 2, "Give --curves FILE too"),
        ("v1", "--curves f.csv -o ./f.csv", 2, "a file of its own"),
        ("v2/pattern", "--curves f.csv -o l.csv", 1, "matches them by pattern"),
        ("v2/shifted-channels", "--curves f.csv", 1, "matches them by shift"),
    ],
)
def test_curves_that_cannot_be_forecast_write_nothing(tmp_path, monkeypatch, kind, flags, status, message):
    monkeypatch.chdir(tmp_path)
    result = run("predict", *_stored(kind), *flags.split(), status=status)
    assert message in result.stderr and not result.stdout and not list(tmp_path.iterdir())


def test_curves_need_their_own_level_and_never_replace_the_input(tmp_path):
    source, quick = write_wide(tmp_path / "in.csv", X[::5], Y[:30, ::5]), ("-k", 1, "--stability", 0)
    normalised = fit_folder(source, *quick, "--normalize", "zscore")
    assert "without --normalize" in run("predict", normalised, source, "--curves", "-", status=1).stderr
    assert (
        "is an input"
        in run("predict", fit_folder(source, *quick), source, "--curves", source, status=1).stderr
    )
