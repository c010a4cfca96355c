"""Tries the remedies of an error on the input, and keeps those that read it."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from robustem_cli.core.curves import Source, batches_of
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.assembly.assemble import Planner
from robustem_cli.reading.assembly.faults import counted_faults
from robustem_cli.reading.assembly.flat import Flat
from robustem_cli.reading.formats.table import BadCell, Rows, Table, Wanted
from robustem_cli.reading.layouts.detection import make_plan
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.read_options import ReadOptions, overrides
from robustem_cli.reading.remedies import LISTS, Refusal, Remedy

# Reads the input again, with these options and this planner.
Rereader = Callable[[ReadOptions, Planner], Source]
# More commands than these are no advice, and a file with more faults in a row needs its owner's eye.
_MOST_TRIED, _MOST_FAULTS = 5, 4


class _Head(Table):
    def __init__(self, table: Table, cells: int) -> None:
        vars(self).update(vars(table), portable=False)
        self._table, self.left = table, cells

    def rows(self, wanted: Wanted) -> Iterator[Rows]:
        self._table.style = self.style
        for rows in self._table.rows(wanted):
            self.left -= len(rows.values) * len(self.columns.names)
            yield rows
            if self.left < 0:
                return


def heads(tables: Iterable[Table], cells: int) -> Iterator[Table]:
    """The tables as far as the batch that holds this many cells."""
    for table in tables:
        yield (head := _Head(table, cells))
        if (cells := head.left) < 0:
            return


def check_series(source: Source, in_python: bool = False) -> None:
    """One curve has no clusters, and fitting a long one takes minutes to show it."""
    count = max(1, len(source.channels))
    for options in source.tries:
        if "cut" in options and sum(len(curves.ids) for curves in batches_of(source.parts)) == count:
            cause = f"{source.name}: this is a single series, and clusters need several curves"
            error = Refusal(cause, Remedy(options, f"for a curve per {options['cut']}"))
            raise error.for_python() if in_python else error


def with_working_hints(source: Source, options: ReadOptions, reread: Rereader) -> Source:
    tried = (_tried(hint, options, reread) for hint in map(Remedy, source.tries, source.hints))
    working = {hint.when: hint.options for hint in tried if hint}
    return replace(source, hints=tuple(working), tries=tuple(working.values()))


def keep_working(error: Refusal, options: ReadOptions, reread: Rereader) -> None:
    _complete(error, options, reread)
    working = filter(None, (_tried(remedy, options, reread) for remedy in error.remedies[:_MOST_TRIED]))
    error.remedies = tuple({remedy.applied(options): remedy for remedy in working}.values())


def _tried(remedy: Remedy, given: ReadOptions, reread: Rereader) -> Remedy | None:
    """With the whole value of each option that it changes, and those that further faults call for."""
    options, step, own = given, remedy, remedy.options.keys() - LISTS | {"replicates"}
    order = (*remedy.options, *vars(given))
    for _ in range(_MOST_FAULTS):
        try:
            source = reread(options := step.applied(options), make_plan)
        except RobustemError as error:
            if not isinstance(error, Refusal):
                return None
            _complete(error, options, reread)
            # A further step must not undo the remedy, nor join curves unexplained.
            if not error.remedies or (step := error.remedies[0]).options.keys() & own:
                return None
        else:
            names = [name for name in order if vars(options)[name] != vars(given)[name]]
            if not names or not any(len(Flat.of(curves).x) for curves in batches_of(source.parts[:1])):
                return None
            changed = overrides(vars(options))
            return Remedy({name: changed.get(name) for name in names}, remedy.when, bool(source.warnings))
    return None


def _complete(error: Refusal, options: ReadOptions, reread: Rereader) -> None:
    """Reading stops at the first bad cell, and so a pass of its own looks for the others."""

    def planner(table: Table, options: ReadOptions) -> Plan:
        count, remedies = counted_faults(table, plan := make_plan(table, options))
        if remedies or count:
            error.cause += count
            error.remedies = (*(remedy for remedy in error.remedies if not remedy.when), *remedies)
            raise error
        return plan

    if isinstance(error, BadCell):
        with suppress(RobustemError):
            reread(options, planner)
