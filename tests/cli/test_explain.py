"""`robustem explain`: its folder, its page and its closing words."""

import base64
import html
import re
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from robustem_cli import explain
from tests.explanation.studies import labels_of, study
from tests.helpers import read, run, summary

ROOT = Path(__file__).parents[2]
COLUMNS = {
    "profile": "variable level cluster n missing mean sd share",
    "membership": "cluster term log_odds se lower upper p_value",
    "outcomes": "outcome cluster mean se lower upper p_value",
}


@pytest.fixture
def files(tmp_path):
    paths = tmp_path / "posteriors.csv", tmp_path / "subjects.csv"
    for frame, path in zip(study(), paths, strict=True):
        frame.to_csv(path, index=False)
    return paths


def _drawn_texts(page):
    images = re.findall(r'base64,([^"]*)"', page)
    return [set(ElementTree.fromstring(base64.b64decode(each)).itertext()) for each in images]


def test_the_folder_has_the_tables_and_the_page_and_is_replaced_whole(files, tmp_path):
    said = run("explain", *files, "--predictors", "age,site", "--outcomes", "score,died").stderr
    out, expected = tmp_path / "posteriors_explained", explain(*files, ["age", "site"], ["score", "died"])
    for name, columns in COLUMNS.items():
        assert list(read(out, name)) == columns.split()
        np.testing.assert_allclose(
            *(t.select_dtypes("number") for t in (read(out, name), getattr(expected, name)))
        )
    page = (out / "report.html").read_text()
    ratio = f"{np.exp(expected.membership['log_odds'][1]):.2f}"
    for words in ("associations, not causes", "no verdict", "site=north vs south", ratio):
        assert words in said and words in page
    forest, outcomes = _drawn_texts(page)
    assert {"age", "cluster 2"} <= forest and {"score", "died"} <= outcomes and "Vermunt 2010" in page
    (out / "notes.txt").write_text("mine")
    assert run("explain", *files, "--format", "parquet", "-q").output == ""
    assert {path.name for path in out.iterdir()} == {
        "profile.parquet",
        "report.html",
        "summary.json",
        "notes.txt",
    }


def test_users_text_stays_text(files, tmp_path):
    name, level = "=cmd()", "<script>$x^{$"
    table = pd.read_csv(files[1]).replace({"site": {"north": level, "west": "@sum(1)"}})
    table.rename(columns={"site": name}).to_csv(files[1], index=False)
    assert "apostrophe" in run("explain", *files, "--predictors", name, "-o", tmp_path / "out").stderr
    profile, page = read(tmp_path / "out", "profile"), (tmp_path / "out" / "report.html").read_text()
    assert set(profile["variable"]) == {f"'{name}"} and {level, "'@sum(1)"} < set(profile["level"])
    assert read(tmp_path / "out", "membership")["term"][1].startswith("'=")
    assert "<script" not in page and html.escape(level) in page
    assert f"{name}={level} vs south" in _drawn_texts(page)[0]


def test_separation_shows_no_number(files, tmp_path):
    pd.read_csv(files[1]).assign(tell=labels_of(pd.read_csv(files[0]))).to_csv(files[1], index=False)
    assert "not determined" in run("explain", *files, "--predictors", "tell", "-o", tmp_path / "out").stderr
    assert read(tmp_path / "out", "membership").iloc[:, 2:].isna().all(axis=None)
    run("explain", *files, "--predictors", "tell", "--strict", "-o", tmp_path / "strict", status=1)
    assert not (tmp_path / "strict").exists()


def test_ids_match_as_the_result_spells_them(tmp_path):
    (tmp_path / "p.csv").write_text("id,cluster_1,cluster_2\n'=a,1,0\n007,0,1\n7,1,0\n")
    run(
        "explain",
        tmp_path / "p.csv",
        "-",
        "--strict",
        "-o",
        tmp_path / "out",
        stdin="id;v\n7;1,5\n007;9\n=a;2,5\n",
    )
    assert list(read(tmp_path / "out", "profile")["mean"]) == [2, 9]


@pytest.mark.parametrize("kind", ["v1", "v2", "v2/counts", "v2/pattern", "v2/shifted-channels"])
def test_a_stored_result_of_any_kind_is_explained_with_its_verdict(tmp_path, kind):
    stored = ROOT / "tests" / "fixtures" / kind / "result"
    labels, verdict = read(stored, "labels"), summary(stored).get("verdict")
    said = run("explain", stored, stored / "labels.csv", "-o", tmp_path).stderr
    assert summary(tmp_path)["sizes"] == list(labels.groupby("cluster").size())
    words = verdict["sentence"] if verdict else "no verdict"
    assert words in said and words in html.unescape((tmp_path / "report.html").read_text())


def test_nothing_of_the_users_is_overwritten(files, tmp_path):
    (fit := tmp_path / "fit").mkdir()
    for path in (ROOT / "tests" / "fixtures" / "v2" / "result").iterdir():
        (fit / path.name).write_bytes(path.read_bytes())
    assert "holds a fit" in run("explain", *files, "-o", fit, status=1).stderr
    assert "Give the folder" in run("explain", fit / "model.json", files[1], status=1).stderr
    (tmp_path / "profile.csv").write_text("mine")
    assert "in the way" in run("explain", *files, "-o", tmp_path, status=1).stderr
    assert (tmp_path / "profile.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "message"),
    [("- -", "both come from stdin"), ("a b -o -", "name of a folder"), ("a b --outcomes ,", "is empty")],
)
def test_wrong_usage(words, message):
    assert message in run("explain", *words.split(), status=2).stderr


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, (posteriors, subjects) = np.random.default_rng(0), study(90)
    subjects = subjects.assign(slope=labels_of(posteriors), stage=rng.integers(1, 4, 90))
    visits = subjects.merge(pd.DataFrame({"year": [0, 2, 5, 10]}), how="cross")
    visits.assign(bili=visits["slope"] * visits["year"] + rng.normal(size=360)).to_csv(
        "visits.csv", index=False
    )
    pd.read_csv("visits.csv").query("year < 5").to_csv("new.csv", index=False)
    subjects.to_csv("subjects.csv", index=False)
    manual, names = (
        "".join((ROOT / "docs" / f"{page}.md").read_text() for page in ("explain", "forecasts")),
        {},
    )
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", manual, re.DOTALL):
        if language == "python":
            exec(block, names)
            continue
        for command in block.splitlines():
            # Refits would only add time.
            run(*shlex.split(command)[1:], *["--stability", 0] * command.startswith("robustem fit"))
    assert len(read(Path("visits_robustem_explained"), "membership")) and len(names["found"].outcomes)
    pd.testing.assert_frame_equal(names["forecasts"], pd.read_csv("forecasts.csv"), check_dtype=False)
