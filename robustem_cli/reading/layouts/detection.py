"""Decides how a table holds its curves: by row, by column, a point per row, or in lists."""

from dataclasses import replace

from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.layouts.columns import given_x, leading_x, plan_columns
from robustem_cli.reading.layouts.draft import ONE_SERIES, Draft
from robustem_cli.reading.layouts.intervals import echoes
from robustem_cli.reading.layouts.long import plan_long
from robustem_cli.reading.layouts.long_key import Key, find_key, times_are_covariates, y_candidates
from robustem_cli.reading.layouts.numbered import plan_numbered
from robustem_cli.reading.layouts.outcomes import binary_points
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.layouts.row_ids import identify_rows
from robustem_cli.reading.layouts.selection import PICKED
from robustem_cli.reading.layouts.wide import plan_wide
from robustem_cli.reading.layouts.y_columns import channel_names
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.labels import Family


def make_plan(table: Table, options: ReadOptions) -> Plan:
    if table.channel_count:
        return replace(plan_numbered(table, options), codes=table.style.codes)
    draft = Draft(table, options)
    if binary := binary_points(draft):
        table.sample.count_as_numbers(binary)
        draft = Draft(table, options)
    if found := echoes(draft):
        table.spent, table.reasons = (*table.spent, *found), table.reasons | found
        table.notes += [f"left out {table.columns.title(column)}, {what}" for column, what in found.items()]
        draft = Draft(table, options)
    if name := _picked_ids(draft):
        draft = Draft(table, replace(options, id_col=name))
    plan = _detect(draft)
    plan = replace(plan, codes=table.style.codes, truths=_truths(table, plan))
    return plan if draft.channel is None else _by_channel(draft, plan, draft.channel)


def _picked_ids(draft: Draft) -> str | None:
    """The column of ids from which --where has picked a single curve, which then keeps its name."""
    picked = (draft.names[column] for column, reason in draft.table.reasons.items() if reason == PICKED)
    names = [name for name in picked if words.id_rank(name) == words.SURE]
    if len(names) != 1 or draft.ids is not None or draft.options.layout == "columns":
        return None
    if draft.sample.rows == 1:
        return names[0]
    if (x := _x_of_one_series(draft)) is None or not (draft.ys or len(y_candidates(draft, Key((), x))) == 1):
        return None
    key = find_key(draft)
    return None if key and key.ids and draft.sample.distinct(*key.ids) > 1 else names[0]


def _truths(table: Table, plan: Plan) -> frozenset[int]:
    """Beside columns of yes and no, one that is empty in the sample may hold them later."""
    binary, empty = table.sample.binary, table.sample.empty
    return (
        frozenset(c for c in plan.y if binary[c] or empty[c]) if binary[list(plan.y)].any() else frozenset()
    )


def _by_channel(draft: Draft, plan: Plan, channel: int) -> Plan:
    if plan.channels:
        raise draft.table.error(
            "--y-col and --channel-col each give several channels; give one column to --y-col, "
            "or drop --channel-col"
        )
    if plan.shape == "columns" or not (plan.ids or plan.shape == "long"):
        raise draft.table.error(
            "--channel-col joins the rows with one id, but no column of ids was found; name it with --id-col"
        )
    return replace(
        plan, channel=channel, summary=f"{plan.summary}, channels by {draft.columns.title(channel)}"
    )


def _detect(draft: Draft) -> Plan:
    layout = draft.options.layout
    if any(column in draft.table.lists for column in (draft.free if draft.y is None else [draft.y])):
        return _plan_lists(draft)
    if layout == "wide" or draft.chosen:
        return plan_wide(draft)
    if layout == "columns":
        return plan_columns(draft, given_x(draft))
    if layout == "long" or draft.y is not None or (draft.x is not None and draft.ids is not None):
        return _plan_points(draft, find_key(draft))
    if not draft.header_is_x and times_are_covariates(draft):
        return plan_wide(draft)
    if (draft.x is not None or not draft.header_is_x) and (key := find_key(draft)):
        return _plan_points(draft, key)
    if draft.channel is not None and (x := _x_of_one_series(draft)) is not None:
        return plan_long(draft, Key((), x), single=True)
    x = leading_x(draft) if draft.x is None else draft.x
    return plan_wide(draft) if x is None else plan_columns(draft, x)


def _x_of_one_series(draft: Draft) -> int | None:
    """The x column, if it and --channel-col leave no rows for ids to tell apart."""
    named = [column for column in draft.others if words.x_rank(draft.names[column])]
    x = next(iter(named), None) if draft.x is None else draft.x
    if x is None or draft.ids or draft.series:
        return None
    return x if draft.sample.distinct(*draft.with_channel(x)) > ONE_SERIES * draft.sample.rows else None


def _plan_points(draft: Draft, key: Key | None) -> Plan:
    """A long table without ids holds a single series, which is a curve in a column."""
    if not draft.ids and not (key and key.ids):
        if draft.channel is not None and (x := _x_of_one_series(draft)) is not None:
            return plan_long(draft, Key((), x), single=True)
        x = key.x if key else given_x(draft)
        if x is not None and (draft.ids == () or (draft.y is not None and draft.is_sorted(x))):
            if len(draft.ys) < 2 and draft.channel is None:
                return plan_columns(draft, x)
            # The ids p1, p2, … of a wide table are in order too.
            if (
                key
                or x == draft.x
                or words.x_rank(draft.names[x])
                or draft.column_family(x) == Family("date")
            ):
                return plan_long(draft, Key((), x), single=True)
    return plan_long(draft, key)


def _plan_lists(draft: Draft) -> Plan:
    lists = [column for column in draft.free if column in draft.table.lists]
    x, y = draft.x, draft.y
    if x is None:
        x = next((column for column in lists if words.x_rank(draft.names[column])), None)
    rest = [column for column in lists if column != x] if y is None else []
    rest = draft.ys or [column for column in rest if words.y_rank(draft.names[column])] or rest
    clear = set(rest) <= set(draft.table.lists) if draft.ys else len(rest) == 1
    if not clear or (x is None and len(lists) > (y is None)) or x not in (None, *draft.table.lists):
        raise draft.table.error(
            f"cannot tell x and y among the list columns ({draft.columns.titles(draft.table.lists)}); "
            "name them with --x-col and --y-col (several are channels), or drop some with --ignore-cols"
        )
    ids, remedy = identify_rows(draft, [column for column in draft.free if column not in lists])
    draft.leave_out({x, *rest, *ids})
    x_name = "x" if x is None else draft.names[x]
    summary = f"{draft.by(ids)}, x = {'1, 2, …' if x is None else x_name}, y = {draft.columns.titles(rest)}"
    reader = draft.x_reader(x) if x is not None and x in draft.table.temporal else None
    return Plan(
        "lists",
        draft.columns,
        ids,
        tuple(rest),
        x,
        reader,
        x_name=x_name,
        summary=summary,
        remedy=remedy,
        channels=channel_names(draft.table, rest),
    )
