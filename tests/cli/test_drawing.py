"""Drawing works under any matplotlib backend, and its failures cost nothing else."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from robustem_cli.results import report
from tests.helpers import HANG_SECONDS, run, simulated, summary, write_wide

FIT = ["fit", "in.csv", "-k", "1", "--method", "em", "-q"]
OUT = Path("in_robustem")


@pytest.fixture(autouse=True)
def source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_wide(Path("in.csv"), *simulated(curves=12, clusters=1)[:2])


def _python(code, backend):
    environment = os.environ | {"MPLBACKEND": backend}
    return subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True, timeout=HANG_SECONDS
    )


def _break(monkeypatch, name, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(report, name, fail)


def _is_whole(folder):
    return sorted(summary(folder)["files"]) == sorted(path.name for path in folder.iterdir())


def test_a_backend_that_matplotlib_refuses_does_not_matter():
    words = [*FIT, "--report", "--plot", "a.svg"]
    done = _python(f"from robustem_cli.cli.main import cli; cli({words})", "no-such-backend")
    assert (done.returncode, done.stderr) == (0, "")
    assert "report.html" in summary(OUT)["files"] and _is_whole(OUT)
    assert b"<svg" in Path("a.svg").read_bytes()


def test_a_notebook_keeps_its_backend():
    code = (
        "import os, robustem_cli.results.report, matplotlib;"
        "print(matplotlib.rcParams['backend'], os.environ['MPLBACKEND'])"
    )
    assert _python(code, "module://absent").stdout.split() == ["module://absent"] * 2


def test_a_failed_report_costs_neither_the_result_nor_the_plot(monkeypatch):
    _break(monkeypatch, "render_page", RuntimeError("no\nfonts"))
    done = run(*FIT, "--report", "--plot", "a.svg", "--json", status=1)
    [message] = done.stderr.splitlines()
    assert "the result is in in_robustem" in message and "RuntimeError: no fonts" in message
    assert json.loads(done.stdout) == summary(OUT)
    assert _is_whole(OUT) and not (OUT / "report.html").exists()
    assert b"<svg" in Path("a.svg").read_bytes()
    assert "could not be drawn (RuntimeError" in run("report", OUT, status=1).stderr


def test_a_failed_plot_costs_neither_the_labels_nor_an_earlier_plot(monkeypatch):
    _break(monkeypatch, "render_plot", MemoryError())
    Path("a.png").write_text("earlier")
    done = run(*FIT, "-o", "-", "--plot", "a.png", status=1)
    assert len(done.stdout.splitlines()) == 13
    assert "a.png could not be drawn (out of memory)" in done.stderr
    assert Path("a.png").read_text() == "earlier"
    assert sorted(path.name for path in Path().iterdir()) == ["a.png", "in.csv"]


def test_a_library_that_does_not_load_is_one_message(monkeypatch):
    monkeypatch.setitem(sys.modules, report.__name__, None)
    [message] = run(*FIT, "--report", "--plot", "a.png", status=1).stderr.splitlines()
    assert message.count("ModuleNotFoundError") == 1
    assert message.endswith("robustem report in_robustem --plot a.png")
    assert _is_whole(OUT)
    assert "could not be drawn" in run("report", OUT, status=1).stderr


def test_the_result_is_out_before_drawing_starts(monkeypatch):
    _break(monkeypatch, "load_result", KeyboardInterrupt())
    run(*FIT, "--report", status=130)
    assert _is_whole(OUT)


def test_the_report_is_not_added_to_another_runs_result(monkeypatch):
    def overtaken(_):
        run(*FIT, "--seed", 7)
        return b"page"

    monkeypatch.setattr(report, "render_page", overtaken)
    assert "another run has replaced" in run(*FIT, "--report", status=1).stderr
    assert summary(OUT)["options"]["seed"] == 7 and _is_whole(OUT)
