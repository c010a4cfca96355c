"""How the manual's batch scripts end. test_scale.py takes a real fit through a requeue."""

import os
import signal

import pytest

from tests.execution.slurm import Slurm
from tests.helpers import HANG_SECONDS

SURVIVOR = "A job that survives"


def fit_that_stops_with(status):
    # Saving takes a moment, which the script has to wait for.
    return (
        f"trap 'trap \"\" TERM; sleep 0.1; touch saved; exit {status}' TERM\n"
        f"sleep 0.1; echo started; while (( SECONDS < {HANG_SECONDS} )); do sleep 0.02; done"
    )


@pytest.mark.parametrize(
    ("event", "fit_status", "restarts", "status", "requeues"),
    [
        ("time limit", 143, 9, 0, 1),
        ("time limit", 143, 10, 1, 0),
        ("time limit", 0, 0, 0, 0),  # the fit finished first
        ("SIGTERM to the script", 143, 0, 143, 0),
        ("SIGTERM to every process", 143, 0, 143, 0),
    ],
)
def test_the_job_lets_the_fit_save_and_requeues_only_for_time(
    tmp_path, event, fit_status, restarts, status, requeues
):
    slurm = Slurm(tmp_path, SURVIVOR, fit_that_stops_with(fit_status))
    with slurm.start(SLURM_RESTART_COUNT=str(restarts)) as job:
        assert job.stdout.readline() == "started\n"
        if event == "time limit":
            slurm.warn(job)
        else:
            (os.kill if event.endswith("script") else os.killpg)(job.pid, signal.SIGTERM)
        assert job.wait(HANG_SECONDS) == status
        assert (tmp_path / "saved").exists()
    assert slurm.requeues() == requeues


def test_a_failed_fit_fails_the_job(tmp_path):
    slurm = Slurm(tmp_path, SURVIVOR, "exit 2")
    with slurm.start() as job:
        assert (job.wait(HANG_SECONDS), slurm.requeues()) == (2, 0)


def test_each_task_of_the_array_has_its_own_input_and_output(tmp_path):
    (tmp_path / "data").mkdir()
    slurm, names = Slurm(tmp_path, "A job array", 'printf "%s\\n" "$@"'), ("a b", "c")
    for name in names:
        (tmp_path / "data" / f"{name}.csv").touch()
    for task, name in enumerate(names):
        with slurm.start(SLURM_ARRAY_TASK_ID=str(task)) as job:
            words = job.stdout.read().splitlines()
        assert words == ["fit", f"data/{name}.csv", "-o", f"results/{name}", "--strict"]
