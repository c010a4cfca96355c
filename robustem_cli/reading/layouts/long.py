"""The plan of a table with a point per row, and the check that one id is one curve."""

from dataclasses import replace

import numpy as np

from robustem_cli.reading.layouts.draft import Draft
from robustem_cli.reading.layouts.header import MOST_LISTED
from robustem_cli.reading.layouts.long_key import (
    MOST_UNNAMED_COLUMNS,
    Key,
    count_clashes,
    ids_repeat,
    varies,
    y_candidates,
)
from robustem_cli.reading.layouts.long_stages import stage_reader
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.layouts.y_columns import channel_names
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.cycles import Unwrapper
from robustem_cli.reading.values.labels import Family


def plan_long(draft: Draft, key: Key | None, single: bool = False) -> Plan:
    """`single`: the table holds the channels of one series, and so needs no ids."""
    table, columns = draft.table, draft.columns
    if key is None and draft.ids and draft.x is not None:
        key = Key(draft.ids, draft.x)
    if key is None or not (key.ids or single):
        raise table.error(
            f"cannot tell the id and x columns of a long table among "
            f"{columns.titles(range(len(draft.names)))}; name them with --id-col and --x-col"
            + ", or for a wide table give --y-col the names of its series, as in read,math"
            * (len(draft.ys) > 1)
        )
    ys = y_candidates(draft, key)
    if not ys:
        raise table.error(
            f"there is no column of numbers for y beside {columns.titles([*key.ids, key.x])}; "
            "add it, or name it with --y-col"
        )
    if len(ys) > 1 and not draft.ys:
        remedies = ["choose one with --y-col"]
        if draft.channel is None:
            listed = columns.references(ys) if len(ys) <= MOST_LISTED else "A,B,… or a pattern"
            remedies = [
                f"give --y-col {listed} if they are channels of one curve",
                *remedies,
                f"give --layout columns {draft.where_flag(key.ids[0])} if each is a curve",
            ]
        raise table.error(
            f"y could be {columns.titles(ys)}; {', '.join(remedies)}, or --layout wide if each row is one"
        )
    by = draft.by(key.ids) if key.ids else "of one series"
    summary = f"{by}, x = {columns.title(key.x)}, y = {columns.titles(ys)}"
    if key.guessed:
        table.warnings.append(
            f"guessed a long table {summary} from its contents; confirm with --id-col, --x-col and --y-col, "
            "or give --layout wide"
        )
    if key.ids and not draft.options.replicates:
        _check_key(draft, key, ys[0])
    draft.leave_out({*key.ids, key.x, *ys})
    draft.check_stage_count(key.x)
    reader, name = draft.x_reader(key.x), draft.names[key.x] or "x"
    if reader and reader.stages and not draft.options.stages:
        reader = stage_reader(draft, key.ids, key.x)
    plan = Plan("long", columns, key.ids, tuple(ys), key.x, reader, x_name=name, summary=summary)
    named = bool(draft.ids) or any(words.id_rank(draft.names[column]) for column in key.ids)
    plan = replace(plan, channels=channel_names(table, ys), has_named_ids=named)
    if wrapping := _wrapping(draft, key, ys[0]):
        x, owners = draft.x_values(key.x), draft.sample.codes(*draft.with_channel(*key.ids))
        order = np.argsort(owners, kind="stable")
        return replace(
            plan, wrapping=wrapping, wraps=wrapping.cycle.start(x[order], owners[order]) is not None
        )
    return plan


def _splits(draft: Draft, key: Key, column: int) -> bool:
    """Whether a column tells apart the rows that repeat an x of their curve."""
    few = 2 * draft.sample.distinct(*key.ids, column) <= draft.sample.rows
    return few and 2 * count_clashes(draft, key, column) < count_clashes(draft, key)


def _wrapping(draft: Draft, key: Key, y: int) -> Unwrapper | None:
    """x that comes round again is a replicate if some column, even an ignored one, says which round it is."""
    if draft.wrapping(key.x, repeats=False) is None:
        return None
    others = [c for c in range(min(len(draft.names), MOST_UNNAMED_COLUMNS)) if c not in (*key.ids, key.x, y)]
    others = [column for column in others if column not in draft.ys]
    rounds = [column for column in others if _splits(draft, key, column)] if count_clashes(draft, key) else []
    # Days and years that are pooled begin where the calendar begins them.
    if any(words.is_calendar(draft.names[c]) or draft.column_family(c) == Family("date") for c in rounds):
        return None
    return draft.wrapping(key.x, bool(rounds) or draft.options.replicates)


def _check_key(draft: Draft, key: Key, y: int) -> None:
    """Repeated x are replicates, unless another column shows that one id covers several curves."""
    x_family = draft.column_family(key.x)
    for column in draft.others[:MOST_UNNAMED_COLUMNS]:
        if column in (*key.ids, key.x, y) or words.is_replicate(draft.names[column]):
            continue
        if not ids_repeat(draft, key.ids) or not varies(draft, key.ids, column):
            continue
        family = draft.column_family(column)
        dated = x_family and family and (x_family.kind, family.kind) == ("clock", "date")
        if dated or _splits(draft, key, column):
            joined = f"--x-col {draft.columns.references([column, key.x])} for one series over all days"
            one = draft.where_flag(column)
            problem = (
                f"each {draft.columns.title(key.ids[0])} has several series, told apart by "
                f"{draft.columns.describe(column)}; "
                f"give --id-col {draft.columns.references([*key.ids, column])} "
                f"for a curve each, {joined + ', ' if dated else draft.channel_remedy(column)}"
                + (
                    "or --replicates to pool them"
                    if dated
                    else f"--replicates to pool them, or {one} to keep one"
                )
            )
            if draft.ids is None:
                raise draft.table.error(problem)
            draft.table.warnings.append(problem)
