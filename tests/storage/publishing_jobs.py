"""Jobs that publish result folders, run as real processes by test_publishing.py."""

import errno
import json
import os
import shutil
import sys
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path

from robustem_cli.core.errors import RobustemError
from robustem_cli.storage.publishing.folder import staged_folder
from robustem_cli.storage.publishing.switch import TURN, turn
from robustem_cli.storage.publishing.workspace import workspace

CHANGES = {"os.mkdir", "os.rename", "os.link", "os.symlink", "os.remove", "os.rmdir"}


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


def fail_at_every_step(template, fault, links):
    """Leave a copy of the template, named by its step, for each point at which a job can fail."""
    template, actions, steps = Path(template), [], count(1)
    if links == "no-links":
        Path.symlink_to = no_links

    def hook(event, arguments):
        if actions and (event in CHANGES or (event == "open" and arguments[2] & os.O_CREAT)):
            # Taken out meanwhile, as it may change the disk itself. One that raises stays out.
            action = actions.pop()
            action()
            actions.append(action)

    def copy(source):
        return shutil.copytree(source, template.with_name(f"step{next(steps):03}"), symlinks=True)

    def job(parent, before_each_change):
        repairing = (parent / "out" / TURN).exists()
        actions[:] = [before_each_change]
        with suppress(KeyboardInterrupt, RobustemError), staged_folder(parent / "out", []) as staging:
            if repairing:
                # The repair is done on entry, and the later steps have tests of their own.
                actions.clear()
            fill(staging, result("new"))
        undisturbed = bool(actions)
        actions.clear()
        return undisturbed

    def fail(changes, step):
        if next(changes) == step:
            raise KeyboardInterrupt if fault == "interrupt" else OSError(errno.ENOSPC, "full")

    sys.addaudithook(hook)
    if fault == "kill":
        # A kill leaves the disk as it is at that moment.
        running = shutil.copytree(template, template.with_name("running"), symlinks=True)
        job(running, partial(copy, running))
        copy(running)
        return
    for step in count(1):
        if job(copy(template), partial(fail, count(1), step)):
            return


def hold(out):
    """Stay in a turn until killed."""
    with workspace(Path(out), Path(out)) as work, turn(Path(out), work):
        print("holding", flush=True)
        sys.stdin.read()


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
