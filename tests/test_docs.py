"""The manual's commands run, and its links and generated page are current."""

import html
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import run

ROOT = Path(__file__).parents[1]


def _blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def _shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-eo", "pipefail", "-c", script]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def _run(command):
    """In this process, as starting Python for each command would take as long as the fits."""
    if "|" in command:
        return _shell(command, Path.cwd())
    program, *arguments = shlex.split(command)
    assert program == "robustem"
    return run(*arguments).output


def test_the_readmes_commands_run(checkout):
    lines = [line for block in _blocks("README.md", "sh") for line in block.splitlines()]
    commands = [line for line in lines if line.startswith("robustem ")]
    assert {line.split()[0] for line in lines} == {"make", "pip", "robustem"}
    assert "ARI     1.0000" in "".join(map(_run, commands))
    assert (checkout / "curves_robustem" / "report.html").exists()


def test_make_demo_fits_the_sample(checkout):
    # This environment stands in for the one that make would set up. An outer make would pass on its flags.
    demo = f"MAKEFLAGS= make -f '{ROOT}/Makefile' VENV='{sys.prefix}' -o '{sys.prefix}/.installed' demo"
    assert "ARI     1.0000" in _shell(demo, checkout)
    assert (checkout / "curves_robustem" / "report.html").exists()


@pytest.mark.parametrize("page", ["tutorial.md", "cohort.md", "days.md"])
def test_a_walk_shows_what_its_steps_print_and_report(page, checkout, capsys):
    text, names = (ROOT / "docs" / page).read_text(), {}
    steps = re.findall(r"```(\w+)\n(.*?)```|((?:^> [^\n]*\n)+)", text, re.DOTALL | re.MULTILINE)
    assert {language for language, *_ in steps} - {"python"} == {"sh", "text", ""}
    for language, block, quotation in steps:
        if language == "sh":
            *_, output = map(_run, block.replace("\\\n", "").splitlines())
            if named := re.search(r"^Report: (.*)", output, re.MULTILINE):
                report = html.unescape((checkout / named[1]).read_text())
        elif language == "python":
            exec(block, names)
            output = capsys.readouterr().out
        elif language == "text":
            printed = [line.rstrip() for line in re.sub(r" \([\d.]+ s\)", "", output).splitlines()]
            assert [line for line in block.splitlines() if line not in printed] == [], output
        else:
            assert " ".join(quotation.replace("> ", "").split()) in report


def test_the_python_example_runs(checkout, capsys):
    [example] = _blocks("docs/python.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.startswith("3 [")


def test_the_cli_reference_is_current():
    # In a new process, as Click keeps the help option of a command that a test has invoked alone.
    current = subprocess.check_output([sys.executable, "-m", "docs.cli_reference"], cwd=ROOT, text=True)
    # Click's releases wrap lines differently.
    assert (ROOT / "docs" / "cli.md").read_text().split() == current.split(), "run make docs"


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            assert linked.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
