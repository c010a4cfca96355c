"""The ids, the points and their x in a table with a curve per row."""

from collections import Counter

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import from_strings, matches
from robustem_cli.core.errors import show
from robustem_cli.reading.layouts.plan import Draft, Plan
from robustem_cli.reading.limits import MAX_MAGNITUDE
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.axis import XReader, header_numbers
from robustem_cli.reading.values.sequences import is_monotonic

# With fewer rows, a column of measurements is all whole numbers by chance too often.
_TELLING_ROWS = 4
# What R, MATLAB, Excel and Spark call columns that had no name.
_DEFAULT_STEMS = ("", "v", "var", "col", "column", "_c")


def plan_wide(draft: Draft) -> Plan:
    from_header = _series_is_x(draft)
    ids = find_ids(draft, draft.others if from_header else draft.free)
    points = draft.series if from_header else _points_by_position(draft, ids)
    if not points:
        raise draft.table.error(
            "found no column of numbers; check that the file holds curves, and give --sep or --decimal "
            "if its separator or decimal mark is unusual"
        )
    draft.leave_out({*ids, *points}, suspect=from_header)
    if from_header:
        return _plan_from_header(draft, ids, points)
    if draft.table.has_header:
        draft.table.warnings.append(
            f"the header ({draft.columns.titles(points)}) gives no x, so the columns count as x = 1, 2, …; "
            "if they are not the points of a curve, give --layout long or --layout columns"
        )
    return Plan(
        "wide",
        draft.columns,
        ids,
        tuple(points),
        grid=np.arange(1.0, len(points) + 1),
        open_ended=not draft.table.has_header and points[-1] == len(draft.names) - 1,
        summary=f"{draft.by(ids)}, x = 1, 2, …",
    )


def _series_is_x(draft: Draft) -> bool:
    """Whether the header's series covers the points. A second series, or a slip in it, is refused."""
    if not draft.series:
        return False
    rivals = [c for c in draft.others if draft.families[c] and not draft.is_text(c)]
    counts = Counter(draft.families[column] for column in rivals)
    first, last = draft.series[0], draft.series[-1]
    inside = [
        c for c in draft.others if first < c < last and not draft.is_text(c) and not draft.sample.empty[c]
    ]
    if len(counts) <= 3 and max(counts.values(), default=0) > 2:
        raise draft.table.error(
            f"the header holds more than one series ({draft.columns.titles(draft.series[:2])}, … and "
            f"{draft.columns.titles(rivals[:2])}, …); keep one by giving the others to --ignore-cols"
        )
    if len(draft.series) <= 2 * len(rivals) or (len(draft.series) == 2 and len(inside) > 0):
        return False  # A1, B1, A2, B2 are names, not x
    if inside and not all(words.is_class(draft.names[column]) for column in inside):
        raise draft.table.error(
            f"{draft.columns.describe(inside[0])} stands among the points, but its name is not an x value "
            f"like {show(draft.names[first])}; rename it, or leave it out with --ignore-cols"
        )
    return True


def find_ids(draft: Draft, candidates: list[int]) -> tuple[int, ...]:
    """The column that names the rows, if any."""
    if draft.ids is not None:
        return draft.ids
    sample = draft.sample

    def merit(column: int) -> tuple[int, bool]:
        name = draft.names[column]
        rank = words.id_rank(name)
        # Mostly distinct: a few repeats are duplicate ids, and many make it a class.
        varied = 2 * sample.distinct(column) > sample.rows and not sample.empty[column]
        if rank == words.SURE or (rank and (varied or column == 0) and _could_be_ids(draft, column)):
            return 5, draft.is_unique(column)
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
        return draft.is_unique(0) and words.x_rank(name) != words.SURE
    if sample.rows > 2 and (np.diff(sample.values[0]) == 1).all():
        return True
    return draft.is_unique(0) and _stands_out(draft, 0)


def _stands_out(draft: Draft, column: int) -> bool:
    """Whether a column is all plain whole numbers where the others have fractions."""
    sample = draft.sample
    plain = matches(sample.column(column), "-?[0-9]+(?:[.,]0*(?:e[+]0[0-9])?)?").all()
    # An id and a class may both be whole; if more columns are, the data are counts.
    whole_columns = (sample.whole & sample.numeric & ~sample.empty).sum()
    return bool(plain and sample.rows >= _TELLING_ROWS and whole_columns <= 2 < len(draft.names) - 1)


def _points_by_position(draft: Draft, ids: tuple[int, ...]) -> list[int]:
    """Everything from the first to the last column of numbers, without those that say otherwise."""
    names, sample = draft.names, draft.sample
    columns = [c for c in draft.free if c not in ids and not draft.is_row_number(c)]
    if draft.table.has_header:
        named = [c for c in columns if words.is_class(names[c]) or words.id_rank(names[c]) == words.SURE]
        columns = [
            c
            for c in columns
            if c not in named and not draft.is_text(c) and (names[c] or not sample.empty[c])
        ]
        telling = [c for c in columns if words.SURE in (words.x_rank(names[c]), words.y_rank(names[c]))]
        if telling and draft.options.layout == "auto":
            raise draft.table.error(
                f"{draft.columns.describe(telling[0])} suggests a long table, but its id, x and y columns "
                f"are not clear among {draft.columns.titles(draft.free)}; name them with --id-col, "
                "--x-col and --y-col, or give --layout wide"
            )
        return columns
    numeric = [i for i, column in enumerate(columns) if not draft.is_text(column)]
    columns = columns[numeric[0] : numeric[-1] + 1] if numeric else []
    for edge in sorted({*columns[:1], *columns[-1:]}):
        classes = sample.distinct(edge)
        if 1 < classes <= sample.rows / 2 and _stands_out(draft, edge) and draft.ids != ():
            columns.remove(edge)
            draft.table.warnings.append(
                f"{draft.columns.describe(edge)} looks like a class, with {classes} whole values; "
                f"confirm with --ignore-cols {edge + 1}, or give --id-col none to fit every column"
            )
    return columns


def _plan_from_header(draft: Draft, ids: tuple[int, ...], points: list[int]) -> Plan:
    assert draft.family is not None  # there is a series
    table, family = draft.table, draft.family
    labels = [draft.names[column] for column in points]
    reader = XReader(family, labels, table.style, draft.options.date_format)
    is_plain = reader.family.kind == "number"
    grid: Floats = header_numbers(labels, table.style) if is_plain else reader.read(from_strings(labels))[0]
    if (bad := ~(np.abs(grid) <= MAX_MAGNITUDE)).any():
        column = points[int(bad.argmax())]
        raise reader.bad_label(f"{table.name}, header, {draft.columns.describe(column)}", draft.names[column])
    reader.check_settled(f"{table.name}, header")
    # Names in alphabetical order (t1, t10, t2) are a habit of pivot tables, and no slip.
    if not is_monotonic(grid[np.diff(grid, prepend=np.nan) != 0]) and labels != sorted(labels):
        table.warnings.append(
            f"the x values in the header ({draft.columns.titles(points)}) are not in order; "
            "the points are sorted by them"
        )
    stem = "" if family.stem in _DEFAULT_STEMS else family.stem
    unit = "" if family.unit == "time" else labels[0][len(labels[0]) - len(family.unit) :]
    x_name = stem or unit or {"date": "date", "clock": "time", "month": "month"}.get(reader.family.kind, "x")
    summary = f"{draft.by(ids)}, x = {labels[int(grid.argmin())]} to {labels[int(grid.argmax())]}"
    return Plan("wide", draft.columns, ids, tuple(points), None, reader, grid, x_name=x_name, summary=summary)
