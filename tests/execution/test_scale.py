"""More curves than the search takes: sampling, threads, Dask and checkpoints."""

import json
import os
import shlex
import shutil
import signal
import socket
import subprocess
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from scipy.special import expit
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from robustem_cli.execution.threads import thread_count, threads
from robustem_cli.reading.memory import source_from_memory
from robustem_cli.reduction.survey import SAMPLE_SIZE, Brief, survey_parts
from tests.execution.slurm import Slurm
from tests.helpers import (
    HANG_SECONDS,
    ROBUSTEM,
    fit_folder,
    read,
    run,
    simulated,
    summary,
    tables,
    write_wide,
)

# With no tolerance, the last EM runs long enough to be interrupted.
SLOW = ["--method", "em", "-k", "4", "--tol", "0", "--max-iter", "45"]


@pytest.fixture(scope="module")
def parts(tmp_path_factory):
    """A Parquet folder of several parts, sorted by group, with some gaps."""
    x, y, classes = simulated(curves=80_000, points=12, clusters=3, deviation=0.4)
    y[::500, 3] = np.nan
    frame = pd.DataFrame(y[np.argsort(classes)], columns=list(map(str, x))).rename_axis("id").reset_index()
    folder = tmp_path_factory.mktemp("large") / "curves.parquet"
    folder.mkdir()
    for index in range(4):
        frame[index * 20_000 : (index + 1) * 20_000].to_parquet(folder / f"part-{index}.parquet", index=False)
    return folder


@pytest.fixture(scope="module")
def unbroken(parts):
    return tables(fit_folder(parts, *SLOW, name="unbroken"))


@pytest.mark.parametrize("deviation", [0, 0.2])
def test_clusters_too_rare_for_the_sample_are_found_in_a_sorted_file(deviation):
    _, y, classes = simulated(curves=250_000, points=20, clusters=5, deviation=deviation)
    kept = (classes > 2) | np.any([(classes == k) & (np.cumsum(classes == k) <= 15) for k in (1, 2)], axis=0)
    order = np.flatnonzero(kept)[np.argsort(classes[kept])]
    model = RobustEM(stability=1).fit(y[order])
    assert model.summary_["sizes"][3:] == [15, 15]
    assert adjusted_rand_score(classes[order], model.labels_) > 0.999


def _classes_before_a_bend(count, points):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, points)
    classes = rng.integers(count, size=(40_000, 1)) - (count - 1) / 2
    levels, slopes, noise = np.hsplit(rng.standard_normal((len(classes), 2 + len(x))), [1, 2])
    return 2.5 * classes * np.sin(5 * x) + 0.6 * levels + 0.5 * slopes * x + 0.3 * noise


def test_a_rare_cluster_is_found_where_the_sample_has_called_for_a_bend():
    z = _classes_before_a_bend(1, 20)
    assert RobustEM(stability=0).fit(expit(z)).summary_["decision"]["is_bent"]
    z[:15] = 2.5 * np.cos(np.linspace(0, 9, 20)) + np.random.default_rng(1).normal(0, 0.3, (15, 20))
    assert RobustEM(stability=0).fit(expit(z)).summary_["sizes"][1:] == [15]


@pytest.mark.parametrize("count", [1, 2])
def test_the_tail_of_many_skewed_curves_founds_no_clusters(count):
    assert RobustEM(stability=0).fit(np.exp(_classes_before_a_bend(count, 6))).n_clusters_ == count


def test_the_sample_is_the_same_however_unequal_the_parts():
    y = np.arange(30_000.0)[:, None] * np.ones(2)
    [batch] = source_from_memory(y).parts[0].batches()
    whole = source_from_memory(y).parts[0]
    cuts = [0, *range(29_000, 30_001, 25)]
    pieces = [replace(whole, ids=batch.ids[a:b], y=y[a:b]) for a, b in pairwise(cuts)]
    with threads(1) as workers:
        one, many = (survey_parts(workers.share(each), Brief(0, 1, True)) for each in ([whole], pieces))
    assert len(one.sample.ids) == SAMPLE_SIZE
    np.testing.assert_array_equal(one.sample.y, many.sample.y)
    assert one.digest == many.digest


def test_the_papers_method_says_when_it_samples(parts, monkeypatch):
    # Its cost grows with the square of the sample.
    for module in ("reduction.survey", "workflow.advice"):
        monkeypatch.setattr(f"robustem_cli.{module}.SAMPLE_SIZE", 1000)
    out = fit_folder(parts, "--method", "paper", "--max-iter", 8, name="paper")
    assert "the robust EM starts from a sample of 1,000 curves" in " ".join(summary(out)["notes"])
    trace = read(out, "trace")
    assert (trace["n_clusters"][0], trace["n_curves"].iloc[-1]) == (1000, 80_000)


def test_results_do_not_depend_on_the_threads(parts):
    one, three = (
        fit_folder(parts, "--threads", count, "--stability", 1, name=f"threads{count}") for count in (1, 3)
    )
    assert tables(one) == tables(three)
    assert run("predict", one, parts).stdout_bytes == tables(one)["labels.csv"]


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, 6),
        ({"OMP_NUM_THREADS": "4,2"}, 4),
        ({"SLURM_CPUS_PER_TASK": "3"}, 3),
        ({"OMP_NUM_THREADS": "x"}, 6),
    ],
)
def test_the_default_thread_count_respects_the_job(monkeypatch, environment, expected):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    monkeypatch.setattr(os, "environ", environment)
    monkeypatch.setattr("robustem_cli.execution.threads.cpu_quotas", list)
    assert (thread_count(), thread_count(9)) == (expected, 9)


def _start(*words):
    """A fit in its own process, once it is three iterations into the EM on all curves."""
    process = subprocess.Popen([*ROBUSTEM, "fit", *map(str, words)], stderr=subprocess.PIPE, text=True)
    finishing = (line for line in process.stderr if " finish " in line)
    for _ in range(3):
        next(finishing)
    return process


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as running:
        yield running


@pytest.mark.xdist_group("dask")
def test_dask_gives_the_same_result_though_a_worker_is_killed(parts, unbroken, cluster, tmp_path):
    with _start(parts, *SLOW, "-o", tmp_path / "out", "--scheduler", cluster.scheduler_address) as process:
        holder = max(cluster.scheduler.workers.values(), key=lambda worker: worker.nbytes)
        # At least one shard: 20,000 curves, each with an id and several statistics.
        assert holder.nbytes > 20_000 * 5 * 8
        os.kill(holder.pid, signal.SIGKILL)
        rest = process.stderr.read()
    assert process.returncode == 0, rest
    assert " finish " in rest
    assert "Traceback" not in rest
    assert tables(tmp_path / "out") == unbroken


@pytest.mark.xdist_group("dask")
def test_dask_with_the_default_method_on_several_parts(parts, cluster):
    remote = fit_folder(parts, "--scheduler", cluster.scheduler_address, name="remote")
    assert (summary(remote)["n_clusters"], summary(remote)["n_refits"] > 1) == (3, True)
    assert tables(remote) == tables(fit_folder(parts, name="local"))


@pytest.mark.xdist_group("dask")
def test_dask_with_the_default_method_and_with_text(cluster, tmp_path):
    source = write_wide(tmp_path / "in.csv", *simulated("nonlinear")[:2])
    remote = fit_folder(source, "--scheduler", cluster.scheduler_address, name="remote")
    assert tables(remote) == tables(fit_folder(source, name="local"))


@pytest.mark.xdist_group("dask")
@pytest.mark.parametrize(
    ("drawn", "flags"),
    [
        (["pulses"], ["--match", "shift"]),
        (["groups", "--channels", 2], ["--match", "pattern", "--y-col", "a,b"]),
        (["groups", "--family", "poisson"], ["--family", "poisson"]),
    ],
)
def test_dask_with_other_matches_channels_and_families(cluster, tmp_path, drawn, flags):
    source, flags = tmp_path / "in.parquet", [*flags, "--stability", 1]
    run("simulate", *drawn, "-n", 30, "-k", 2, "-o", source)
    remote = fit_folder(source, *flags, "--scheduler", cluster.scheduler_address, name="remote")
    assert tables(remote) == tables(fit_folder(source, *flags, name="local"))


@pytest.mark.xdist_group("dask")
@pytest.mark.parametrize(
    "flags",
    [
        "--y-col memory --floor 0 --ceiling 30 --adjust-for arm --event followed,died --method em",
        "--y-col falls --family zero-inflated --stability 1",
        "--y-col memory --method kmeans",
    ],
)
def test_dask_with_the_models_for_cohorts_and_k_means(cluster, tmp_path, flags):
    source = Path(shutil.copy(Path(__file__).parents[2] / "sample_data" / "trial.csv", tmp_path))
    flags = [*flags.split(), "--x-col", "year", "--basis", "polynomial", "--degree", 1, "-k", 2]
    remote = fit_folder(source, *flags, "--scheduler", cluster.scheduler_address, name="remote")
    assert tables(remote) == tables(fit_folder(source, *flags, name="local"))


def test_an_unreachable_scheduler_is_a_clear_error(parts, monkeypatch):
    monkeypatch.setattr("robustem_cli.execution.scheduler.CONNECT_SECONDS", 0.5)
    # A port of our own, on which nothing listens.
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        result = run("fit", parts, "-o", "-", "--scheduler", address, status=1)
    assert f"cannot reach a Dask scheduler at {address}" in result.stderr


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:port", "nonsense://127.0.0.1:1", "127.0.0.1"])
def test_a_malformed_scheduler_address_is_one_clear_error(parts, address):
    done = subprocess.run(
        [*ROBUSTEM, "fit", parts, "-o", "-", "--scheduler", address], capture_output=True, text=True
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr
    assert "tcp://HOST:8786" in done.stderr


@pytest.mark.parametrize(("kill", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_an_interrupted_fit_resumes_to_the_same_result(parts, unbroken, tmp_path, kill, status):
    words = [parts, *SLOW, "-o", tmp_path / "out", "--checkpoint", tmp_path / "saved"]
    with _start(*words) as process:
        process.send_signal(kill)
        assert process.wait(HANG_SECONDS) == status
    assert not (tmp_path / "out").exists()
    done = json.loads((tmp_path / "saved" / "checkpoint.json").read_text())["progress"]["iterations"]
    assert done >= (2 if kill == signal.SIGTERM else 0)

    log = run("fit", *words).stderr
    assert "resuming from" in log
    assert log.count("iteration ") == 1 + (int(SLOW[-1]) - done) + 1
    assert tables(tmp_path / "out") == unbroken


def test_the_manuals_job_requeues_itself_at_its_time_limit_and_resumes(parts, unbroken, tmp_path):
    (tmp_path / "curves.parquet").symlink_to(parts)
    slurm = Slurm(tmp_path, "A job that survives", f'exec {shlex.join(ROBUSTEM)} "$@" {shlex.join(SLOW)}')
    with slurm.start() as job:
        finishing = (line for line in job.stdout if " finish " in line)
        for _ in range(3):
            next(finishing)
        slurm.warn(job)
        job.communicate(timeout=HANG_SECONDS)
    assert slurm.requeues() == 1
    assert not (tmp_path / "result").exists()
    with slurm.start() as job:
        assert "resuming from" in job.communicate(timeout=HANG_SECONDS)[0]
    assert (job.returncode, slurm.requeues()) == (0, 1)
    assert tables(tmp_path / "result") == unbroken


def test_a_checkpoint_of_other_data_or_options_is_refused(tmp_path):
    x, y, _ = simulated("nonlinear")
    source, saved = write_wide(tmp_path / "in.csv", x, y), ["--checkpoint", tmp_path / "saved"]
    first = tables(fit_folder(source, *saved))
    assert "other options (--degree)" in run("fit", source, "-o", "-", *saved, "--degree", 2, status=1).stderr
    assert tables(fit_folder(source, *saved, "--threads", 1)) == first
    y[50, 20] += 1e-5
    assert "other data" in run("fit", write_wide(source, x, y), "-o", "-", *saved, status=1).stderr
    (tmp_path / "saved" / "checkpoint.json").write_text('{"format_version": 1, "da')
    assert "checkpoint.json is damaged" in run("fit", source, "-o", "-", *saved, status=1).stderr
