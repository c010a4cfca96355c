"""What a Unix shell and a UTF-8 locale do for a command, and Windows does not."""

import json
import subprocess
import sys

import pytest

from robustem_cli.cli.main import cli
from robustem_cli.cli.windows import with_patterns_attached
from tests.helpers import ROBUSTEM, simulated, write_wide

windows_only = pytest.mark.skipif(sys.platform != "win32", reason="elsewhere, the shell and the locale do it")


def test_only_a_pattern_that_an_option_takes_is_attached():
    words = ["fit", "--report", "*.csv", "--ignore-cols", "a*", "--out", "~/b", "--", "--out", "?.csv"]
    assert with_patterns_attached(words, cli) == [*words[:3], "--ignore-cols=a*", *words[5:]]


@windows_only
def test_wildcards_stand_for_files_among_the_inputs_and_for_columns_in_an_option(tmp_path):
    _, y, _ = simulated(curves=12, clusters=1, points=6)
    for name in ("math1", "math2"):
        ids = [f"{name}-{row}" for row in range(len(y))]
        write_wide(tmp_path / f"{name}.csv", [*range(5), "math total"], y, ids)
    fit = ["fit", "*.csv", "--ignore-cols", "math*", "-k", "1", "--stability", "0", "-o", "out", "--json"]
    summary = json.loads(subprocess.check_output([*ROBUSTEM, *fit], cwd=tmp_path))
    assert {"math1.csv", "math2.csv", "'math*'"} <= set(summary["command"].split())


@windows_only
def test_redirected_output_spells_out_what_its_code_page_lacks(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    (tmp_path / "labels.csv").write_text("id,cluster\na,1\nb,2\n")
    (tmp_path / "truth.csv").write_text("id,class\na,é\nb,猫\n", encoding="utf-8")
    printed = subprocess.check_output([*ROBUSTEM, "score", "labels.csv", "truth.csv"], cwd=tmp_path)
    assert {b"\xe9", rb"\u732b"} <= set(printed.split())
