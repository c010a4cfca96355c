"""Paths to a Source."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from robustem_cli.core.curves import Source
from robustem_cli.core.errors import OptionError
from robustem_cli.reading.assembly.assemble import assemble
from robustem_cli.reading.assembly.spool import Spool, no_space
from robustem_cli.reading.formats.streams import open_stream, unreadable
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.formats.text.delimited import TextTable
from robustem_cli.reading.formats.workbook import WorkbookTable
from robustem_cli.reading.read_options import ReadOptions


@contextmanager
def open_source(inputs: Sequence[str], options: ReadOptions) -> Iterator[Source]:
    """Read files, Parquet folders, pipes or "-" as one set of curves, whose parts last until the exit."""
    if not inputs:
        raise OptionError("there is no input; give a file, a Parquet folder, or - for stdin")
    if len(set(inputs)) < len(inputs):
        raise OptionError(
            f"{next(path for path in inputs if inputs.count(path) > 1)} is given twice; give it once"
        )
    with Spool() as spool:
        with ExitStack() as stack:
            source = assemble(_tables(inputs, options, stack), options, spool)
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
    if stream is not None and stream.format != "parquet":
        return WorkbookTable(stream, options) if stream.format == "workbook" else TextTable(stream, options)
    # Imported here because pyarrow.parquet slows down the start for everyone else.
    from robustem_cli.reading.formats.parquet import ParquetTable

    if stream is None or (is_file and not stream.compressed):
        return ParquetTable(name, path, options)
    try:
        # Parquet is read from its end, which a pipe cannot do.
        copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        shutil.copyfileobj(stream, copy)
        copy.flush()
    except OSError as error:
        raise no_space(error) from None
    return ParquetTable(stream.name, copy, options)
