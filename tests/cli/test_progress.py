"""What a fit shows of its refits: in a log, on a terminal, and in the closing table."""

import io

import pytest
from rich.console import Console

from robustem_cli.cli import progress
from robustem_cli.engine.em.control import Refit, Step
from tests.helpers import run, simulated, write_wide

STEP = Step(0, "finish", 2, -1.0, -1.0, 0.0, "white", 9)
ROW = {"cluster": 1, "size": 9, "variance": 4.0, "mean_probability": 0.999, "outliers": 0, "stability": 0.614}
SUMMARY = {"n_clusters": 1, "n_curves": 9, "sizes": [9], "noise": "white", "seconds": {"fit": 1.0}}


def test_a_log_gets_a_line_per_refit_and_quiet_gets_none(tmp_path):
    x, y, *_ = simulated()
    words = "fit", write_wide(tmp_path / "in.csv", x, y), "-o", tmp_path / "out", "--stability", 2
    lines = run(*words).stderr.splitlines()
    assert [line.partition(": K = ")[0] for line in lines if line.startswith("refit")] == [
        "refit 1 of at most 2",
        "refit 2 of at most 2",
    ]
    assert run(*words, "-q").stderr == ""


def test_a_terminal_has_a_bar_while_the_refits_run():
    def screen():
        console = Console(file=io.StringIO(), width=80)
        console.print(display)
        return console.file.getvalue()

    display = progress._Display(Console())
    display.on_step(STEP)
    display.on_refit(Refit(6, 24, 3, 0.8))
    (line,) = [line for line in screen().splitlines() if "refit 6 of at most 24: K = 3" in line]
    assert line.count("━") == progress._BAR_WIDTH // 4
    display.on_step(STEP)
    assert "refit" not in screen()


def test_the_closing_table_leads_with_the_verdict(capsys):
    verdict = {"kind": "unsteady", "sentence": "Shaky.", "advice": "Try -k."}
    progress.show_clusters(SUMMARY | {"verdict": verdict, "stability": 0.614, "n_refits": 8}, [ROW], [])
    lines = [" ".join(line.split()) for line in capsys.readouterr().err.splitlines() if line]
    assert lines[1:4] == [
        "Stability 0.61. Shaky.",
        "What to try: Try -k.",
        "cluster curves share stability spread outliers",
    ]
    assert lines[-2] == "1 9 100.0% 0.61 2 0"
    assert "8 subsample refits" in lines[-1]


@pytest.mark.parametrize(("asked", "remedy"), [(0, "--stability auto"), ("auto", "no subsample")])
def test_without_refits_it_says_why(capsys, asked, remedy):
    progress.show_clusters(SUMMARY | {"verdict": None, "options": {"stability": asked}}, [ROW], [])
    shown = capsys.readouterr().err
    assert remedy in shown and "certainty" in shown and "0.999" in shown
