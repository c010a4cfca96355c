"""A table with a curve in each cell of a column: Parquet's lists, or text such as [1.5, 2, 4]."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from robustem_cli.reading.layouts.plan import CERTAIN, Plan, Proposal
from robustem_cli.reading.layouts.profile import Profile
from robustem_cli.reading.layouts.row_ids import identify_rows
from robustem_cli.reading.layouts.y_columns import channel_names
from robustem_cli.reading.remedies import Remedy
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.axis import XReader
from robustem_cli.reading.values.cell_lists import as_lists
from robustem_cli.reading.values.labels import Family, family_of


def propose(profile: Profile) -> Iterator[Proposal]:
    lists = [column for column in profile.ys or profile.free if profile.holds_lists(column)]
    if lists and not profile.chosen:
        # Beside more numbers than it holds, such text is a remark on their curves.
        typed = profile.ys or profile.table.lists
        items = len(as_lists(profile.sample.column(lists[0])).flatten())
        plenty = items > profile.sample.rows * len(profile.numeric)
        if typed or (plenty and profile.options.layout == "auto"):
            remedy = Remedy({"y_col": profile.columns.references(lists)}, "for a curve in each cell")
            yield Proposal("lists", remedy, 2 * CERTAIN, partial(_plan, profile))  # whatever --layout says


def _plan(profile: Profile) -> Plan:
    lists, x, columns = list(filter(profile.holds_lists, profile.free)), profile.x, profile.columns
    if x is None and not profile.counted:
        x = next((c for c in lists if profile.x_rank(c) or _reader(profile, c)), None)
    rest = [column for column in lists if column != x]
    ys = profile.ys or [column for column in rest if words.y_rank(profile.names[column])] or rest
    clear = all(map(profile.holds_lists, ys)) if profile.ys else len(ys) == 1
    unsaid = x is None and not profile.counted and len(lists) > (not profile.ys)
    if not clear or unsaid or not (x is None or profile.holds_lists(x)):
        by_position = {"x_col": "none"} if x is None else {}
        raise profile.error(
            f"cannot tell x and y among the list columns ({columns.titles(sorted({*lists, *ys}))}); "
            "name them with --x-col and --y-col (several are channels), or drop some with --ignore-cols",
            Remedy({"y_col": columns.references(ys), **by_position}),
        )
    ids, remedies = identify_rows(profile, [column for column in profile.free if column not in lists])
    profile.leave_out({x, *ys, *ids})
    reader, name = (None, "x") if x is None else (_reader(profile, x), profile.names[x])
    summary = f"{profile.by(ids)}, x = {'1, 2, …' if x is None else name}, y = {columns.titles(ys)}"
    plan = Plan("lists", columns, ids, tuple(ys), x, reader, x_name=name, summary=summary)
    return replace(plan, remedies=remedies, channels=channel_names(profile.table, ys))


def _reader(profile: Profile, column: int) -> XReader | None:
    """For lists of dates or times."""
    if column in profile.table.lists:
        return profile.x_reader(column) if column in profile.table.temporal else None
    labels = as_lists(profile.sample.column(column)).flatten()[:1].to_pylist()
    family = family_of(labels[0], profile.options.date_format) if labels else None
    timed = family in (Family("date"), Family("clock"))
    return XReader(family, labels, profile.table.style, profile.options) if family and timed else None
