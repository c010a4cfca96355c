"""The id, x and y columns of a table with a point per row: by their names, then by their contents."""

from dataclasses import dataclass

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.clock import DAY, HOUR
from robustem_cli.reading.layouts.draft import ONE_SERIES, Draft
from robustem_cli.reading.layouts.strays import is_clock_reading
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.labels import Family, counts_time, is_axis
from robustem_cli.reading.values.sequences import is_monotonic

# Without a telling name every pair of columns is tried, which only a narrow table is worth.
MOST_UNNAMED_COLUMNS = 12
_MOST_HEADERLESS_COLUMNS = 4
# Fewer rows fall into the pattern of a long table by chance.
_TELLING_ROWS = 6
# Up to three numbered columns are as often the channels of a long table.
_TELLING_SERIES = 4


@dataclass(frozen=True)
class Key:
    """The columns that place a point: which curve, and where on it."""

    ids: tuple[int, ...]
    x: int
    guessed: bool = False


def find_key(draft: Draft) -> Key | None:
    """None if the table does not look long."""
    named = [draft.x] if draft.x is not None else _named_xs(draft)
    if draft.options.cut and draft.x is None:
        # Only dates can be cut, whatever their column is called.
        stamps = [c for c in (*named, *draft.others[:MOST_UNNAMED_COLUMNS]) if _is_date(draft, c)]
        named = [column for column in named if column in stamps] or list(dict.fromkeys(stamps)) or named
    named = list(filter(draft.is_series_to_cut, named)) or named
    keys = [Key(ids, x) for x in named if (ids := _best_ids(draft, x)) is not None]
    keys = [key for key in keys if varies(draft, key.ids, key.x)] or [
        key for key in keys if draft.x is not None or words.x_rank(draft.names[key.x]) == words.SURE
    ]
    if draft.x is None and not any(_is_sound(draft, key) for key in keys):
        keys = _dated_keys(draft) or keys
    if not keys:
        if draft.x is not None:
            return None
        return _key_of_stages(draft, named=True) or _key_from_contents(draft) or _key_of_stages(draft, False)

    def merit(key: Key) -> tuple[int, ...]:
        named_ids = any(words.id_rank(draft.names[column]) for column in key.ids)
        shared = 2 * draft.sample.distinct(key.x) <= draft.sample.rows
        return (
            draft.column_family(key.x) != Family("weekday"),  # beside hours, weekdays are the curves
            words.x_rank(draft.names[key.x]),
            named_ids,
            not count_clashes(draft, key),
            _is_ordered(draft, key),
            shared,
        )

    best = [key for key in keys if merit(key) == max(map(merit, keys))]
    if len(best) > 1:
        raise draft.table.error(
            f"x could be {draft.columns.titles([key.x for key in best])}; choose one with --x-col"
        )
    return best[0]


def _is_sound(draft: Draft, key: Key) -> bool:
    """Steps and distance sound like x, but are as often what a device measures."""
    if draft.is_text(key.x) or words.x_rank(draft.names[key.x]) == words.SURE:
        return True
    return ids_repeat(draft, key.ids) and _is_ordered(draft, key) and not count_clashes(draft, key)


def _dated_keys(draft: Draft) -> list[Key]:
    """Of the columns of dates, whatever their names, that rise within each curve."""
    if not any(words.x_rank(draft.names[c]) and not draft.is_text(c) for c in draft.others):
        return []  # they have been tried
    dates = [column for column in draft.others[:MOST_UNNAMED_COLUMNS] if _is_date(draft, column)]
    keys = [Key(ids, x) for x in dates if (ids := _best_ids(draft, x)) and ids_repeat(draft, ids)]
    return [k for k in keys if not count_clashes(draft, k) and _is_ordered(draft, k, draft.x_values(k.x))]


def _is_date(draft: Draft, column: int) -> bool:
    return draft.column_family(column) == Family("date")


def times_are_covariates(draft: Draft) -> bool:
    """Whether columns that sound like x only describe named rows, whose points the header's series holds."""
    sample = draft.sample
    if len(draft.series) < _TELLING_SERIES or draft.x is not None or not (xs := _named_xs(draft)):
        return False
    if any(words.y_rank(draft.names[column]) == words.SURE for column in draft.others):
        return False
    best = max(xs, key=lambda x: words.x_rank(draft.names[x]))
    if draft.is_sorted(best) and 2 * sample.distinct(best) > sample.rows:
        return False  # it leads curves in columns

    def is_long(key: Key) -> bool:
        if 2 * sample.distinct(*key.ids) > sample.rows or not varies(draft, key.ids, key.x):
            return False
        x, shared = draft.x_values(key.x), 2 * sample.distinct(key.x) <= sample.rows
        return shared or _is_ordered(draft, key, x) or _is_ordered(draft, key, -x)

    labels = [column for column in _id_candidates(draft, best) if column not in xs]
    groupings = [draft.ids] if draft.ids else [(column,) for column in labels]
    named = draft.ids is not None or any(
        draft.is_text(c) and 2 * sample.distinct(c) > sample.rows for c in labels
    )
    return named and (counts_time(draft.family) or not any(is_long(Key(ids, best)) for ids in groupings))


def _named_xs(draft: Draft) -> list[int]:
    """Columns that say they are x, in their name or else in their cells."""
    columns = [column for column in draft.others if not draft.is_row_number(column)]
    if draft.options.stages:
        return list(filter(draft.holds_stages, columns[:MOST_UNNAMED_COLUMNS]))
    if named := [column for column in columns if words.x_rank(draft.names[column])]:
        return [column for column in named if draft.column_family(column)] or named
    texts = [column for column in columns[:MOST_UNNAMED_COLUMNS] if draft.is_text(column)]
    return [column for column in texts if (family := draft.column_family(column)) and is_axis(family)]


def ids_repeat(draft: Draft, ids: tuple[int, ...]) -> bool:
    return draft.sample.distinct(*ids) < draft.sample.rows


def varies(draft: Draft, ids: tuple[int, ...], column: int) -> bool:
    """False for a covariate, which is constant within each curve."""
    return not ids_repeat(draft, ids) or draft.sample.distinct(*ids, column) > draft.sample.distinct(*ids)


def count_clashes(draft: Draft, key: Key, *more: int) -> int:
    """How many rows repeat an x of their curve."""
    placed = draft.sample.present[key.x]
    codes = draft.sample.codes(*draft.with_channel(*key.ids, key.x, *more))[placed]
    counts = np.bincount(codes)
    clashes = len(codes) - np.count_nonzero(counts)
    if 0 < clashes < (1 - ONE_SERIES) * len(codes) and _is_date(draft, key.x):
        # When the clocks go back, one hour of the night comes twice.
        times = draft.x_values(key.x)[placed] % DAY
        if np.ptp(twice := times[counts[codes] > 1]) <= HOUR < np.ptp(times) and not _is_daytime(twice[0]):
            return 0
    return int(clashes)


def _is_daytime(seconds: float) -> bool:
    """No country changes its clocks from 5:00 to 22:00."""
    return 5 * HOUR <= seconds < 22 * HOUR


def _is_ordered(draft: Draft, key: Key, x: Floats | None = None) -> bool:
    """Whether x never falls within a curve."""
    codes = draft.sample.codes(*draft.with_channel(*key.ids))
    order = np.argsort(codes, kind="stable")
    x = (draft.sample.values[key.x] if x is None else x)[order]
    return not ((x[1:] < x[:-1]) & (np.diff(codes[order]) == 0)).any()


def _is_adjacent(draft: Draft, column: int) -> bool:
    return int(np.count_nonzero(np.diff(draft.sample.codes(column)))) + 1 == draft.sample.distinct(column)


def _id_candidates(draft: Draft, x: int) -> list[int]:
    placed = draft.sample.present[x]

    def could_be(column: int) -> bool:
        name = draft.names[column]
        if column == x or words.y_rank(name) == words.SURE:
            return False
        unsure = not (words.id_rank(name) or draft.series) and words.x_rank(draft.names[x]) != words.SURE
        if unsure and draft.is_one_series(column):
            return False  # the timestamps beside a count of steps
        filled = draft.sample.present[column][placed].mean() if placed.any() else 1
        # A User Note on a few rows of one series names none.
        if (not filled and words.id_rank(name) != words.SURE) or (filled < 0.5 and draft.is_one_series(x)):
            return False
        if words.id_rank(name):
            return words.id_rank(name) == words.SURE or draft.is_text(column) or draft.sample.whole[column]
        few = 2 * draft.sample.distinct(column) <= draft.sample.rows
        return bool(filled > 0.5 and (draft.is_text(column) or (draft.sample.whole[column] and few)))

    named = [column for column in draft.others if words.id_rank(draft.names[column])]
    return [
        column
        for column in sorted({*named[:MOST_UNNAMED_COLUMNS], *draft.others[:MOST_UNNAMED_COLUMNS]})
        if could_be(column)
    ]


def _best_ids(draft: Draft, x: int) -> tuple[int, ...] | None:
    if draft.ids is not None:
        return draft.ids if ids_repeat(draft, draft.ids) or _y_is_plain(draft, x, draft.ids) else None
    places = draft.x_values(x)
    # A remark below the table has no x.
    placed = places[~np.isnan(places)]
    to_cut = draft.is_series_to_cut(x)
    in_order = to_cut or is_monotonic(placed if 2 * len(placed) > len(places) else places)

    def plausible(column: int) -> bool:
        named = words.id_rank(draft.names[column])
        if (
            draft.options.cut
            and not named
            and draft.column_family(column) in (Family("date"), Family("clock"))
        ):
            return False  # the day of each reading, or its hour
        if to_cut and not named and words.is_status(draft.names[column]):
            return False
        if in_order and named == words.LIKELY and not draft.is_text(column):
            # Beside a time that only rises, "sensor A" and "sensor B" are curves of counts.
            rivals = [
                other
                for other in draft.others
                if words.id_rank(draft.names[other]) and not draft.is_text(other)
            ]
            named = named * (len(rivals) == 1 and 2 * draft.sample.distinct(column) <= draft.sample.rows)
        if _y_is_plain(draft, x, (column,)):
            return bool(named or draft.is_text(column) or not in_order)
        # An x that never starts again leads a table with a curve per column.
        if not named and (
            in_order or (not draft.is_text(column) and count_clashes(draft, Key((column,), x)))
        ):
            return False
        return ids_repeat(draft, (column,))

    def merit(column: int) -> tuple[bool, ...]:
        name, key = draft.names[column], Key((column,), x)
        rank, repeats = words.id_rank(name), ids_repeat(draft, key.ids)
        return (
            repeats and rank == words.SURE,
            rank > 0 and repeats and not count_clashes(draft, key),
            repeats
            and not count_clashes(draft, key)
            and draft.sample.distinct(column) > 1
            and not words.is_class(name),
            rank > 0,
            repeats,
            not words.is_class(name) and not words.is_replicate(name),
            draft.sample.distinct(column) > 1,
            _is_adjacent(draft, column) and _is_ordered(draft, key),
        )

    merits = {column: merit(column) for column in _id_candidates(draft, x) if plausible(column)}
    best = [column for column in merits if merits[column] == max(merits.values())]
    # A name and a number for the same curves are no conflict.
    if len(best) > 1 and draft.sample.distinct(*best) > min(map(draft.sample.distinct, best)):
        raise draft.table.error(
            f"the curves could be told apart by {draft.columns.titles(best)}; choose with --id-col "
            f"(several: --id-col a,b), or give --layout columns if each column is a curve"
        )
    if best and to_cut and not _is_adjacent(draft, best[0]) and not words.id_rank(draft.names[best[0]]):
        column = draft.columns.references(best[:1])
        raise draft.table.error(
            f"{draft.columns.describe(best[0])} could name several series, or be a remark on one; "
            f"give --id-col {column} or --ignore-cols {column}"
        )
    return (best[0],) if best else None


def _y_is_plain(draft: Draft, x: int, ids: tuple[int, ...]) -> bool:
    """Whether the columns make a long table even if no id repeats in the sample."""
    rest = [
        c
        for c in draft.free
        if c != x and c not in ids and not draft.is_text(c) and not draft.is_row_number(c)
    ]
    return (
        draft.y is not None or len(rest) <= 1 or any(words.y_rank(draft.names[c]) == words.SURE for c in rest)
    )


def _key_from_contents(draft: Draft) -> Key | None:
    """Ids that repeat, and an x that rises within each curve or that the curves share."""
    sample, headed = draft.sample, draft.table.has_header
    asked = draft.options.layout == "long" or draft.y is not None
    if len(draft.free) > (MOST_UNNAMED_COLUMNS if headed else _MOST_HEADERLESS_COLUMNS):
        return None
    if not asked and (sample.rows < _TELLING_ROWS or _rows_have_ids(draft)):
        return None
    merits = {}
    for x in draft.others:
        if draft.is_text(x) or draft.is_row_number(x) or sample.empty[x] or words.id_rank(draft.names[x]):
            continue
        labels = [c for c in _id_candidates(draft, x) if words.x_rank(draft.names[c]) != words.SURE]
        for ids in [draft.ids] if draft.ids else [(column,) for column in labels]:
            key, curves, places = Key(ids, x, guessed=True), sample.distinct(*ids), sample.distinct(x)
            if (
                not 2 <= curves <= sample.rows / 2
                or words.y_rank(draft.names[x])
                or count_clashes(draft, key)
            ):
                continue
            # By chance, this many rows would have put two on one place of one curve.
            shared = 2 * places <= sample.rows and sample.rows**2 > _TELLING_ROWS * curves * places
            ordered = _is_ordered(draft, key) and not is_monotonic(sample.values[x])
            if (shared or ordered) and y_candidates(draft, key):
                rank = words.id_rank(draft.names[ids[0]])
                merits[key] = rank, draft.is_text(ids[0]), shared, _is_adjacent(draft, ids[0]), ordered
    best = max(merits, key=merits.__getitem__, default=None)
    if best is None:
        return None
    swapped = merits.get(Key((best.x,), best.ids[0], guessed=True), ())
    # Ids usually come first and have their rows together. Short of both, nothing tells.
    if swapped[:3] == merits[best][:3] and not (best.ids[0] < best.x and _is_adjacent(draft, best.ids[0])):
        raise draft.table.error(
            "this looks like a long table, but either of "
            f"{draft.columns.titles(sorted([*best.ids, best.x]))} "
            "could be the id and the other x; name them with --id-col and --x-col"
        )
    return best


def _key_of_stages(draft: Draft, named: bool) -> Key | None:
    """Words that each curve has once, beside its y. `named`: only a column that says it holds stages."""
    sample, names = draft.sample, draft.names
    if len(draft.free) > MOST_UNNAMED_COLUMNS or len(draft.series) >= _TELLING_SERIES:
        return None
    if draft.y is None and all(map(draft.is_text, draft.free)):
        return None
    texts = [c for c in draft.others if words.is_stage(names[c]) == named]
    texts = [column for column in texts if draft.is_text(column) or draft.holds_stages(column)]
    repeats = [column for column in draft.others if words.is_replicate(names[column])]
    keys = []
    for x in (c for c in texts if not words.id_rank(names[c]) and (named or draft.holds_stages(c))):
        for ids in [draft.ids] if draft.ids else [(c,) for c in _id_candidates(draft, x) if c not in repeats]:
            key, plain = Key(ids, x, guessed=not named), _y_is_plain(draft, x, (*ids, *repeats))
            # Sorted by stage, a large table may show only the first ones in the sample.
            crossed = 2 * sample.distinct(*ids) <= sample.rows and varies(draft, ids, x)
            several = sample.distinct(*ids) > 1
            once = draft.options.replicates or not count_clashes(draft, key, *repeats)
            if once and (
                (crossed or (plain and sample.distinct(x) <= 2)) if named else (crossed and plain and several)
            ):
                keys.append(key)

    def merit(key: Key) -> tuple[int, bool, bool]:
        many = sample.distinct(*key.ids) >= 2 * sample.distinct(key.x)
        return words.id_rank(names[key.ids[0]]), many, key.ids[0] < key.x

    return max(keys, key=merit, default=None)


def _rows_have_ids(draft: Draft) -> bool:
    first = (draft.ids or draft.free or [0])[0]
    labelled = draft.is_text(first) or words.id_rank(draft.names[first]) or not draft.table.has_header
    return bool(labelled) and draft.sample.whole[first] and draft.is_unique(first)


def _follows(draft: Draft, key: Key, column: int) -> bool:
    """Whether a column counts up within each curve, as the number of a visit does."""
    return bool(draft.sample.whole[column]) and _is_ordered(draft, Key(key.ids, column))


def y_candidates(draft: Draft, key: Key) -> list[int]:
    if draft.ys:
        return draft.ys
    rest = [c for c in draft.free if c != key.x and c not in key.ids and not draft.is_row_number(c)]
    # Even with mostly text in it, so that the error points at that text.
    if named := [column for column in rest if words.y_rank(draft.names[column]) == words.SURE]:
        return named
    numeric = [column for column in rest if not draft.is_text(column) and not draft.sample.empty[column]]
    # Yes and no are y where the numbers only describe the curves, or count the visits beside an outcome.
    binary = [column for column in rest if draft.sample.binary[column] and varies(draft, key.ids, column)]
    outcomes = [column for column in binary if words.y_rank(draft.names[column])]
    rivals = [c for c in numeric if c not in binary and varies(draft, key.ids, c)]
    if binary and all(outcomes and words.x_rank(draft.names[c]) and _follows(draft, key, c) for c in rivals):
        return outcomes or binary
    rest = numeric or (rest if len(rest) == 1 and not key.guessed else [])

    def is_label(column: int) -> bool:
        name = draft.names[column]
        return bool(
            draft.sample.whole[column]
            and (
                words.id_rank(name)
                or words.is_class(name)
                or words.is_replicate(name)
                or words.is_index(name)
            )
        )

    rest = [column for column in rest if varies(draft, key.ids, column)] or rest
    rest = [column for column in rest if not is_label(column)] or rest
    if _is_date(draft, key.x):
        rest = [column for column in rest if not is_clock_reading(draft, column)] or rest
    return [column for column in rest if words.y_rank(draft.names[column])] or rest
