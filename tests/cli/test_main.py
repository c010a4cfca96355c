import errno
import os
import signal
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from robustem_cli.cli.main import cli
from robustem_cli.core.errors import OptionError, RobustemError
from robustem_cli.core.version import __version__

ROBUSTEM = [sys.executable, "-m", "robustem_cli"]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
# Only ever reached when a test has failed by hanging.
HANG_SECONDS = 60

WAITING_COMMAND = """
import sys, threading, time
from robustem_cli.cli import interrupts
from robustem_cli.cli.main import cli, main

def wait():
    print("ready", flush=True)
    while True:
        time.sleep(0.01)

class Finalizer:
    def __del__(self):
        wait()

def swallowed():
    Finalizer()
    time.sleep(600)

def wrapped():
    try:
        wait()
    except BaseException as error:
        raise ImportError("as an extension module reports it") from error

def in_arrow():
    import io, pyarrow.csv

    class Slow(io.BytesIO):
        def read(self, size):
            if self.tell() == 0:
                print("ready", flush=True)
            time.sleep(0.05)
            return super().read(size)

    pyarrow.csv.read_csv(Slow(b"1,2\\n" * 1_000_000))
    time.sleep(600)

def stuck_in_arrow():
    import io, pyarrow.csv
    interrupts.STUCK_SECONDS = 0.1

    class Stalled(io.BytesIO):
        def read(self, size):
            wait()

    pyarrow.csv.read_csv(Stalled())

def beside_a_stuck_thread():
    threading.Thread(target=threading.Event().wait).start()
    try:
        wait()
    finally:
        interrupts.STUCK_SECONDS = 0.1

@cli.command()
def work():
    try:
        {}()
    finally:
        time.sleep(0.15)  # a nudge falls in here, and must not cut it short
        print("cleaned up", flush=True)

main()
"""


def test_help_has_examples_and_imports_nothing_heavy():
    script = """
import sys
from click.testing import CliRunner
from robustem_cli.cli.main import cli
for words in [[], *([name] for name in cli.commands)]:
    assert "Examples:" in CliRunner().invoke(cli, [*words, "-h"]).output, words
print(*{"numpy", "scipy", "pandas", "pyarrow", "matplotlib", "rich", "dask"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "\n"


def test_version_and_completion():
    assert subprocess.check_output([*ROBUSTEM, "--version"], text=True) == f"robustem {__version__}\n"
    typed = {"_ROBUSTEM_COMPLETE": "bash_complete", "COMP_WORDS": "robustem simulate gr", "COMP_CWORD": "2"}
    assert subprocess.check_output(ROBUSTEM, env=os.environ | typed, text=True) == "plain,groups\n"


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (RobustemError("bad [red]data"), 1, "Error: bad [red]data\n"),
        (OptionError("bad option"), 2, "Error: bad option\n"),
        (PermissionError(errno.EACCES, "Permission denied", "a.csv"), 1, "Error: a.csv: Permission denied\n"),
        (OSError("from Arrow"), 1, "Error: from Arrow\n"),
        (RobustemError("column \x1b]0;a\x07\nb"), 1, "Error: column \\x1b]0;a\\x07\\nb\n"),
        (OSError(errno.EIO, "I/O error", "\x9b2J"), 1, "Error: \\x9b2J: I/O error\n"),
        (MemoryError(), 1, "Error: out of memory"),
    ],
)
def test_failures_become_one_line_and_a_status(monkeypatch, error, status, message):
    def fail():
        raise error

    monkeypatch.setitem(cli.commands, "fail", click.Command("fail", callback=fail))
    run = CliRunner().invoke(cli, ["fail"])
    assert (run.exit_code, run.stdout, run.stderr.count("\n")) == (status, "", 1)
    assert run.stderr.startswith(message)


@pytest.mark.parametrize(
    ("place", "number"),
    [
        ("wait", signal.SIGINT),
        ("wait", signal.SIGTERM),
        ("swallowed", signal.SIGINT),
        ("wrapped", signal.SIGTERM),
        ("in_arrow", signal.SIGINT),
        ("stuck_in_arrow", signal.SIGTERM),
        ("beside_a_stuck_thread", signal.SIGTERM),
    ],
)
def test_signals_end_quietly_after_what_cleanup_is_possible(place, number):
    cleanup = "" if place == "stuck_in_arrow" else "cleaned up\n"
    # Undoes the ignored Ctrl-C that the tests inherit when they run as a background job.
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + WAITING_COMMAND
    with subprocess.Popen([sys.executable, "-c", script.format(place), "work"], **PIPES) as job:
        try:
            assert job.stdout.readline() == "ready\n"
            job.send_signal(number)
            assert job.communicate(timeout=HANG_SECONDS) == (cleanup, "")
        finally:
            job.kill()
    assert job.returncode == 128 + number


@pytest.mark.parametrize("module", ["click", "numpy"])
def test_ctrl_c_during_an_import_ends_quietly(module):
    script = f"""
import os, signal, sys
from robustem_cli.__main__ import main
signal.signal(signal.SIGINT, signal.default_int_handler)
send = signal.raise_signal if sys.platform == "win32" else lambda number: os.kill(os.getpid(), number)
sys.addaudithook(lambda event, what: event == "import" and what[0] == "{module}" and send(signal.SIGINT))
main()
"""
    run = subprocess.run([sys.executable, "-c", script, "simulate", "groups", "-n", "100000"], **PIPES)
    assert (run.returncode, run.stderr) == (130, "")


@pytest.mark.parametrize("words", ["--help", "simulate groups", "simulate groups --format parquet"])
def test_closed_pipe_ends_quietly(words):
    reader, writer = os.pipe()
    os.close(reader)
    run = subprocess.run([*ROBUSTEM, *words.split()], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (run.returncode, run.stderr) == (141, b"")


def test_with_stderr_closed_only_data_reaches_stdout(tmp_path):
    def stdout_of(*words):
        run = subprocess.run([*ROBUSTEM, *words], cwd=tmp_path, preexec_fn=lambda: os.close(2), **PIPES)
        return run.returncode, [line.split(",")[0] for line in run.stdout.splitlines()]

    rows = "".join(f"c{i},{i % 2},{i / 50},{i % 3 / 9},{i % 2},{i % 5 / 9}\n" for i in range(12))
    (tmp_path / "in.csv").write_text("id,1,2,3,4,5\n" + rows)
    assert stdout_of("fit", "in.csv", "-o", "-") == (0, ["id", *(f"c{i}" for i in range(12))])
    assert stdout_of("fit", "--no-such-flag") == (2, [])


@pytest.mark.parametrize("name", ["big.csv", "big.parquet"])
def test_write_that_runs_out_of_room_is_one_error_and_keeps_the_old_file(tmp_path, name):
    import resource  # Windows has none

    (tmp_path / name).write_text("old")
    run = subprocess.run(
        [*ROBUSTEM, "simulate", "groups", "-o", name],
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        **PIPES,
    )
    assert run.returncode == 1
    assert (
        run.stderr
        == f"Error: cannot write {name}: File too large. Free some space, or choose another output.\n"
    )
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "old"}
