"""The column, or the columns, that name the rows of a table with a curve per row."""

import numpy as np

from robustem_cli.core.arrow import blank, matches
from robustem_cli.reading.layouts.profile import FEWEST_ROWS, Profile
from robustem_cli.reading.remedies import Remedy, advice
from robustem_cli.reading.values import vocabulary as words

# Statistics offices key a row by a handful of columns, which come before the points.
_MOST_KEYS, _MOST_CANDIDATES = 5, 16
# The share of provinces whose name is taken in no other country.
_NESTED = 0.9
POOLED = Remedy({"replicates": True}, "if these are repeated measurements of one curve")


def identify_rows(profile: Profile, candidates: list[int]) -> tuple[tuple[int, ...], tuple[Remedy, ...]]:
    """The id columns, and the remedies for an id that comes twice, if other columns tell its rows apart."""
    ids, sample = _find_ids(profile, candidates), profile.sample
    if _rows_share_ids(profile) or profile.ids == ():
        return ids, ()
    labels = [c for c in candidates[:_MOST_CANDIDATES] if c not in ids and _could_be_key(profile, c)]
    if (pair := coordinates(profile, candidates)) and set(ids) <= set(pair):
        return pair, ()
    if not ids:
        return _pair_of_texts(profile, labels), ()
    if sample.distinct(*ids) == sample.rows:
        # The second row of an id may come after the sample.
        other = [column for column in labels if profile.is_text(column) or sample.empty[column]][:1]
        return ids, (*choices(profile, ids, other)[:1], POOLED) if other else ()
    if not (partners := _partners(profile, ids, labels)):
        return ids, ()
    key = tuple(sorted([*ids, *partners]))
    nested = profile.id_rank(ids[0]) != words.SURE and _is_nested(profile, key)
    if profile.ids is None and (nested or all(_is_period(profile, column) for column in partners)):
        return key, ()
    return ids, choices(profile, ids, partners)


def coordinates(profile: Profile, candidates: list[int]) -> tuple[int, ...]:
    """Two columns of numbers before the points that place each row on a map."""
    sample, names = profile.sample, profile.names
    numbered = profile.is_row_number(0) and profile.is_unique(0) and any(names[1:2])
    pair = tuple(candidates[numbered:][:2])
    said = all(not profile.is_text(c) and (not names[c] or words.is_coordinate(names[c])) for c in pair)
    if len(pair) < 2 or not said or profile.ids or sample.distinct(*pair) < sample.rows:
        return ()
    indices = all(sample.whole[column] and profile.is_unique(column) for column in pair)
    if profile.series and not (indices or profile.is_attribute(pair[0])):
        return pair
    # Stations with a latitude stay numbered, unless they lie on a grid, which may lack some of its places.
    gridded = sample.distinct(pair[0]) * sample.distinct(pair[1]) <= 2 * sample.rows > 2 * FEWEST_ROWS
    counts = not profile.series and sample.whole.all()  # which repeat too
    return pair if gridded and all(map(profile.is_few, pair)) and not counts else ()


def _could_be_key(profile: Profile, column: int) -> bool:
    name = profile.names[column]
    telling = words.is_attribute(name) or words.is_known(name) or profile.sample.empty[column]
    return bool(profile.is_text(column) or (telling and profile.sample.whole[column] and name))


def _partners(profile: Profile, ids: tuple[int, ...], labels: list[int]) -> list[int]:
    """A few columns that tell apart the rows with the same ids, if any do."""
    sample, partners = profile.sample, list[int]()
    while sample.distinct(*ids, *partners) < sample.rows:
        if not labels or len(partners) == _MOST_KEYS:
            return []
        # Of two that do as well, the one with fewer values says what the rows have in common.
        partners.append(max(labels, key=lambda c: (sample.distinct(*ids, *partners, c), -sample.distinct(c))))
    return partners


def _is_period(profile: Profile, column: int) -> bool:
    """A meter has a row for each date, and a weather station one for each year."""
    return words.is_calendar(profile.names[column]) or profile.is_date(column)


def _is_nested(profile: Profile, key: tuple[int, ...]) -> bool:
    """Whether one text names parts of the other, as provinces do. Indicators recur in every country."""
    sample = profile.sample

    def is_inner(column: int) -> bool:
        filled = sample.present[column]
        named = len(np.unique(sample.codes(column)[filled]))
        return named > 1 and named >= _NESTED * filled.sum()

    plain = all(profile.is_text(c) and not profile.holds_times(c) for c in key)
    marked = any(profile.is_replicate(c) or words.is_class(profile.names[c]) for c in key)
    return len(key) == 2 and plain and not marked and any(map(is_inner, key))


def _pair_of_texts(profile: Profile, labels: list[int]) -> tuple[int, ...]:
    """Where no column names the rows alone, two may."""
    texts = [column for column in labels if profile.is_text(column) or _is_period(profile, column)]
    texts = [column for column in texts if not words.is_class(profile.names[column])]
    partners = _partners(profile, tuple(texts[:1]), texts[1:]) if profile.sample.rows >= FEWEST_ROWS else []
    if len(partners) != 1:
        return ()
    if _is_nested(profile, key := (texts[0], *partners)):
        return key
    profile.warn(
        f"the rows are numbered, though {' and '.join(map(profile.columns.title, key))} tell them apart; "
        f"{advice(choices(profile, key[:1], partners))}"
    )
    return ()


def choices(profile: Profile, ids: tuple[int, ...], partners: list[int]) -> tuple[Remedy, ...]:
    """For rows of one id that these further columns tell apart."""
    each = Remedy({"id_col": profile.columns.references(sorted([*ids, *partners]))}, "for a curve each")
    if all(map(profile.is_replicate, partners)):
        return POOLED, each
    channels = Remedy({"channel_col": profile.columns.references(partners)}, "for channels of one curve")
    possible = len(partners) == 1 and profile.channel is None and len(profile.ys or profile.chosen) < 2
    return each, *[channels] * possible, Remedy(profile.like_first(*partners), "to keep one kind")


def _find_ids(profile: Profile, candidates: list[int]) -> tuple[int, ...]:
    """The column that names the rows, if any."""
    if profile.ids is not None:
        return profile.ids
    sample, pooled = profile.sample, _rows_share_ids(profile)

    def merit(column: int) -> tuple[int, bool]:
        name = profile.names[column]
        if sample.empty[column] and blank(sample.column(column)).all():  # NA may be an id
            return 0, False
        rank, text, unique = words.id_rank(name), profile.is_text(column), profile.is_unique(column)
        # Mostly distinct: a few repeats are duplicate ids, and many make it a class.
        varied = not sample.empty[column] and (not profile.is_few(column) or (pooled and column == 0))
        if rank == words.SURE or (rank and (varied or column == 0) and (text or sample.whole[column])):
            return 5, unique and not pooled
        if column == 0 and not name and profile.table.has_header and text:
            return 3, unique  # row names, whatever they hold
        if not varied or (words.is_class(name) and not (text and unique)):
            return 0, False
        if column in profile.table.index and name:
            return 4, unique
        if text:
            leads = column == 0 or (column == 1 and profile.is_row_number(0))
            return (3 if leads else 1 if unique else 0), unique
        return (2 if column == 0 and _numbers_are_ids(profile) else 0), False

    # Ids stand at the edges; looking at every column of a very wide table would take long.
    edges = candidates if len(candidates) <= 24 else candidates[:16] + candidates[-8:]
    best = max(edges, key=merit, default=None)
    if best is None or not merit(best)[0]:
        return ()
    if not profile.table.has_header and not profile.is_text(best):
        profile.warn(
            "column 1 is read as ids; if it is the first point, give --id-col none, "
            "and if it is x, --layout columns"
        )
    return (best,)


def _rows_share_ids(profile: Profile) -> bool:
    return profile.options.replicates or profile.channel is not None


def _numbers_are_ids(profile: Profile) -> bool:
    """Whether a first column of mostly numbers, under no telling name, is ids and not the first point."""
    sample, name = profile.sample, profile.names[0]
    if profile.table.has_header and words.is_index(name):
        return profile.is_unique(0) or 0 not in profile.table.index  # `concat` repeats an index
    if not sample.whole[0] or not sample.present[0].all():
        return False
    if matches(sample.column(0), "0[0-9]+").any():
        return True
    if profile.table.has_header and profile.series:
        return (profile.is_unique(0) or _rows_share_ids(profile)) and words.x_rank(name) != words.SURE
    if sample.rows > 2 and (sample.values[0][1:] == sample.values[0][:-1] + 1).all():
        return True
    return profile.is_unique(0) and stands_out(profile, 0)


def stands_out(profile: Profile, column: int) -> bool:
    """Whether a column is all plain whole numbers where the others have fractions."""
    sample = profile.sample
    plain = matches(sample.column(column), "-?[0-9]+(?:[.,]0*(?:e[+]0[0-9])?)?").all()
    # An id and a class may both be whole; if more columns are, the data are counts.
    whole_columns = (sample.whole & sample.numeric & ~sample.empty).sum()
    return bool(plain and sample.rows >= FEWEST_ROWS and whole_columns <= 2 < len(profile.names) - 1)
