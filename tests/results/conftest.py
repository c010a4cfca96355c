"""For a module whose fixture `fitted` is a result folder."""

import shutil
from pathlib import Path

import pytest

from robustem_cli.results.report import load_result


@pytest.fixture(scope="module")
def result(fitted):
    return load_result(fitted)


@pytest.fixture
def folder(fitted, tmp_path):
    """A copy to damage."""
    return Path(shutil.copytree(fitted, tmp_path / "result"))
