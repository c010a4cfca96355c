"""Dask clusters that are empty, small, encrypted or failing. Workers are threads where that will do."""

import gc
import json
import os
import shutil
import subprocess
import sys
import threading
import time
from functools import partial

import dask
import numpy as np
import pytest
from distributed import LocalCluster, Worker
from distributed.security import Security

from robustem_cli.core import version
from robustem_cli.core.errors import RobustemError
from robustem_cli.execution import scheduler, watch
from robustem_cli.execution.cluster import connect
from robustem_cli.reading.memory import source_from_memory
from tests.helpers import fit_folder, run, simulated, tables, write_wide

pytestmark = pytest.mark.xdist_group("dask")

local = partial(
    LocalCluster,
    n_workers=1,
    threads_per_worker=1,
    processes=False,
    protocol="tcp://",
    host="127.0.0.1",
    dashboard_address=None,
    memory_limit=None,
    silence_logs=50,
)
CURVES = np.random.default_rng(0).random((5000, 50))
QUICK = ["-k", 2, "--method", "em", "--stability", 0]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(watch, "LOOK_SECONDS", 0.02)


@pytest.fixture
def source(tmp_path):
    return write_wide(tmp_path / "in.csv", *simulated(curves=40, points=10)[:2])


def count(part):
    return sum(len(batch.ids) for batch in part.batches())


def share(remote):
    return remote.share(source_from_memory(CURVES))


def total(cluster, task=count, note=print):
    with connect(cluster.scheduler_address, note) as remote:
        return sum(share(remote).map(task))


def test_an_adaptive_cluster_without_workers_is_found_by_its_file_and_starts(source, tmp_path):
    file = tmp_path / "scheduler.json"
    with local(n_workers=0, scheduler_kwargs={"scheduler_file": str(file)}) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="50ms")
        remote = fit_folder(source, *QUICK, "--scheduler", file, name="remote")
    assert tables(remote) == tables(fit_folder(source, *QUICK))


def test_each_wait_for_workers_is_announced_and_the_work_goes_on():
    notes, workers = [], []
    with local(n_workers=0) as cluster:

        async def started():
            return await Worker(cluster.scheduler_address, nthreads=1, host="127.0.0.1", dashboard=False)

        def start_worker(note):
            notes.append(note)
            workers.append(cluster.sync(started))

        with connect(cluster.scheduler_address, start_worker) as remote:
            parts = share(remote)
            assert sum(parts.map(count)) == len(CURVES)
            # As a job's end does: what the worker holds is lost.
            cluster.sync(workers[0].close)
            while cluster.scheduler.workers:
                time.sleep(0.01)
            assert sum(parts.map(count)) == len(CURVES)
        cluster.sync(workers[-1].close)
    assert len(notes) == 2
    assert "no workers yet" in notes[0]
    assert "all workers are gone" in notes[1]


def test_the_schedulers_limit_on_waiting_is_a_clear_error():
    with (
        dask.config.set({"distributed.scheduler.no-workers-timeout": "50ms"}),
        local(n_workers=0) as cluster,
        pytest.raises(RobustemError, match="no worker was ready"),
    ):
        total(cluster)


def test_workers_that_stay_paused_are_too_small(monkeypatch):
    monkeypatch.setattr(watch, "STALL_SECONDS", 0.2)
    notes, paused = [], threading.Event()
    with local(memory_limit="20MB") as cluster:
        while cluster.scheduler.running:
            paused.wait(0.01)
        with pytest.raises(RobustemError, match=r"too small: 1 of 1 worker paused .* of its 20 MB"):
            total(cluster, note=notes.append)
    assert ["paused for lack of memory" in note for note in notes] == [True]


def test_a_part_that_kills_its_workers_is_a_clear_error():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local(processes=True, memory_limit="1GB") as cluster,
        pytest.raises(RobustemError, match=r"1 worker died on one part, .* with 1,000 MB\. Give each"),
    ):
        total(cluster, lambda _: os._exit(1))


def test_a_lost_scheduler_is_a_clear_error(monkeypatch):
    with local(n_workers=0) as cluster, pytest.raises(RobustemError, match="scheduler was lost"):

        def close(_):
            cluster.close()

        monkeypatch.setattr(scheduler, "CONNECT_SECONDS", 1)
        total(cluster, note=close)


def test_a_worker_is_checked_whenever_it_joins(monkeypatch):
    with local(n_workers=0) as cluster, pytest.raises(RobustemError, match=r"needs robustem .* has 0\.0\.1"):

        def start_old_worker(_):
            monkeypatch.setattr(version, "__version__", "0.0.1")
            cluster.scale(1)

        total(cluster, note=start_old_worker)


def test_the_scheduler_knows_the_size_of_a_part_that_was_sent_and_errors_stay_themselves():
    with local() as cluster, connect(cluster.scheduler_address, print) as remote:
        parts = share(remote)
        with pytest.raises(ZeroDivisionError):
            list(parts.map(lambda _: 1 / 0))
        [worker] = cluster.scheduler.workers.values()
        assert worker.nbytes == pytest.approx(CURVES.nbytes, rel=0.1)


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_works_with_certificates_and_is_one_clear_error_without(source, tmp_path, monkeypatch):
    cert, key = str(tmp_path / "cert.pem"), str(tmp_path / "key.pem")
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    subprocess.run([*request.split(), "-out", cert, "-keyout", key], check=True, capture_output=True)
    own = {f"tls_{role}_{n}": f for role in ("scheduler", "worker", "client") for n, f in _pair(cert, key)}
    unraisable = []
    monkeypatch.setattr(sys, "unraisablehook", unraisable.append)
    with local(protocol="tls://", security=Security(tls_ca_file=cert, **own)) as cluster:
        words = ["fit", source, "-o", "-", "--scheduler", cluster.scheduler_address]
        [error] = run(*words, status=1).stderr.splitlines()
        assert "TLS needs certificates" in error
        names = [word.rstrip(",") for word in error.split() if word.startswith("DASK_")]
        with dask.config.set(_config(dict.fromkeys(names, str(tmp_path / "absent")))):
            assert "No such file" in run(*words, status=1).stderr
        # The error's own advice, followed.
        with dask.config.set(_config(dict(zip(names, (cert, cert, key), strict=True)))):
            assert total(cluster) == len(CURVES)
    gc.collect()
    assert not unraisable


def _config(variables):
    return {name.removeprefix("DASK_").lower().replace("__", "."): file for name, file in variables.items()}


def _pair(cert, key):
    return ("cert", cert), ("key", key)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "No such file"), (b'{"addr', "not JSON"), (b"\xff\0", "not JSON"), (b"[1]", "no address")],
)
def test_a_bad_scheduler_file_is_one_clear_error(source, tmp_path, monkeypatch, content, cause):
    monkeypatch.setattr(scheduler, "CONNECT_SECONDS", 0)
    file = tmp_path / "scheduler.json"
    if content:
        file.write_bytes(content)
    [error] = run("fit", source, "-o", "-", "--scheduler", file, status=1).stderr.splitlines()
    assert f"scheduler file {file}" in error
    assert cause in error


def test_a_scheduler_file_may_come_late(tmp_path):
    file = tmp_path / "scheduler.json"
    with local() as cluster:
        threading.Timer(0.2, file.write_text, [json.dumps({"address": cluster.scheduler_address})]).start()
        with connect(str(file), print) as remote:
            assert sum(share(remote).map(count)) == len(CURVES)
