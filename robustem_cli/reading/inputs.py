"""Paths to a Source."""

import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from robustem_cli.core.curves import Source
from robustem_cli.core.errors import OptionError, RobustemError
from robustem_cli.reading.assembly.assemble import Planner, assemble
from robustem_cli.reading.assembly.spool import Spool, no_space
from robustem_cli.reading.formats.npy import read_npy
from robustem_cli.reading.formats.streams import Stream, open_stream, unreadable
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.formats.text.delimited import TextTable
from robustem_cli.reading.formats.ts import read_ts
from robustem_cli.reading.layouts.detection import make_plan
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.read_options import ReadOptions


@contextmanager
def open_source(
    inputs: Sequence[str], options: ReadOptions, planner: Planner | None = None
) -> Iterator[Source]:
    """Read files, Parquet folders, pipes or "-" as one set of curves, whose parts last until the exit.

    `robustem inspect` watches with a `planner` of its own. Without one, errors about a table point to it.
    """
    planned: list[Table] = []

    def plan(table: Table, options: ReadOptions) -> Plan:
        planned.append(table)
        return make_plan(table, options)

    if not inputs:
        raise OptionError("there is no input; give a file, a Parquet folder, or - for stdin")
    if len(set(inputs)) < len(inputs):
        raise OptionError(
            f"{next(path for path in inputs if inputs.count(path) > 1)} is given twice; give it once"
        )
    with Spool() as spool:
        with ExitStack() as stack:
            try:
                source = assemble(_tables(inputs, options, stack), options, spool, planner or plan)
            except RobustemError as error:
                if planned and "--" in str(error):
                    error.args = (f"{error} (robustem inspect shows how the file is read)",)
                raise
        yield source


def _tables(inputs: Sequence[str], options: ReadOptions, stack: ExitStack) -> Iterator[Table]:
    for path in map(str, inputs):
        with stack.enter_context(ExitStack()) as own:
            yield _open_table(path, options, own)


def _open_table(name: str, options: ReadOptions, stack: ExitStack) -> Table:
    path = Path(name)
    try:
        # Resolved, because /dev/stdin may be a link to a file.
        is_folder, is_file = (
            (False, False) if name in ("-", "") else (path.is_dir(), path.resolve().is_file())
        )
    except (OSError, RuntimeError) as error:
        raise unreadable(name, error) from None
    stream = None if is_folder else open_stream(name, stack)
    kind = "Parquet" if stream is None else stream.format()
    if stream is None or (kind not in ("text", "ts", "workbook") and is_file and not stream.compressed):
        return _from_disk(kind, name, path, options)
    if kind == "text":
        return TextTable(stream, options)
    if kind == "ts":
        return read_ts(stream, options)
    if kind == "workbook":
        from robustem_cli.reading.formats.workbook.table import WorkbookTable

        return WorkbookTable(stream, options)
    if kind == "npy" and sys.platform == "win32":  # which could not delete a copy that is still mapped
        return read_npy(stream.name, _copy(stream, stack), options, mapped=False)
    table = _from_disk(kind, stream.name, _copy(stream, stack), options)
    table.portable = False
    return table


def _from_disk(kind: str, name: str, path: Path, options: ReadOptions) -> Table:
    """Each reader is imported only when it is needed, since they slow down the start."""
    if kind == "Parquet":
        from robustem_cli.reading.formats.parquet import ParquetTable

        return ParquetTable(name, path, options)
    if kind == "npy":
        return read_npy(name, path, options)
    from robustem_cli.reading.formats.statistical import read_statistical

    return read_statistical(kind, name, path, options)


def _copy(stream: Stream, stack: ExitStack) -> Path:
    """For the formats that are not read from start to end, which is all that a pipe can do."""
    try:
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)), "input")
        with copy.open("wb") as file:
            shutil.copyfileobj(stream, file)
    except OSError as error:
        raise no_space(error) from None
    return copy
