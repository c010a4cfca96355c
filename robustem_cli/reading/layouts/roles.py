"""What each column of a table holds, and what its plan makes of it, in words and as options."""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from robustem_cli.core.forms import Form, header_of
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.layouts.profile import IGNORED
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Remedy
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.labels import family_of

_KINDS = {"date": "dates", "clock": "times"}
# A run of like columns longer than this is one line.
_MOST_APART = 3


class Role(NamedTuple):
    columns: range
    holds: str
    role: str  # empty where the table has no plan


def roles(table: Table, plan: Plan | None) -> list[Role]:
    """Of the rows that detection saw. Adjacent columns that are alike come as one."""
    used = _used(plan) if plan else {}

    def describe(column: int) -> tuple[str, str]:
        # A curve in a column may turn out empty only once it is read.
        taken = column in used and not (plan and column in plan.idle and column in table.reasons)
        holds = "numbers" if taken and table.sample.numeric[column] else _holds(table, column)
        return holds, used[column] if taken else f"left out: {_reason(table, column)}" if plan else ""

    found = []
    for words_, run in groupby(range(len(table.columns.names)), describe):
        columns = list(run)
        spans = [(c, c) for c in columns] if len(columns) <= _MOST_APART else [(columns[0], columns[-1])]
        found += [Role(range(first, last + 1), *words_) for first, last in spans]
    return found


def options_of(table: Table, plan: Plan, given: ReadOptions) -> dict[str, Any]:
    """Those that give this plan, together with the user's own."""
    name, used, sample = plan.columns.references, _used(plan), table.sample
    if table.channel_count:
        return {}
    x, ids = "none" if plan.x is None else table.joined or name([plan.x]), name(plan.ids) or "none"
    # With --id-col, an empty province would be part of an id, and a constant remark would name one series.
    terse = plan.terse_ids and not sample.present[list(plan.ids)].all()
    remark = plan.shape == "long" and plan.ids and not plan.has_named_ids and sample.distinct(*plan.ids) == 1
    ids = "" if terse or remark else ids
    unused = [c for c in np.flatnonzero(sample.numeric).tolist() if c not in used and c not in table.reasons]
    ignored = tuple(name([column]) for column in unused)
    layout = "" if given.id_col else "columns"  # which takes no --id-col, not even none
    by_point = {"layout": "long" * (plan.shape == "long"), "id_col": ids, "x_col": x, "y_col": name(plan.y)}
    options: dict[str, Any] = {
        "wide": {"layout": "wide", "id_col": ids, "ignore_cols": ignored},
        "columns": by_point if given.y_col else {"layout": layout, "x_col": x, "ignore_cols": ignored},
        "pairs": {"layout": "pairs"},
    }.get(plan.shape, by_point)
    return {option: value for option, value in (options | {"yes_no": plan.codes.yes_no}).items() if value}


def form_of(names: list[str], table: Table, plan: Plan, given: ReadOptions) -> Form:
    """What a model keeps. `names` are the table's columns before any were joined. Its dates come later."""
    options = {name: value for name, value in options_of(table, plan, given).items() if name != "yes_no"}
    # Whole numbers show no mark, and then a point is only the default.
    has_mark = not table.sample.whole.all() or table.style.grouped
    return Form(header_of(names), tuple(options.items()), table.style.decimal if has_mark else None)


def as_remembered(table: Table, options: ReadOptions) -> ReadOptions:
    """A table with the columns of the fit's has their roles. Any other is detected afresh."""
    if options.form and options.form.suits(table.columns.names):
        return Remedy(dict(options.form.options)).applied(options)
    return options


def text_columns(table: Table, plan: Plan) -> list[int]:
    """Those that have no role, and that no option has dropped."""
    spent = {*_used(plan), *table.spent, *table.lists}
    texts = np.flatnonzero(~table.sample.numeric).tolist()
    return [c for c in texts if c not in spent and table.reasons.get(c) != IGNORED]


def _used(plan: Plan) -> dict[int, str]:
    what = {"wide": "y, a point of each curve", "long": "y", "lists": "y"}.get(plan.shape, "y, a curve")
    used = dict.fromkeys(plan.y, what)
    if plan.channels:
        names = np.repeat(plan.channels, plan.widths or 1).tolist()
        used = {column: f"y of the channel {name}" for column, name in zip(plan.y, names, strict=True)}
    used |= dict.fromkeys(plan.ids, "id") | dict.fromkeys((*plan.times, *plan.own_x), "x")
    return used | {c: role for c, role in ((plan.x, "x"), (plan.channel, "channel")) if c is not None}


def _holds(table: Table, column: int) -> str:
    sample = table.sample
    if column in table.lists:
        return "lists"
    if sample.empty[column]:
        return "nothing"
    if sample.numeric[column] and column not in table.temporal:
        return "numbers"
    family = family_of(next(iter(sample.texts(column)), ""))
    return _KINDS.get(family.kind if family else "", "text")


def _reason(table: Table, column: int) -> str:
    sample, name = table.sample, table.columns.names[column]
    if column in table.reasons:
        return table.reasons[column]
    if sample.empty[column]:
        return "empty"
    if column < 2 and table.has_header and words.is_index(name):
        return "row numbers"
    if sample.rows > 1 and sample.distinct(column) == 1:
        return "constant"
    if words.is_attribute(name):
        return "a class, an id or a place, by its name"
    return "neither the id, nor x, nor y" if sample.numeric[column] else "text that names no curve"
