"""The id and x columns that a table with a point per row could have, and the evidence for each pair."""

from itertools import combinations

import numpy as np

from robustem_cli.core.clock import DAY
from robustem_cli.reading.layouts.keys import CLOCK_CHANGE, Key
from robustem_cli.reading.layouts.plan import CLASH, ID_NAMED, TELLING_SERIES, X_NAMED
from robustem_cli.reading.layouts.profile import MOST_UNNAMED_COLUMNS, Profile
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.labels import Family, is_axis
from robustem_cli.reading.values.sequences import is_monotonic

# Without a header, more columns than two coordinates, x and y are rather the points of a curve.
_MOST_HEADERLESS_COLUMNS = 4
# Fewer rows fall into the pattern of a long table by chance.
_TELLING_ROWS = 6
# Below any name of x come, in this order: cells that are times, a name over words, a name of stages, plain
# numbers, plain words, and a covariate such as the age at entry.
_TIMES, _NAMED_WORDS, _STAGES, _NUMBERS, _WORDS, _COVARIATE = 4, 3, 2.5, 0, -2, -4
_PERIOD_DAYS = {"day": 1, "week": 7, "year": 365.25}


def keys_of(profile: Profile) -> dict[Key, float]:
    """The costlier kinds of key are tried only until one has no fault, as none of them would then win."""
    ids, keys = id_candidates(profile), dict[Key, float]()
    xs = _x_evidence(profile, ids)
    said, unsaid = [x for x in xs if xs[x] > _NUMBERS], [x for x in xs if xs[x] <= _NUMBERS]
    # The coordinates of a map, or an id within a site.
    few = [c for c in profile.first_others if profile.is_few(c) and not profile.is_replicate(c)]
    joint = [*combinations(few, 2), *((c,) for c in few if not profile.sample.whole[c])] * (not profile.ids)
    kinds = (ids, said, _is_plausible), (ids, unsaid, _is_telling), (joint, list(xs), _is_grid)
    for groups, places, test in kinds:
        tried = ((Key(profile, own, x), x) for x in places for own in groups if x not in own)
        keys |= {key: xs[x] + _evidence(key, x, x in said) for key, x in tried if test(key, x)}
        if any(key.length > 1 and key.is_sound and not key.unexplained for key in keys):
            break
    return keys


def id_candidates(profile: Profile) -> list[tuple[int, ...]]:
    def could_be(column: int) -> bool:
        rank, filled = profile.id_rank(column), profile.sample.present[column].mean()
        labels = profile.is_text(column) or profile.sample.whole[column]
        if rank or words.y_rank(profile.names[column]) == words.SURE:
            return rank == words.SURE or bool(rank and filled and labels)
        if profile.options.cut and profile.holds_times(column):
            return False  # the day of each reading, or its hour
        return bool(filled > 0.5 and labels and (profile.is_text(column) or profile.is_few(column)))

    columns = profile.first_and_named(profile.id_rank)
    return [profile.ids] if profile.ids else [(column,) for column in columns if could_be(column)]


def id_evidence(profile: Profile, column: int) -> float:
    """A class or a replicate is a worse id than a column that nothing is known of."""
    kind = words.is_class(profile.names[column]) or profile.is_replicate(column)
    return ID_NAMED[profile.id_rank(column)] - 1.5 * kind


def _x_evidence(profile: Profile, ids: list[tuple[int, ...]]) -> dict[int, float]:
    if profile.x is not None:
        return {profile.x: X_NAMED[words.SURE]}
    columns = [c for c in profile.first_and_named(profile.x_rank) if profile.id_rank(c) != words.SURE]
    columns = [c for c in columns if not (profile.is_row_number(c) or profile.sample.empty[c])]
    if profile.options.stages:
        return dict.fromkeys(filter(profile.holds_stages, columns), X_NAMED[words.SURE])
    if profile.options.cut:  # only dates can be cut, whatever their column is called
        columns = list(filter(profile.is_date, columns)) or columns
    best = max((profile.id_rank(own[0]) for own in ids), default=0)
    named = [Key(profile, own, None) for own in ids if profile.ids or 0 < profile.id_rank(own[0]) == best]

    def evidence(column: int) -> float:
        rank, family = profile.x_rank(column), profile.column_family(column)
        if rank != words.SURE and named and not any(key.varies(column) for key in named):
            return _COVARIATE
        if rank:  # beside hours, weekdays are the curves
            return _NAMED_WORDS if family in (None, Family("weekday")) else X_NAMED[rank]
        if not profile.is_text(column):
            return _NUMBERS
        plain = _STAGES if words.is_stage(profile.names[column]) else _WORDS
        return (_TIMES if _sounds_like_x(profile, column) else plain) - ID_NAMED[profile.id_rank(column)]

    return {column: evidence(column) for column in columns}


def _sounds_like_x(profile: Profile, column: int) -> bool:
    family = profile.column_family(column) if profile.is_text(column) else None
    return bool(column == profile.x or profile.x_rank(column) or (family and is_axis(family)))


def _is_plausible(key: Key, x: int) -> bool:
    """For an x that says what it is."""
    profile, column = key.profile, key.ids[0]
    if not key.varies(x) and profile.x is None and profile.x_rank(x) != words.SURE:
        return False
    if profile.ids:
        return key.length > 1 or key.has_plain_y
    places, rank = profile.x_values(x), profile.id_rank(column)
    to_cut = profile.options.cut and profile.is_date(x) and key._replace(ids=()).clashes() < CLOCK_CHANGE
    placed = places[~np.isnan(places)]  # a remark below the table has no x
    # An x that never starts again leads a table with a curve per column.
    in_order = to_cut or is_monotonic(placed if 2 * len(placed) > len(places) else places)
    sparse = profile.is_one_series(x) and profile.sample.present[column].mean() < 0.5
    if sparse or (to_cut and not rank and words.is_status(profile.names[column])):
        return False  # a note on some readings of one series
    if in_order and rank == words.LIKELY and not profile.is_text(column):
        # Beside a time that only rises, "sensor A" and "sensor B" are curves of counts.
        rank = profile.is_few(column) and sum(map(bool, map(profile.id_rank, profile.numeric))) == 1
    if key.has_plain_y:
        return bool(rank or profile.is_text(column) or not (in_order or key.length == len(places)))
    return key.length > 1 and bool(rank or not (in_order or (not profile.is_text(column) and key.clashes())))


def _is_telling(key: Key, x: int) -> bool:
    """For an x that nothing names: ids that repeat, and an x that rises within each or that they share."""
    profile, sample, headed = key.profile, key.profile.sample, key.profile.table.has_header
    first, curves = (profile.ids or profile.free)[0], sample.distinct(*key.ids)
    narrow = len(profile.free) <= (MOST_UNNAMED_COLUMNS if headed else _MOST_HEADERLESS_COLUMNS)
    named = all(map(profile.id_rank, key.ids)) and len(profile.series) < TELLING_SERIES
    if curves < 2 or not (narrow or named):
        return False
    if profile.id_rank(x) or words.y_rank(profile.names[x]) or key.length < 2 or key.unexplained:
        return False
    ys = [y for y in key.ys() if profile.ys or not profile.is_text(y) or sample.binary[y]]
    if profile.is_text(x) or not ys:
        return len(ys) == 1 and profile.holds_stages(x)
    labelled = (profile.is_text(first) or profile.id_rank(first) or not headed) and sample.whole[first]
    asked = profile.options.layout == "long" or profile.ys
    if not asked and (sample.rows < _TELLING_ROWS or (labelled and profile.is_unique(first))):
        return False
    # By chance, this many rows would have put two on one place of one curve.
    shared = profile.is_few(x) and sample.rows**2 > _TELLING_ROWS * curves * sample.distinct(x)
    return shared or (key.is_ordered(x) and not is_monotonic(sample.values[x]) and key.length > 2)


def _is_grid(key: Key, x: int) -> bool:
    """Where x has a name, a second column of words or beside a named id may as well name channels."""
    profile = key.profile
    if key.length < _TELLING_ROWS / 2 or key.clashes() or not (len(key.ids) > 1 or key.is_adjacent):
        return False
    if not _sounds_like_x(profile, x):
        return not profile.is_text(x) and _is_telling(key, x)
    named = any(profile.id_rank(own[0]) for own in id_candidates(profile))
    return profile.is_few(x) and not (named or any(map(profile.is_text, key.ids))) and bool(key.ys())


def _evidence(key: Key, x: int, said: bool) -> float:
    """From the ids, and the curves that they would give. `said`: something shows that this column is x."""
    profile, first, pooled = key.profile, key.ids[0], key.profile.options.replicates
    curves, staged = profile.sample.distinct(*key.ids), profile.holds_stages(x)
    joint = len(key.ids) > 1 and not profile.ids
    evidence = max(id_evidence(profile, column) for column in key.ids) - (curves == 1)
    if not key.has_plain_y:  # the points of a series in the header would all be y
        evidence -= 2 * min(len(profile.series), TELLING_SERIES)
    if key.unexplained:  # clashes cost less than in other layouts, as they may be replicates
        evidence -= 0.5 if pooled else 1 + CLASH / 2 * key.unexplained
    if key.length < 1.5:  # most curves would be single points
        return evidence - 2
    facts = (
        3 if key.is_sound else 1,  # the ids repeat
        profile.is_few(x),  # the curves share their x
        curves >= 2 * profile.sample.distinct(x) if staged else 2 * (key.is_ordered(x) or pooled),
        # What is usual breaks a tie: a curve's rows together, and the columns as a worded id, x, y.
        0.5 * (key.is_adjacent and (not _sounds_like_x(profile, first) if said else first < x)),
        0 if said else profile.is_text(first) + 0.5 * (x < max(key.ys())),
        # Any two columns of a full grid tell its rows apart. They are so named, or else x is the longest.
        np.log2(key.length / _TELLING_ROWS) * joint,
        X_NAMED[words.SURE] * 2 * (joint and all(words.is_coordinate(profile.names[c]) for c in key.ids)),
    )
    return evidence + float(sum(facts)) - _fragments(key, x)


def _fragments(key: Key, x: int) -> float:
    """Against ids that take turns along one series, as the weather does, and leave pieces of any length."""
    profile, cut = key.profile, key.profile.is_date(x) and key.profile.options.cut
    named = profile.ids or profile.id_rank(key.ids[0])
    if named or key.is_adjacent or profile.is_few(x) or not (cut or profile.is_sorted(x)):
        return 0
    periods = np.nan_to_num(profile.x_values(x) // (DAY * _PERIOD_DAYS[cut])) if cut else 0
    lengths = np.unique(profile.sample.codes(*key.ids) + profile.sample.rows * periods, return_counts=True)[1]
    uneven = float(1 - np.median(lengths) / lengths.max())
    # Squared, as sensors that take turns differ a little. Under --cut, equal pieces leave the ids no lead.
    return 1.5 * CLASH * uneven**2 + (3 + 2 * key.is_ordered(x)) * bool(cut)
