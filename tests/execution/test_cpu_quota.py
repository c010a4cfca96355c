"""The default thread count in containers, on made-up /proc and cgroup trees."""

import os

import pytest

from robustem_cli.execution import cpu_quota
from robustem_cli.execution.threads import thread_count

CORES = 16
V1, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw"


def v1(group, quota):
    return {f"{group}/cpu.cfs_quota_us": f"{quota}\n", f"{group}/cpu.cfs_period_us": "100000\n"}


def v2(group, quota, period=100_000):
    return {f"{group}/cpu.max": f"{quota} {period}\n"}


CASES = {
    "v2 container": ("0::/", "/", V2, v2(".", 200_000), 2),
    "a fraction rounds up": ("0::/", "/", V2, v2(".", 125_000, 50_000), 3),
    "less than a core": ("0::/", "/", V2, v2(".", 1000), 1),
    "more than the cores": ("0::/", "/", V2, v2(".", 9_900_000), CORES),
    "v2 without a quota": ("0::/", "/", V2, v2(".", "max"), CORES),
    "v2 ancestor": ("0::/a/b/c", "/", V2, v2("a", 300_000) | v2("a/b", "max") | v2("a/b/c", 800_000), 3),
    "v2 sibling": ("0::/a", "/", V2, v2("a", 500_000) | v2("b", 100_000), 5),
    "outside the namespace": ("0::/../a", "/", V2, v2(".", 100_000), CORES),
    "v1 container": ("3:cpu,cpuacct:/docker/a", "/docker/a", V1, v1(".", 400_000), 4),
    "v1 below a branch": ("3:cpu,cpuacct:/docker/a/b", "/docker/a", V1, v1(".", -1) | v1("b", 200_000), 2),
    "v1 ancestor": ("3:cpu:/a/b\n2:cpuset:/c\n0::/", "/", V1, v1("a", 200_000) | v1("a/b", -1), 2),
    "v1 without a quota": ("3:cpu:/", "/", V1, v1(".", -1), CORES),
    "another branch": ("3:cpu:/a", "/b", V1, v1(".", 100_000), CORES),
    "garbled": ("what\n0::/", "/", V2, {"cpu.max": "1"}, CORES),
}


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    monkeypatch.setattr(cpu_quota, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(CORES)), raising=False)
    for name in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize(("groups", "root", "kind", "files", "expected"), CASES.values(), ids=CASES)
def test_the_default_is_within_every_quota(tmp_path, groups, root, kind, files, expected):
    mount = tmp_path / "control groups"
    for name, text in files.items():
        (mount / name).parent.mkdir(parents=True, exist_ok=True)
        (mount / name).write_text(text)
    escaped = str(mount).replace(" ", r"\040")
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(
        f"20 1 8:1 / / rw - ext4 /dev/sda1 rw\n33 20 0:30 {root} {escaped} rw,nosuid shared:9 - {kind}\n"
    )
    assert (thread_count(), thread_count(32)) == (expected, 32)


def test_a_system_without_control_groups_has_no_quota():
    assert thread_count() == CORES
