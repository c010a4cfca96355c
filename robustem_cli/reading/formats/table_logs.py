"""Delta Lake, Iceberg and Hudi: folders that keep old Parquet files, where a log tells which are current."""

from pathlib import Path

from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.formats.delta import EXPORT, LOG, Keys, delta_files

_DELTA = "Delta Lake"
_SIGNS = {_DELTA: LOG, "Iceberg": "metadata/*.metadata.json*", "Hudi": ".hoodie"}


def logged_table(folder: Path) -> str | None:
    """The kind of table that has its log in this folder."""
    return next((kind for kind, sign in _SIGNS.items() if any(folder.glob(sign))), None)


def enclosing_table(folder: Path) -> tuple[str, Path] | None:
    """The kind and the root of the table whose data this folder holds."""
    for root in (folder := folder.resolve(), *folder.parents):
        if kind := logged_table(root):
            return kind, root
        # Partitions are key=value, or dates in Hudi; Iceberg has them in "data".
        if "=" not in root.name and root.name != "data" and not root.name.replace("-", "").isdigit():
            break
    return None


def current_files(folder: Path) -> dict[Path, Keys] | None:
    """None if no log governs the folder."""
    if (table := enclosing_table(folder)) is None:
        return None
    kind, root = table
    if kind != _DELTA:
        raise RobustemError(
            f"{folder}: this belongs to an Apache {kind} table, whose files may hold deleted rows; {EXPORT}"
        )
    try:
        files = delta_files(root)
    except RobustemError as error:
        raise RobustemError(f"{folder}: this {_DELTA} table {error}") from None
    # The folder may be one partition of the table.
    own = folder.resolve()
    files = {folder / path.relative_to(own): keys for path, keys in files.items() if path.is_relative_to(own)}
    if not files:
        raise RobustemError(f"{folder}: this {_DELTA} table has no rows now; check the step that made it")
    return files
