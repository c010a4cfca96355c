"""A table with a point per row."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from robustem_cli.core.errors import listing, show
from robustem_cli.reading.formats.table import is_code
from robustem_cli.reading.layouts.header import MOST_LISTED
from robustem_cli.reading.layouts.keys import Key
from robustem_cli.reading.layouts.long_keys import id_candidates, id_evidence, keys_of
from robustem_cli.reading.layouts.plan import CERTAIN, Plan, Proposal
from robustem_cli.reading.layouts.profile import MOST_UNNAMED_COLUMNS, Profile
from robustem_cli.reading.layouts.row_ids import choices
from robustem_cli.reading.layouts.y_columns import channel_names
from robustem_cli.reading.remedies import Refusal, Remedy, advice, flags
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.axis import XReader
from robustem_cli.reading.values.cycles import Unwrapper
from robustem_cli.reading.values.labels import STAGE, Family, dominates
from robustem_cli.reading.values.stages import family_among, merged_order

# Hardly a stage is reached by fewer than this share of the curves that reach the usual one.
_RARE = 0.1
# Nothing in a table shows that its rows are in order, so this reading never wins unasked.
_UNSEEN = -7


def propose(profile: Profile) -> Iterator[Proposal]:
    if profile.options.layout not in ("auto", "long") or profile.chosen or profile.ids == ():
        return
    asked = profile.options.layout == "long" or profile.ys or profile.x is not None or profile.counted
    if profile.header_is_x and not asked:
        return
    keys = {} if profile.counted else keys_of(profile)
    if profile.ids and profile.x is not None:
        keys = {Key(profile, profile.ids, profile.x): CERTAIN}
    elif profile.counted or not asked:
        for key in (Key(profile, ids, None) for ids in id_candidates(profile)):
            if profile.counted or (key.is_adjacent and key.length > len(profile.numeric) + 1):
                # Of ids within ids, the inner ones are the curves.
                evidence = id_evidence(profile, key.ids[0]) + 2 * key.is_adjacent + 2 / key.length
                keys[key] = evidence - 5 * (key.length == 1) + _UNSEEN * (not profile.counted)
    seen = set()
    for key in sorted(keys, key=lambda key: (-keys[key], not key.is_adjacent)):
        # A name and a number for the same curves are one reading, and so are two halves of one id.
        curves = profile.sample.codes(*key.ids, *key.splitters(key.rest())[:1])
        if (same := (key.x, curves.tobytes())) not in seen:
            seen.add(same)
            by = f"for curves {profile.by(key.ids)}" + " whose rows are in order" * (key.x is None)
            yield Proposal("long", Remedy(_options(key), by), keys[key], partial(plan_long, key))


def _options(key: Key) -> dict[str, str]:
    name = key.profile.columns.references
    return {"id_col": name(key.ids), "x_col": "none" if key.x is None else name([key.x])}


def is_one_curve(profile: Profile) -> bool:
    """Whether the rows are the points of one curve, which no column tells apart from others."""
    named = (column for column in profile.others if profile.x_rank(column))
    key = Key(profile, (), next(named, None) if profile.x is None else profile.x)
    if key.x is None or profile.series or key.clashes() or not (profile.ys or len(key.ys()) == 1):
        return False
    return all(profile.sample.distinct(*other.ids) == 1 for other in keys_of(profile))


def unclear(profile: Profile) -> Refusal:
    """For options that ask for a long table, where no reading of one is found."""
    return profile.error(
        f"cannot tell the id and x columns of a long table among {profile.titles(range(len(profile.names)))}",
        Remedy({"x_col": "none"}, "if the rows are the points in order"),
        by_hand="name them with --id-col and --x-col"
        + (", or for a wide table give --y-col the names of its series" if len(profile.ys) > 1 else ""),
    )


def plan_long(key: Key) -> Plan:
    """A key without ids holds the channels of a single series."""
    profile, ids, x = key
    if not (ys := key.ys()):
        beside = profile.titles(ids if x is None else [*ids, x])
        others = (Remedy({"y_col": profile.columns.reference(c)}) for c in key.rest() if key.varies(c))
        cause = f"there is no column of numbers for y beside {beside}; add it, or name it with --y-col"
        raise profile.error(cause, *others)
    if ids and x is not None and not profile.options.replicates:
        _check_key(key, x, ys)
    if len(ys) > 1 and not profile.ys and x is not None:
        raise _several_ys(key, ys)
    by, along = profile.by(ids) if ids else "of one series", "1, 2, …" if x is None else profile.titles([x])
    profile.leave_out({*ids, x, *ys})
    named = bool(profile.ids) or any(map(profile.id_rank, ids))
    summary = f"{by}, x = {along}, y = {profile.titles(ys)}"
    plan = Plan("long", profile.columns, ids, tuple(ys), x, has_named_ids=named, summary=summary)
    plan = replace(plan, channels=channel_names(profile.table, ys))
    if x is None:
        return plan
    said = x == profile.x or profile.options.stages or profile.x_rank(x) or words.is_stage(profile.names[x])
    mapped = all(words.is_coordinate(profile.names[column]) for column in ids)
    if not (said or mapped) and (profile.holds_stages(x) or not profile.is_text(x)):
        confirm = f"confirm with {flags(_options(key))}, or give --layout wide"
        profile.warn(f"guessed a long table {plan.summary} from its contents; {confirm}")
    profile.check_stage_count(x)
    if (reader := profile.x_reader(x)) and reader.stages and not profile.options.stages:
        reader = _stage_reader(key, x)
    wrapping, (order, owners) = _wrapping(key, x, ys), key.by_curve
    wraps = wrapping is not None and wrapping.cycle.start(profile.x_values(x)[order], owners) is not None
    return replace(plan, reader=reader, wrapping=wrapping, wraps=wraps, x_name=profile.names[x] or "x")


def _several_ys(key: Key, ys: list[int]) -> Refusal:
    profile, name = key.profile, key.profile.columns.references
    return profile.error(
        f"y could be {profile.titles(ys)}",
        *[Remedy({"y_col": name(ys)}, "if they are channels of one curve")] * (len(ys) <= MOST_LISTED),
        Remedy({"y_col": name(ys[:1])}, "or the like for one of them"),
        *(Remedy({"layout": "columns", **profile.like_first(c)}, "if each is a curve") for c in key.ids[:1]),
    )


def _wrapping(key: Key, x: int, ys: list[int]) -> Unwrapper | None:
    """x that comes round again is a replicate if some column, even an ignored one, says which round it is."""
    profile = key.profile
    if profile.wrapping(x, repeats=False) is None:
        return None
    rounds = key.splitters([c for c in range(len(profile.names))[:MOST_UNNAMED_COLUMNS] if c not in ys])
    # Days and years that are pooled begin where the calendar begins them.
    if any(words.is_calendar(profile.names[column]) or profile.is_date(column) for column in rounds):
        return None
    return profile.wrapping(x, bool(rounds) or profile.options.replicates)


def _check_key(key: Key, x: int, ys: list[int]) -> None:
    """Repeated x are replicates, unless another column shows that one id covers several curves."""
    profile, columns = key.profile, key.profile.columns
    rest = [c for c in key.rest() if not profile.is_replicate(c) and key.length > 1 and key.varies(c)]
    # Among several that could be y, one that tells all the rows apart is part of the id.
    rest = [column for column in rest if column not in ys or (len(ys) > 1 and not key.clashes(column))]
    days = [c for c in rest if profile.is_date(c) and profile.column_family(x) == Family("clock")]
    if (column := next(iter(days or key.splitters(rest)), None)) is None:
        return
    each, *others = choices(profile, key.ids, [column])
    years = [c for c in (column, x) if words.calendar_unit(profile.names[c]) == "year"]
    joined = Remedy({"x_col": columns.references([*dict.fromkeys([*years, column, x])])}, "for one series")
    remedies = [each, joined] if days else [joined, each] if years else [each, *others]
    problem = f"each {columns.title(key.ids[0])} has several series, told apart by {columns.describe(column)}"
    if profile.ids is None:
        raise profile.error(problem, *remedies)
    profile.warn(f"{problem}; {advice(remedies)}")


def _stage_reader(key: Key, x: int) -> XReader:
    """The first curve may lack a stage, so the order is the one that all curves keep."""
    profile, table, labels = key.profile, key.profile.table, key.profile.sample.texts(x)
    rows, owners = key.by_curve
    cells = np.array(profile.sample.column(x).to_pylist(), object)[rows]
    cells, owners = cells[known := np.isin(cells, labels)], owners[known]
    runs = np.split(cells, np.flatnonzero(np.diff(owners)) + 1)
    if (order := merged_order(labels, [run.tolist() for run in runs])) is None:
        table.warnings.append(
            f"the curves differ in the order of their stages, so the first seen counts ({listing(labels)}); "
            "give the right one with --stages"
        )
    counts = Counter(cells)
    if rare := [label for label in labels if counts[label] < _RARE * np.median(list(counts.values()))]:
        table.warnings.append(
            f"few rows have the stage {show(rare[0])}; correct it if it is a slip, or confirm with --stages"
        )
    family, unplaced = family_among(labels, None)
    if dominates(family, len(labels) - len(unplaced), len(unplaced)) and all(map(is_code, unplaced)):
        codes = flags({"na": unplaced})
        table.notes.append(f"to keep the other x at their distances, leave the named stages out with {codes}")
    return XReader(STAGE, order or labels, table.style, profile.options)
