"""Jobs that publish result folders, run as real processes by test_publishing.py."""

import errno
import json
import multiprocessing
import os
import shutil
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

from robustem_cli.core.errors import RobustemError
from robustem_cli.storage.publishing.folder import staged_folder
from robustem_cli.storage.publishing.switch import TURN

CHANGES = {"os.mkdir", "os.rename", "os.link", "os.symlink", "os.remove", "os.rmdir"}
NEVER_REACHED, KILLED = 3, 4


def result(run, kind="csv"):
    files = {f"labels.{kind}": f"labels of {run}", "model.json": f"model of {run}"}
    return {**files, "summary.json": json.dumps({"tool": "robustem", "files": list(files), "run": run})}


def fill(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)


def publish(out, files, inputs=()):
    with staged_folder(out, inputs) as staging:
        fill(staging, files)


def no_links(*_, **__):
    raise PermissionError(errno.EPERM, "this file system has no links")


def fail_at(step, fault, links, out):
    """Publish, with a fault just before the step-th change to the disk. Ends the process."""
    if links == "no-links":
        os.symlink = no_links
    steps = count(1)

    def hook(event, arguments):
        writes = event == "open" and arguments[2] & os.O_CREAT
        if (writes or event in CHANGES) and next(steps) == step:
            if fault == "kill":
                os._exit(KILLED)  # like kill -9, it cleans nothing up
            raise KeyboardInterrupt if fault == "interrupt" else OSError(errno.ENOSPC, "full")

    repairing = (out / TURN).exists()
    sys.addaudithook(hook)
    with suppress(KeyboardInterrupt, RobustemError), staged_folder(out, []) as staging:
        if repairing:
            # The repair is done on entry, and the later steps have tests of their own.
            os._exit(NEVER_REACHED)
        fill(staging, result("new"))
    os._exit(NEVER_REACHED if next(steps) <= step else 0)


def fail_at_every_step(template, fault, links):
    """Leave a copy of the template, named by its step, for each point at which a job can fail."""
    context = multiprocessing.get_context("spawn" if sys.platform == "win32" else "fork")
    for step in count(1):
        copy = shutil.copytree(template, Path(template).with_name(f"step{step:03}"), symlinks=True)
        job = context.Process(target=fail_at, args=(step, fault, links, copy / "out"))
        job.start()
        job.join()
        if job.exitcode == NEVER_REACHED:
            return
        assert job.exitcode == (KILLED if fault == "kill" else 0)


def race(parent, run, kind):
    """On each line of input, publish into the folder that it names."""
    for line in sys.stdin:
        with staged_folder(Path(parent, line.strip()), []) as staging:
            fill(staging, result(run, kind))
        print("done", flush=True)


def as_ordinary_user(out):
    if os.geteuid() == 0:
        os.setuid(65534)  # nobody, as permissions do not bind root
    try:
        with staged_folder(Path(out), []) as staging:
            print("entered")
            fill(staging, result("new"))
    except RobustemError as error:
        print(error)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
