"""Findings as tables, and as the files of a folder."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from robustem_cli.core.arrow import from_integers, from_strings, keep_only, number_column
from robustem_cli.core.errors import counted
from robustem_cli.core.version import __version__
from robustem_cli.explanation.findings import Findings
from robustem_cli.explanation.membership import Odds
from robustem_cli.explanation.outcomes import Outcome
from robustem_cli.explanation.profile import Described
from robustem_cli.results.table_files import TableFormat, TableWriter
from robustem_cli.storage.documents import to_json
from robustem_cli.storage.publishing.ownership import REPORT, SUMMARY, TOOL
from robustem_cli.workflow.messages import Messages

FORMAT_VERSION = 1
_ROWS = {"profile": Described, "membership": Odds, "outcomes": Outcome}


def file_names(table_format: TableFormat) -> list[str]:
    return [*(f"{name}.{table_format}" for name in _ROWS), REPORT, SUMMARY]


def tables(findings: Findings) -> dict[str, pa.Table]:
    """One that was not asked for has no rows."""
    return {name: _table(getattr(findings, name), row.__annotations__) for name, row in _ROWS.items()}


def _table(rows: Sequence[tuple[Any, ...]], kinds: dict[str, type]) -> pa.Table:
    columns = [_column([row[i] for row in rows], kind) for i, kind in enumerate(kinds.values())]
    return pa.Table.from_arrays(columns, names=list(kinds))


def _column(values: list[Any], kind: type) -> pa.Array:
    if kind is str:
        return keep_only(from_strings(values), np.array(list(map(bool, values)), bool))
    if kind is int:
        return from_integers(np.array(values))
    return number_column(np.array(values, float), np.array(list(map(math.isnan, values)), bool))


def summary(findings: Findings, messages: Messages) -> dict[str, Any]:
    return {
        "tool": TOOL,
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "result": findings.result,
        "table": findings.table,
        "verdict": findings.verdict or None,
        "n_curves": sum(findings.sizes),
        "sizes": findings.sizes,
        "left_out": findings.left_out,
        "relative_entropy": findings.relative_entropy,
        "mislabelled": findings.mislabelled,
        "reference": findings.reference,
        "n_complete": findings.n_complete if findings.membership else None,
        "notes": messages.notes,
        "warnings": messages.warnings,
        "membership_method": findings.membership_method,
        "outcome_methods": findings.outcome_methods,
    }


def write_tables(findings: Findings, folder: Path, table_format: TableFormat, messages: Messages) -> None:
    """With the summary, which lists them, so that a later run knows which files it may replace."""
    names, escaped = [], 0
    for name, table in tables(findings).items():
        if not len(table):
            continue
        names.append(f"{name}.{table_format}")
        with (folder / names[-1]).open("wb") as stream, TableWriter(stream, table_format) as writer:
            writer.write(table)
        escaped += writer.escaped
    if escaped:
        messages.warn(
            f"put an apostrophe before {counted(escaped, 'cell')} that a spreadsheet would run as a formula; "
            "--format parquet keeps them as they are",
            fatal_if_strict=False,
        )
    document = summary(findings, messages) | {"files": [*names, REPORT, SUMMARY]}
    (folder / SUMMARY).write_bytes(to_json(document))
