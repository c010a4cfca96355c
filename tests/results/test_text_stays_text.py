"""No text of the user's is a formula in any table, and whatever reads a table gets that text back."""

import csv
import html
import shutil

import numpy as np
import pandas as pd
import pytest

from robustem_cli import RobustEM, explain
from robustem_cli.results.report import load_result
from tests.helpers import fit_folder, run, summary

# Each has a twin that looks as if it were escaped already.
CHANNELS = ["=1+1", "'=1+1"]
STAGES = ["@egg", "'@egg", "+larva", "-pupa", "=adult", "old"]
IDS = [f"=c{i}" for i in range(29)] + ["'=c0"]
LEVELS = ["=north", "@south"]
TEXTS = {*CHANNELS, *STAGES, *IDS, *LEVELS, "=site", "+weight"}
READING = ["--id-col", "id", "--x-col", "stage", "--stages", ",".join(STAGES), "--y-col", ",".join(CHANNELS)]


def _fit(source, *flags, name):
    return fit_folder(source, *READING, "--stability", 2, "-k", "2:4", *flags, name=name)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With the tables of every command that writes the user's text."""
    folder, rng = tmp_path_factory.mktemp("texts"), np.random.default_rng(0)
    source, subjects = folder / "curves.txt", folder / "subjects.txt"
    rows = [
        (name, stage, *rng.normal(i % 2 * j, 0.2, 2))
        for i, name in enumerate(IDS)
        for j, stage in enumerate(STAGES)
    ]
    pd.DataFrame(rows, columns=["id", "stage", *CHANNELS]).to_csv(source, index=False)
    columns = {"who": IDS, "=site": rng.choice(LEVELS, len(IDS)), "+weight": rng.normal(size=len(IDS))}
    pd.DataFrame(columns).to_csv(subjects, index=False)
    out = _fit(source, name="out")
    run("predict", out, source, "-o", folder / "labels.csv", "--curves", folder / "forecasts.csv")
    asked = ["--predictors", "=site", "--outcomes", "+weight", "--id-col", "who"]
    run("explain", out, subjects, *asked, "-o", folder / "explained")
    return folder


def _cells(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return {cell for row in csv.reader(stream) for cell in row}


def _is_formula(cell):
    return cell.startswith(tuple("=+-@\t\r")) and np.isnan(pd.to_numeric(cell, errors="coerce"))


def test_no_cell_of_any_table_is_a_formula(folder):
    cells = {path.relative_to(folder).as_posix(): _cells(path) for path in folder.rglob("*.csv")}
    assert {name: live for name, own in cells.items() if (live := list(filter(_is_formula, own)))} == {}
    assert {f"'{text}" for text in TEXTS - {"old"}} <= set().union(*cells.values())
    assert {f"out/{name}" for name in summary(folder / "out")["files"] if name.endswith(".csv")} <= set(cells)


@pytest.mark.parametrize("flags", [[], ["--raw-ids"], ["--format", "parquet"]], ids=str)
def test_readers_get_the_original_text(folder, tmp_path, flags):
    out = _fit(shutil.copy(folder / "curves.txt", tmp_path / "in.csv"), *flags, name="out")
    model, result = RobustEM.load(out), load_result(out)
    assert set(model.mean_curves_["channel"]) == set(model.coefficients_["channel"]) == set(CHANNELS)
    assert list(model.mean_curves_["stage"].dropna().unique()) == STAGES
    assert {curve.id for cluster in result.clusters for curve in cluster.members} == set(IDS)
    page = html.unescape(run("report", out, "-o", "-").stdout)
    assert ("'=1+1" in page, "''=" in page) == (True, False)
    # No name tells which column holds the ids, so only their text can.
    assert explain(out, pd.read_csv(folder / "subjects.txt")).summary["n_curves"] == len(IDS)
