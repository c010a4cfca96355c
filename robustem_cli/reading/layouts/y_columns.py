"""What --y-col names: columns of y, or series in a wide header such as read1 to read6."""

import re

from robustem_cli.core.errors import RobustemError, show
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.values.channels import check_count, split_names
from robustem_cli.reading.values.labels import family_of
from robustem_cli.reading.values.vocabulary import SURE, id_rank, is_baseline, x_rank

# The x label of each column.
Series = dict[int, str]


def find_ys(table: Table, options: ReadOptions, taken: set[int]) -> tuple[list[int], dict[str, Series]]:
    """Either columns, or series by their names. Patterns and series pass over the `taken` columns."""
    if (y_col := options.y_col) is None:
        return [], {}
    known = {name.casefold() for name in table.columns.names}
    names = [y_col] if isinstance(y_col, str) and y_col.strip().casefold() in known else split_names(y_col)
    columns, series, wide = list[int](), dict[str, Series](), options.layout == "wide"
    free = [column for column in range(len(table.columns.names)) if column not in taken]
    for name in names:
        exact = name.strip().casefold() in known
        as_series = wide or not (exact or name.isdigit() or options.layout == "long" or options.x_col)
        stem = name.strip("*").strip(" _.-") if "*" in name and (wide or _rows_are_curves(table)) else name
        if as_series and (found := series_of(table, stem, options, free)):
            if any(found.keys() & other.keys() for other in series.values()):
                raise table.error(f"--y-col names the columns of {show(name)} twice; give each series once")
            series[stem] = found
        elif wide or series:
            raise _no_series(table, name)
        else:
            matched = table.find(name, "--y-col")
            swept = not exact and bool(set(name) & set("*?["))
            columns += [column for column in matched if not swept or column not in taken] or matched
    if columns and series:
        raise _no_series(table, names[0])
    check_count([*series, *map(table.columns.title, columns)], table.name, "give fewer to --y-col")
    return columns, series


def _rows_are_curves(table: Table) -> bool:
    """Then read* means a series. Otherwise ch* means the columns ch1, ch2, … of a long table."""
    names = table.columns.names
    ids = next((column for column, name in enumerate(names) if id_rank(name)), None)
    timed = any(x_rank(name) == SURE for name in names)
    return ids is not None and not timed and table.sample.distinct(ids) == table.sample.rows


def _no_series(table: Table, name: str) -> RobustemError:
    return table.error(
        f"the header has no series {show(name)} for --y-col; in a wide table give what the names of its "
        "columns share, such as read for read1, read2, …, and for columns of y give --layout long"
    )


def series_of(table: Table, name: str, options: ReadOptions, columns: list[int]) -> Series:
    """The columns whose names are this one with an x after it, or else before it. Empty if there are none."""
    word = re.escape(name)
    # Without a separator, read must not claim reading1, nor ch1 ch10.
    after = rf"(?i:{word})(?:[ _.]+|(?<!\d)(?=[-\d])|(?=-)|(?<=[a-z])(?=[A-Z]))(.+)"
    before = rf"(.+?)(?:[ _.-]+|(?<=\d)(?!\d))(?i:{word})"
    for pattern in map(re.compile, (after, before) if name else ()):
        found = {c: match[1] for c in columns if (match := pattern.fullmatch(table.columns.names[c]))}
        kinds = {
            c: family.kind for c, label in found.items() if (family := family_of(label, options.date_format))
        }
        # Beside read1 and read2, read_age1 is another series.
        if list(kinds.values()).count("number") > 1:
            kinds = {c: kind for c, kind in kinds.items() if kind == "number" or found[c][0].isdigit()}
        found = {column: label for column, label in found.items() if column in kinds or is_baseline(label)}
        if kinds and len(found) > 1:
            dashed = all(label.startswith("-") for label in found.values())  # a separator, and no sign
            return {column: label[dashed:] for column, label in found.items()}
    return {}


def channel_names(table: Table, ys: list[int]) -> tuple[str, ...]:
    """Empty for a single y."""
    names = tuple(table.columns.names[column] or str(column + 1) for column in ys)
    if twice := [name for name in names if names.count(name) > 1]:
        raise table.error(f"two channels are called {show(twice[0])}; rename one of their columns")
    return names if len(names) > 1 else ()
