"""Tasks on child processes."""

import operator
import os
from functools import partial

import pytest

from robustem_cli.execution.processes import on_processes
from robustem_cli.execution.threads import threads


def test_tasks_run_in_order_on_children_that_then_end():
    with threads(2) as workers:
        assert list(on_processes(workers, abs, range(-9, 0))) == list(range(9, 0, -1))
        children = set(on_processes(workers, operator.call, [os.getpid] * 6))
    assert os.getpid() not in children
    for child in children:
        with pytest.raises(ProcessLookupError):
            os.kill(child, 0)


def test_an_error_in_a_child_is_raised_here():
    with threads(2) as workers, pytest.raises(ZeroDivisionError):
        list(on_processes(workers, partial(divmod, 1), [1, 0, 2]))
