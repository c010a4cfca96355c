"""Hidden folders in which a job prepares its output, and the removal of those that killed jobs left.

A job holds a lock on a file in its workspace. The system releases it however the job ends, so a workspace
whose lock can be taken is a leftover.
"""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import Enum, auto
from pathlib import Path

_PREFIX = ".robustem-staging-"
# 64 random bits: jobs on different hosts pick names without asking each other.
_NAME_BYTES = 8
# As NFS without its lock service and Lustre without its flock option answer.
_LOCKS_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


class Claim(Enum):
    TAKEN = auto()
    REFUSED = auto()
    NO_LOCKS = auto()


@contextmanager
def workspace(parent: Path) -> Iterator[Path]:
    """A new workspace in `parent`, removed on exit."""
    while True:
        path = unused_name(parent)
        with ExitStack() as stack:
            # NFS keeps an open file's name, so the folder may only go once the lock is closed.
            stack.callback(shutil.rmtree, path, ignore_errors=True)
            path.mkdir()
            # Refused if another job's sweep came between these two steps.
            if stack.enter_context(claim(path)) is not Claim.REFUSED:
                yield path
                return


def unused_name(parent: Path) -> Path:
    return parent / f"{_PREFIX}{secrets.token_hex(_NAME_BYTES)}"


def sweep(parent: Path) -> None:
    """Remove the workspaces of dead jobs, as far as permissions allow."""
    for path in parent.glob(_PREFIX + "[0-9a-f]" * 2 * _NAME_BYTES):
        if path.is_symlink():
            continue
        with suppress(OSError):
            with claim(path) as state:
                if state is not Claim.TAKEN:
                    continue
                shutil.rmtree(path, ignore_errors=True)
            path.rmdir()


@contextmanager
def claim(path: Path) -> Iterator[Claim]:
    """Try to lock a workspace, without waiting. The lock follows the workspace through renames."""
    if sys.platform == "win32":
        # There, an open file would keep its folder from being renamed.
        yield Claim.NO_LOCKS
        return
    # Not filelock: the lock file moves and vanishes, which only its descriptor can reveal.
    import fcntl

    lock = path / "lock"
    with ExitStack() as stack:
        try:
            file = stack.enter_context(lock.open("ab"))
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            state = Claim.TAKEN if os.path.samestat(os.fstat(file.fileno()), lock.stat()) else Claim.REFUSED
        except (BlockingIOError, FileNotFoundError):
            state = Claim.REFUSED
        except OSError as error:
            if error.errno not in _LOCKS_UNSUPPORTED:
                raise
            state = Claim.NO_LOCKS
        yield state
