"""Tasks on child processes."""

import operator
import os
import subprocess
import sys
from functools import partial

import pytest

from robustem_cli.execution import processes
from robustem_cli.execution.processes import on_processes
from robustem_cli.execution.threads import threads
from tests.helpers import fit_folder, summary, tables, write_wide
from tests.scenarios import X, continuum

pytestmark = pytest.mark.filterwarnings("error::robustem_cli.RobustemWarning")


@pytest.fixture
def started(monkeypatch):
    """The child processes, as they start."""
    children = []

    class Noted(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            children.append(self)

    monkeypatch.setattr(subprocess, "Popen", Noted)
    return children


def test_tasks_run_in_order_here_and_on_children_that_then_end(started):
    with threads(2) as workers:
        assert list(on_processes(workers, abs, range(-9, 0))) == list(range(9, 0, -1))
        first, *others = on_processes(workers, operator.call, [os.getpid] * 6)
    assert first != os.getpid() and os.getpid() in others
    assert len(started) == 2
    assert {child.returncode is None for child in started} == {False}


def test_an_error_in_a_child_is_raised_here_without_a_warning():
    with threads(2) as workers, pytest.raises(ZeroDivisionError):
        list(on_processes(workers, partial(divmod, 1), [0, 1, 2]))


@pytest.mark.parametrize(
    ("module", "name", "value", "fault"),
    [(sys, "executable", "absent", "could not start"), (processes, "_SERVE", "1 / 0", "gave no result")],
    ids=["no Python", "a crash"],
)
def test_the_work_of_broken_children_is_done_here_with_one_warning(monkeypatch, module, name, value, fault):
    monkeypatch.setattr(module, name, value)
    said = []
    with threads(2) as workers:
        assert list(on_processes(workers, abs, range(-5, 0), said.append)) == [5, 4, 3, 2, 1]
    [warning] = said
    assert fault in warning


def test_children_make_refits_and_change_nothing(tmp_path, started):
    source = write_wide(tmp_path / "in.csv", X, continuum(n=60))
    alone, spread = (fit_folder(source, "--threads", n, "--stability", 6, name=str(n)) for n in (1, 2))
    assert any(processes._SERVE in child.args for child in started)
    # A refit that a child had left to this process would have added a warning.
    assert summary(spread)["warnings"] == summary(alone)["warnings"]
    assert tables(spread) == tables(alone)
