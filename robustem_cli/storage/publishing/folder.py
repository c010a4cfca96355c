"""Outputs that appear whole or not at all: a result folder, or a single file."""

import errno
import os
import shutil
import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from robustem_cli.core.errors import NO_ROOM, RobustemError, unwritable
from robustem_cli.storage.publishing.ownership import RESULT_NAMES, SUMMARY, refuse_input, replaceable_files
from robustem_cli.storage.publishing.switch import NEW, rename_if_free, switch, turn
from robustem_cli.storage.publishing.windows import patiently, refuse_open
from robustem_cli.storage.publishing.workspace import sweep, workspace

_STDOUT = (Path("-"), Path("/dev/stdout"))
# These name open descriptors, which must be written through even when they lead to a plain file.
_DESCRIPTOR_FOLDERS = (Path("/dev"), Path("/dev/fd"), Path("/proc/self/fd"))


@contextmanager
def staged_folder(out: Path, inputs: Sequence[Path], names: Collection[str] = RESULT_NAMES) -> Iterator[Path]:
    """Check that `out` can take a result, yield an empty folder to fill, and publish its files on success.

    `names` are the files that the run may write: a foreign file of such a name is refused on entry.
    """
    with ExitStack() as stack:
        with _explained(out):
            folder = Path(os.path.realpath(out))
            refuse_input(out, inputs)
            exists = os.path.lexists(folder)
            if exists and not folder.is_dir():
                raise RobustemError(f"{out} is not a folder. Move it, or choose another name with -o.")
            _prepare_parent(folder)
            sweep(folder, folder)
            # Inside an existing folder, as its parent may be read-only or on another file system.
            work = stack.enter_context(workspace(folder if exists else folder.parent, folder))
            (work / NEW).mkdir()
            if exists:
                with turn(folder, work):
                    replaceable_files(folder, names, inputs)
        with _explained(out, only_no_room=True):
            yield work / NEW
        with _explained(out):
            if exists or not rename_if_free(work / NEW, folder):
                _replace_result(folder, work, inputs)


@contextmanager
def staged_file(path: Path, inputs: Sequence[Path]) -> Iterator[BinaryIO]:
    """Yield a stream whose bytes become `path` on success. `-`, pipes and devices are written through."""
    if path in _STDOUT:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    with ExitStack() as stack:
        with _explained(path):
            target = Path(os.path.realpath(path))
            staged = None if is_stream(path) else _stage(target, inputs, stack)
            # Appending keeps what a shell's >> has promised to keep.
            stream = (staged or path).open("ab")
        with _explained(path, only_no_room=True), stream:
            yield stream
        if staged:
            with _explained(path):
                if target.exists():
                    refuse_open(target)
                    _sync(staged)
                    shutil.copymode(target, staged)
                patiently(staged.replace, target)


def is_stream(path: Path) -> bool:
    """Whether `path` is stdout, a pipe or a device, which cannot be replaced and has nothing beside it."""
    if path in _STDOUT:
        return True
    if not path.exists() or path.is_dir():
        return False
    return path.parent in _DESCRIPTOR_FOLDERS or not path.is_file()


def _stage(target: Path, inputs: Sequence[Path], stack: ExitStack) -> Path:
    refuse_input(target, inputs)
    if target.is_dir():
        raise RobustemError(f"{target} is a folder. Give the name of a file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    refuse_open(target)
    _prepare_parent(target)
    return stack.enter_context(workspace(target.parent, target)) / NEW


def _prepare_parent(target: Path) -> None:
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
    except FileExistsError as error:
        raise NotADirectoryError(errno.ENOTDIR, os.strerror(errno.ENOTDIR)) from error
    # Raises for a name that the file system will not take, which would otherwise show after the fit.
    with suppress(FileNotFoundError):
        target.lstat()
    sweep(target.parent, target)


def _replace_result(folder: Path, work: Path, inputs: Sequence[Path]) -> None:
    files = list((work / NEW).iterdir())
    if (folder / SUMMARY).exists():
        for file in files:
            _sync(file)
    with turn(folder, work):
        # Checked again: the folder has had a whole fit's time to change.
        switch(folder, replaceable_files(folder, [file.name for file in files], inputs))


def _sync(file: Path) -> None:
    """Get a file onto the disk before it replaces another, or a power cut could cost both."""
    with file.open("r+b") as stream:
        os.fsync(stream.fileno())


@contextmanager
def _explained(output: Path, only_no_room: bool = False) -> Iterator[None]:
    """Blame `output` for an OSError. The caller's own block may fail over other files, hence the flag."""
    try:
        yield
    except OSError as error:
        if only_no_room and error.errno not in NO_ROOM:
            raise
        raise unwritable(output, error) from error
