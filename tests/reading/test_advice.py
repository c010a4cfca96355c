"""The Try lines: whole commands, and only those that have read the input."""

import shlex

import numpy as np
import pandas as pd
import pytest

from robustem_cli import RobustEM
from robustem_cli.core.errors import RobustemError
from tests.helpers import fit_folder, run
from tests.reading.conftest import follow
from tests.reading.tables import as_csv, columns, long, values, wide

X, QUICK = [0, 2, 4, 8], ["--method", "em", "-k", "1"]
NESTED = long(X, [f"{site},{n}" for site in "ns" for n in "123"], "site,id,week,y")


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def data(text, name="my data.csv"):
        (tmp_path / name).write_text(text)
        return name

    return data


def _tries(output):
    return [line.removeprefix("Try: ") for line in output.splitlines() if line.startswith("Try: ")]


def test_a_command_keeps_the_other_options_but_not_the_output(data):
    said = run("fit", data(NESTED), *QUICK, "--na", "?", "-o", "out", status=1).stderr
    assert _tries(said)[0] == "robustem fit 'my data.csv' --method em --clusters 1 --na '?' --id-col site,id"
    assert "6 curves" in follow(said).stderr


def test_predict_and_a_pipe_get_commands_of_their_own(data, tmp_path):
    out = fit_folder(tmp_path / data(long(X), "fit.csv"), *QUICK)
    assert len(follow(run("predict", out, data(NESTED), status=1).stderr).stdout.splitlines()) == 7
    piped = run("inspect", "-", stdin=NESTED, status=1).stderr
    assert _tries(piped)[0] == "robustem inspect - --id-col site,id"


def test_in_python_it_names_the_parameters(data):
    with pytest.raises(RobustemError, match="\nTry: id_col='site,id'\n"):
        RobustEM().fit(pd.read_csv(data(NESTED)))


def test_a_remedy_that_leaves_nothing_to_read_is_not_offered(data):
    said = run("inspect", data("id,time,y\na,1,low\na,2,mid\nb,1,high\n"), status=1).stderr
    assert "3 such cells" in said and "--na" not in said and not _tries(said)


def test_a_remedy_includes_what_the_next_fault_needs(data):
    said = run("inspect", data(NESTED.replace(str(values(0, 1)[0]), "lost", 1)), status=1).stderr
    assert _tries(said)[0].endswith("--id-col site,id --na lost")


def test_under_strict_a_remedy_must_pass_it(data):
    name = data(wide([0, 4, 2, 8], "aab"))
    assert _tries(run("inspect", name, status=1).stderr)
    assert not _tries(run("inspect", name, "--strict", status=1).stderr)


def test_a_fault_in_many_cells_is_reported_once(data, small_pieces):
    frame = pd.read_csv(data(long(range(50), [f"p{i}" for i in range(20)])))
    frame.loc[[355, 356, 990], "value"] = [1e146, 2e150, 3e120]
    said = run("inspect", data(frame.to_csv(index=False)), status=1).stderr
    assert "line 357" in said and "3 such cells, in 2 curves: 'p7', 'p19'" in said
    assert "18 curves" in follow(said).stdout
    coded = frame.astype({"value": str}).replace({"1e+146": "BLQ", "2e+150": "BLQ", "3e+120": "n.d."})
    said = run("inspect", data(coded.to_csv(index=False)), status=1).stderr
    assert _tries(said)[0].endswith("--na BLQ,n.d.") and "20 curves" in follow(said).stdout


def test_a_misspelt_column_is_put_right_among_the_others(data):
    name = data(columns([f"{name},{x}" for name in "pq" for x in X], ["hip", "knee"], "id,time"))
    assert _tries(run("inspect", name, "--y-col", "hip,kne", status=1).stderr)[0].endswith("hip,knee")


def test_a_single_long_series_is_told_of_cut_before_any_fit(data):
    name = data(columns(pd.date_range("2024-01-01", periods=240, freq="h"), "a"))
    [command] = _tries(run("fit", name, status=1).stderr)
    assert shlex.split(command) == ["robustem", "fit", name, "--cut", "day"]
    assert "10 curves" in follow(run("inspect", name).stdout).stdout
    with pytest.raises(RobustemError, match="Try: cut='day'"):
        RobustEM().fit(pd.read_csv(name))


def test_waves_at_own_dates_get_a_hint_and_no_date_as_id(data):
    starts = pd.Timestamp("2020-01-13") + pd.to_timedelta(np.arange(12) // 2 * 40, "D")
    rows = [
        [f"p{i}", day.date(), (day + pd.Timedelta(days=90)).date(), *values(i, 2)]
        for i, day in enumerate(starts)
    ]
    said = run("fit", data(as_csv([["Login", "End1", "End2", "PHQ1", "PHQ2"], *rows])), *QUICK).stderr
    assert "12 curves by Login" in said
    assert _tries(said)[0].endswith("--y-col PHQ --x-col End --x-origin first")
