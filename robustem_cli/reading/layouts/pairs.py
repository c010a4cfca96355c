"""A table with a column of x before each column of y."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from robustem_cli.reading.layouts.plan import CERTAIN, Plan, Proposal
from robustem_cli.reading.layouts.profile import FEWEST_ROWS, Profile
from robustem_cli.reading.layouts.row_ids import POOLED
from robustem_cli.reading.remedies import Remedy
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.sequences import is_monotonic


def propose(profile: Profile) -> Iterator[Proposal]:
    # Spreadsheets set the pairs off by empty columns, and have remarks beside them.
    used = [column for column in profile.free if profile.names[column] or not profile.sample.empty[column]]
    used = [column for column in used if not profile.is_text(column) or profile.holds_times(column)]
    used = used[1:] if len(used) % 2 and profile.is_row_number(used[0]) else used
    xs, ys, options = used[::2], used[1::2], profile.options
    told = profile.ids or options.x_col or options.y_col or options.channel_col or options.layout != "auto"
    if options.layout == "pairs" or (not told and len(xs) == len(ys) > 1 and _are_pairs(profile, xs, ys)):
        remedy = Remedy({"layout": "pairs"}, "for a curve per pair of columns")
        yield Proposal("pairs", remedy, CERTAIN, partial(_plan, profile, xs, ys))


def _are_pairs(profile: Profile, xs: list[int], ys: list[int]) -> bool:
    present = profile.sample.present

    def is_x(column: int) -> bool:
        x = profile.x_values(column)[present[column]] if profile.column_family(column) else np.empty(0)
        return 2 * len(steps := x[np.diff(x, prepend=np.nan) != 0]) >= len(x) > 0 and is_monotonic(steps)

    if profile.sample.rows < FEWEST_ROWS or any(map(profile.is_text, ys)) or not all(map(is_x, xs)):
        return False
    if profile.is_text(first := profile.free[0]) and first not in xs and profile.is_unique(first):
        return False  # the rows have names
    said = {column: words.x_rank(_stem(profile.names[column])) > 0 for column in xs + ys}
    if len({(profile.column_family(x), said[x]) for x in xs}) > 1:
        return False  # a time, and a counter or a total among the curves
    # Rising curves are in order too, so something more must set the columns of x apart.
    named = (said[xs[0]] or profile.is_text(xs[0])) and not all(said[y] for y in ys)
    ragged = not present[xs].all() and (present[xs] == present[ys]).all()
    return bool(named or ragged or (len(xs) > 2 and not any(map(is_x, ys))))


def _stem(name: str) -> str:
    return name.rstrip("0123456789_. ")


def _plan(profile: Profile, xs: list[int], ys: list[int]) -> Plan:
    if not ys or len(xs) != len(ys):
        raise profile.error(
            f"--layout pairs needs an x before each y, but there are {len(xs + ys)} columns; "
            "leave out those that are neither with --ignore-cols"
        )
    profile.leave_out({*xs, *ys})
    reader = profile.x_reader(max(xs, key=lambda column: int(profile.sample.present[column].sum())))
    name = _stem(profile.names[xs[0]]) or "x"
    plan = Plan("pairs", profile.columns, (), tuple(ys), None, reader, times=tuple(xs), x_name=name)
    return replace(plan, summary=f"each with its own {name}", remedies=(POOLED,))
