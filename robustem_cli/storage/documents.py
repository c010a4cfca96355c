"""Versioned JSON: a model, a checkpoint or a summary."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from robustem_cli.core.errors import RobustemError
from robustem_cli.storage.fields import require

# The format of a fit's summary.json.
SUMMARY_VERSION = 1


def to_json(document: dict[str, Any]) -> bytes:
    return (json.dumps(document, indent=1, allow_nan=False) + "\n").encode()


@contextmanager
def stored_document(path: Path, kind: str, newest: int, remedy: str) -> Iterator[dict[str, Any]]:
    """Read versioned JSON, and blame the file for whatever the caller then finds wrong in it."""
    try:
        text = path.read_bytes()
    except OSError as error:
        raise RobustemError(f"{path}: cannot read the {kind} ({error.strerror}). Check the path.") from None
    try:
        document = json.loads(text)
        version = document["format_version"]
        require(type(version) is int and version >= 1, "format_version is not a whole number")
        if version <= newest:
            yield document
            return
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise RobustemError(f"{path} is damaged, or is no robustem {kind} ({cause}). {remedy}") from None
    raise RobustemError(
        f"{path} has format version {version}, which is newer than this robustem reads ({newest}). "
        "Upgrade robustem."
    )
