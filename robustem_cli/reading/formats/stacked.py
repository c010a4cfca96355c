"""Files that each hold one curve, as one long table with a last column for the file's name."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.core.arrow import from_integers, from_strings
from robustem_cli.core.errors import RobustemError, listing
from robustem_cli.reading.formats.streams import unreadable
from robustem_cli.reading.formats.table import Columns, Places, Rows, Table, Wanted
from robustem_cli.reading.formats.text.delimited import TextTable
from robustem_cli.reading.formats.typed import RelayedTable, as_text

FILE = "file"
# So many small files are parsed as one block, which costs little more than one of them would.
_BLOCK_FILES, _SMALL_BYTES = 256, 64 << 10
_ENDING = re.compile(r"\.[a-z]\w{0,7}(\.(gz|zstd?|bz2|xz))?$", re.IGNORECASE)
Opener = Callable[..., AbstractContextManager[Table]]


def walk(folder: str | Path) -> Iterator[tuple[str, list[str]]]:
    """Each folder with its files' names, through links too. Names that start with . or _ are hidden."""

    def refuse(error: OSError) -> None:
        """Or a folder that cannot be listed would count as empty."""
        raise unreadable(error.filename or str(folder), error)

    for inner, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        if (path := Path(inner)).is_symlink() and any(map(path.samefile, path.absolute().parents)):
            raise RobustemError(f"{path}: the link leads to a folder that holds it; remove the link")
        folders[:] = [name for name in folders if name[0] not in "._"]
        yield inner, [name for name in names if name[0] not in "._"]


def files_in(folder: str, warnings: list[str]) -> list[str]:
    """Those of the most common kind, in natural order."""
    found = [f"{parent.rstrip(os.sep)}{os.sep}{name}" for parent, names in walk(folder) for name in names]
    kinds = [ending[0].lower() if (ending := _ENDING.search(path)) else "" for path in found]
    usual = max(counts := Counter(kinds), key=counts.__getitem__, default="")
    if others := [Path(path).name for path, kind in zip(found, kinds, strict=True) if kind != usual]:
        warnings.append(f"left out files that do not end in {usual!r}: {listing(sorted(others))}")
    return sorted((path for path, kind in zip(found, kinds, strict=True) if kind == usual), key=naturally)


def naturally(path: str | Path) -> str:
    """A key that sorts part2 before part10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path))


def curve_names(paths: list[str]) -> list[str]:
    """Without the endings and the folders that all share, as far as the names then differ."""
    start = os.path.commonprefix(paths).replace(os.sep, "/").rfind("/") + 1  # noqa: RUF071
    names = [path[start:].replace(os.sep, "/") for path in paths]
    return stems if len(set(stems := [_ENDING.sub("", name) for name in names])) == len(names) else names


class StackedFiles(RelayedTable):
    def __init__(self, name: str, paths: list[str], first: Table, opened: Opener) -> None:
        super().__init__(name, first)
        self._first, self._opened, self._ids = first, opened, from_strings(curve_names(paths))
        self._origins = [f"{path}, {'line' if isinstance(first, TextTable) else 'row'}" for path in paths]
        own = FILE + " name" * (FILE in first.columns.names)
        self.columns = Columns([*first.columns.names, own], first.columns.describe_position)
        self.relay(self._read(paths))

    def _read(self, paths: list[str]) -> Iterator[Rows]:
        for start in range(0, len(paths), _BLOCK_FILES):
            some = paths[start : start + _BLOCK_FILES]
            if isinstance(self._first, TextTable) and (found := self._first.rows_of_alike(map(_small, some))):
                yield self._named(*found, start)
            else:
                yield from (rows for i, path in enumerate(some, start) for rows in self._one(path, i))

    def _one(self, path: str, number: int) -> Iterator[Rows]:
        names = self._first.columns.names
        with self._opened(path) as table:
            if sorted(own := table.columns.names) != sorted(names):
                raise table.error(
                    f"its columns ({table.columns.titles(range(len(own)))}) are not those of "
                    f"{self._first.name}; give all the files the same columns"
                )
            for rows in table.rows(Wanted(tuple(range(len(own)) if own == names else map(own.index, names)))):
                labels = [each if i in self.temporal else as_text(each) for i, each in enumerate(rows.labels)]
                yield self._named(replace(rows, labels=labels), np.zeros(len(rows.values), np.int64), number)
            self.warnings += [f"{path}: {text}" for text in table.warnings]

    def _named(self, rows: Rows, files: Integers, first: int) -> Rows:
        places = Places(self._origins, (files + first) << Places.FILE_BITS | np.asarray(rows.places.numbers))
        return Rows([*rows.labels, self._ids.take(from_integers(files + first))], rows.values, places)


def _small(path: str) -> bytes:
    """Its bytes, or else none, and the file is opened with the care that names a fault."""
    try:
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            return text if len(text := file.read(_SMALL_BYTES)) < _SMALL_BYTES else b""
    except OSError:
        return b""
