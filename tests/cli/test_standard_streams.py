"""Output arrives whole or with an error, and a broken stderr costs no result."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import HANG_SECONDS, ROBUSTEM, fit_folder, run, summary, tables

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs to set up a child before it starts")
QUICK = ["--stability", "0"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streams")
    run("simulate", "groups", "-n", 30, "-k", 2, "-m", 10, "-o", folder / "in.csv")
    fit_folder(folder / "in.csv", *QUICK)
    return folder


def _start(words, folder, unbuffered="1", variables=(), **streams):
    env = os.environ | {"PYTHONUNBUFFERED": unbuffered, **dict(variables)}
    streams = {"stderr": subprocess.PIPE} | streams
    return subprocess.run(
        [*ROBUSTEM, *words], cwd=folder, env=env, text=True, timeout=HANG_SECONDS, **streams
    )


def _with_room_for(size, words, folder, **settings):
    """The file is nearly at the limit of its size, which leaves room for any other that is written."""
    import resource

    limit = 1 << 22
    with (folder / "stdout").open("ab") as stdout:
        stdout.truncate(limit - size)
        return _start(
            words,
            folder,
            stdout=stdout,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
            **settings,
        )


NO_ROOM = "Error: cannot write stdout: File too large. Free some space, or choose another output.\n"


@pytest.mark.parametrize(
    "line",
    [
        "fit in.csv -q --stability 0 -o -",
        "fit in.csv -q --stability 0 -o again --json",
        "predict out in.csv -q",
        "predict out in.csv -q --curves -",
        "simulate groups -n 30",
        "simulate groups -n 30 --format parquet",
        "report out -o -",
        "score out in.truth.csv",
        "inspect in.csv",
        "--help",
    ],
)
def test_a_short_write_is_one_error(folder, line):
    # The header of a table fits, so the write that is cut is the last.
    done = _with_room_for(700 if "simulate" in line else 50, line.split(), folder)
    assert (done.returncode, done.stderr) == (1, NO_ROOM)


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_completion_script_that_is_cut_is_one_error(folder, unbuffered):
    done = _with_room_for(
        50, [], folder, unbuffered=unbuffered, variables={"_ROBUSTEM_COMPLETE": "zsh_source"}
    )
    assert (done.returncode, done.stderr) == (1, NO_ROOM)


@pytest.mark.parametrize("line", ["simulate groups -n 30", "--version"])
def test_a_closed_stdout_is_one_error(folder, line):
    done = _start(line.split(), folder, preexec_fn=lambda: os.close(1))
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert done.stderr.startswith("Error: cannot write stdout")


def test_a_full_pipe_that_does_not_wait_is_one_error(folder):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with os.fdopen(reader), os.fdopen(writer, "w") as pipe:
        done = _start(["simulate", "groups", "-n", "5000"], folder, stdout=pipe)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert done.stderr.startswith("Error: cannot write stdout")


def _full():
    os.dup2(os.open("/dev/full", os.O_WRONLY), 2)


def _without_a_reader():
    reader, writer = os.pipe()
    os.close(reader)
    os.dup2(writer, 1)
    os.dup2(writer, 2)


def _closed():
    os.close(2)


@pytest.mark.parametrize(("spoil", "unbuffered"), [(_full, ""), (_without_a_reader, "1"), (_closed, "")])
def test_a_broken_stderr_costs_a_fit_nothing_and_keeps_a_failures_status(folder, tmp_path, spoil, unbuffered):
    if spoil is _full and not Path("/dev/full").exists():
        pytest.skip("this system has no /dev/full")
    done = _start(["fit", "in.csv", *QUICK, "-o", tmp_path], folder, unbuffered, preexec_fn=spoil)
    assert (done.returncode, tables(tmp_path)) == (0, tables(folder / "out"))
    assert summary(tmp_path)["notes"]
    assert _start(["fit", "--no-such-flag"], folder, unbuffered, preexec_fn=spoil).returncode == 2
