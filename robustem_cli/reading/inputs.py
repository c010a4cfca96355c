"""Paths to a Source."""

import io
import os
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from robustem_cli.core.curves import Source
from robustem_cli.core.errors import OptionError, listing
from robustem_cli.reading.assembly.assemble import Planner, assemble
from robustem_cli.reading.assembly.spool import Spool, no_space
from robustem_cli.reading.formats.npy import read_npy
from robustem_cli.reading.formats.stacked import FILE, Opener, StackedFiles, files_in
from robustem_cli.reading.formats.streams import HEARD_BYTES, open_stream
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.formats.table_logs import logged_table
from robustem_cli.reading.formats.text.delimited import TextTable
from robustem_cli.reading.formats.ts import read_ts
from robustem_cli.reading.layouts.detection import make_plan
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.layouts.selection import select
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Refusal
from robustem_cli.reading.trials import check_series, heads, keep_working, with_working_hints

# A remedy is tried on this many cells: all of most files, and seconds of a huge one.
_TRIAL_CELLS = 20_000_000
# A hint comes with a result, which it should not hold up.
_HINT_CELLS = 100_000


@contextmanager
def open_source(
    inputs: Sequence[str], options: ReadOptions, planner: Planner | None = None, to_fit: bool = False
) -> Iterator[Source]:
    """Read files, folders, pipes or "-" as one set of curves, whose parts last until the exit.

    `robustem inspect` watches with a `planner` of its own. Without one, errors about a table point to it.
    `to_fit` refuses a single series that should be cut first.
    """
    planned: list[bool] = []

    def plan(table: Table, options: ReadOptions) -> Plan:
        planned[:] = [True]
        return make_plan(table, options)

    if not (inputs := list(map(str, inputs))):
        raise OptionError("there is no input; give a file, a folder, or - for stdin")
    if len(set(inputs)) < len(inputs):
        raise OptionError(f"{Counter(inputs).most_common(1)[0][0]} is given twice; give it once")
    heard: dict[str, bytearray] = {}

    def reread(options: ReadOptions, planner: Planner, cells: int = _TRIAL_CELLS) -> Source:
        with ExitStack() as stack:
            names = [_replayed(heard[name], stack) if name in heard else name for name in inputs]
            return assemble(heads(_tables(names, options, stack), cells), options, spool, planner)

    with Spool() as spool:
        try:
            with ExitStack() as stack:
                source = assemble(_tables(inputs, options, stack, heard), options, spool, planner or plan)
            if to_fit:
                check_series(source)
            yield with_working_hints(source, options, partial(reread, cells=_HINT_CELLS))
        except Refusal as error:
            keep_working(error, options, reread)
            if planned and not error.remedies:
                error.ending = " (robustem inspect shows how the file is read)"
            raise


def _replayed(start: bytearray, stack: ExitStack) -> str:
    return str(_copy(io.BytesIO(start if len(start) < HEARD_BYTES else start[: start.rfind(b"\n")]), stack))


def _tables(
    inputs: list[str], options: ReadOptions, stack: ExitStack, heard: dict[str, bytearray] | None = None
) -> Iterator[Table]:
    @contextmanager
    def opened(path: str, options: ReadOptions = options) -> Iterator[Table]:
        with stack.enter_context(ExitStack()) as own:
            yield _open_table(path, options, own, heard)

    warnings = list[str]()
    paths = [path for name in inputs for path in _files_of(name, options, warnings)]
    as_long = partial(opened, options=replace(options, layout="long"))  # a single column is no fault then
    if implied := _options_of_stack(paths, paths != inputs, options, opened):
        with as_long(paths[0]) as first:
            files = StackedFiles(listing(inputs, most=3), paths, first, as_long)
            files.implied, files.warnings[:0] = {"id_col": files.columns.names[-1]} | implied, warnings
            yield files
        return
    for path in paths:
        with opened(path) as table:
            table.warnings[:0], warnings = warnings, []
            yield table


def _files_of(name: str, options: ReadOptions, warnings: list[str]) -> list[str]:
    """A folder of Parquet files is one table, unless its files are to name the curves."""
    if name == "-" or not Path(name).is_dir() or not (files := files_in(name, own := list[str]())):
        return [name]
    with ExitStack() as stack:
        parquet = files[0].endswith(".parquet") or logged_table(Path(name))
        if (parquet or open_stream(files[0], stack).format() == "Parquet") and options.id_col != FILE:
            return [name]
    warnings += own
    return files


def _options_of_stack(paths: list[str], listed: bool, options: ReadOptions, opened: Opener) -> dict[str, Any]:
    """Empty unless each file is a curve: --id-col says so, or else the first two would give the same ids."""
    if not all(map(os.path.isfile, paths[:2])):
        return {}
    if FILE in (options.id_col or "").split(","):
        with opened(paths[0], replace(options, layout="long")) as table:
            return {} if FILE in table.columns.names else {"layout": "long", "id_col": options.id_col}
    if (form := options.form) and ("id_col", FILE) in form.options:
        with opened(paths[0], replace(options, layout="long")) as table:
            if form.suits([*table.columns.names, FILE]):
                return dict(form.options)
    if options.replicates or options.id_col or options.channel_col or not (listed or len(paths) > 1):
        return {}
    names, spans = set(), []
    for path in paths[:2]:
        with opened(path) as table:
            plan = make_plan(table := select(table, options), options)
        several = table.sample.distinct(*plan.ids) > 1 or (len(plan.y) > 1 and not table.has_header)
        if plan.shape not in ("columns", "long") or plan.has_named_ids or several:
            return {}
        names.add(repr([[*map(table.sample.texts, plan.ids)], sorted(plan.columns.names[c] for c in plan.y)]))
        if options.cut and plan.x is not None and plan.reader:
            x = plan.reader.read(table.sample.column(plan.x))[0]
            spans += [np.sort(x[np.isfinite(x)])] * bool(np.isfinite(x).any())
    # A series that is to be cut may go on in the next file, and then neither holds the other's middle.
    apart = len(spans) > 1 and not any(a[0] <= b[len(b) // 2] <= a[-1] for a, b in permutations(spans))
    if len(names) > 1 or apart:
        return {}
    return {"layout": "long", "x_col": "none" if plan.x is None else plan.columns.reference(plan.x)}


def _open_table(
    name: str, options: ReadOptions, stack: ExitStack, heard: dict[str, bytearray] | None = None
) -> Table:
    """`heard` gets the start of a pipe, which cannot be read again."""
    if name != "-" and os.path.isdir(name):  # noqa: PTH112
        return _from_disk("Parquet", name, Path(name), options)
    # Resolved, because /dev/stdin may be a link to a file.
    is_file = name != "-" and os.path.isfile(os.path.realpath(name))  # noqa: PTH113
    start = None if heard is None or is_file else heard.setdefault(name, bytearray())
    kind = (stream := open_stream(name, stack, start)).format()
    if kind == "text":
        return TextTable(stream, options)
    if kind == "ts":
        return read_ts(stream, options)
    if kind == "workbook":
        from robustem_cli.reading.formats.workbook.table import WorkbookTable

        return WorkbookTable(stream, options)
    if is_file and not stream.compressed:
        return _from_disk(kind, name, Path(name), options)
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


def _copy(stream: io.BufferedIOBase, stack: ExitStack) -> Path:
    """For the formats that are not read from start to end, which is all that a pipe can do."""
    try:
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)), "input")
        with copy.open("wb") as file:
            shutil.copyfileobj(stream, file)
    except OSError as error:
        raise no_space(error) from None
    return copy
