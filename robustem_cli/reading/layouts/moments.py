"""An x that stands in several columns: a date and a time, or a year and a part of it."""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.arrow import from_strings, keep_only
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Remedy
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.days import YEAR_PARTS, date_in_year
from robustem_cli.reading.values.labels import family_of
from robustem_cli.reading.values.numbers import missing

# A date and a time stand among the first columns, and a few cells show what a column holds.
_LEADING_COLUMNS, _EXAMPLES = 12, 5
# What a spreadsheet or a database adds to a plain date.
_MIDNIGHT = r"[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?AM)$"


class Moment(NamedTuple):
    columns: tuple[int, ...]  # x takes the place of the last
    join: Callable[..., pa.Array]  # their cells to dates; null where any is empty


def find_moment(table: Table, options: ReadOptions) -> Moment | None:
    """The columns of --x-col A,B, or where --cut needs them, the date and the first time."""
    names, sample = table.columns.names, table.sample

    def kind(column: int) -> str | None:
        texts = sample.texts(column)[:_EXAMPLES]
        kinds = {family and family.kind for family in (family_of(t, options.date_format) for t in texts)}
        if kinds == {"number"} and words.calendar_unit(names[column]) == "hour" and sample.whole[column]:
            return "clock"
        if kinds == {"date"} and any(":" in re.sub(_MIDNIGHT, "", text) for text in texts):
            return "timestamp"
        if texts and all(re.fullmatch(r"[12]\d{3}(\.0*)?", text) for text in texts):
            return "year"
        return kinds.pop() if len(kinds) == 1 else None

    given = options.x_col is not None and "," in options.x_col and options.x_col not in names
    if given and options.x_col:
        columns = [table.find(name, "--x-col")[0] for name in options.x_col.split(",")]
        if len(years := [column for column in columns if kind(column) == "year"]) == 1:
            return _within_years(table, years[0], [column for column in columns if column not in years])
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
        # Grid operators name an hour by its end, so hour 24 belongs to its own date and not to the next.
        if ends := bool(24 in (hours := sample.values[times[0]]) and 0 not in hours):
            table.notes.append("hours 1 to 24 are read as 0:00 to 23:00")
        return Moment((dates[0], times[0]), partial(_with_time, hours_end=ends))
    if given:
        cause = f"--x-col {options.x_col!r} is not a date and a time of day, or a year and a part of it"
        raise table.error(f"{cause}; give one column", Remedy({"x_col": table.columns.reference(columns[0])}))
    return None


def _with_time(dates: pa.Array, times: pa.Array, hours_end: bool) -> pa.Array:
    dates = pc.replace_substring_regex(dates, r"(?:T|,? )\d\d?:\d\d.*$", "")
    times = pc.replace_substring_regex(times, r"^0?(\d\d?)(\.0*)?$", r"\1:00")
    if hours_end:
        # Hour 25 comes when the clocks go back, and stays within its day.
        ends = from_strings([f"{hour}:00" for hour in range(1, 26)])
        starts = from_strings([f"{hour}:00" for hour in (*range(24), 23)])
        times = pc.coalesce(starts.take(pc.index_in(times, value_set=ends)), times)
    return _side_by_side(dates, times)


def _side_by_side(*parts: pa.Array) -> pa.Array:
    joined = pc.binary_join_element_wise(*parts, from_strings([" "])[0])
    return keep_only(joined, ~np.logical_or.reduce(list(map(missing, parts))))


def _within_years(table: Table, year: int, parts: list[int]) -> Moment:
    """A part that its name leaves open is the longest that a year has enough of."""
    most = np.fmax.reduce(table.sample.values[parts[0]], initial=0)
    unit = words.calendar_unit(table.columns.names[parts[0]])
    if unit not in YEAR_PARTS:
        unit = next((name for name, count in YEAR_PARTS.items() if 0 < most <= count), "month")
        if most:
            table.warnings.append(f"{table.columns.describe(parts[0])} is read as the {unit} of the year")

    def join(*cells: pa.Array) -> pa.Array:
        coded = _side_by_side(*cells).dictionary_encode()
        dates = [date_in_year(text, unit) for text in coded.dictionary.to_pylist()]
        return from_strings(dates).take(coded.indices)

    return Moment((year, *parts), join)
