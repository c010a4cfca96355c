"""The columns of a table as the layouts see them: the roles that options give, and what the others hold."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, cached_property
from itertools import chain, islice

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import from_strings
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.layouts.y_columns import find_times, find_ys
from robustem_cli.reading.limits import MAX_MAGNITUDE
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Remedy
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.affixes import families_of
from robustem_cli.reading.values.axis import XReader
from robustem_cli.reading.values.cell_lists import are_lists
from robustem_cli.reading.values.cycles import Unwrapper, wrapping_of
from robustem_cli.reading.values.labels import STAGE, Family, counts_in_letter, is_axis, joins, main_family
from robustem_cli.reading.values.numbers import NumberStyle
from robustem_cli.reading.values.replicates import Unmarked, without_marks
from robustem_cli.reading.values.sequences import is_monotonic, runs_down
from robustem_cli.reading.values.stages import MOST_STAGES, are_stages, are_too_many, family_among, too_many

# Distinct labels enough to tell which kind of x a column holds.
_EXAMPLES = 200
# It takes the turn of a year, of daily labels, to show that 2020366 is a date.
_READ_EXAMPLES = 800
# A first visit comes within this many days, weeks or months of the baseline.
_FARTHEST_VISIT = 100
# Without a telling name every pair of columns is tried, which only a narrow table is worth.
MOST_UNNAMED_COLUMNS = 12
# Fewer values are all whole, all different or in order by chance too often.
FEWEST_ROWS = 4
# The evidence of values that run more smoothly one way than the other, and that do so only that way.
SMOOTHER, ONLY_SMOOTH = 2, 5
IGNORED = "by --ignore-cols"


class Profile:
    """Each fact is found once, from the sample."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self.options = table, options
        self.sample, self.columns, self.names = table.sample, table.columns, table.columns.names
        self.error, self.warn = table.error, table.warnings.append
        self.describe, self.titles = table.columns.describe, table.columns.titles
        self.ids: tuple[int, ...] | None = None
        if options.id_col is not None:
            self.ids = () if self._is_none(options.id_col) else tuple(table.find(options.id_col, "--id-col"))
        self.counted = self._is_none(options.x_col)  # x = 1, 2, …
        self.times = {} if self.counted else find_times(table, options)
        x_col = None if self.counted or self.times else options.x_col
        self.x = None if x_col is None else table.find(x_col, "--x-col")[0]
        self.channel = table.find(name, "--channel-col")[0] if (name := options.channel_col) else None
        ignored = [table.find(name, "--ignore-cols") for name in options.ignore_cols]
        # A pattern or a range may sweep over a column that has a role.
        given = [*(self.ids or ()), *(column for column in (self.x, self.channel) if column is not None)]
        given += self.times
        for_y = replace(options, layout="wide") if self.times else options
        self.ys, self.chosen = find_ys(table, for_y, {*given, *table.spent, *chain(*ignored)})
        given += self.ys
        given += {columns[0] for columns in ignored if len(columns) == 1}
        taken = {*given, *table.spent, *chain(*ignored)}
        if len(set(given)) < len(given):
            twice = next(column for column in given if given.count(column) > 1)
            raise table.error(f"{self.columns.describe(twice)} is given two roles; give it one")
        table.reasons |= dict.fromkeys(set(chain(*ignored)), IGNORED)
        self.column_family, self.holds_stages = cache(self._column_family), cache(self._holds_stages)
        self.x_values = cache(self._x_values)
        self.free = [column for column in range(len(self.names)) if column not in taken]
        self.numeric = [column for column in self.free if not self.is_text(column)]

    def _is_none(self, name: str | None) -> bool:
        return name is not None and name.lower() == "none" and "none" not in map(str.lower, self.names)

    def with_channel(self, *columns: int) -> tuple[int, ...]:
        """The channel is one more part of any key."""
        return columns if self.channel is None else (*columns, self.channel)

    @cached_property
    def unmarked(self) -> Unmarked | None:
        return without_marks([self.names[column] for column in self.numeric], self.options.replicates)

    @cached_property
    def labels(self) -> list[str]:
        """The names without the marks of replicates, and the World Bank's "2010 [YR2010]" as a year."""
        labels = [re.sub(r" \[YR\d+\]$", "", name) if name[-1:] == "]" else name for name in self.names]
        for column, label in zip(self.numeric, self.unmarked.names if self.unmarked else (), strict=False):
            labels[column] = label
        return labels

    @cached_property
    def families(self) -> dict[int, Family | None]:
        """What each free column's name would mean as an x value."""
        labels = [self.labels[column] for column in self.free]
        return dict(zip(self.free, families_of(labels, self.options.date_format), strict=True))

    @cached_property
    def family(self) -> Family | None:
        # With no numbers at all, the names still show where they should be, for the error.
        return main_family([self.families[column] for column in self.numeric or self.free])

    @cached_property
    def series(self) -> list[int]:
        """The columns whose names form a series, such as t0, t1, t2."""
        members = [column for column, family in self.families.items() if family and family == self.family]
        if members and members[0] == 0 and self.is_text(0):
            del members[0]  # ids under a default name: V1, or pandas' 0
        members = self._with_guests(members) if members else members
        return members if len(members) > 1 else []

    def _with_guests(self, members: list[int]) -> list[int]:
        """Baseline, or Month 3 after Week 4, joins the series if it falls into line, or is a covariate."""
        assert self.family is not None  # it has members
        others = sorted(set(self.numeric) - set(members))
        guests = [c for c in others if joins(self.labels[c], self.families[c], self.family)]
        if not guests:
            return members
        columns = sorted(members + guests)
        labels = list(dict.fromkeys(self.labels[column] for column in columns))
        x = XReader(self.family, labels, self.table.style, self.options).read(from_strings(labels))[0]
        # Years and wavelengths do not count from a baseline.
        far = x[0] == 0 and x[1] > _FARTHEST_VISIT and x[1] > x[-1] - x[1]
        # M1, M2, M3 beside Y1, Y2, Y3 are two variables.
        counted = [c for c in guests if (own := self.families[c]) and counts_in_letter(own)]
        ones = (self.labels[c][-1] == str(i) for own in (members, counted) for i, c in enumerate(own[:3], 1))
        apart = far or (counted and all(ones))
        return columns if is_monotonic(x) and x[0] < x[-1] and not apart else members

    @cached_property
    def others(self) -> list[int]:
        series = set(self.series)
        return [column for column in self.free if column not in series]

    @cached_property
    def first_others(self) -> list[int]:
        return self.others[:MOST_UNNAMED_COLUMNS]

    def first_and_named(self, rank: Callable[[int], int]) -> list[int]:
        return sorted({*self.first_others, *islice(filter(rank, self.others), MOST_UNNAMED_COLUMNS)})

    @cached_property
    def header_is_x(self) -> bool:
        if self.options.stages:
            return any(self.labels[column] in self.options.stages for column in self.free)
        return self.family is not None and bool(self.series) and is_axis(self.family) and not self.is_plate

    @cached_property
    def is_plate(self) -> bool:
        """Beside the wells of other rows, H1 is no hour."""
        wells = [self.names[column] for column in self.numeric if words.is_well(self.names[column])]
        return len({well[0] for well in wells}) > 1 and 2 * len(wells) > len(self.numeric)

    def are_curves_by_name(self, columns: list[int]) -> bool:
        """Station A, Station B, or the wells of a plate."""
        some = columns[:: 1 + len(columns) // _EXAMPLES]
        return self.is_plate or 2 * sum(self.id_rank(column) > 0 for column in some) > len(some)

    def is_text(self, column: int) -> bool:
        return not self.sample.numeric[column] or column in self.table.temporal

    def id_rank(self, column: int) -> int:
        return words.id_rank(self.names[column])

    def x_rank(self, column: int) -> int:
        return words.x_rank(self.names[column])

    def is_replicate(self, column: int) -> bool:
        return words.is_replicate(self.names[column])

    def is_attribute(self, column: int) -> bool:
        # Long is a longitude only beside a latitude.
        placed = self.names[column].lower().rstrip("_") == "long" and "lat" in self.names[column - 1].lower()
        return placed or words.is_attribute(self.names[column])

    def is_row_number(self, column: int) -> bool:
        """R's row names or pandas' index, which say nothing where another column identifies the curves."""
        leads = column == 0 or (column == 1 and self.names[1] != "" and self.is_row_number(0))
        named_so = leads and self.table.has_header and words.is_index(self.names[column])
        plain = not self.is_text(column) and self.sample.whole[column]
        return bool(named_so and plain and (not self.names[column] or self.is_unique(column)))

    def is_few(self, column: int) -> bool:
        """Whether its values come twice or more, on average."""
        return 2 * self.sample.distinct(column) <= self.sample.rows

    def is_date(self, column: int) -> bool:
        return self.column_family(column) == Family("date")

    def holds_times(self, column: int) -> bool:
        return self.column_family(column) in (Family("date"), Family("clock"))

    def holds_lists(self, column: int) -> bool:
        return column in self.table.lists or (self.is_text(column) and are_lists(self.sample.column(column)))

    def is_unique(self, column: int) -> bool:
        return self.sample.distinct(column) == self.sample.rows

    def _column_family(self, column: int) -> Family | None:
        """The kind of x that a column holds, if most of it is of one kind."""
        if not self.is_text(column):
            return Family("number")
        texts = self.sample.texts(column)[:_EXAMPLES]
        family, unplaced = family_among(texts, self.options.date_format)
        return family if 2 * len(unplaced) <= len(texts) else None

    def _holds_stages(self, column: int) -> bool:
        texts = self.sample.texts(column)
        if self.options.stages:
            return any(text in self.options.stages for text in texts)
        if self.options.date_format or column in self.table.temporal or len(texts) > MOST_STAGES:
            return False
        counts = Counter(self.sample.column(column).to_pylist())
        return are_stages({text: counts[text] for text in texts})

    def check_stage_count(self, x: int) -> None:
        """Or the names would be read as numbers, and the first of them blamed."""
        is_told = self.options.stages or self.options.date_format
        if not is_told and self.column_family(x) is None and are_too_many(self.sample.texts(x)):
            raise too_many(f"{self.table.name}, {self.columns.describe(x)}")

    def smoothness(self, columns: list[int]) -> float:
        """The evidence that these columns are curves; below 0, that the rows are."""
        values = self.sample.values[columns].clip(-MAX_MAGNITUDE, MAX_MAGNITUDE)
        ways = runs_down(values.T), runs_down(values)
        down, along = (ONLY_SMOOTH * only or SMOOTHER * more for more, only in ways)
        return down - along

    def x_reader(self, column: int) -> XReader | None:
        """None for a column of plain numbers, which are parsed with y."""
        examples = self.sample.texts(column)[:_READ_EXAMPLES]
        family = self.column_family(column) or Family("number")
        if self.options.date_format and (family.kind != "date" or family.form):
            family = Family("date")
        family = STAGE if self.holds_stages(column) else family
        style = self._style_of(column) if family.kind == "number" else self.table.style
        reader = XReader(family, examples, style, self.options)
        is_plain = reader.family.kind == "number" and style == self.table.style
        is_plain = is_plain and not any(map(words.is_baseline, examples))
        return None if is_plain and column not in self.table.temporal else reader

    def _style_of(self, column: int) -> NumberStyle:
        """x that pandas held as names keeps its points in a file of decimal commas."""
        cells, points = self.sample.column(column), NumberStyle(codes=self.table.style.codes)
        grouped = replace(self.table.style, grouped=True)
        foreign = grouped.decimal == "," and grouped.parse(cells)[1].any()
        return points if foreign and not points.parse(cells)[1].any() else self.table.style

    def _x_values(self, column: int) -> Floats:
        """The sample of a column as x, to see whether it is in order."""
        reader = self.x_reader(column)
        return reader.read(self.sample.column(column))[0] if reader else self.sample.values[column]

    def wrapping(self, column: int, repeats: bool) -> Unwrapper | None:
        family, labels = self.column_family(column), self.sample.texts(column)[:_EXAMPLES]
        unit = words.calendar_unit(self.names[column])
        if family is None or self.holds_stages(column):
            return None
        return wrapping_of(family.kind, labels, self.x_values(column), unit, repeats)

    def is_sorted(self, column: int) -> bool:
        x, wrapping = self.x_values(column), self.wrapping(column, repeats=False)
        x = x[np.isfinite(x)]
        steps = np.diff(wrapping.along(x) if wrapping else x)
        return bool(steps.any() and ((steps >= 0).all() or (steps <= 0).all()))

    def is_one_series(self, column: int) -> bool:
        """Whether a column holds timestamps that mostly come once."""
        return self.is_date(column) and not self.is_few(column)

    def like_first(self, *columns: int) -> dict[str, tuple[str, ...]]:
        """The option that keeps the rows like the first."""
        cells = (f"{self.columns.reference(c)}={self.sample.column(c)[0].as_py() or ''}" for c in columns)
        return {"where": tuple(cells)}

    def without(self, columns: Iterable[int], when: str = "") -> Remedy:
        return Remedy({"ignore_cols": tuple(map(self.columns.reference, columns))}, when)

    def by(self, ids: tuple[int, ...]) -> str:
        return f"by {' and '.join(map(self.columns.title, ids))}" if ids else "numbered by row"

    def leave_out(self, used: set[int | None]) -> None:
        rest = [c for c in self.free if c not in used and not self.is_row_number(c)]
        if rest := [column for column in rest if self.names[column] or not self.sample.empty[column]]:
            self.table.notes.append(f"left out: {self.titles(rest)}")
