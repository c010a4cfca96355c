"""The manual's commands run, and its links and generated page are current."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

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
        for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
