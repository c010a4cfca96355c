"""Which files of a folder make up its Parquet table, and what their paths add to their rows."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from robustem_cli.core.errors import RobustemError, listing
from robustem_cli.reading.formats.delta import Keys
from robustem_cli.reading.formats.streams import unreadable
from robustem_cli.reading.formats.table_logs import current_files, logged_table

# What Hive, Spark and pyarrow write for a key that is null.
_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"
_SUFFIXES = (".parquet", ".parq", ".pq", "")


def list_parts(folder: Path, warnings: list[str]) -> dict[Path, Keys]:
    """The files in natural order, each with the values of its partition."""
    try:
        parts = current_files(folder)
        if parts is None:
            parts = {path: _keys(path.relative_to(folder)) for path in _plain_files(folder, warnings)}
    except OSError as error:
        raise unreadable(str(folder), error) from None
    if not parts:
        raise RobustemError(
            f"{folder}: the folder holds no Parquet files, and no other tables; check the path"
        )
    order = sorted(parts, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)))
    return {path: parts[path] for path in order}


def _plain_files(folder: Path, warnings: list[str]) -> list[Path]:
    # Imported here because it is slow, and a single file does without it.
    from pyarrow import dataset

    if dead := _check_tree(folder):
        warnings.append(f"left out links that lead nowhere: {listing(dead)}")
    # With a schema given, no file is opened yet.
    root = folder.resolve()
    listed = dataset.dataset(root, format="parquet", schema=pa.schema([])).files
    found = {folder / Path(name).relative_to(root) for name in listed}
    files = list(filter(_is_parquet, found))
    if others := sorted(path.name for path in found.difference(files)):
        warnings.append(f"left out files that are not Parquet: {listing(others)}")
    return files


def _check_tree(folder: Path) -> list[str]:
    """Refuse what pyarrow would list wrongly, and return the dead links, which it skips in silence."""
    dead = []
    for name, folders, files in os.walk(folder, followlinks=True):
        inner = Path(name)
        folders[:] = [each for each in folders if each[0] not in "._"]
        dead += [each for each in files if each[0] not in "._" and not (inner / each).exists()]
        if kind := logged_table(inner):
            raise RobustemError(f"{folder}: it holds the {kind} table {inner}; give each table on its own")
        if inner.is_symlink() and any(map(inner.samefile, inner.absolute().parents)):
            raise RobustemError(f"{inner}: the link leads to a folder that holds it; remove the link")
    return sorted(dead)


def _is_parquet(path: Path) -> bool:
    """A file with a Parquet name counts whatever it holds, so that damage is an error."""
    if path.suffix.lower() in _SUFFIXES:
        return True
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _keys(path: Path) -> Keys:
    pairs = (map(unquote, part.split("=", 1)) for part in path.parts[:-1] if "=" in part)
    return {key: None if value == _NULL_KEY else value for key, value in pairs}
