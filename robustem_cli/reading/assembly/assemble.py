"""Tables to one Source."""

from collections.abc import Iterable
from itertools import chain

from robustem_cli.core.curves import Axes, Part, Source
from robustem_cli.core.errors import RobustemError, listing
from robustem_cli.reading.assembly.ids import Register
from robustem_cli.reading.assembly.regroup import Regrouper
from robustem_cli.reading.assembly.rowwise import read_by_column, read_by_row
from robustem_cli.reading.assembly.spool import Spool, spool_parts
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.layouts.detection import make_plan
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.read_options import ReadOptions

LAYOUTS = {"wide": "wide table", "long": "long table", "columns": "curves in columns", "lists": "list table"}
_REMEDIES = {
    "columns": "give each column a name of its own",
    "wide": "make the ids unique, choose another column with --id-col (none numbers the curves), "
    "or give --layout long if a row is one point",
}
_X_KINDS = {"number": "numbers", "date": "dates", "datetime": "dates", "clock": "clock times"}


class _Assembly:
    """Takes tables one at a time, so that a thousand inputs need not be open at once."""

    def __init__(self, spool: Spool, scratch: Spool) -> None:
        self.parts: list[Part] = []
        self.portable = True
        self._spool, self._scratch = spool, scratch
        self._register = Register(scratch)
        self._regrouper = Regrouper(scratch)
        self._cut: list[tuple[Table, Plan]] = []  # long Parquet tables, as long as they need no regrouping

    def add(self, table: Table, plan: Plan) -> None:
        parts = table.portable and plan.shape != "columns" and (self.portable or plan.shape != "long")
        if parts and (found := self._portable_parts(table, plan)) is not None:
            self.parts += found
        elif plan.shape == "long":
            self._regroup((table, plan))
        else:
            self.portable = False
            read = read_by_column if plan.shape == "columns" else read_by_row
            self.parts += spool_parts(read(table, plan, self._register), self._spool)

    def _portable_parts(self, table: Table, plan: Plan) -> list[Part] | None:
        # Imported here because pyarrow.parquet slows down the start for everyone else.
        from robustem_cli.reading.assembly.portable import parts_by_point, parts_by_row
        from robustem_cli.reading.formats.parquet import ParquetTable

        assert isinstance(table, ParquetTable)  # no other table is portable
        if plan.shape != "long":
            return parts_by_row(table, plan, self._register)
        if (parts := parts_by_point(table, plan, self._register)) is not None:
            self._cut.append((table, plan))
        return parts

    def _regroup(self, *more: tuple[Table, Plan]) -> None:
        for table, plan in (*self._cut, *more):
            self._regrouper.add(table, plan)
        self._cut, self.parts, self.portable = [], [], False

    def finish(self, shape: str) -> None:
        if shape != "long":
            self._register.check(_REMEDIES.get(shape, _REMEDIES["wide"]))
        elif not self.portable or self._register.duplicate():
            self._regroup()
            self.parts = [*spool_parts(self._regrouper.curves(), self._spool)]


def assemble(tables: Iterable[Table], options: ReadOptions, spool: Spool) -> Source:
    read: list[tuple[str, Plan, list[str], list[str]]] = []
    with Spool() as scratch:
        assembly = _Assembly(spool, scratch)
        for table in tables:
            plan = make_plan(table, options)
            if read and (plan.shape == "long") != (read[0][1].shape == "long"):
                raise table.error(
                    f"this is a {LAYOUTS[plan.shape]}, but {read[0][0]} is a {LAYOUTS[read[0][1].shape]}; "
                    "give --layout, or bring the inputs into one form"
                )
            assembly.add(table, plan)
            read.append((table.name, plan, table.notes, table.warnings))
        assembly.finish(read[0][1].shape)
    names, plans, notes, warnings = zip(*read, strict=True)
    if not assembly.parts:
        raise RobustemError(f"{listing(names)}: there are no curves; check that the input is complete")

    def remarks(lists: Iterable[list[str]]) -> tuple[str, ...]:
        named = ([f"{name}: {text}" for text in texts] for name, texts in zip(names, lists, strict=True))
        return tuple(chain.from_iterable(named if len(names) > 1 else lists))

    return Source(
        name=listing(names, most=3),
        axes=_common_axes(names, plans),
        parts=assembly.parts,
        layout=LAYOUTS[plans[0].shape],
        columns=plans[0].summary,
        portable=assembly.portable,
        notes=remarks(notes),
        warnings=remarks(warnings) + _disagreements(names, plans),
    )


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
    return next((axes for axes in every if axes.x_kind == "datetime"), every[0])


def _disagreements(names: tuple[str, ...], plans: tuple[Plan, ...]) -> tuple[str, ...]:
    """The line that says what was read describes the first input, so say where another differs."""

    def reading(plan: Plan) -> tuple[object, ...]:
        axes = plan.axes()
        return plan.shape, plan.reader is None, axes.x_name.lower(), axes.y_name.lower()

    return tuple(
        f"{name}: unlike {names[0]}, read as {LAYOUTS[plan.shape]} {plan.summary}"
        for name, plan in zip(names, plans, strict=True)
        if reading(plan) != reading(plans[0])
    )
