"""The x and the curves of a table with a curve per column."""

from dataclasses import replace
from itertools import chain, islice

import numpy as np

from robustem_cli.reading.layouts.draft import Draft
from robustem_cli.reading.layouts.long_key import MOST_UNNAMED_COLUMNS
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.layouts.strays import (
    counters,
    idle_columns,
    is_clock_reading,
    statuses,
    stray_columns,
)
from robustem_cli.reading.layouts.wide import LOOKS_TRANSPOSED
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.axis import header_numbers
from robustem_cli.reading.values.labels import Family, is_time
from robustem_cli.reading.values.sequences import is_even, is_monotonic

# With fewer rows, the first points of curves are in order by chance too often.
_TELLING_ROWS = 8
# Three values say nothing, even if they are evenly spaced.
_FEWEST_ROWS = 4
# Months in a year; hours, half hours and quarter hours in a day; days in a month; weeks and days in a year.
_CALENDAR_COUNTS = (12, 24, 48, 96, 31, 52, 53, 365, 366)


def given_x(draft: Draft) -> int | None:
    """The x column when the user says that the curves are columns; there need not be one."""
    if draft.x is not None or not draft.free:
        return draft.x
    if named := [column for column in draft.others[:2] if words.x_rank(draft.names[column])]:
        return named[0]
    first = draft.free[0]
    if len(draft.free) == 1 or first in draft.series:
        return None
    if draft.column_family(first) is None:
        return first if draft.holds_stages(first) else None
    if draft.is_text(first) or draft.is_sorted(first) or draft.is_row_number(first):
        return first
    draft.table.warnings.append(
        f"{draft.columns.describe(first)} is not in order, so it is read as a curve; if it is x, give --x-col"
    )
    return None


def leading_x(draft: Draft) -> int | None:
    """The x column of a table with a curve per column, or None if the curves are rows."""
    if draft.ids is not None or len(draft.free) < 2:
        return None
    named = [column for column in draft.others if words.x_rank(draft.names[column])]
    filled = (column for column in draft.others if not draft.sample.empty[column])
    lead = [column for column in islice(filled, 2) if not draft.is_row_number(column)][:1]
    if lead and words.id_rank(draft.names[lead[0]]):
        return None
    sure = [column for column in named if words.x_rank(draft.names[column]) == words.SURE]
    led = [column for column in lead if column in named]
    to_cut = filter(draft.is_series_to_cut, draft.others[:MOST_UNNAMED_COLUMNS])
    texts = filter(draft.is_text, draft.others if draft.is_plate else ())
    of_plate = (c for c in texts if (own := draft.column_family(c)) and is_time(own) and draft.is_sorted(c))
    x = next(chain(sure, led, to_cut, of_plate, draft.free))
    family = draft.column_family(x)
    if x not in draft.series and draft.holds_stages(x):
        said = x in named or words.is_stage(draft.names[x]) or draft.options.stages
        return x if said and draft.is_unique(x) and not draft.header_is_x else None
    if family is None or x in draft.series:
        return None
    if draft.header_is_x and (family.kind == "weekday" or "A1" in draft.sample.texts(x)):
        return None  # these name rows
    if family.kind == "date" and _clocks_go_back(draft, x):
        raise draft.table.error(
            f"{draft.columns.describe(x)} has a few times twice, as when the clocks go back; "
            "give --cut day for a curve per day, or --layout columns for a curve per column"
        )
    if x in named:
        return x if _named_x_leads(draft, x) else None
    if draft.header_is_x and (draft.family is None or draft.family.kind != "number"):
        return None
    if family.kind in ("date", "clock", "day"):
        return x if draft.is_sorted(x) and _named_x_leads(draft, x) else None
    leads = _unnamed_x_leads if family.kind == "number" else _labels_lead
    return x if leads(draft, x) else None


def _curves_beside(draft: Draft, x: int) -> list[int]:
    return [column for column in draft.free if column != x and not draft.is_text(column)]


def _labels_lead(draft: Draft, x: int) -> bool:
    """Whether a first column of such as jan01, 20 min or Day 3 is x. These may name rows too."""
    family = draft.column_family(x)
    if family is None or draft.header_is_x or not is_time(family) or not draft.is_sorted(x):
        return False
    curves = _curves_beside(draft, x)
    if draft.are_curves_by_name(curves):
        return True
    likely = draft.runs_down(curves)[0]
    # V1, V2, … or stages are the points of each day, unless the values say otherwise.
    if not likely and (draft.series or draft.runs_along(curves)[0] or draft.sample.rows < _FEWEST_ROWS):
        if draft.series:
            _warn_of_both(draft, x, by_column=False)
        return False
    if not likely or draft.series:
        _warn_of_both(draft, x, by_column=True)
    return True


def _warn_of_both(draft: Draft, x: int, by_column: bool) -> None:
    ways = ["--layout columns", "--layout wide"][:: 1 if by_column else -1]
    draft.table.warnings.append(
        f"both {draft.columns.describe(x)} and the header could be x, and each "
        f"{'column' if by_column else 'row'} is read as a curve; confirm with {ways[0]}, or give {ways[1]}"
    )


def _header_rivals(draft: Draft, x: int) -> bool:
    """Whether the numbers in the header are x rather than those down the side: maturities beside dates."""
    header = header_numbers([draft.labels[column] for column in draft.series], draft.table.style)
    if len(header) < _FEWEST_ROWS or not is_monotonic(header):
        return False
    (downward, down), (likely, along) = draft.runs_down(draft.series), draft.runs_along(draft.series)
    dated = draft.column_family(x) == Family("date")
    # The numbers of stations or wells are in order too, and often count up by one.
    if down or ((downward if dated else not likely) and bool((np.diff(header) == 1).all())):
        return False
    by_row = along and dated
    _warn_of_both(draft, x, by_column=not by_row)
    return by_row


def _clocks_go_back(draft: Draft, x: int) -> bool:
    if draft.header_is_x or draft.options.replicates or draft.is_unique(x):
        return False
    return draft.is_one_series(x) and not draft.is_sorted(x)


def _rows_are_smoother(draft: Draft, x: int) -> bool:
    """The same where the header's names give no x: DGS1, DGS2, DGS5 beside dates."""
    curves = _curves_beside(draft, x)
    if draft.options.cut or len(curves) < _FEWEST_ROWS or draft.are_curves_by_name(curves):
        return False
    if draft.column_family(x) != Family("date") or not draft.is_unique(x):
        return False
    likely, along = draft.runs_along(draft.series or curves)
    if likely:
        _warn_of_both(draft, x, by_column=not (along and draft.series))
    return bool(along and draft.series)


def _named_x_leads(draft: Draft, x: int) -> bool:
    name, family = draft.names[x], draft.family
    if draft.header_is_x and family is not None:
        if family.kind != "number" or not draft.is_sorted(x):
            return False  # a day per row with its hours across, or a covariate before the points
        header = np.array([float(draft.names[c]) for c in draft.series if draft.names[c].isdecimal()])
        periodic = len(header) in _CALENDAR_COUNTS and header[0] <= 1 and is_even(header)
        if periodic and (words.is_calendar(name) or not name):
            raise draft.table.error(
                f"both {draft.columns.describe(x)} and the header could be x; "
                "give --layout wide for a curve per row, or --layout columns for a curve per column"
            )
        if _header_rivals(draft, x):
            return False
    elif _rows_are_smoother(draft, x):
        return False
    if draft.is_sorted(x):
        return True
    if draft.is_unique(x):
        trails = bool(draft.series) and x > draft.series[0]  # as a date of entry does
        return words.x_rank(name) == words.SURE or (draft.is_text(x) and not trails)
    if draft.series and words.x_rank(name) != words.SURE:
        return False
    raise draft.table.error(
        f"{draft.columns.describe(x)} repeats as in a long table, but no column tells the curves apart; "
        "add one and name it with --id-col, or give --layout columns if each other column is a curve"
    )


def _unnamed_x_leads(draft: Draft, x: int) -> bool:
    """A first column of numbers in order is x, unless it numbers the rows."""
    values, headed = draft.sample.values[x], draft.table.has_header
    if len(values) < _FEWEST_ROWS or not is_monotonic(values):
        return False
    if draft.series and draft.family and words.id_rank(draft.family.stem):
        return True  # sample_1, sample_2, …
    if draft.is_plate and not draft.is_counter(x):
        return True
    even, telling = is_even(values), len(values) >= _TELLING_ROWS
    if not draft.sample.whole[x] and (even or (headed and (telling or words.is_index(draft.names[x])))):
        return True
    if _looks_transposed(draft, x):
        return True
    if draft.sample.whole[x] and _numbers_rows(draft, x):
        return False
    if not even and not telling:
        return False
    raise draft.table.error(
        f"{draft.columns.describe(x)} is in order, so it could be x, or ids; "
        f"give --layout columns for a curve per column, "
        f"or --id-col {draft.columns.references([x])} for a curve per row"
    )


def _looks_transposed(draft: Draft, x: int) -> bool:
    """Under 1, 2, 3 in the first column may stand ids or times; the shape of the data tells which."""
    likely, surely = draft.runs_down(_curves_beside(draft, x))
    if surely and not draft.header_is_x:
        draft.table.warnings.append(
            "read a curve per column, since the values run smoothly downwards; "
            "confirm with --layout columns, or give --layout wide"
        )
        return True
    if likely and not surely and not draft.header_is_x:
        draft.table.warnings.append(LOOKS_TRANSPOSED)
    return False


def _numbers_rows(draft: Draft, column: int) -> bool:
    """Whether whole numbers in order are ids rather than x."""
    values = draft.sample.values[column]
    if draft.header_is_x:
        return True
    if draft.series or draft.is_row_number(column):
        # A filter leaves uneven gaps in row numbers, while 0, 10, 20 looks like x.
        return (
            not is_even(values)
            or draft.is_counter(column)
            or bool(draft.series and values[1] - values[0] == 1)
        )
    return draft.is_counter(column) and not draft.table.has_header


def plan_columns(draft: Draft, x: int | None) -> Plan:
    candidates = [column for column in draft.free if column != x and not draft.is_row_number(column)]
    series = set(draft.series)
    # A well that is mostly "Overflow" is a curve all the same, and its text an error that names --na.
    wells = {c for c in candidates if words.is_well(draft.names[c])}
    curves = [c for c in candidates if c in series or c in wells or not draft.is_text(c)]
    curves = [c for c in curves if draft.names[c] or not (draft.sample.empty[c] and draft.table.has_header)]
    curves = curves if draft.y is None else [draft.y]
    if not curves:
        raise draft.table.error("no column of numbers is left for the curves; check --sep and --ignore-cols")
    strays = {*stray_columns(draft, curves), *counters(draft, curves), *statuses(draft, curves)}
    if x is not None and draft.column_family(x) == Family("date") and len(curves) > 1:
        strays.update(column for column in curves if is_clock_reading(draft, column))
    again = [column for column in curves if words.x_rank(draft.names[column]) == words.SURE]
    again = [c for c in again if c not in strays or is_monotonic(draft.sample.values[c])]  # T: a temperature
    again = [column for column in again if column not in strays or x is None or not draft.is_text(x)]
    if again and x is not None:
        raise draft.table.error(
            f"there is more than one x column ({draft.columns.titles([x, *again])}); give --ignore-cols "
            f"{draft.columns.references(again)} if they agree, "
            "or use a long table (id, x, y) if each curve has its own x"
        )
    curves = [column for column in curves if column not in strays] or curves
    for column in strays - set(curves):
        draft.table.reasons[column] = "a condition, a code or a counter beside the curves"
    draft.leave_out({x, *curves})
    remedy = "give each column a name of its own, or --replicates if these are repeated measurements"
    plan = Plan("columns", draft.columns, (), tuple(curves), summary="with x = 1, 2, …", remedy=remedy)
    plan = replace(plan, idle=idle_columns(draft, curves))
    if x is None:
        return plan
    draft.check_stage_count(x)
    reader = draft.x_reader(x)
    return replace(
        plan,
        x=x,
        reader=reader,
        wrapping=draft.wrapping(x, draft.options.replicates),
        x_name=draft.names[x] or (reader.x_name if reader else "x"),
        summary=f"with x = {draft.columns.title(x)}",
    )
