"""The role of each column: first as far as the options fix it, then as decided."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Axes
from robustem_cli.reading.formats.table import Columns, Table, Wanted
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.values.axis import Family, XReader, family_of, main_family
from robustem_cli.reading.values.numbers import NumberStyle
from robustem_cli.reading.values.sequences import is_counter
from robustem_cli.reading.values.vocabulary import is_class, is_index, x_rank

Shape = Literal["wide", "long", "columns", "lists"]

# Distinct labels enough to tell which kind of x a column holds.
_EXAMPLES = 200


@dataclass(frozen=True)
class Plan:
    shape: Shape
    columns: Columns
    ids: tuple[int, ...]  # none: the curves are numbered
    y: tuple[int, ...]
    x: int | None = None
    reader: XReader | None = None  # of the x column or the header; None for plain numbers
    grid: Floats = field(default_factory=lambda: np.empty(0))  # wide: the x of each y column
    open_ended: bool = False  # wide: a later row may be longer
    x_name: str = "x"
    summary: str = ""

    @property
    def wanted(self) -> Wanted:
        """Labels are the ids, then x unless it is a plain number, which comes before y."""
        x = () if self.x is None else (self.x,)
        if self.shape == "lists":
            return Wanted((*self.ids, *x, *self.y))
        if self.reader:
            return Wanted((*self.ids, *x), self.y, self.open_ended)
        return Wanted(self.ids, (*x, *self.y), self.open_ended)

    def axes(self) -> Axes:
        """Final only after the rows are read: a late one may turn dates into datetimes."""
        y_name = self.columns.names[self.y[0]] if self.shape in ("long", "lists") else ""
        if self.reader is None:
            return Axes(self.x_name, y_name or "y")
        return Axes(self.x_name, y_name or "y", self.reader.kind, self.reader.timezone)


def is_axis(family: Family) -> bool:
    """Whether such labels are surely x, unlike y1, y2 or sensor_1, sensor_2."""
    return family.kind != "named" or bool(family.unit or x_rank(family.stem))


class Draft:
    """A table with the options applied, and what detection needs to know about the other columns."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options = table, options
        self.sample, self.columns, self.names = table.sample, table.columns, table.columns.names
        self.ids: tuple[int, ...] | None = None
        if options.id_col is not None:
            numbered = options.id_col.lower() == "none" and "none" not in map(str.lower, self.names)
            self.ids = () if numbered else tuple(table.find(options.id_col, "--id-col"))
        self.x = None if options.x_col is None else table.find(options.x_col, "--x-col")[0]
        self.y = None if options.y_col is None else table.find(options.y_col, "--y-col")[0]
        ignored = {column for name in options.ignore_cols for column in table.find(name, "--ignore-cols")}
        given = [*(self.ids or ()), *(column for column in (self.x, self.y) if column is not None), *ignored]
        if len(taken := set(given)) < len(given):
            twice = next(column for column in given if given.count(column) > 1)
            raise table.error(f"{self.columns.describe(twice)} is given two roles; give it one")
        self.free = [column for column in range(len(self.names)) if column not in taken]

    @cached_property
    def families(self) -> dict[int, Family | None]:
        """What each free column's name would mean as an x value."""
        return {column: family_of(self.names[column], self.options.date_format) for column in self.free}

    @cached_property
    def family(self) -> Family | None:
        numeric = [column for column in self.free if self.sample.numeric[column]]
        # With no numbers at all, the names still show where they should be, for the error.
        return main_family([self.families[column] for column in numeric or self.free])

    @cached_property
    def series(self) -> list[int]:
        """The columns whose names form a series, such as t0, t1, t2."""
        members = [column for column, family in self.families.items() if family and family == self.family]
        if members and members[0] == 0 and self.is_text(0):
            del members[0]  # ids under a default name: V1, or pandas' 0
        return members if len(members) > 1 else []

    @cached_property
    def others(self) -> list[int]:
        series = set(self.series)
        return [column for column in self.free if column not in series]

    def is_text(self, column: int) -> bool:
        return not self.sample.numeric[column] or column in self.table.temporal

    def is_row_number(self, column: int) -> bool:
        """R's row names or pandas' index, which say nothing where another column identifies the curves."""
        leads = column == 0 or (column == 1 and self.names[1] != "" and self.is_row_number(0))
        named_so = leads and self.table.has_header and is_index(self.names[column])
        plain = not self.is_text(column) and self.sample.whole[column]
        return bool(named_so and plain and (not self.names[column] or self.is_unique(column)))

    def is_counter(self, column: int) -> bool:
        return is_counter(self.sample.values[column])

    def is_unique(self, column: int) -> bool:
        return self.sample.distinct(column) == self.sample.rows

    def column_family(self, column: int) -> Family | None:
        """The kind of x that a column holds, if most of it is of one kind."""
        if not self.is_text(column):
            return Family("number")
        families = [
            family_of(text, self.options.date_format) for text in self.sample.texts(column)[:_EXAMPLES]
        ]
        family = main_family(families)
        return family if 2 * families.count(family) >= len(families) else None

    def x_reader(self, column: int) -> XReader | None:
        """None for a column of plain numbers, which are parsed with y."""
        examples = self.sample.texts(column)[:_EXAMPLES]
        date_format = self.options.date_format
        family = Family("date") if date_format else self.column_family(column) or Family("number")
        style = self._style_of(column) if family.kind == "number" else self.table.style
        reader = XReader(family, examples, style, date_format)
        is_plain = reader.family.kind == "number" and style == self.table.style
        return None if is_plain and column not in self.table.temporal else reader

    def _style_of(self, column: int) -> NumberStyle:
        """x that pandas held as names keeps its points in a file of decimal commas."""
        cells, points = self.sample.column(column), NumberStyle()
        foreign = self.table.style.decimal == "," and NumberStyle(",", grouped=True).parse(cells)[1].any()
        return points if foreign and not points.parse(cells)[1].any() else self.table.style

    def x_values(self, column: int) -> Floats:
        """The sample of a column as x, to see whether it is in order."""
        reader = self.x_reader(column)
        return reader.read(self.sample.column(column))[0] if reader else self.sample.values[column]

    def by(self, ids: tuple[int, ...]) -> str:
        return f"by {' and '.join(map(self.columns.title, ids))}" if ids else "numbered by row"

    def leave_out(self, used: set[int | None], suspect: bool = False) -> None:
        """Report the columns that get no role. With `suspect`, one of numbers may be a point."""
        rest = [c for c in self.free if c not in used and not self.is_row_number(c)]
        rest = [c for c in rest if self.names[c] or not self.sample.empty[c]]
        odd = [c for c in rest if suspect and not self.is_text(c) and not is_class(self.names[c])]
        if plain := sorted(set(rest) - set(odd)):
            self.table.notes.append(f"left out: {self.columns.titles(plain)}")
        if odd:
            self.table.warnings.append(
                f"left out numbers whose column has no x in its name: {self.columns.titles(odd)}; "
                "confirm with --ignore-cols, or rename the column like the others"
            )
