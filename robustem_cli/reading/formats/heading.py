"""Finds where a table starts among title lines, and whether its first row is a header."""

import re
from collections import Counter
from itertools import islice, zip_longest
from statistics import median_high

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import from_strings, matches
from robustem_cli.core.errors import counted, show
from robustem_cli.reading.formats.cells import Cells
from robustem_cli.reading.formats.subheading import find_subheading
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.formats.top_rows import Row, is_word, numbers_in, numeric_columns, resembles
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Refusal, Remedy
from robustem_cli.reading.values.cell_lists import LIST
from robustem_cli.reading.values.codes import Codes
from robustem_cli.reading.values.cycles import wrapping_of
from robustem_cli.reading.values.dates import is_stamp
from robustem_cli.reading.values.labels import family_of
from robustem_cli.reading.values.numbers import is_missing, is_number
from robustem_cli.reading.values.replicates import without_marks
from robustem_cli.reading.values.sequences import is_counter, is_even, is_monotonic, is_stepped
from robustem_cli.reading.values.truths import DIGITS
from robustem_cli.reading.values.vocabulary import SURE, id_rank, is_attribute, is_known, is_replicate, x_rank

# Rows enough to get past an instrument's preamble, and to show what a data row looks like.
_TOP_ROWS, _BODY_ROWS = 400, 40
# A header shows in its first cells; more would only cost time.
_TOP_COLUMNS = 200
# Six values in random order rise or fall throughout once in 360 times, and fewer do so too often.
_TELLING_RUN = 6


def find_heading(table: Table, cells: Cells, options: ReadOptions, comment: Row) -> tuple[Row | None, int]:
    """The header, if there is one, and the index of the first row of data.

    `comment` is the comment line just above the first row: numpy.savetxt writes its header so.
    """
    header, filled = options.header, np.flatnonzero(cells.widths())[:_TOP_ROWS]
    if not len(filled):
        raise table.error("the file is empty, or holds only comments; check the step that made it")
    widths = cells.widths()[filled].tolist()
    table.check_width(max(widths))
    rows = _with_digits(_as_values([cells.row(row, _TOP_COLUMNS) for row in filled], options.na))
    lines = [cells.places.numbers[row] for row in filled]
    start = _table_start(rows, widths, (np.diff(lines, append=0) > 1).tolist(), header)
    spanning = None if header is False else _spanning_header(rows, start)
    start = start if spanning is None else spanning[0]
    if start:
        table.notes.append(f"skipped {counted(start, 'line')} above the table, from {show(rows[0][0])}")
    row, body, place = rows[start], rows[start + 1 :][:_BODY_ROWS], cells.places[filled[start]]
    names, below = cells.row(filled[start]), cells.lengths[filled[start + 1 :]]

    if spanning is not None:
        table.warnings.append(
            "columns without a name are read as replicates of the one before them; "
            "if they are not, leave them out with --ignore-cols"
        )
        names += [""] * (widths[spanning[1]] - len(names))
        for i in range(1, len(names)):
            names[i] = names[i] or names[i - 1]
        return names, filled[spanning[1] - 1] + 1
    # R's write.table has no name above its row names.
    shifted = len(below) > 0 and (below == len(names) + 1).all() and max(widths[start:]) > len(names)
    if shifted and header is not False and _has_row_names(row, body):
        return ["", *names], filled[start] + 1
    if header is None:
        # Some instruments mark each name as a comment, and pad them with separators.
        comment = [cell.lstrip("#") for cell in comment if cell or len(comment) == len(names)]
        if len(comment) == len(names) and not start and _names_columns(comment, rows):
            return comment, filled[0]
        header = _is_header(table, row, body, place)
    if not header:
        return None, filled[start]
    count, timed = find_subheading(row, rows[start + 1 :], table.notes)
    if x_rank(names[0]) and count and id_rank(rows[start + count][0]):
        names[0] = rows[start + count][0]  # the times stand above the names of the samples
    if timed is not None:
        # The header still names the columns that the row of times leaves open, or has its caption in.
        times = cells.row(filled[start + 1 + timed])
        times = ["" if is_missing(x) or (x_rank(x) and not family_of(x)) else x for x in ("", *times[1:])]
        names = [x or name for name, x in zip_longest(names, times, fillvalue="")]
    return names, filled[start + count] + 1


def _spanning_header(rows: list[Row], start: int) -> tuple[int, int] | None:
    """A header whose names each stand over a few columns, as merged cells do, and the first row of data."""
    for top in range(max(0, start - 1), min(start + 1, len(rows) - 2)):
        marks = [cell for cell in rows[top + 1][1:] if cell]
        data = top + 1 + all(is_replicate(cell.rstrip("0123456789")) for cell in marks)
        first = rows[data]
        if data == start and (is_known(first[0]) or not first[0] or is_even(numbers_in(first[1:]))):
            continue  # captions above a header of numbers
        cells = zip_longest(rows[top], first, fillvalue="")
        shape = "".join(
            "w" if is_word(name) else "-" if not name and is_number(cell) else "?" for name, cell in cells
        )
        if re.fullmatch(r"w+?(w-+)\1+", shape):
            return top, data
    return None


def _as_values(rows: list[Row], na: tuple[str, ...]) -> list[Row]:
    """Missing codes as NA and lists as a number, or else their rows would pass for a header."""
    cells = from_strings([cell for row in rows for cell in row])
    codes = Codes.of(na, cells, next((row[0] for row in rows if "\\" in row[0]), ""))
    clean = zip(codes.clean(cells).to_pylist(), matches(cells, LIST), strict=True)
    values = ("NA" if cell is None else "0" if listed else cell for cell, listed in clean)
    return [list(islice(values, len(row))) for row in rows]


def _with_digits(rows: list[Row]) -> list[Row]:
    """Or else, in a table of yes and no, the first curve would pass for a header."""
    cells = [cell for row in rows[-_BODY_ROWS:] for cell in row]
    if sum(cell.lower() in DIGITS for cell in cells) <= sum(map(is_number, cells)):
        return rows
    digits = [[DIGITS.get(cell.lower(), cell) for cell in row] for row in rows]
    headed = [cell for cell in rows[0] if cell.lower() in DIGITS] == rows[0][:1] == ["No"]  # for "number"
    return [rows[0], *digits[1:]] if headed else digits


def _table_start(rows: list[Row], widths: list[int], set_off: list[bool], header: bool | None) -> int:
    """The header if there is a plain one, or else the first row that could be data.

    `set_off` tells which rows have an empty line below them, as titles do.
    """
    with_numbers = [i for i, row in enumerate(rows) if any(map(is_number, row))]
    if not with_numbers:
        return widths.index(max(widths))
    typical = median_high(widths[i] for i in with_numbers[len(with_numbers) // 2 :])
    full = next(i for i in with_numbers if widths[i] >= typical)
    # A title may have a number and as many commas as the table, but it has more words than a data row.
    most_words = sum(map(is_word, rows[with_numbers[-1]])) + 1
    data = (i for i in with_numbers if i >= full and sum(map(is_word, rows[i])) <= most_words)

    readings = _first_reading(rows)

    def is_plain_header(i: int) -> bool:
        # One name fewer is R's way, unless an empty line follows.
        unnamed = min(len(rows[i]) - widths[i], typical // _TELLING_RUN)  # the last few columns
        if widths[i] + max(0, unnamed - 1) < max(2, typical - (not set_off[i])):
            return False
        if i not in with_numbers:
            return i <= max(full, readings) and sum(map(is_word, rows[i])) + (not rows[i][0]) > 1
        return _heads_with_numbers(rows[i], on_top=all(set_off[j] or widths[j] < widths[i] for j in range(i)))

    def merit(i: int) -> tuple[int, ...]:
        names = sum(is_known(cell) or family_of(cell) is not None for cell in rows[i] if " " not in cell)
        # A title tells when the file was made, and a header has either many dates or none.
        dated = sum(map(is_stamp, rows[i]))
        outgrown = any(widths[later] > widths[i] + 1 for later in headers if later > i)
        plain = widths[i] >= typical, not 0 < dated < widths[i] / 2 + (dated == 1), not outgrown
        # Units and types come again and again, and only the x of replicates does so in a header.
        repeated = [cell for cell, count in Counter(rows[i]).items() if cell and count > 2]
        widens = i > 0 and widths[i - 1] < widths[i]
        return *plain, all(map(family_of, repeated)), min(names, 3), not set_off[i], widens

    last = max(next(data, full), readings)
    if header is not False and (headers := list(filter(is_plain_header, range(last + 1)))):
        return max(headers, key=merit)
    first = with_numbers[0]
    # Above the first number there may be curves with no points.
    while first and len(rows[first - 1]) > 1 and any(cell and is_missing(cell) for cell in rows[first - 1]):
        first -= 1
    # A number beside a caption belongs to the title.
    while first < full and (rows[first][0].endswith((":", "=")) or _is_prose(rows[first])):
        first += 1
    return first


def _first_reading(rows: list[Row]) -> int:
    """Where the timestamps of a series begin, below a preamble that could pass for data; or else 0."""

    def stamped(some: list[Row], column: int) -> str:
        return "".join("x" if column < len(row) and is_stamp(row[column]) else " " for row in some)

    for column in range(min(len(rows[-1]), _TELLING_RUN)) if len(rows) > _TELLING_RUN else ():
        if " " not in (run := stamped(rows[-_TELLING_RUN:], column)):
            return stamped(rows, column).index(run)
    return 0


def _heads_with_numbers(row: Row, on_top: bool) -> bool:
    """Whether a row with numbers is a header. `on_top`: only lines that look like titles are above it."""
    if on_top and SURE in (id_rank(row[0]), x_rank(row[0])):
        return True
    x = numbers_in(row[1:])
    if len(x) < 2 or not is_monotonic(x):
        return False
    return (id_rank(row[0]) > 0 and (on_top or row[0].isalpha())) or (on_top and not row[0])


def _is_prose(row: Row) -> bool:
    values = sum(not is_word(cell) for cell in row if cell)
    return not values or sum(map(is_word, row)) > values


def _has_row_names(row: Row, body: list[Row]) -> bool:
    labels = [each[0] for each in body]
    if len(set(labels)) < len(labels):
        return False
    if all(label.isdigit() for label in labels):
        return is_word(row[0]) or (is_counter(numbers_in(labels)) and is_monotonic(numbers_in(row)))
    if not all(map(is_word, labels)) or id_rank(row[0]):
        return False
    return is_number(row[0]) or all(map(is_word, row))


def _names_columns(comment: Row, rows: list[Row]) -> bool:
    """Whether a comment is a header and not a remark that happens to have as many words."""
    numeric = numeric_columns(rows[1:_BODY_ROWS], len(rows[0]))
    if any(is_word(rows[0][i]) for i in numeric) or id_rank(rows[0][0]):
        return False
    if not all(map(is_number, comment[1:])):
        families = {family_of(cell) for cell in comment[1:]}
        return (len(families) == 1 and None not in families) or is_known(comment[0]) or is_known(comment[-1])
    unlike_rows = not any(is_monotonic(numbers_in(row)) for row in rows[:_BODY_ROWS])
    is_grid = not is_number(comment[0]) or is_even(numbers_in(comment)) or unlike_rows
    return is_grid and is_monotonic(numbers_in(comment[1:]))


def _is_header(table: Table, row: Row, body: list[Row], place: str) -> bool:
    numeric = numeric_columns(body, len(row))
    if not numeric:
        return is_known(row[0]) or not any(map(is_number, row))
    words = [i for i in numeric if is_word(row[i])]
    if 2 * len(words) >= len(numeric) or any(is_known(row[i]) or is_attribute(row[i]) for i in words):
        return True
    named_corner = is_known(row[0]) and 2 * sum(is_known(each[0]) for each in body) < len(body)
    x = numbers_in(cells := [row[i] for i in numeric])
    # A pivot table sorts its names as text: 1, 10, 11, 2.
    as_text = len(cells) >= _TELLING_RUN and cells == sorted(set(cells))
    planned = is_monotonic(x) or as_text or is_monotonic(_schedule(cells))
    named_corner = named_corner and (planned or id_rank(row[0]) == SURE or x_rank(row[0]) > 0)
    # Two cells without a name stand above the coordinates of a map.
    if named_corner or (
        not row[0] and (_labels_rows(body) or (not row[1] and len(x) >= _TELLING_RUN and planned))
    ):
        return True
    if words:  # "plot,1,2,3" above numeric ids, or a stray word in the first curve
        return is_monotonic(x) and (words == [0] or is_even(x) or not resembles(row, body, numeric)[0])
    return _numbers_are_x(table, row, body, numeric, place)


def _schedule(row: Row) -> Floats:
    """A row's numbers as x: replicates once each, and months or hours that wrap around in their order."""
    unmarked = without_marks(row, asked=False)
    x = numbers_in(unmarked.names if unmarked else row)
    distinct, firsts, counts = np.unique(x, return_index=True, return_counts=True)
    return _unwrapped(x[np.sort(firsts)] if len(distinct) > 2 and counts.min() > 1 else x)


def _unwrapped(x: Floats) -> Floats:
    wrapping = wrapping_of("number", [], x, "", repeats=False)
    return wrapping.along(x) if wrapping else x


def _labels_rows(body: list[Row]) -> bool:
    """Whether the first column holds row labels, which makes an empty cell above it a header's."""
    labels = [row[0] for row in body]
    return all(map(is_word, labels)) or (len(labels) > 1 and is_counter(numbers_in(labels)))


def _numbers_are_x(table: Table, row: Row, body: list[Row], numeric: list[int], place: str) -> bool:
    """Whether a first row of numbers holds x, or is the first curve."""
    if any(is_missing(row[i]) for i in numeric if i):
        return False
    x = _unwrapped(numbers_in([row[i] for i in numeric]))
    repeats = len(x) // max(1, len(np.unique(x)))
    if repeats > 1 and len(x) >= 3 * repeats and np.array_equal(x, np.repeat(x[::repeats], repeats)):
        x = x[::repeats]  # 0, 0, 1, 1, 2, 2: replicates
    if len(x) < 2 or not is_monotonic(x):
        return False
    others = [numbers_in([each[i] for i in numeric if i < len(each)]) for each in body]
    others = [values for values in others if len(values) > 2]
    sized, spelled = resembles(row, body, numeric)
    # "plot" above p1, p2, p3
    captioned = 0 not in numeric and row[0].isalpha() and all(re.search(r"\d", each[0]) for each in body)
    only_one_rising = not any(map(is_monotonic, others))
    foreign = not spelled or (captioned and (only_one_rising or not sized))
    planned = any(test(x) and not any(map(test, others)) for test in (is_even, is_stepped))
    start = show(", ".join(row[:4]) + ", …" * (len(row) > 4))
    # Four or five small counts are evenly spaced by chance.
    telling = foreign or not sized or len(x) >= _TELLING_RUN
    if is_counter(x) and len(x) > 2:
        verdict = True
    elif len(x) < 4:
        verdict = (is_counter(x) or (len(x) == 3 and is_even(x))) and foreign
    elif foreign or (not sized and only_one_rising) or (planned and telling):
        verdict = True
    elif sized and not (captioned or planned or (only_one_rising and telling)):
        verdict = False
    else:
        ways = Remedy({"header": True}, "for x"), Remedy({"header": False}, "for a curve")
        raise Refusal(f"{place}: the first row ({start}) could be x values or a curve", *ways)
    if verdict:
        remarks = table.notes if telling else table.warnings
        remarks.append(f"the first row ({start}) is read as a header; if it is a curve, give --no-header")
    return verdict
