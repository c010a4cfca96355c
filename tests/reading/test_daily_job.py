"""A model remembers what was detected in its input, and a curve's texts, stretching and returns."""

import io
import json

import numpy as np
import pandas as pd
import pytest

from robustem_cli import RobustEM
from tests.helpers import fit_folder, read, run, summary

QUICK = ("--method", "kmeans", "-k", 2)
HOURS = pd.date_range("2024-01-01", periods=24 * 21, freq="h")
LOAD = np.round(
    10 + 5 * (HOURS.day_of_week < 5) * np.sin(HOURS.hour / 8) + np.random.default_rng(0).random(len(HOURS)), 2
).to_numpy()


def _predicted(model, source, *options):
    return pd.read_csv(io.StringIO(run("predict", model, source, *options).stdout))


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_one_day_is_read_in_the_order_of_the_fits_dates(form, tmp_path):
    frame = pd.DataFrame({"time": HOURS.strftime(form), "load": LOAD})
    frame.to_csv(tmp_path / "all.csv", index=False)
    (day := frame[24 * 5 : 24 * 6]).to_csv(tmp_path / "day.csv", index=False)
    out = fit_folder(tmp_path / "all.csv", "--cut", "day", *QUICK)
    assert _predicted(out, tmp_path / "day.csv", "--strict")[["id", "cluster"]].to_numpy().tolist() == [
        ["2024-01-06", 2]
    ]
    assert RobustEM.load(out).predict(day).tolist() == [1]
    assert summary(out)["axes"]["y_name"] == "load"
    # Dates that show their own order keep it.
    other = frame.assign(time=HOURS.strftime("%m/%d/%Y %H:%M" if form[1] == "d" else "%d/%m/%Y %H:%M"))
    other[-24:].to_csv(tmp_path / "other.csv", index=False)
    assert _predicted(out, tmp_path / "other.csv").id.tolist() == ["2024-01-21"]


def test_the_fits_header_brings_its_roles_and_its_decimal_mark(tmp_path):
    rows = [f"{a};{b};{(1 + 4 * (a % 2)) * b + a / 100:.2f}" for a in range(101, 121) for b in range(1, 7)]
    (tmp_path / "all.csv").write_text("\n".join(["a;b;c", *rows]))
    (new := tmp_path / "new.csv").write_text("a;b;c\n7;1;6\n7;2;11.125\n")
    out = fit_folder(tmp_path / "all.csv", *QUICK)
    assert _predicted(out, new)[["id", "cluster"]].to_numpy().tolist() == [
        [7, read(out, "labels").cluster[0]]
    ]
    model = json.loads((out / "model.json").read_text())
    (tmp_path / "bare.json").write_text(json.dumps(model | {"form": None}))
    assert "fraction or thousands" in run("predict", tmp_path / "bare.json", new, status=1).output
    (tmp_path / "bad.json").write_text(
        json.dumps(model | {"form": model["form"] | {"options": {"layout": "x"}}})
    )
    assert "damaged" in run("predict", tmp_path / "bad.json", new, status=1).output


def test_a_single_new_file_is_named_as_those_of_the_folder_were(tmp_path):
    (folder := tmp_path / "runs").mkdir()
    for i, y in enumerate(LOAD.reshape(-1, 24)[:8]):
        pd.DataFrame({"time": range(24), "load": y}).to_csv(folder / f"run{i}.csv", index=False)
    assert _predicted(fit_folder(folder, *QUICK), folder / "run5.csv").id.tolist() == ["run5"]


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("layout", ["wide", "long"])
def test_texts_that_are_constant_within_a_curve_are_kept(layout, ending, tmp_path):
    names = ["=A1", None, *(f"name {i}" for i in range(19))]
    frame = pd.DataFrame(LOAD.reshape(21, 24), columns=list(map(str, range(24))))
    frame = frame.assign(
        **{"gene": [f"g{i}" for i in range(21)], "@name": names, "cluster": "old", "junk": "j"}
    )
    if layout == "long":
        frame = frame.melt(["gene", "@name", "cluster", "junk"], var_name="time").astype({"time": int})
        frame["flag"] = np.where(frame.time == 3, "odd", "fine")
        frame.loc[frame.time > 0, "@name"] = None
    getattr(frame, f"to_{ending}")(source := tmp_path / f"in.{ending}", index=False)
    out = fit_folder(source, *QUICK, "--id-col", "gene", "--ignore-cols", "junk")
    assert (out / "attributes.csv").read_text().splitlines()[:3] == [
        "id,cluster,'@name,cluster_",
        "g0,1,'=A1,old",
        "g1,1,,old",
    ]
    in_memory = RobustEM(2, method="kmeans", id_col="gene", ignore_cols=["junk"]).fit(frame).attributes_
    pd.testing.assert_frame_equal(RobustEM.load(out).attributes_, in_memory)
    assert in_memory.cluster.tolist() == read(out, "labels").cluster.tolist()


def test_a_days_text_is_kept_under_cut():
    kinds = np.where(HOURS.day_of_week < 5, "working", "free")
    frame = pd.DataFrame(
        {"time": HOURS, "load": LOAD, "kind": kinds, "part": np.where(HOURS.hour < 12, "am", "pm")}
    )
    kept = RobustEM(2, method="kmeans", cut="day", y_col="load", id_col="none").fit(frame).attributes_
    assert list(kept) == ["id", "cluster", "kind"] and kept.kind.tolist() == kinds[::24].tolist()
    assert not hasattr(RobustEM(2, method="kmeans").fit(LOAD.reshape(21, 24)), "attributes_")


def test_stretching_sets_each_curves_duration_aside(tmp_path):
    def strides(lengths):
        pieces = [
            pd.DataFrame(
                {"id": i, "time": 3 * i + np.arange(n) / 10, "y": np.sin(np.linspace(0, 3 + 3 * (i % 2), n))}
            )
            for i, n in enumerate(lengths)
        ]
        pd.concat(pieces).to_csv(path := tmp_path / f"{len(lengths)}.csv", index=False)
        return path

    out = fit_folder(strides(range(20, 32)), "--stretch", *QUICK)
    assert (
        read(out, "means").x.iloc[[0, -1]].tolist() == [0, 100] and summary(out)["variance_explained"] > 0.99
    )
    assert (
        _predicted(out, strides([200, 5]), "--strict").cluster.tolist()
        == read(out, "labels").cluster[:2].tolist()
    )


def test_returns_are_changes_of_the_logarithm_since_the_last_point_seen(tmp_path):
    (source := tmp_path / "in.csv").write_text("id,1,2,3,4,5\na,1,2,4,8,16\nb,30,60,,240,480\nc,9,3,1,3,9\n")
    out = fit_folder(source, "--transform", "returns", *QUICK)
    shown = read(out, "sample").query("id == 'b' and role == 'member'")
    assert shown.x.tolist() == [2, 4, 5]
    np.testing.assert_allclose(shown.y, np.log([2, 4, 2]))
    assert _predicted(out, source).cluster.tolist() == [1, 1, 2]
    source.write_text("id,1,2,3\na,1,0,4\nb,1,2,3\n")
    assert "returns needs values above 0. Drop" in run("predict", out, source, status=1).output
