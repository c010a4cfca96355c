"""Tables to one Source."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from robustem_cli.core.curves import Axes, Curves, Part, Source, batches_of
from robustem_cli.core.errors import RobustemError, listing, show
from robustem_cli.core.forms import Form
from robustem_cli.reading.assembly.attributes import Collector
from robustem_cli.reading.assembly.columnwise import column_ids, pair_runs, read_by_column, series_runs
from robustem_cli.reading.assembly.cutting import Cutter
from robustem_cli.reading.assembly.extras import ExtraColumns
from robustem_cli.reading.assembly.far_x import FarX
from robustem_cli.reading.assembly.hints import hints
from robustem_cli.reading.assembly.ids import Register
from robustem_cli.reading.assembly.lines import Lines, read_lines, warn_of_unplaced
from robustem_cli.reading.assembly.regroup import Regrouper, regrouped
from robustem_cli.reading.assembly.rowwise import registered, row_curves
from robustem_cli.reading.assembly.runs import Runs, long_runs, row_runs
from robustem_cli.reading.assembly.sentinels import Sentinels
from robustem_cli.reading.assembly.spool import Spool, spool_parts
from robustem_cli.reading.assembly.stretching import from_first_points, stretched
from robustem_cli.reading.assembly.totals import increases
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.layouts.detection import make_plan
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.layouts.roles import as_remembered, form_of
from robustem_cli.reading.layouts.selection import select
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Refusal, Remedy, UnsuitedError
from robustem_cli.reading.values.channels import check_count, in_order, lookalikes
from robustem_cli.reading.values.stages import merged_order

LAYOUTS = {
    "wide": "wide table",
    "long": "long table",
    "columns": "curves in columns",
    "pairs": "curves in pairs of columns",
    "lists": "list table",
}
_X_KINDS = {"number": "numbers", "date": "dates", "datetime": "dates", "clock": "clock times"}
# All of most files, and read in a small part of the time that a fit of them takes.
_START_POINTS = 1_000_000
Planner = Callable[[Table, ReadOptions], Plan]
# An input's name, plan, notes and warnings.
_Read = tuple[str, Plan, list[str], list[str]]


@dataclass(frozen=True)
class _Rearranged:
    """A part whose input lacks some of the channels, or has them in another order."""

    part: Part
    own: tuple[str, ...]
    channels: tuple[str, ...]

    def batches(self) -> Iterator[Curves]:
        for curves in self.part.batches():
            yield from regrouped([Runs.of(curves, self.own)], self.channels)


class _Assembly:
    """Takes tables one at a time, so that a thousand inputs need not be open at once."""

    def __init__(self, spool: Spool, scratch: Spool, options: ReadOptions) -> None:
        self.parts: list[Part] = []
        self.channels: tuple[str, ...] = ()
        self._found: list[tuple[Part, tuple[str, ...]]] = []  # each with its own channels
        self.portable = True
        self._first: Curves | None = None  # of parts that would have to be read again
        self.sentinels, self.far_x, self.regrouper = Sentinels(), FarX(), Regrouper(scratch)
        self.cutter = Cutter(options.cut) if options.cut else None
        # The increase over midnight needs both its readings, so totals are cut only afterwards.
        self._early_cutter = None if options.differences else self.cutter
        self._spool, self._scratch, self._replicates = spool, scratch, options.replicates
        self._register, self.texts = Register(scratch), Collector(self.cutter)
        self.extras = ExtraColumns(options) if options.adjust_for or options.event else None
        # Parquet tables with several rows per curve, while they need no regrouping, and their ids.
        self._in_place: list[tuple[Table, Plan]] = []
        self._ids_in_place = Register(scratch)

    def add(self, table: Table, plan: Plan) -> None:
        if self.extras:
            self.extras.admit(table, plan)
        in_header = any(len(np.unique(grid)) < len(grid) for grid in plan.grids)
        if self._replicates and not (plan.ids or plan.shape in ("columns", "pairs", "long") or in_header):
            raise UnsuitedError(
                f"{table.name}: --replicates joins the rows with one id, but the rows are numbered; "
                "name their ids with --id-col",
                "replicates",
            )
        if self.cutter:
            self.cutter.admit(table, plan)
        regroups = self.cutter is not None or (self._replicates and plan.shape != "long") or plan.wraps
        regroups = regroups or (plan.shape == "long" and plan.x is None)
        in_place = table.portable and plan.shape != "columns" and (self.portable or not plan.spans_rows)
        if in_place and not (regroups or plan.times or self.extras) and self._point_into(table, plan):
            return
        if regroups or plan.spans_rows:
            self._regroup((table, plan))
        else:
            self.portable = False
            parts = spool_parts(self._watched(self._curves(table, plan)), self._spool)
            self._found += [(part, plan.channels) for part in parts]
        if self.extras:
            self.extras.gather(table)

    def _lines(self, table: Table, plan: Plan, scan: Plan | None = None) -> Iterator[Lines]:
        """The further columns are gathered on the way."""
        texts, extras = self.texts.columns_of(table, plan), self.extras.columns if self.extras else []
        batches = read_lines(table.rows, scan or plan, self._register.count + 1, (*extras, *texts))
        for lines in warn_of_unplaced(batches, table, plan):
            self.texts.add(lines, texts, plan)
            if self.extras:
                self.extras.heard.append(lines)
            yield lines

    def _watched(self, batches: Iterable[Curves]) -> Iterator[Curves]:
        for curves in batches:
            self.sentinels.see(curves)
            self.far_x.see(curves)
            yield curves

    def _curves(self, table: Table, plan: Plan) -> Iterator[Curves]:
        batches = self._lines(table, plan)
        if plan.shape == "columns":
            ids = column_ids(table, plan, self._register, self._replicates)
            yield from read_by_column(batches, table, plan, ids, self._replicates)
        else:
            for lines in registered(batches, table, plan, self._register):
                yield from row_curves(lines, plan)

    def _runs(self, table: Table, plan: Plan) -> Iterator[Runs]:
        batches = self._lines(table, plan)
        if plan.shape == "long":
            yield from long_runs(batches, plan)
        elif plan.shape == "pairs":
            ids = column_ids(table, plan, self._register, self._replicates)
            yield from (pair_runs(lines, ids) for lines in batches)
        elif plan.shape != "columns":
            yield from row_runs(registered(batches, table, plan, self._register), plan)
        elif self.cutter:
            # A series may go on in the next input, so its name need be unique only in this one.
            ids = column_ids(table, plan, own := Register(self._scratch), self._replicates)
            if not self._replicates:
                own.check(plan.remedies)
            yield from series_runs(batches, table, plan, ids, self._replicates, self._scratch)
        else:
            yield from map(Runs.of, self._curves(table, plan))

    def _cut(self, table: Table, plan: Plan) -> Iterator[Runs]:
        for runs in self._runs(table, plan):
            if self.cutter:
                self.cutter.check_dates(table, plan)
            yield self._early_cutter.cut(runs, plan) if self._early_cutter else runs

    def _point_into(self, table: Table, plan: Plan) -> bool:
        """Whether the table can be read in place."""
        # Imported here because pyarrow.parquet slows down the start for everyone else.
        from robustem_cli.reading.assembly.portable import parts_by_point, parts_by_row, without_values
        from robustem_cli.reading.formats.parquet import ParquetTable

        assert isinstance(table, ParquetTable)  # no other table is portable
        scan = self._lines(table, plan, without_values(plan))
        if not plan.spans_rows:
            self._found += [(part, plan.channels) for part in parts_by_row(scan, table, plan, self._register)]
            return True
        if (parts := parts_by_point(scan, table, plan, self._ids_in_place)) is not None:
            self._in_place.append((table, plan))
            self._found += [(part, part.channels) for part in parts]
        return parts is not None

    def _regroup(self, *more: tuple[Table, Plan]) -> None:
        for table, plan in (*self._in_place, *more):
            self.regrouper.add(table, plan, self._cut(table, plan), self._replicates)
        if self._in_place:  # their parts are replaced
            self._found = []
        self._in_place, self.portable = [], False

    def finish(self, plan: Plan) -> None:
        """`plan` is that of the first input."""
        long = plan.shape == "long"
        if self._in_place and self._ids_in_place.duplicate():
            self._regroup()
        if not long and not self._replicates:
            self._register.check(plan.remedies)
        names = dict.fromkeys(chain(self.regrouper.channels, *(own for _, own in self._found)))
        self.channels = tuple(names) if plan.channel is None else in_order(names)
        check_count(self.channels, "the inputs", "give them the same channels")
        self.parts = [
            part if own == self.channels else _Rearranged(part, own, self.channels)
            for part, own in self._found
        ]
        if len(self.regrouper.counts):
            batches = self.regrouper.curves(plan.wrapping if long else None, self.channels)
            batches = self._early_cutter.renamed(batches) if self._early_cutter else batches
            self.parts += spool_parts(self._watched(batches), self._spool)
        elif self.portable:
            # These are read later, and perhaps elsewhere, so their start stands for them all.
            left = _START_POINTS
            for curves in self._watched(batches_of(self.parts)):
                self._first = self._first or curves
                if (left := left - curves.y.size) <= 0:
                    break

    def derive(self, source: Source, plan: Plan, options: ReadOptions) -> Source:
        """What the options make of the series that were read."""
        if self.extras:
            source = self.extras.attach(source, self._spool)
        if options.differences:
            source = increases(source, self._scratch if self.cutter else self._spool)
        if cutter := self.cutter:
            if options.differences:
                runs = (cutter.cut(Runs.of(each, self.channels), plan) for each in batches_of(source.parts))
                batches = cutter.renamed(regrouped(runs, self.channels, self._scratch))
                source = replace(source, parts=spool_parts(batches, self._spool))
            source = cutter.describe(source, plan.reader.local_zone if plan.reader else None)
        return finished(source, options, None if options.differences else self._first, plan.hints)


def finished(
    source: Source, options: ReadOptions, first: Curves | None = None, others: tuple[Remedy, ...] = ()
) -> Source:
    found = (*others, *hints(source, options, first))
    source = replace(
        source, hints=tuple(each.when for each in found), tries=tuple(each.options for each in found)
    )
    if options.stretch:
        return stretched(source)
    return from_first_points(source) if options.x_origin else source


def assemble(
    tables: Iterable[Table],
    options: ReadOptions,
    spool: Spool,
    planner: Planner = make_plan,
) -> Source:
    read: list[_Read] = []
    form = Form()
    with Spool() as scratch:
        assembly = _Assembly(spool, scratch, options)
        for whole in tables:
            table = select(whole, own := as_remembered(whole, options))
            if assembly.extras:
                assembly.extras.claim(table)
            plan = planner(table, own)
            form = form if read else form_of(whole.columns.names, table, plan, own)
            options = replace(options, yes_no=plan.codes.yes_no)  # so that all inputs agree
            if read and (plan.shape == "long") != (read[0][1].shape == "long"):
                raise table.error(
                    f"this is a {LAYOUTS[plan.shape]}, but {read[0][0]} is a {LAYOUTS[read[0][1].shape]}; "
                    "give --layout, or bring the inputs into one form"
                )
            if read:
                _compare_channels(table, plan, *read[0][:2])
            assembly.add(table, plan)
            read.append((table.name, plan, table.notes, table.warnings))
        assembly.finish(read[0][1])
        orders = (plan.reader.dates.order for _, plan, *_ in read if plan.reader)
        form = form._replace(date_order=next(filter(None, orders), None))
        source = replace(_as_read(assembly, read, options), form=form, attributes=assembly.texts.finish())
        return assembly.derive(source, read[0][1], options)


def _as_read(assembly: _Assembly, read: list[_Read], options: ReadOptions) -> Source:
    names, plans, notes, warnings = zip(*read, strict=True)
    if not assembly.parts:
        raise RobustemError(f"{listing(names)}: there are no curves; check that the input is complete")
    for _, plan, own_notes, own_warnings in read:
        if plan.wrapping:
            plan.wrapping.report(own_notes, own_warnings)
        if plan.reader and (date := plan.reader.dates.assumed):
            own_notes.append(f"{show(date)} has the {plan.reader.dates.order} first, as the fit's dates had")

    def remarks(lists: Iterable[list[str]]) -> tuple[str, ...]:
        named = ([f"{name}: {text}" for text in texts] for name, texts in zip(names, lists, strict=True))
        return tuple(chain.from_iterable(named if len(names) > 1 else lists))

    axes, channels = _common_axes(names, plans), assembly.channels
    if axes.stages and not options.stages:
        _report_stages(axes.stages, notes[0], warnings[0])
    if channels:
        axes = replace(axes, y_name=channels[0] if len(channels) == 1 else "y")
    if plans[0].shape == "columns" and len(series := {p.columns.names[c] for p in plans for c in p.y}) == 1:
        axes = replace(axes, y_name=series.pop() or axes.y_name)
    far = assembly.far_x.warnings(axes, bool(options.x_origin or options.stretch), plans[0].x_reference)
    return Source(
        name=listing(names, most=3),
        axes=axes,
        parts=assembly.parts,
        layout=LAYOUTS[plans[0].shape],
        columns=plans[0].summary,
        portable=assembly.portable,
        notes=remarks(notes),
        warnings=remarks(warnings)
        + _disagreements(names, plans)
        + lookalikes(channels)
        + assembly.sentinels.warnings()
        # Within a period no x is far, and a stray date makes a partial period.
        + (() if options.cut else far),
        period=plans[0].period,
        yes_no=plans[0].codes.yes_no,
        channels=channels if len(channels) > 1 else (),
        id_columns=None
        if options.cut or plans[0].shape == "columns"
        else tuple(plans[0].columns.names[c] for c in plans[0].ids),
        read_x=plans[0].reader.read if plans[0].reader and not options.cut else None,
    )


def _report_stages(stages: tuple[str, ...], notes: list[str], warnings: list[str]) -> None:
    # Pivot tables sort them. Four words are in that order by chance once in 24 times.
    worded = len(stages) >= 4 and all(len(name) > 1 and not any(map(str.isdigit, name)) for name in stages)
    if worded and list(stages) == sorted(stages, key=str.casefold):
        warnings.append(
            f"the stages are in alphabetical order ({listing(stages)}); give the right one with --stages"
        )
    else:
        notes.append(f"x = 1, 2, … counts the stages in the order of the file: {listing(stages, most=12)}")


def _compare_channels(table: Table, plan: Plan, first_name: str, first: Plan) -> None:
    if set(plan.channels) == set(first.channels):
        return
    own, others = (listing(each.channels) or "a single y" for each in (plan, first))
    difference = f"the channels are {own} here, but {others} in {first_name}"
    if not plan.channels or not first.channels:
        raise table.error(f"{difference}; give all inputs the same channels, or fit them apart")
    table.warnings.append(f"{difference}; those that an input lacks are absent from its curves")


def _common_axes(names: tuple[str, ...], plans: tuple[Plan, ...]) -> Axes:
    def kind(axes: Axes) -> str:
        return _X_KINDS[axes.x_kind] + " with a time zone" * (axes.timezone is not None)

    every = [plan.axes() for plan in plans]
    for name, axes in zip(names, every, strict=True):
        if kind(axes) != kind(every[0]):
            raise RobustemError(
                f"{name}: x is {kind(axes)} here, but {kind(every[0])} in {names[0]}; "
                "give all inputs one kind of x"
            )
    # Stages that all have other names can only be meant by position.
    lists = [axes.stages for axes in every]
    if len(set(lists)) > 1 and len(every_stage := dict.fromkeys(chain(*lists))) < sum(map(len, set(lists))):
        name = next(name for name, own in zip(names, lists, strict=True) if own != lists[0])
        order = merged_order(list(every_stage), lists) or list(every_stage)
        cause = f"{name}: its stages are not those of {names[0]}, or in another order"
        raise Refusal(cause, Remedy({"stages": tuple(order)}, "or the like, with all in their order"))
    common = next((axes for axes in every if axes.x_kind == "datetime"), every[0])
    return common if len(set(lists)) == 1 else replace(common, stages=())


def _disagreements(names: tuple[str, ...], plans: tuple[Plan, ...]) -> tuple[str, ...]:
    """The line that says what was read describes the first input, so say where another differs."""

    def reading(plan: Plan) -> tuple[object, ...]:
        axes = plan.axes()
        runs_on = plan.shape != "long" and plan.wrapping is not None and plan.wrapping.moved
        return plan.shape, plan.reader is None, axes.stages, runs_on, axes.x_name.lower(), axes.y_name.lower()

    return tuple(
        f"{name}: unlike {names[0]}, read as {LAYOUTS[plan.shape]} {plan.summary}"
        for name, plan in zip(names, plans, strict=True)
        if reading(plan) != reading(plans[0])
    )
