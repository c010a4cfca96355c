"""Delta Lake, Iceberg and Hudi: folders that keep old Parquet files, where a log tells which are current."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from robustem_cli.core.errors import RobustemError

Keys = dict[str, str | None]  # a file's partition: the value of each key

_DELTA = "Delta Lake"
_SIGNS = {_DELTA: "_delta_log", "Iceberg": "metadata/*.metadata.json*", "Hudi": ".hoodie"}
# Delta's reader features that are checked below, or change nothing in how a listed file is read.
_KNOWN_FEATURES = {
    *("columnMapping", "deletionVectors", "timestampNtz"),
    *("typeWidening", "v2Checkpoint", "vacuumProtocolCheck"),
}
_EXPORT = "export its current rows as plain Parquet, and give that"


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
            f"{folder}: this belongs to an Apache {kind} table, whose files may hold deleted rows; {_EXPORT}"
        )
    try:
        added = _replay(root / _SIGNS[_DELTA])
        files = {root / unquote(name): dict(action["partitionValues"]) for name, action in added.items()}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = error if isinstance(error, RobustemError) else "has a damaged log"
        raise RobustemError(f"{folder}: this {_DELTA} table {cause}; {_EXPORT}") from None
    # The folder may be one partition of the table.
    own = folder.resolve()
    files = {folder / path.relative_to(own): keys for path, keys in files.items() if path.is_relative_to(own)}
    if not files:
        raise RobustemError(f"{folder}: this {_DELTA} table has no rows now; check the step that made it")
    return files


def _replay(log: Path) -> dict[str, Any]:
    """The "add" action of each file that was not removed since."""
    commits = sorted(log.glob("[0-9]" * 20 + ".json"))
    if not commits or int(commits[-1].stem) != len(commits) - 1:
        raise RobustemError("no longer has its whole log")
    added: dict[str, Any] = {}
    for commit in commits:
        actions = [json.loads(line) for line in commit.read_bytes().splitlines() if line.strip()]
        # One commit may remove a file and add it again, in either order.
        for action in sorted(actions, key=lambda action: "add" in action):
            _check_features(action)
            if "remove" in action:
                added.pop(action["remove"]["path"], None)
            elif "add" in action:
                added[action["add"]["path"]] = action["add"]
    if any(action.get("deletionVector") for action in added.values()):
        raise RobustemError("marks rows as deleted within its files")
    if any(name.startswith(("/", "../")) or ":/" in name for name in added):
        raise RobustemError("lists files outside its folder")
    return added


def _check_features(action: dict[str, Any]) -> None:
    settings = action.get("metaData", {}).get("configuration") or {}
    if settings.get("delta.columnMapping.mode", "none") != "none":
        raise RobustemError("uses column mapping")
    if unknown := set(action.get("protocol", {}).get("readerFeatures") or ()) - _KNOWN_FEATURES:
        raise RobustemError(f"uses the feature {min(unknown)}")
