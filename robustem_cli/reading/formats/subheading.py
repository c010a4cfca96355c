"""The rows between a header and its data: times, units, types, captions and a device's settings."""

from collections import Counter
from collections.abc import Iterator

from robustem_cli.core.errors import counted, show
from robustem_cli.reading.formats.top_rows import Row, is_word, numbers_in, numeric_columns, resembles
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.dates import is_date
from robustem_cli.reading.values.labels import is_time
from robustem_cli.reading.values.numbers import is_missing, is_number
from robustem_cli.reading.values.sequences import restart
from robustem_cli.reading.values.stages import family_among

# Orange writes two such rows, loggers three, and GEO or Cluster 3.0 a few more.
_MOST_ROWS = 8
# Fewer numbers rise by chance too often, and fewer rows do not show what data look like.
_FEWEST = 3
# A device records a reading or two and a counter. More numbers beside a timestamp may be a whole curve.
_MOST_READINGS = 4


def find_subheading(header: Row, body: list[Row], notes: list[str]) -> tuple[int, int | None]:
    """How many rows of the body are no data, and which of them holds x."""
    count, times, typed = 0, None, False
    numeric = numeric_columns(body[-min(_MOST_ROWS, max(_FEWEST, len(body) // 2)) :], len(header))
    while numeric and count < min(_MOST_ROWS, len(body) - 1):
        row, below = body[count] + [""] * (len(header) - len(body[count])), body[count + 1 :]
        start = show(" ".join(row).strip())
        if times is None and _holds_times(header, row, below, numeric):
            times = count
            notes.append(f"x is the row below the header ({start})")
        elif kind := _description(row, below, numeric, typed):
            typed = kind == "types"
            notes.append(f"skipped a row of {kind} below the header ({start})")
        else:
            break
        count += 1
    if settings := _count_settings(body[count:], numeric):
        notes.append(f"skipped {counted(settings, 'row')} without a time above the first reading")
    return count + settings, times


def _labels(row: Row, numeric: list[int]) -> Row:
    """The cells that stand where the data have their ids. Numbered rows have them in the first column."""
    own = set(numeric[1:] if numeric[0] == 0 and is_word(row[0]) else numeric)
    return [cell for i, cell in enumerate(row) if cell and i not in own]


def _holds_times(header: Row, row: Row, below: list[Row], numeric: list[int]) -> bool:
    labels = _labels(row, numeric)
    column = row.index(labels[0]) if labels else -1
    points = [i for i in numeric if i > column and not is_missing(row[i])]
    cells = [row[i] for i in points]
    if len(cells) < _FEWEST or 2 * len(cells) <= len(numeric):
        return False
    # Above Day 2 and Day 3, Day 1 is a curve. A row without a name stands out only among named ones.
    timed = bool(labels) and _names_time(labels[0])
    if labels:
        alike = (_names_time(each[column]) for each in below if column < len(each))
        if not timed or 2 * sum(alike) >= len(below):
            return False
    elif row[0] or not all(each[0] for each in below) or words.x_rank(header[0]):
        return False
    if not all(map(is_number, cells)):
        family, unplaced = family_among(cells, None)
        staged = timed and len(set(cells)) >= _FEWEST and 2 * sum(map(is_word, cells)) > len(cells)
        return staged or (family is not None and is_time(family) and not unplaced)
    x = numbers_in(cells)
    ordered = (x[1:] >= x[:-1]).all() or (x[1:] < x[:-1]).all() or restart(x) is not None
    # T is a gene too, and a curve may have lost its id.
    said = bool(labels) and len(labels[0]) > 1
    return bool(ordered and len(set(x)) >= _FEWEST and (said or not all(resembles(row, below, points))))


def _names_time(cell: str) -> bool:
    return bool(words.x_rank(cell) or words.is_stage(cell))


def _description(row: Row, below: list[Row], numeric: list[int], typed: bool) -> str:
    """What the row says about the columns; empty if it is data. `typed`: the one above gave their types."""
    cells, labels = [cell for cell in row if cell], _labels(row, numeric)
    # Unlike Sample 1 above Sample 2.
    stem = labels[0].rstrip("0123456789")[:_FEWEST] if labels else ""
    lone = bool(labels) and not any(each[0].startswith(stem) for each in below[-_FEWEST:])
    if any(map(is_number, row)):
        return "captions" if lone and words.describes_samples(labels[0]) else ""
    worded = [i for i in numeric if is_word(row[i])]
    if all(map(words.is_type, cells)) and (typed or 2 * len(worded) > len(numeric)):
        return "types"
    # With an id beside it, or a gap among its words, it is a data row with stray text.
    if not worded or any(map(is_missing, cells)):
        return ""
    if all(cell[0] in "([-" for i, cell in enumerate(row) if cell and i not in numeric):
        return "units"
    shown = lone and (words.is_caption(labels[0]) or words.is_known(labels[0]))
    return "captions" if shown or any(_lacks_time(row, column) for column in _timed(below[-_FEWEST:])) else ""


def _timed(rows: list[Row]) -> Iterator[int]:
    """The columns in which all these rows have a date."""
    return (i for i in range(min(map(len, rows))) if all(is_date(row[i]) for row in rows))


def _lacks_time(row: Row, column: int) -> bool:
    return column >= len(row) or not any(map(str.isdigit, row[column]))


def _names_rows(body: list[Row]) -> bool:
    """Whether each row is a subject of its own, whose date is only a fact about it."""
    names = [row[0] for row in body if is_word(row[0]) and not is_date(row[0])]
    return 2 * len(set(names)) > len(body)


def _count_settings(body: list[Row], numeric: list[int]) -> int:
    """A device lists its owner and its alarms in the columns of its readings, without a time."""
    if len(body) <= _FEWEST or len(numeric) > _MOST_READINGS:
        return 0
    for column in _timed(body[-_FEWEST:]):
        count = next(i for i, row in enumerate(body) if not _lacks_time(row, column))
        # Unlike a reading that has lost its time, each has a word that the readings lack.
        usual = Counter(cell for row in body[count:] for cell in row)
        worded = all(any(is_word(cell) and not usual[cell] for cell in row) for row in body[:count])
        if count and worded and ":" in body[-1][column] and not _names_rows(body[count:]):
            return count
    return 0
