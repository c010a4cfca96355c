"""The column, or the columns, that name the rows of a table with a curve per row."""

import numpy as np

from robustem_cli.core.arrow import blank, matches
from robustem_cli.reading.layouts.draft import Draft
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.labels import Family

# With fewer rows, a column of measurements is all whole numbers by chance too often.
_TELLING_ROWS = 4
# Statistics offices key a row by a handful of columns, which come before the points.
_MOST_KEYS, _MOST_CANDIDATES = 5, 16
# The share of provinces whose name is taken in no other country.
_NESTED = 0.9
_TIMES = (Family("date"), Family("clock"))
_REMEDY = (
    "give --replicates if these are repeated measurements of one curve, or else make the ids unique, "
    "choose another column with --id-col (none numbers the curves), "
    "or give --layout long if a row is one point"
)


def identify_rows(draft: Draft, candidates: list[int]) -> tuple[tuple[int, ...], str]:
    """The id columns, and the remedy for an id that comes twice."""
    ids, sample, columns = _find_ids(draft, candidates), draft.sample, draft.columns
    if draft.channel is not None:
        return ids, (
            "each id needs one row for each channel: give --replicates if these are repeated measurements, "
            "name the columns that tell the curves apart with --id-col, or keep some rows with --where"
        )
    if draft.options.replicates or draft.ids == ():
        return ids, _REMEDY
    labels = [c for c in candidates[:_MOST_CANDIDATES] if c not in ids and _could_be_key(draft, c)]
    if not ids:
        return _pair_of_texts(draft, labels), _REMEDY
    if sample.distinct(*ids) == sample.rows:
        # The second row of an id may come after the sample.
        other = [c for c in labels if draft.is_text(c) or sample.empty[c]][:1]
        pair = columns.references(sorted([*ids, *other]))
        both = f"give --id-col {pair} if these columns name a row together, "
        return ids, both * bool(other) + _REMEDY
    if not (partners := _partners(draft, ids, labels)):
        return ids, _REMEDY
    key = tuple(sorted([*ids, *partners]))
    nested = words.id_rank(draft.names[ids[0]]) != words.SURE and _is_nested(draft, key)
    if draft.ids is None and (nested or all(_is_period(draft, column) for column in partners)):
        return key, _REMEDY
    return ids, f"its rows differ in {columns.titles(partners)}: {_choices(draft, key, partners)}"


def _could_be_key(draft: Draft, column: int) -> bool:
    name = draft.names[column]
    telling = words.is_attribute(name) or words.is_known(name) or draft.sample.empty[column]
    return bool(draft.is_text(column) or (telling and draft.sample.whole[column] and name))


def _partners(draft: Draft, ids: tuple[int, ...], labels: list[int]) -> list[int]:
    """A few columns that tell apart the rows with the same ids, if any do."""
    sample, partners = draft.sample, list[int]()
    while sample.distinct(*ids, *partners) < sample.rows:
        if not labels or len(partners) == _MOST_KEYS:
            return []
        # Of two that do as well, the one with fewer values says what the rows have in common.
        partners.append(max(labels, key=lambda c: (sample.distinct(*ids, *partners, c), -sample.distinct(c))))
    return partners


def _is_period(draft: Draft, column: int) -> bool:
    """A meter has a row for each date, and a weather station one for each year."""
    return words.is_calendar(draft.names[column]) or draft.column_family(column) == Family("date")


def _is_nested(draft: Draft, key: tuple[int, ...]) -> bool:
    """Whether one text names parts of the other, as provinces do. Indicators recur in every country."""
    sample = draft.sample

    def is_inner(column: int) -> bool:
        filled = sample.present[column]
        named = len(np.unique(sample.codes(column)[filled]))
        return named > 1 and named >= _NESTED * filled.sum()

    plain = all(draft.is_text(c) and draft.column_family(c) not in _TIMES for c in key)
    marked = any(words.is_replicate(draft.names[c]) or words.is_class(draft.names[c]) for c in key)
    return len(key) == 2 and plain and not marked and any(map(is_inner, key))


def _pair_of_texts(draft: Draft, labels: list[int]) -> tuple[int, ...]:
    """Where no column names the rows alone, two may."""
    texts = [
        c for c in labels if (draft.is_text(c) or _is_period(draft, c)) and not words.is_class(draft.names[c])
    ]
    partners = _partners(draft, tuple(texts[:1]), texts[1:]) if draft.sample.rows >= _TELLING_ROWS else []
    if len(partners) != 1:
        return ()
    if _is_nested(draft, key := (texts[0], *partners)):
        return key
    draft.table.warnings.append(
        f"the rows are numbered, though {' and '.join(map(draft.columns.title, key))} tell them apart; "
        f"{_choices(draft, key, partners)}"
    )
    return ()


def _choices(draft: Draft, key: tuple[int, ...], partners: list[int]) -> str:
    each = f"--id-col {draft.columns.references(key)} for a curve each"
    if all(words.is_replicate(draft.names[column]) for column in partners):
        return f"give --replicates to pool them, or {each}"
    channels = draft.channel_remedy(partners[0]) if len(partners) == 1 else ""
    return f"give {each}, {channels}or {' '.join(map(draft.where_flag, partners))} to keep one kind"


def _find_ids(draft: Draft, candidates: list[int]) -> tuple[int, ...]:
    """The column that names the rows, if any."""
    if draft.ids is not None:
        return draft.ids
    sample, pooled = draft.sample, _rows_share_ids(draft)

    def merit(column: int) -> tuple[int, bool]:
        name = draft.names[column]
        if sample.empty[column] and blank(sample.column(column)).all():  # NA may be an id
            return 0, False
        rank = words.id_rank(name)
        # Mostly distinct: a few repeats are duplicate ids, and many make it a class.
        varied = 2 * sample.distinct(column) > sample.rows or (pooled and column == 0)
        varied = varied and not sample.empty[column]
        if rank == words.SURE or (rank and (varied or column == 0) and _could_be_ids(draft, column)):
            return 5, draft.is_unique(column) and not pooled
        if column == 0 and not name and draft.table.has_header and draft.is_text(column):
            return 3, draft.is_unique(column)  # row names, whatever they hold
        if not varied or (words.is_class(name) and not (draft.is_text(column) and draft.is_unique(column))):
            return 0, False
        if column in draft.table.index and name:
            return 4, draft.is_unique(column)
        if draft.is_text(column):
            leads = column == 0 or (column == 1 and draft.is_row_number(0))
            return (3 if leads else 1 if draft.is_unique(column) else 0), draft.is_unique(column)
        return (2 if column == 0 and _numbers_are_ids(draft) else 0), False

    # Ids stand at the edges; looking at every column of a very wide table would take long.
    edges = candidates if len(candidates) <= 24 else candidates[:16] + candidates[-8:]
    best = max(edges, key=merit, default=None)
    if best is None or not merit(best)[0]:
        return ()
    if not draft.table.has_header and not draft.is_text(best):
        draft.table.warnings.append(
            "column 1 is read as ids; if it is the first point, give --id-col none, "
            "and if it is x, --layout columns"
        )
    return (best,)


def _rows_share_ids(draft: Draft) -> bool:
    return draft.options.replicates or draft.channel is not None


def _could_be_ids(draft: Draft, column: int) -> bool:
    return draft.is_text(column) or bool(draft.sample.whole[column])


def _numbers_are_ids(draft: Draft) -> bool:
    """Whether a first column of mostly numbers, under no telling name, is ids and not the first point."""
    sample, name = draft.sample, draft.names[0]
    if draft.table.has_header and words.is_index(name):
        return draft.is_unique(0) or 0 not in draft.table.index  # `concat` repeats an index
    if not sample.whole[0] or not sample.present[0].all():
        return False
    if matches(sample.column(0), "0[0-9]+").any():
        return True
    if draft.table.has_header and draft.series:
        return (draft.is_unique(0) or _rows_share_ids(draft)) and words.x_rank(name) != words.SURE
    if sample.rows > 2 and (sample.values[0][1:] == sample.values[0][:-1] + 1).all():
        return True
    return draft.is_unique(0) and stands_out(draft, 0)


def stands_out(draft: Draft, column: int) -> bool:
    """Whether a column is all plain whole numbers where the others have fractions."""
    sample = draft.sample
    plain = matches(sample.column(column), "-?[0-9]+(?:[.,]0*(?:e[+]0[0-9])?)?").all()
    # An id and a class may both be whole; if more columns are, the data are counts.
    whole_columns = (sample.whole & sample.numeric & ~sample.empty).sum()
    return bool(plain and sample.rows >= _TELLING_ROWS and whole_columns <= 2 < len(draft.names) - 1)
