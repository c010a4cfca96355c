"""What a fit shows of its refits: in a log, on a terminal, and in the closing table."""

import io
from dataclasses import replace

import pytest
from rich.console import Console

from robustem_cli.cli import closing, live_display
from robustem_cli.cli.step_lines import step_line
from robustem_cli.engine.em.control import Refit, Step
from tests.helpers import run, simulated, write_wide

STEP = Step(0, "finish", 2, -1.0, -1.0, 0.0, "white", 9)
ROW = {"cluster": 1, "size": 9, "variance": 4.0, "mean_probability": 0.999, "outliers": 0, "stability": 0.614}
ROW |= {"group": 1}
SUMMARY = {"n_clusters": 1, "n_curves": 9, "sizes": [9], "noise": "white", "seconds": {"fit": 1.0}}
SUMMARY |= {"options": {"method": "auto", "stability": 0}, "law": None, "variance_explained": 0.5}
SUMMARY |= {"match": "values", "match_comparison": None, "channel_details": []}
SUMMARY |= {"random_effects": None, "mean_degree": None, "is_summary": False, "family": "gaussian"}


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
        console = Console(file=io.StringIO(), width=80, legacy_windows=False)
        console.print(display)
        return console.file.getvalue()

    display = live_display.Display(Console())
    display.on_step(STEP)
    display.on_refit(Refit(6, 24, 3, 0.8))
    (line,) = [line for line in screen().splitlines() if "refit 6 of at most 24: K = 3" in line]
    assert line.count("━") == live_display._BAR_WIDTH // 4
    display.on_step(STEP)
    assert "refit" not in screen()


def test_the_candidates_are_set_apart_in_the_path_of_k_and_the_lines_stay_aligned():
    display, console = live_display.Display(Console(width=80)), Console(file=io.StringIO(), width=80)
    phases = [("robust", 9), ("noise", 1), ("compare", 1), ("compare", 2), ("compare", 2), ("summary", 4)]
    steps = [replace(STEP, phase=phase, n_clusters=count) for phase, count in phases]
    for step in steps:
        display.on_step(step)
    console.print(display)
    assert "K: 9 1 (candidates: 1 2) 4" in console.file.getvalue()
    assert len({step_line(step).index("K = ") for step in steps}) == 1


def test_the_closing_table_leads_with_the_verdict(capsys):
    verdict = {"kind": "unsteady", "sentence": "Shaky.", "advice": "Try -k."}
    closing.show_clusters(SUMMARY | {"verdict": verdict, "stability": 0.614, "n_refits": 8}, [ROW], [])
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
    closing.show_clusters(
        SUMMARY | {"verdict": None, "options": {"method": "auto", "stability": asked}}, [ROW], []
    )
    shown = capsys.readouterr().err
    assert remedy in shown and "certainty" in shown and "0.999" in shown


def closing_lines(capsys, row, **changed):
    closing.show_clusters(SUMMARY | {"verdict": None} | changed, [row], [])
    return [" ".join(line.split()) for line in capsys.readouterr().err.splitlines() if line]


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ({"random_effects": {"kind": "all"}}, "with shared noise"),
        ({"mean_degree": 1}, "as a growth mixture of lines with a random intercept and slope"),
        (
            {"random_effects": {"kind": "intercept"}, "noise": "shared-t"},
            "as a growth mixture with a random intercept, and shared-t noise",
        ),
        ({"is_summary": True}, "cut or joined to meet -k"),
    ],
)
def test_the_headline_names_the_model(capsys, changed, said):
    model = {"noise": "shared", "random_effects": {"kind": "slope"}} | changed
    assert closing_lines(capsys, ROW, **model)[0] == f"1 cluster in 9 curves, {said} (1.0 s)"


@pytest.mark.parametrize(
    ("kind", "groups", "is_shown"),
    [("continuum", "121", True), ("rivals", "111", True), ("overlap", "111", False), ("firm", "123", False)],
)
def test_groups_are_listed_where_the_column_says_something(capsys, kind, groups, is_shown):
    judged = {"verdict": {"kind": kind, "sentence": "", "advice": ""}, "stability": 1, "n_refits": 4}
    closing.show_clusters(SUMMARY | judged, [ROW | {"group": int(each)} for each in groups], [])
    shown = capsys.readouterr().err
    last_cells = "".join(line.split()[-1] for line in shown.splitlines() if "100.0%" in line)
    assert (last_cells == groups, "no gap separates" in shown) == (is_shown, is_shown)


def test_channels_are_listed_by_separation_and_their_names_stay_text(capsys):
    names = [*(f"idle{n}" for n in range(9)), "[red]a\x1b[2J"]
    details = [
        {"name": name, "separation": n / 10, "effects_variance": 5.0, "white_variance": 4.0}
        for n, name in enumerate(names)
    ]
    lines = closing_lines(capsys, ROW | {"variance": None}, n_clusters=2, channel_details=details)
    assert "of 10 channels" in lines[0] and "cluster curves share certainty outliers" in lines
    first = lines.index("channel separation spread") + 2
    assert lines[first : first + 2] == ["[red]a\\x1b[2J 90% 3", "idle8 80% 3"]
    assert lines[first + 8] == "and 2 more, which separate less"


@pytest.mark.parametrize(("stability", "shown"), [(0.5, " 0.50"), (None, "")])
def test_the_matches_that_auto_tried_are_listed_with_its_reason(capsys, stability, shown):
    candidates = [
        {"match": match, "n_clusters": count, "stability": stability, "support": 1 / count}
        for match, count in (("values", 10), ("shift", 1))
    ]
    comparison = {"reason": "Shifts explain most.", "candidates": candidates}
    lines = closing_lines(capsys, ROW, match="shift", match_comparison=comparison)
    assert "matched by shift" in lines[0]
    assert lines[-3:] == [f"values 10{shown} 0.10", f"shift (chosen) 1{shown} 1.00", "Shifts explain most."]
