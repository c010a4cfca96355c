"""The current files of a Delta Lake table, as the deltalake library lists them, or else a plain log."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from robustem_cli.core.arrow import single
from robustem_cli.core.errors import RobustemError
from robustem_cli.core.zones import as_strings

Keys = dict[str, str | None]  # a file's partition: the value of each key

LOG = "_delta_log"
EXPORT = "export its current rows as plain Parquet, and give that"
# The reader features that are checked below, or change nothing in how a listed file is read.
_KNOWN_FEATURES = {
    *("columnMapping", "deletionVectors", "timestampNtz"),
    *("typeWidening", "v2Checkpoint", "vacuumProtocolCheck"),
}
_DELETED_ROWS = f"marks rows as deleted within its files; {EXPORT}"
_RESTORE = f"restore its {LOG} folder, or write the table again"


def delta_files(root: Path) -> dict[Path, Keys]:
    """A RobustemError from here is the end of a sentence about the table."""
    files: dict[str, Keys] | None
    try:
        files = _listed(root)
    except RobustemError:
        raise
    except Exception as error:  # the library is missing or fails, and its errors have no common class
        # It also fails on sound tables, such as one with "%20" in its path.
        if (files := _replayed(root / LOG)) is None:
            raise RobustemError(_unlisted(root / LOG, error)) from None
    if any(name.startswith(("/", "../")) or ":/" in name for name in files):
        raise RobustemError(f"lists files outside its folder; {EXPORT}")
    return {root / unquote(name): keys for name, keys in files.items()}


def _listed(root: Path) -> dict[str, Keys]:
    from deltalake import DeltaTable

    table = DeltaTable(root)
    features = table.protocol().reader_features or []
    _check_features(table.metadata().configuration, features)
    if "deletionVectors" in features and any(batch.num_rows for batch in table.deletion_vectors()):
        raise RobustemError(_DELETED_ROWS)
    if not table.file_uris():
        return {}
    added = pa.table(table.get_add_actions(flatten=True))
    # As text, like the keys of any other folder.
    keys = {
        key: as_strings(single(added[f"partition.{key}"])).to_pylist()
        for key in table.metadata().partition_columns
    }
    return {name: {key: keys[key][row] for key in keys} for row, name in enumerate(added["path"].to_pylist())}


def _unlisted(log: Path, error: Exception) -> str:
    if not any(log.glob("*.checkpoint.*")):
        return f"no longer has its whole log; {_RESTORE}"
    if isinstance(error, ImportError):
        return (
            "keeps part of its log in a checkpoint, which needs deltalake; install robustem's [delta] extra"
        )
    cause = str(error).strip().partition("\n")[0][:200]
    return f"has a log that deltalake cannot read ({cause}); {_RESTORE}"


def _replayed(log: Path) -> dict[str, Keys] | None:
    """The files that were added and not removed since. None unless every commit is still there."""
    commits = sorted(log.glob("[0-9]" * 20 + ".json"))
    if not commits or int(commits[-1].stem) != len(commits) - 1:
        return None
    added: dict[str, Any] = {}
    try:
        for commit in commits:
            actions = [json.loads(line) for line in commit.read_bytes().splitlines() if line.strip()]
            # One commit may remove a file and add it again, in either order.
            for action in sorted(actions, key=lambda action: "add" in action):
                _check_features(
                    action.get("metaData", {}).get("configuration") or {},
                    action.get("protocol", {}).get("readerFeatures") or (),
                )
                if "remove" in action:
                    added.pop(action["remove"]["path"], None)
                elif "add" in action:
                    added[action["add"]["path"]] = action["add"]
        if any(action.get("deletionVector") for action in added.values()):
            raise RobustemError(_DELETED_ROWS)
        return {str(name): dict(action["partitionValues"]) for name, action in added.items()}
    except RobustemError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise RobustemError(f"has a damaged log; {_RESTORE}") from None


def _check_features(settings: Mapping[str, str], features: Iterable[str]) -> None:
    if settings.get("delta.columnMapping.mode", "none") != "none":
        raise RobustemError(f"uses column mapping; {EXPORT}")
    if unknown := set(features) - _KNOWN_FEATURES:
        raise RobustemError(f"uses the feature {min(unknown)}; {EXPORT}")
