"""What --y-col names: columns of y, or series in a wide header such as read1 to read6."""

import re

from robustem_cli.core.errors import RobustemError, show
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Remedy
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.affixes import families_of
from robustem_cli.reading.values.channels import check_count, split_names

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


def find_times(table: Table, options: ReadOptions) -> Series:
    """The columns of each row's own times, if --x-col names a series and no column."""
    if options.x_col is None or options.layout not in ("auto", "wide"):
        return {}
    name, names = options.x_col.strip(), table.columns.names
    if options.layout != "wide" and (name.isdigit() or name.casefold() in map(str.casefold, names)):
        return {}
    times = series_of(table, name.strip("*").strip(" _.-"), options, list(range(len(names))))
    if times and options.y_col is None:
        raise table.error(
            f"--x-col names a series of times ({table.columns.titles(list(times))}); "
            "name the series of their values with --y-col"
        )
    if not times and options.layout == "wide":
        raise table.error(
            f"the header has no series {show(name)} for --x-col; give what the names of the times share, "
            "such as age for age1, age2, …, or drop --x-col to take x from the header",
            Remedy({"x_col": None}),
        )
    return times


def _rows_are_curves(table: Table) -> bool:
    """Then read* means a series. Otherwise ch* means the columns ch1, ch2, … of a long table."""
    names = table.columns.names
    ids = next((column for column, name in enumerate(names) if words.id_rank(name)), None)
    timed = any(words.x_rank(name) == words.SURE for name in names)
    return ids is not None and not timed and table.sample.distinct(ids) == table.sample.rows


def _no_series(table: Table, name: str) -> RobustemError:
    return table.error(
        f"the header has no series {show(name)} for --y-col; in a wide table give what the names of its "
        "columns share, such as read for read1, read2, …, and for columns of y give --layout long",
        Remedy({"layout": "long"}),
    )


def series_of(table: Table, name: str, options: ReadOptions, columns: list[int]) -> Series:
    """The columns whose names are this one with an x after it, or else before it. Empty if there are none."""
    word = re.escape(name)
    # Without a separator, read must not claim reading1, nor ch1 ch10.
    after = rf"(?i:{word})(?:[ _.]+|(?<!\d)(?=[-\d])|(?=-)|(?<=[a-z])(?=[A-Z]))(.+)"
    before = rf"(.+?)(?:[ _.-]+|(?<=\d)(?!\d))(?i:{word})"
    for pattern in map(re.compile, (after, before) if name else ()):
        found = {c: match[1] for c in columns if (match := pattern.fullmatch(table.columns.names[c]))}
        families = zip(found, families_of(list(found.values()), options.date_format), strict=True)
        kinds = {column: family.kind for column, family in families if family}
        staged = {
            c for c in found if c not in kinds and _names_stage(table, c, found[c], len(kinds), options)
        }
        # Beside read1 and read2, read_age1 is another series.
        if list(kinds.values()).count("number") > 1:
            kinds = {c: kind for c, kind in kinds.items() if kind == "number" or found[c][0].isdigit()}
        found = {
            c: label for c, label in found.items() if c in kinds or c in staged or words.is_baseline(label)
        }
        if (kinds or staged) and len(found) > 1:
            dashed = all(label.startswith("-") for label in found.values())  # a separator, and no sign
            return {column: label[dashed:] for column, label in found.items()}
    return {}


def _names_stage(table: Table, column: int, label: str, placed: int, options: ReadOptions) -> bool:
    """Beside read1 and read2, read_post is a stage but read_mean is none. Without them, any word is."""
    if options.stages or not table.sample.numeric[column]:
        return label in options.stages
    return words.is_stage_name(label) or (not placed and not words.is_covariate(label))


def channel_names(table: Table, ys: list[int]) -> tuple[str, ...]:
    """Empty for a single y."""
    names = tuple(table.columns.names[column] or str(column + 1) for column in ys)
    if twice := [name for name in names if names.count(name) > 1]:
        raise table.error(f"two channels are called {show(twice[0])}; rename one of their columns")
    return names if len(names) > 1 else ()
