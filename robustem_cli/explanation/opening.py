"""A file or a DataFrame as a Table with a header, read like the input of a fit."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from os import PathLike, fspath
from typing import Any

from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.inputs import _open_table
from robustem_cli.reading.layouts.selection import select
from robustem_cli.reading.memory import _frame_table
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.workflow.messages import Messages


@contextmanager
def opened(source: Any, options: ReadOptions, messages: Messages) -> Iterator[Table]:
    """What the reader has to say is passed on at the exit, once it has seen every row."""
    # With a layout, the readers give no advice about curves.
    options, pandas = replace(options, header=True, layout="long"), sys.modules.get("pandas")
    with ExitStack() as stack:
        if isinstance(source, str | PathLike):
            table = _open_table(fspath(source), options, stack)
        elif pandas and isinstance(source, pandas.DataFrame):
            table = _frame_table(source, options)
        else:
            raise RobustemError(f"a {type(source).__name__} is no table; pass a DataFrame or a file's path")
        yield (table := select(table, options))
    for note in table.notes:
        messages.note(f"{table.name}: {note}")
    for warning in table.warnings:
        messages.warn(f"{table.name}: {warning}")
