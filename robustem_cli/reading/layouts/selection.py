"""A table as the options present it: its missing codes, the rows of --where, date and time joined."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Mask
from robustem_cli.core.arrow import blank, from_mask, from_strings, keep_only, to_mask
from robustem_cli.core.errors import RobustemError, counted, listing, show
from robustem_cli.reading.formats.table import Rows, Sample, Table, Wanted, sample_rows
from robustem_cli.reading.formats.typed import as_numbers, as_text, sample_of, typed_rows
from robustem_cli.reading.read_options import Condition, ReadOptions, UnsuitedError
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.codes import Codes, spellings
from robustem_cli.reading.values.labels import family_of
from robustem_cli.reading.values.numbers import NumberStyle

PICKED = "used up by --where"
# A date and a time stand among the first columns, and a few cells show what a column holds.
_LEADING_COLUMNS, _EXAMPLES = 12, 5
# What a spreadsheet or a database adds to a plain date.
_MIDNIGHT = r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)$"


def select(table: Table, options: ReadOptions) -> Table:
    codes = Codes.of(options.na, table.sample.cells, table.columns.names[0])
    if codes != table.style.codes:
        table.style = replace(table.style, codes=codes)
        table.sample = Sample(table.sample.cells, len(table.columns.names), table.style)
    if codes.flagged:
        table.notes.append("as at Eurostat, ':' is missing, and flags after a number ('2.3 p') are dropped")
    if table.channel_count:
        return table  # it has no columns to select by, as its plan will say
    moment = _date_and_time(table, options)
    return _Selection(table, options, moment) if options.where or moment else table


def _date_and_time(table: Table, options: ReadOptions) -> tuple[int, int] | None:
    """The columns of x: those of --x-col A,B, or where --cut needs them, the date and the first time."""
    names, sample = table.columns.names, table.sample

    def kind(column: int) -> str | None:
        texts = sample.texts(column)[:_EXAMPLES]
        kinds = {family and family.kind for family in (family_of(t, options.date_format) for t in texts)}
        if kinds == {"number"} and words.calendar_unit(names[column]) == "hour" and sample.whole[column]:
            return "clock"
        if kinds == {"date"} and any(":" in re.sub(_MIDNIGHT, "", text) for text in texts):
            return "timestamp"
        return kinds.pop() if len(kinds) == 1 else None

    given = options.x_col is not None and "," in options.x_col and options.x_col not in names
    if given and options.x_col:
        columns = [table.find(name, "--x-col")[0] for name in options.x_col.split(",")]
    elif options.cut and options.x_col is None and options.layout != "wide":
        taken = [(name, "--ignore-cols") for name in options.ignore_cols]
        taken += [(options.id_col, "--id-col")] if options.id_col not in (None, "none") else []
        used = {column for name, flag in taken for column in table.find(name or "", flag)}
        columns = [c for c in range(min(len(names), _LEADING_COLUMNS)) if c not in used and kind(c)]
        # An interval counts from its start.
        columns = [column for column in columns if not words.is_end(names[column])] or columns
    else:
        return None
    dates, times = ([column for column in columns if kind(column) == each] for each in ("date", "clock"))
    if given and not dates:
        dates = [column for column in columns if kind(column) == "timestamp"]
    if len(dates) == len(times) == 2 and not given:
        dates = dates[:1]
    if len(dates) == 1 and (len(times) == 1 or (times and not given)):
        return dates[0], times[0]
    if given:
        raise table.error(f"--x-col {options.x_col!r} is not a date and a time of day; give one column")
    return None


class _Test:
    """The conditions on one column: it equals any of some values, and none of some others."""

    def __init__(self, table: Table, name: str, conditions: list[Condition]) -> None:
        self.column, self.part = self._find(table, name)
        self.name, self.seen = name, dict[str, None]()
        self.wanted, self._refused = (
            [c.value for c in conditions if c.negated == no] for no in (False, True)
        )
        # 2020 is 2020.0, but the ids 1.1 and 1.10 differ.
        self._style = None if words.id_rank(name) else table.style

    @staticmethod
    def _find(table: Table, name: str) -> tuple[int, int | None]:
        try:
            return table.find(name, "--where")[0], None
        except RobustemError as error:
            # Eurostat packs several columns into its first: freq,unit,geo\TIME_PERIOD.
            if name in (parts := table.columns.names[0].split("\\")[0].split(",")) and len(parts) > 1:
                return 0, parts.index(name)
            raise UnsuitedError(str(error), "where") from None

    def passes(self, columns: list[pa.Array]) -> Mask:
        cells = pc.utf8_trim_whitespace(as_text(columns[self.column]))
        if self.part is not None:
            cells = pc.replace_substring_regex(cells, f"^(?:[^,]*,){{{self.part}}}([^,]*).*$", r"\1")
        if len(self.seen) <= _EXAMPLES:
            self.seen |= dict.fromkeys(cells.unique().drop_null()[: _EXAMPLES + 1].to_pylist())
        wanted = self._equals(columns[self.column], cells, self.wanted) if self.wanted else True
        return wanted & ~self._equals(columns[self.column], cells, self._refused)

    def _equals(self, column: pa.Array, cells: pa.Array, values: list[str]) -> Mask:
        texts = from_strings([value.lower() for value in values] if column.type == pa.bool_() else values)
        equal = to_mask(pc.is_in(cells, value_set=texts)) | (blank(cells) & ("" in values))
        if self._style is not None:
            numbers = np.fmax(NumberStyle().parse(texts)[0], self._style.parse(texts)[0])
            if known := [each for number in numbers[~np.isnan(numbers)] for each in spellings(number)]:
                equal |= np.isin(as_numbers(column if self.part is None else cells, self._style)[0], known)
        return equal


class _Selection(Table):
    """Reads every column as it is, so that a row that is left out may hold anything."""

    def __init__(self, table: Table, options: ReadOptions, moment: tuple[int, int] | None) -> None:
        super().__init__(table.name)
        self.notes, self.warnings, self.style = table.notes, table.warnings, table.style
        self.has_header, self.lists, self.index = table.has_header, table.lists, table.index
        self.categories = table.categories
        self.temporal = tuple(column for column in table.temporal if column not in (moment or ()))
        by_column = defaultdict(list)
        for condition in map(Condition.of, options.where):
            by_column[condition.column].append(condition)
        tests = [_Test(table, name, conditions) for name, conditions in by_column.items()]
        self.spent = tuple(test.column for test in tests if len(test.wanted) == 1 and test.part is None)
        self.reasons = dict.fromkeys(self.spent, PICKED)
        names = list(table.columns.names)
        self._hours_end = moment is not None and _counts_hours_from_one(table.sample, moment[1])
        if self._hours_end:
            self.notes.append("hours 1 to 24 are read as 0:00 to 23:00")
        if moment:
            names[moment[1]] = options.x_col or "datetime"
            self.spent += (moment[0],)
            self.reasons[moment[0]] = "joined to x as its date"
            self.notes.append(f"x joins {' and '.join(map(table.columns.title, moment))}")
        self.columns = replace(table.columns, names=names)

        # The rows that pass may come late, so the sample is read ahead.
        self._batches, self._head = self._kept(table, tests, moment, options.where), list[Rows]()
        most, pieces = sample_rows(len(names)), []
        while most > 0 and (rows := next(self._batches, None)):
            self._head.append(rows)
            pieces.append([column[:most] for column in rows.labels])
            most -= len(rows.values)
        self.sample = sample_of(pieces, self.style)

    def _kept(
        self, table: Table, tests: list[_Test], moment: tuple[int, int] | None, where: tuple[str, ...]
    ) -> Iterator[Rows]:
        kept = total = 0
        for rows in table.rows(Wanted(tuple(range(len(table.columns.names))))):
            keep = np.ones(len(rows.values), bool)
            for test in tests:
                keep &= test.passes(rows.labels)
            kept, total = kept + int(keep.sum()), total + len(keep)
            if keep.any():
                labels = list(map(_filter_by(keep), rows.labels))
                if moment:
                    labels[moment[1]] = _joined(labels[moment[0]], labels[moment[1]], self._hours_end)
                yield Rows(labels, rows.values[keep], rows.places.only(keep))
        if not kept:
            holds = (f"{test.name} holds {_examples(list(test.seen))}" for test in tests)
            raise self.error(f"no row has {' and '.join(where)}; correct --where: {'; '.join(holds)}")
        if where:
            self.notes.append(f"kept {kept:,} of {counted(total, 'row')}, with {listing(where)}")

    def rows(self, wanted: Wanted) -> Iterator[Rows]:
        for rows in chain(self._head, self._batches):
            yield typed_rows(dict(enumerate(rows.labels)), wanted, rows.places, self.columns, self.style)


def _examples(values: list[str]) -> str:
    return ", ".join(map(show, values[:_EXAMPLES])) + ", …" * (len(values) > _EXAMPLES) or "nothing"


def _filter_by(keep: Mask) -> Callable[[pa.Array], pa.Array]:
    mask = from_mask(keep)
    # Arrow cannot filter string views.
    return lambda column: (as_text(column) if pa.types.is_string_view(column.type) else column).filter(mask)


def _counts_hours_from_one(sample: Sample, column: int) -> bool:
    """Grid operators name an hour by its end, so hour 24 belongs to its own date and not to the next."""
    return bool(sample.numeric[column] and 24 in sample.values[column] and 0 not in sample.values[column])


def _joined(dates: pa.Array, times: pa.Array, hours_end: bool) -> pa.Array:
    """Null where either is empty."""
    dates = pc.replace_substring_regex(as_text(dates), r"(?:T|,? )\d\d?:\d\d.*$", "")
    times = pc.replace_substring_regex(as_text(times), r"^0?(\d\d?)(\.0*)?$", r"\1:00")
    if hours_end:
        # Hour 25 comes when the clocks go back, and stays within its day.
        ends, starts = (
            from_strings([f"{hour}:00" for hour in each]) for each in (range(1, 26), [*range(24), 23])
        )
        times = pc.coalesce(starts.take(pc.index_in(times, value_set=ends)), times)
    moments = pc.binary_join_element_wise(dates, times, from_strings([" "])[0])
    return keep_only(moments, ~(blank(dates) | blank(times)))
