"""Switch an existing folder from one set of files to another, in one step, while its other files stay put.

Exchanging whole folders would move the user's files and strand any shell inside. Instead:

1. The job renames its workspace to TURN, inside the folder. Only one job can, on any file system.
2. It hard-links the old files into TURN/old, and points the link TURN/current there.
3. It replaces each old and new name by a link through TURN/current. Readers still get the old files.
4. One rename points TURN/current at TURN/new. This is the switch.
5. It moves the real files over the links.

After a kill, the links show one whole set, and the next job performs step 5.

On Windows, and where links cannot be made, the old files move out and the new ones in, one at a time. The
summary leaves first and arrives last, so a set that has it is whole. After a kill, the next job moves the old
files back.
"""

import errno
import json
import os
import shutil
import sys
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from robustem_cli.core.errors import RobustemError
from robustem_cli.storage.publishing.ownership import SUMMARY
from robustem_cli.storage.publishing.windows import patiently
from robustem_cli.storage.publishing.workspace import Claim, claim, tag, unused_name

TURN = ".robustem-publishing"
NEW = "new"
# A turn is a few dozen renames. One that lasts this long belongs to a job that is stopped or dead.
PATIENCE_SECONDS = 60.0
# About the length of a turn on a local disk.
_POLL_SECONDS = 0.01


@contextmanager
def turn(folder: Path, workspace: Path) -> Iterator[None]:
    """Keep other jobs from changing `folder`, and leave plain files in it however the block ends."""
    held = folder / TURN
    (workspace / tag(workspace)).touch()
    try:
        _wait_for_turn(folder, workspace)
        yield
    finally:
        # Asking the disk is right even if an interruption came just after the rename.
        if os.path.lexists(held / tag(workspace)):
            _settle(folder)
            patiently(held.rename, workspace)


def switch(folder: Path, old: Collection[str]) -> None:
    """During a turn, replace the files named `old` by those in the workspace's NEW folder."""
    held = folder / TURN
    new = _names(held / NEW)
    names = sorted({*old, *new})
    if not _prepare_links(folder, old, names):
        _switch_by_moves(folder, old, new)
        return
    for name in names:
        (held / "links" / name).replace(folder / name)
    (held / "next").replace(held / "current")
    _settle(folder)


def _wait_for_turn(folder: Path, workspace: Path) -> None:
    held = folder / TURN
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not rename_if_free(workspace, held):
        overdue = time.monotonic() > deadline
        with claim(held) as state:
            if state is Claim.TAKEN or (state is Claim.UNKNOWN and overdue):
                _settle(folder)
                shutil.rmtree(patiently(held.rename, unused_name(folder, folder)), ignore_errors=True)
                deadline = time.monotonic() + PATIENCE_SECONDS
            elif overdue:
                raise RobustemError(
                    f"{folder}: another robustem job has stalled while writing here. "
                    "Resume or end that job, or choose another folder with -o."
                )
        time.sleep(_POLL_SECONDS)


def rename_if_free(source: Path, target: Path) -> bool:
    """Rename a folder, unless one with files in it has that name."""
    try:
        patiently(source.rename, target)
    except OSError as error:
        if error.errno not in (errno.EEXIST, errno.ENOTEMPTY):
            raise
        return False
    return True


def _prepare_links(folder: Path, old: Iterable[str], names: Iterable[str]) -> bool:
    """Make every link before anything visible changes, and say if that was possible."""
    # Even where Windows lets a user make links, no rename replaces one that leads to a folder.
    if sys.platform == "win32":
        return False
    held = folder / TURN
    try:
        (held / "old").mkdir()
        (held / "links").mkdir()
        for name in old:
            (held / "old" / name).hardlink_to(folder / name)
        for name in names:
            (held / "links" / name).symlink_to(_link_target(name))
        (held / "next").symlink_to(NEW, target_is_directory=True)
        (held / "current").symlink_to("old", target_is_directory=True)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise
        return False
    return True


def _link_target(name: str) -> Path:
    return Path(TURN, "current", name)


def _switch_by_moves(folder: Path, old: Iterable[str], new: list[str]) -> None:
    held = folder / TURN
    (held / "incoming.json").write_text(json.dumps(new))
    (held / "aside").mkdir()
    _move(reversed(_summary_last(old)), folder, held / "aside")
    _move(_summary_last(new), held / NEW, folder)


def _settle(folder: Path) -> None:
    """Finish or undo a switch that stopped at any point. Safe to stop and repeat."""
    held = folder / TURN
    # Nothing but the last file's arrival empties NEW, so until then the old set is the valid one.
    if (held / "aside").is_dir() and (waiting := _names(held / NEW)):
        arrived = set(json.loads((held / "incoming.json").read_text())) - set(waiting)
        _move(sorted(arrived), folder, held / NEW)
        _move(_summary_last(_names(held / "aside")), held / "aside", folder)
    if (held / "current").is_symlink():
        with os.scandir(folder) as entries:
            links = [folder / entry.name for entry in entries if entry.is_symlink()]
        for link in links:
            if link.readlink() != _link_target(link.name):
                continue
            if link.exists():
                link.resolve().replace(link)
            else:
                link.unlink()


def _move(names: Iterable[str], source: Path, target: Path) -> None:
    for name in names:
        # Between a kill and its repair, the user may have removed or added files.
        if not os.path.lexists(target / name):
            with suppress(FileNotFoundError):
                patiently((source / name).rename, target / name)


def _summary_last(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name == SUMMARY, name))


def _names(folder: Path) -> list[str]:
    return sorted(path.name for path in folder.iterdir())
