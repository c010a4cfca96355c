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
from click.testing import CliRunner

from robustem_cli.cli.main import cli

ROOT = Path(__file__).parents[1]


def _blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    return tmp_path


def _shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["bash", "-eo", "pipefail", "-c", script]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_readmes_commands_run(checkout):
    lines = [line for block in _blocks("README.md", "sh") for line in block.splitlines()]
    commands = [line for line in lines if line.startswith("robustem ")]
    assert {line.split()[0] for line in lines} == {"make", "pip", "robustem"}
    assert "ARI     1.0000" in _shell("\n".join(commands), checkout)
    assert (checkout / "curves_robustem" / "report.html").exists()


def test_make_demo_fits_the_sample(checkout):
    # The environment that runs these tests stands in for the one that make would set up.
    venv = Path(sys.prefix)
    assert "ARI     1.0000" in _shell(
        f"make -f '{ROOT}/Makefile' VENV='{venv}' -o '{venv}/.installed' demo", checkout
    )


def test_the_tutorial_shows_what_its_commands_print_and_report(checkout, monkeypatch):
    # In this process, as starting Python for each command would take as long as the fits.
    monkeypatch.chdir(checkout)
    page = (ROOT / "docs" / "tutorial.md").read_text()
    steps = re.findall(r"```(sh|text)\n(.*?)```|((?:^> [^\n]*\n)+)", page, re.DOTALL | re.MULTILINE)
    assert {language for language, *_ in steps} == {"sh", "text", ""}
    for language, block, quotation in steps:
        if language == "sh":
            for command in block.splitlines():
                program, *arguments = shlex.split(command)
                done = CliRunner().invoke(cli, arguments, catch_exceptions=False)
                assert (program, done.exit_code) == ("robustem", 0), done.output
            if named := re.search(r"^Report: (.*)", done.output, re.MULTILINE):
                report = html.unescape((checkout / named[1]).read_text())
            printed = re.sub(r" \([\d.]+ s\)", "", done.output).splitlines()
        elif language == "text":
            assert [line for line in block.splitlines() if line not in printed] == [], done.output
        else:
            assert " ".join(quotation.replace("> ", "").split()) in report


def test_the_python_example_runs(checkout):
    [example] = _blocks("docs/python.md", "python")
    assert subprocess.check_output([sys.executable, "-c", example], cwd=checkout, text=True).startswith("3 [")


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
