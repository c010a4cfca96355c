"""A table with a curve per column, or with a single series."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

from robustem_cli.reading.layouts.header import header_evidence
from robustem_cli.reading.layouts.keys import Key
from robustem_cli.reading.layouts.long import plan_long
from robustem_cli.reading.layouts.plan import CERTAIN, CLASH, X_NAMED, Plan, Proposal
from robustem_cli.reading.layouts.profile import FEWEST_ROWS, SMOOTHER, Profile
from robustem_cli.reading.layouts.row_ids import POOLED
from robustem_cli.reading.layouts.strays import device_columns, idle_columns, stray_columns
from robustem_cli.reading.remedies import Remedy
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.labels import is_axis, is_time
from robustem_cli.reading.values.sequences import is_counter, is_even, is_monotonic

# With fewer rows, the first points of curves are in order by chance too often.
_TELLING_ROWS = 8
# Months in a year; hours, half hours and quarter hours in a day; days in a month; weeks and days in a year.
_CALENDAR_COUNTS = (12, 24, 48, 96, 31, 52, 53, 365, 366)
# Beside `header_evidence`. A grid of fractions beats a header of numbers, a named x out of order only plain
# names, and labels such as Day 3 barely those. Row numbers win only if the values alone run down them.
_GRID, _UNSORTED, _LABELS, _ROW_NUMBERS = 6.5, 3.5, 0.5, -2.5


def propose(profile: Profile) -> Iterator[Proposal]:
    layout, single = profile.options.layout, bool(profile.ys) or profile.channel is not None
    if layout == "columns":
        yield Proposal("columns", Remedy({}), CERTAIN, lambda: _plan(profile, _asked_x(profile)))
    told = profile.x is not None or profile.counted or single  # that the rows are no curves
    unnamed = profile.ids == ()  # by --id-col none
    allowed = layout == "auto" or (layout == "long" and (single or unnamed))
    if not allowed or profile.chosen or profile.ids or (unnamed and profile.header_is_x and not told):
        return
    x = profile.x if profile.counted or profile.x is not None else _leading_x(profile, single or unnamed)
    evidence = -1.0 if profile.counted else None if x is None else _evidence(profile, x)
    if evidence is None and (told or x is None):
        return
    options, smoothness = {"id_col": "none"} if single else {"layout": "columns"}, 0.0
    if x is not None and (single or [x] != profile.free[:1]):
        options["x_col"] = profile.columns.reference(x)
    if x is not None and not (told or profile.is_few(x)):
        smoothness = profile.smoothness([c for c in profile.series or profile.numeric if c != x])
        if profile.x_rank(x) and not profile.is_date(x):
            smoothness = max(smoothness, -SMOOTHER)  # such a name would be an odd one for ids
    remedy = Remedy(options, "for a single series" if single else "for a curve per column")
    build = partial(_unasked_plan, profile, x, remedy)
    yield Proposal("columns", remedy, -CERTAIN if evidence is None else evidence, build, smoothness)


def _asked_x(profile: Profile) -> int | None:
    """The x column when the user says that the curves are columns; there need not be one."""
    if profile.x is not None or profile.counted or not profile.free:
        return profile.x
    if named := [column for column in profile.others[:2] if profile.x_rank(column)]:
        return named[0]
    if len(profile.free) == 1 or (first := profile.free[0]) in profile.series:
        return None
    if profile.column_family(first) is None:
        return first if profile.holds_stages(first) else None
    if profile.is_text(first) or profile.is_sorted(first) or profile.is_row_number(first):
        return first
    profile.warn(f"{profile.describe(first)} is not in order, so it is a curve; if it is x, give --x-col")
    return None


def _leading_x(profile: Profile, single: bool) -> int | None:
    """The one column that could be x. There is none beside a first column that is called an id."""
    others = [column for column in profile.others if not profile.sample.empty[column]]
    lead = [column for column in others[:2] if not profile.is_row_number(column)][:1]
    if not others or (not single and (len(profile.free) < 2 or any(map(profile.id_rank, lead)))):
        return None
    sure = [column for column in others if profile.x_rank(column) == words.SURE]
    texts = (c for c in profile.first_others if profile.is_text(c) and not profile.id_rank(c))
    times = [column for column in texts if (family := profile.column_family(column)) and is_time(family)]
    # Times may stand anywhere in a table whose rows have neither names nor a series of points.
    anywhere = single or profile.is_plate or not (profile.series or any(map(profile.is_unique, lead)))
    ways = (
        filter(profile.is_date, times if profile.options.cut else ()),
        filter(profile.is_sorted, chain(sure, (column for column in times if anywhere or column in lead))),
        sure,
        filter(profile.x_rank, others if single else lead),
    )
    return None if (x := next(chain(*ways, profile.free))) in profile.series else x


def _evidence(profile: Profile, x: int) -> float | None:
    """None where this column cannot be x."""
    name, family, clashes = profile.names[x], profile.column_family(x), Key(profile, (), x).clashes()
    rank = words.SURE if x == profile.x else words.x_rank(name)
    if profile.ids == () and (rank or (profile.is_text(x) and family and is_axis(family))):
        return X_NAMED[rank or words.LIKELY]  # whatever repeats is pooled, as asked
    if x == profile.x or (profile.options.cut and profile.is_date(x) and not profile.header_is_x):
        return X_NAMED[rank or words.LIKELY] - CLASH * clashes
    if profile.holds_stages(x):
        said = rank or words.is_stage(name) or profile.options.stages
        return X_NAMED[words.LIKELY] if said and not clashes and not profile.header_is_x else None
    if not family or (profile.header_is_x and (family.kind == "weekday" or "A1" in profile.sample.texts(x))):
        return None  # these name rows
    if rank or family.kind in ("date", "clock", "day"):
        # Dates name rows as well as they lead curves, whatever they are called.
        evidence = X_NAMED[words.LIKELY if profile.is_date(x) else rank or words.LIKELY]
        if profile.is_sorted(x) or (profile.is_date(x) and not (clashes or profile.is_unique(x))):
            return evidence - CLASH * clashes + _ROW_NUMBERS * _counts_calendar(profile, x)
        trails = bool(profile.series) and x > profile.series[0]  # as a date of entry does
        lone = rank == words.SURE or (not profile.series if clashes else profile.is_text(x) and not trails)
        return _UNSORTED if rank and lone and not profile.header_is_x else None
    if family.kind == "number":
        return _of_numbers(profile, x)
    timed = is_time(family) and profile.is_sorted(x)
    return (_LABELS if profile.sample.rows >= FEWEST_ROWS else -_LABELS) if timed else None


def _counts_calendar(profile: Profile, x: int) -> bool:
    """Whether the header has the parts of each period down the side, as 1 to 12 or Jan beside years."""
    labels, name = [profile.names[column] for column in profile.series], profile.names[x]
    counts = profile.header_is_x and any(re.fullmatch(r"\D*0?[01]\D*", label) for label in labels[:1])
    worded = profile.family is not None and profile.family.kind in ("clock", "month", "day")
    parts = worded or (counts and len(labels) in _CALENDAR_COUNTS)
    return parts and (words.is_calendar(name) or not name)


def _of_numbers(profile: Profile, x: int) -> float | None:
    """Numbers in order, under no telling name, may be x, ids or the first points of sorted curves."""
    values, headed = profile.sample.values[x], profile.table.has_header
    if len(values) < FEWEST_ROWS or not is_monotonic(values):
        return None
    even, telling, whole = is_even(values), len(values) >= _TELLING_ROWS, profile.sample.whole[x]
    if not whole and (even or (headed and (telling or words.is_index(profile.names[x])))):
        return _GRID
    if profile.header_is_x:
        return None if whole else header_evidence(profile) if telling else None
    if profile.series or profile.is_row_number(x):
        # A filter leaves uneven gaps in row numbers, while 0, 10, 20 looks like x.
        numbers_rows = not even or is_counter(values) or bool(profile.series and values[1] - values[0] == 1)
    else:
        numbers_rows = is_counter(values) and not headed
    if (whole and numbers_rows) or not (even or telling):
        return _ROW_NUMBERS
    return max(0, header_evidence(profile))  # as good ids as x


def _unasked_plan(profile: Profile, x: int | None, remedy: Remedy) -> Plan:
    key, told = Key(profile, (), x), profile.ids == () or (profile.x is not None and not profile.ys)
    told = told or bool(x is not None and profile.options.cut and profile.is_one_series(x))
    if x is not None and not (told or profile.is_sorted(x)):
        if key.clashes() and not (profile.options.replicates and profile.is_date(x)):
            cause = f"{profile.describe(x)} repeats as in a long table, but no column tells the curves apart"
            once = remedy._replace(when="if no row belongs to another curve")
            raise profile.error(cause, once, by_hand="add one and name it with --id-col")
        if profile.is_date(x) and not (profile.is_unique(x) or profile.options.replicates or profile.channel):
            cause = f"{profile.describe(x)} has a few times twice, as when the clocks go back"
            raise profile.error(cause, Remedy({"cut": "day"}, "for a curve per day"), remedy)
    return plan_long(key) if len(profile.ys) > 1 or profile.channel is not None else _plan(profile, x)


def _plan(profile: Profile, x: int | None) -> Plan:
    names, series, empty = profile.names, set(profile.series), profile.sample.empty
    curves = [column for column in profile.free if column != x and not profile.is_row_number(column)]
    # A well that is mostly "Overflow" is a curve all the same, and its text an error that names --na.
    curves = [c for c in curves if c in series or words.is_well(names[c]) or not profile.is_text(c)]
    curves = profile.ys or [c for c in curves if names[c] or not (empty[c] and profile.table.has_header)]
    if not curves:
        raise profile.error("no column of numbers is left for the curves; check --sep and --ignore-cols")
    strays = {*stray_columns(profile, curves), *device_columns(profile, curves, x)}
    if x is not None and not profile.ys:
        _check_one_x(profile, x, [c for c in curves if c not in strays or not profile.is_text(x)])
    curves = [column for column in curves if column not in strays] or curves
    for column in strays - set(curves):
        profile.table.reasons[column] = "a condition, a code or a counter beside the curves"
    profile.leave_out({x, *curves})
    plan = Plan("columns", profile.columns, (), tuple(curves), summary="with x = 1, 2, …")
    plan = replace(plan, idle=idle_columns(profile, curves), remedies=(POOLED,))
    if x is None:
        return plan
    profile.check_stage_count(x)
    reader, wrapping = profile.x_reader(x), profile.wrapping(x, profile.options.replicates)
    name, summary = names[x] or (reader.x_name if reader else "x"), f"with x = {profile.columns.title(x)}"
    return replace(plan, x=x, reader=reader, wrapping=wrapping, x_name=name, summary=summary)


def _check_one_x(profile: Profile, x: int, curves: list[int]) -> None:
    """T is a temperature, unless it is in order."""
    names = profile.names
    sure = [c for c in curves if profile.x_rank(c) == words.SURE or names[c] == names[x] != ""]
    if again := list(filter(profile.is_sorted, sure)):
        cause = f"there is more than one x column ({profile.titles([x, *again])})"
        pairs = "put an x before each y for --layout pairs"
        raise profile.error(cause, profile.without(again, "if they agree"), by_hand=pairs)
