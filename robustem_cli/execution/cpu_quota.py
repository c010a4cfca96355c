"""The CPU time that Linux control groups allow this process, as `docker --cpus` and Kubernetes set it."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_PROCESS = Path("/proc/self")
# By the type of file system, v2 and v1: the files that together read "QUOTA PERIOD".
_QUOTA_FILES = {"cgroup2": ("cpu.max",), "cgroup": ("cpu.cfs_quota_us", "cpu.cfs_period_us")}


def cpu_quotas() -> list[int]:
    """Each quota that binds this process, in cores. Rounded up, so that none of it goes unused."""
    quotas = []
    for folder, kind in _groups():
        # A group without a quota lacks the files, or says "max" (v2) or -1 (v1).
        with suppress(OSError, ValueError):
            quota, period = map(int, " ".join((folder / n).read_text() for n in _QUOTA_FILES[kind]).split())
            if min(quota, period) > 0:
                quotas.append(math.ceil(quota / period))
    return quotas


def _groups() -> Iterator[tuple[Path, str]]:
    """The folders of this process's groups and of those above them, whose quotas bind it too."""
    own = {}
    for line in _lines("cgroup"):
        match line.split(":", 2):
            case [_, "", path]:
                own["cgroup2"] = Path(path)
            case [_, controllers, path] if "cpu" in controllers.split(","):
                own["cgroup"] = Path(path)
    for line in _lines("mountinfo"):
        match line.split(" "):
            case [_, _, _, root, mount, *_, "-", kind, _, _] if kind in own:
                # A container may see only a branch of the tree, mounted as if it were the whole.
                top = _unescaped(root)
                if own[kind].is_relative_to(top) and ".." not in (below := own[kind].relative_to(top)).parts:
                    yield from ((_unescaped(mount) / group, kind) for group in (below, *below.parents))


def _lines(name: str) -> list[str]:
    try:
        return os.fsdecode((_PROCESS / name).read_bytes()).splitlines()
    except OSError:
        return []


def _unescaped(path: str) -> Path:
    """mountinfo writes blanks and backslashes in octal."""
    return Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path))
