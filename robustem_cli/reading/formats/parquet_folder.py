"""Which files of a folder make up its Parquet table, and what their paths add to their rows."""

from pathlib import Path
from urllib.parse import unquote

from robustem_cli.core.errors import RobustemError, listing
from robustem_cli.reading.formats.delta import Keys
from robustem_cli.reading.formats.stacked import naturally, walk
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
    return {path: parts[path] for path in sorted(parts, key=naturally)}


def _plain_files(folder: Path, warnings: list[str]) -> list[Path]:
    found = []
    for inner, names in walk(folder):
        if kind := logged_table(path := Path(inner)):
            raise RobustemError(f"{folder}: it holds the {kind} table {path}; give each table on its own")
        found += [path / name for name in names]
    if dead := sorted(path.name for path in found if not path.exists()):
        warnings.append(f"left out links that lead nowhere: {listing(dead)}")
    files = {path: _is_parquet(path) for path in found if path.is_file()}
    if others := sorted(path.name for path in files if not files[path]):
        warnings.append(f"left out files that are not Parquet: {listing(others)}")
    return list(filter(files.get, files))


def _is_parquet(path: Path) -> bool:
    """A file with a Parquet name counts whatever it holds, so that damage is an error."""
    if path.suffix.lower() in _SUFFIXES:
        return True
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _keys(path: Path) -> Keys:
    pairs = (map(unquote, part.split("=", 1)) for part in path.parts[:-1] if "=" in part)
    return {key: None if value == _NULL_KEY else value for key, value in pairs}
