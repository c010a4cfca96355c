"""Hidden folders in which a job prepares its output, and the removal of those that killed jobs left.

A job holds a lock on its workspace. The system releases it however the job ends, so a workspace whose lock
can be taken is a leftover. But a lock may be known only to the host that took it, as on Windows or on NFS
with `local_lock`, and nothing reveals that. So a workspace's name says which output it is for and which host
made it: a job never looks at those of other outputs, and trusts a free lock only on the host that made it.
"""

import errno
import hashlib
import os
import re
import secrets
import shutil
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import Enum, auto
from pathlib import Path

from robustem_cli.storage.publishing import windows

_PREFIX = ".robustem-staging-"
# Hex digits for each of output, host and job: jobs pick distinct names without asking each other, and
# Windows allows a path 260 characters. Release 0.3.0 wrote 16, of which these are the first.
_DIGITS = 8
_NAME = re.compile(rf"(?:{re.escape(_PREFIX)})?[0-9a-f]+-(?P<host>[0-9a-f]{{{_DIGITS}}})[0-9a-f]*-[0-9a-f]+")
# Where no lock can tell, a workspace is a leftover after 30 days: longer than batch systems let a job run.
ABANDONED_SECONDS = 30 * 24 * 3600
# As NFS without its lock service and Lustre without its flock option answer.
_LOCKS_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


class Claim(Enum):
    TAKEN = auto()
    REFUSED = auto()
    UNKNOWN = auto()  # there are no locks, or the owner's may be out of sight


@contextmanager
def workspace(parent: Path, output: Path) -> Iterator[Path]:
    """A new workspace for `output`, removed on exit. `parent` is the output itself or its folder."""
    while True:
        path = unused_name(parent, output)
        with ExitStack() as stack:
            # NFS keeps an open file's name, so the folder may only go once the lock is closed.
            stack.callback(shutil.rmtree, path, ignore_errors=True)
            path.mkdir()
            # Refused if another job's sweep came between these two steps.
            if stack.enter_context(claim(path)) is not Claim.REFUSED:
                yield path
                return


def unused_name(parent: Path, output: Path) -> Path:
    return parent / f"{_stem(parent, output)}-{_host()}-{secrets.token_hex(_DIGITS // 2)}"


def tag(path: Path) -> str:
    """The name of the file by which a workspace is known while it is renamed for its turn."""
    return path.name.removeprefix(_PREFIX)


def _stem(parent: Path, output: Path) -> str:
    # Relative, as hosts may mount a folder in different places, and users move folders.
    return f"{_PREFIX}{_digest(str(output.relative_to(parent)))}"


def _host() -> str:
    # Linux within Windows (WSL) has the same name and the same files, but other locks.
    return _digest(socket.gethostname() + " (Windows)" * (sys.platform == "win32"))


def _digest(name: str) -> str:
    return hashlib.blake2b(os.fsencode(name), digest_size=8).hexdigest()[:_DIGITS]


def sweep(parent: Path, output: Path) -> None:
    """Remove the workspaces that dead jobs had for `output`, as far as permissions allow."""
    for path in parent.glob(_stem(parent, output) + "*"):
        if path.is_symlink() or not _NAME.fullmatch(path.name):
            continue
        with suppress(OSError):
            abandoned = time.time() - path.stat().st_mtime > ABANDONED_SECONDS
            with claim(path) as state:
                if state is Claim.REFUSED or (state is Claim.UNKNOWN and not abandoned):
                    continue
                shutil.rmtree(path, ignore_errors=True)
            path.rmdir()


@contextmanager
def claim(path: Path) -> Iterator[Claim]:
    """Try to lock a workspace, without waiting. The lock follows the workspace through renames."""
    with ExitStack() as stack:
        try:
            state = _lock(path, stack)
        except (BlockingIOError, FileNotFoundError):
            state = Claim.REFUSED
        except OSError as error:
            if error.errno not in _LOCKS_UNSUPPORTED:
                raise
            state = Claim.UNKNOWN
        yield state


if sys.platform == "win32":

    def _lock(path: Path, stack: ExitStack) -> Claim:
        try:
            names = _own_names(path)
            # Listed twice, as its owner may leave in between, and another job take its place.
            if all(stack.enter_context(windows.reserved(n)) for n in names) and _own_names(path) == names:
                return _if_free(names)
        except OSError as error:
            # A folder cannot be listed in the moment of its rename: it is denied, or its name is invalid.
            if error.errno not in (errno.EACCES, errno.EINVAL):
                raise
        return Claim.REFUSED

else:
    # Not filelock: the lock file moves and vanishes, which only its descriptor can reveal.
    import fcntl

    def _lock(path: Path, stack: ExitStack) -> Claim:
        lock = path / "lock"
        file = stack.enter_context(lock.open("ab"))
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        state = _if_free(_own_names(path))
        return state if os.path.samestat(os.fstat(file.fileno()), lock.stat()) else Claim.REFUSED


def _own_names(path: Path) -> set[str]:
    return {_PREFIX + tag(each) for each in (path, *path.iterdir()) if _NAME.fullmatch(each.name)}


def _if_free(names: set[str]) -> Claim:
    """What a free lock says about the workspace of these names."""
    hosts = {name["host"] for name in map(_NAME.fullmatch, names) if name}
    return Claim.TAKEN if hosts <= {_host()} else Claim.UNKNOWN
