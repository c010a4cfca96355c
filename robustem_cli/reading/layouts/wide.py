"""The ids, the points and their x in a table with a curve per row."""

from collections import Counter
from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import from_strings
from robustem_cli.core.errors import RobustemError, listing, show
from robustem_cli.reading.formats.table import quoted
from robustem_cli.reading.layouts.draft import Draft
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.layouts.row_ids import identify_rows, stands_out
from robustem_cli.reading.layouts.strays import leads_as_id, stray_columns, stray_rows
from robustem_cli.reading.layouts.y_columns import series_of
from robustem_cli.reading.limits import MAX_CHANNELS, MAX_MAGNITUDE
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.axis import XReader, header_numbers
from robustem_cli.reading.values.cycles import wrapping_of
from robustem_cli.reading.values.labels import Family, family_of, is_axis, joins, main_family
from robustem_cli.reading.values.replicates import Unmarked, without_marks
from robustem_cli.reading.values.sequences import is_monotonic

# What R, MATLAB, Excel and Spark call columns that had no name.
_DEFAULT_STEMS = ("", "v", "var", "col", "column", "_c")
_X_NAMES = {"date": "date", "clock": "time", "month": "month", "weekday": "weekday"}


def plan_wide(draft: Draft) -> Plan:
    if draft.chosen:
        return _plan_chosen(draft)
    from_header = _series_is_x(draft)
    ids, remedy = identify_rows(draft, draft.others if from_header else draft.free)
    points = draft.series if from_header else _points_by_position(draft, ids)
    if not points:
        raise draft.table.error(
            "found no column of numbers; check that the file holds curves, and give --sep or --decimal "
            "if its separator or decimal mark is unusual"
        )
    draft.leave_out({*ids, *points}, suspect=from_header)
    if strays := stray_rows(draft, ids):
        draft.table.notes.append(f"left out rows that are no wells: {listing(strays)}")
    if from_header:
        assert draft.family is not None  # there is a series
        repeats = _report_replicates(
            draft, draft.unmarked, {c: (draft.names[c], draft.labels[c]) for c in points}
        )
        plan = _plan_from_header(draft, ids, [{c: draft.labels[c] for c in points}], draft.family, repeats)
    else:
        plan = _plan_by_position(draft, ids, points)
    return replace(plan, stray_ids=strays, remedy=remedy, terse_ids=draft.ids is None)


def _plan_chosen(draft: Draft) -> Plan:
    """Of the series that --y-col names."""
    names, series, repeats = tuple(draft.chosen), [], False
    for own in draft.chosen.values():
        unmarked = without_marks(list(own.values()), draft.options.replicates)
        labels = dict(zip(own, unmarked.names, strict=True)) if unmarked else own
        repeats |= _report_replicates(draft, unmarked, {c: (own[c], labels[c]) for c in own})
        series.append(labels)
    families = {c: family_of(label, draft.options.date_format) for own in series for c, label in own.items()}
    family = main_family(list(families.values()))
    assert family is not None  # or else the columns were no series
    for column, label in (item for own in series for item in own.items()):
        if families[column] != family and not joins(label, families[column], family):
            raise draft.table.error(
                f"{draft.columns.describe(column)} does not name its x like the other columns of --y-col; "
                "rename it, give more of each series' name, or leave it out with --ignore-cols"
            )
    points = {column for own in series for column in own}
    ids, remedy = identify_rows(draft, [column for column in draft.free if column not in points])
    if any(words.x_rank(draft.names[column]) for column in draft.others if column not in points):
        patterns = quoted(",".join(f"{name}*" for name in names))
        remedy = f"give --y-col {patterns} if a row is one point and these are its channels; else {remedy}"
    draft.leave_out({*ids, *points})
    plan = _plan_from_header(draft, ids, series, family, repeats)
    plan = replace(
        plan, remedy=remedy, terse_ids=draft.ids is None, summary=f"{plan.summary}, y = {listing(names)}"
    )
    if len(names) == 1:
        return replace(plan, y_name=names[0])
    return replace(plan, channels=names, widths=tuple(map(len, series)))


def _series_remedy(draft: Draft) -> str:
    """The --y-col that reads the series of the header as channels, with its reason, if there is one."""
    columns = [c for c in draft.free if not draft.is_text(c) and draft.families[c]]
    counts = Counter(draft.families[column] for column in columns)
    names = [
        family.stem.rstrip("-") or family.unit for family, count in counts.items() if family and count > 1
    ]
    if not 1 < len(set(names)) == len(names) <= MAX_CHANNELS or any("," in name for name in names):
        return ""
    found = [series_of(draft.table, name, draft.options, columns) for name in names]
    return f"--y-col {quoted(','.join(names))} if they are channels of one curve" if all(found) else ""


def _plan_by_position(draft: Draft, ids: tuple[int, ...], points: list[int]) -> Plan:
    if draft.table.has_header:
        series = _series_remedy(draft)
        draft.table.warnings.append(
            f"the header ({draft.columns.titles(points)}) gives no x, so the columns count as x = 1, 2, …; "
            "if they are not the points of a curve, give --layout long or --layout columns"
            + f"; the header holds several series, so give {series}"
            * bool(series)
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
    assert draft.family is not None  # there is a series
    rivals = [c for c in draft.others if draft.families[c] and not draft.is_text(c)]
    counts = Counter(draft.families[column] for column in rivals)
    first, last = draft.series[0], draft.series[-1]
    inside = [
        c for c in draft.others if first < c < last and not draft.is_text(c) and not draft.sample.empty[c]
    ]
    if (len(counts) <= 3 or is_axis(draft.family)) and max(counts.values(), default=0) > 2:
        raise _several_series(draft, [column for column in rivals if counts[draft.families[column]] > 1])
    if len(draft.series) <= 2 * len(rivals) or (len(draft.series) == 2 and len(inside) > 0):
        return False  # A1, B1, A2, B2 are names, not x
    if inside and not all(words.is_class(draft.names[column]) for column in inside):
        raise draft.table.error(
            f"{draft.columns.describe(inside[0])} stands among the points, but its name is not an x value "
            f"like {show(draft.names[first])}; rename it, or leave it out with --ignore-cols"
        )
    return True


def _common_start(names: list[str]) -> str:
    first, last = min(names), max(names)
    return next((first[:i] for i, letter in enumerate(first) if letter != last[i]), first)


def _several_series(draft: Draft, rivals: list[int]) -> RobustemError:
    def pattern(members: list[int]) -> str:
        names = [draft.names[column] for column in members]
        start, end = _common_start(names), _common_start([name[::-1] for name in names])[::-1]
        tries = [text for text in (f"{start}*", f"*{end}") if "," not in text]
        fitting = (text for text in tries if draft.table.matching(text) == members)
        return next(fitting, ",".join(map(draft.columns.reference, members)))

    families = dict.fromkeys(draft.families[column] for column in rivals)
    others = ",".join(pattern([c for c in rivals if draft.families[c] == family]) for family in families)
    pooled = without_marks([draft.names[column] for column in sorted(draft.series + rivals)], asked=True)
    one_series = pooled is not None and len(set(map(family_of, pooled.names))) == 1
    channels = _series_remedy(draft)
    return draft.table.error(
        f"the header holds more than one series ({draft.columns.titles(draft.series[:2])}, … and "
        f"{draft.columns.titles(rivals[:2])}, …); keep the first with --ignore-cols {quoted(others)}"
        + f", or give {channels}" * bool(channels)
        + ", or give --replicates if they repeat one measurement" * one_series
    )


def _points_by_position(draft: Draft, ids: tuple[int, ...]) -> list[int]:
    """Everything from the first to the last column of numbers, without those that say otherwise."""
    names, sample = draft.names, draft.sample
    columns = [c for c in draft.free if c not in ids and not draft.is_row_number(c)]
    if draft.table.has_header:
        columns = [
            c
            for c in columns
            if not draft.is_attribute(c) and not draft.is_text(c) and (names[c] or not sample.empty[c])
        ]
        telling = [c for c in columns if words.SURE in (words.x_rank(names[c]), words.y_rank(names[c]))]
        if telling and draft.options.layout == "auto":
            raise draft.table.error(
                f"{draft.columns.describe(telling[0])} suggests a long table, but its id, x and y columns "
                f"are not clear among {draft.columns.titles(draft.free)}; name them with --id-col, "
                "--x-col and --y-col, or give --layout wide"
            )
        # A lone x or t is a name like the a, b, c around it.
        strays = {c for c in telling if len(names[c]) > 1 and words.x_rank(names[c])}
        strays.update(stray_columns(draft, columns))
        if columns and not ids and leads_as_id(draft, columns):
            strays.add(columns[0])
        return [column for column in columns if column not in strays]
    numeric = [i for i, column in enumerate(columns) if not draft.is_text(column)]
    columns = columns[numeric[0] : numeric[-1] + 1] if numeric else []
    for edge in sorted({*columns[:1], *columns[-1:]}):
        classes = sample.distinct(edge)
        if 1 < classes <= sample.rows / 2 and stands_out(draft, edge) and draft.ids != ():
            columns.remove(edge)
            draft.table.warnings.append(
                f"{draft.columns.describe(edge)} looks like a class, with {classes} whole values; "
                f"confirm with --ignore-cols {edge + 1}, or give --id-col none to fit every column"
            )
    return columns


def _plan_from_header(
    draft: Draft, ids: tuple[int, ...], series: list[dict[int, str]], family: Family, repeats: bool
) -> Plan:
    """Each of `series` has the x labels of its columns. One reader gives them all the same unit."""
    table, points = draft.table, [column for own in series for column in own]
    labels = [label for own in series for label in own.values()]
    reader = XReader(family, labels, table.style, draft.options)
    is_plain = reader.family.kind == "number"
    grid: Floats = header_numbers(labels, table.style) if is_plain else reader.read(from_strings(labels))[0]
    if (bad := ~(np.abs(grid) <= MAX_MAGNITUDE)).any():
        column = points[int(bad.argmax())]
        raise reader.bad_label(f"{table.name}, header, {draft.columns.describe(column)}", draft.names[column])
    reader.check_settled(f"{table.name}, header")
    repeats = repeats or draft.options.replicates
    unit = "" if is_plain else words.calendar_unit(f"{family.stem} {reader.unit}")
    owners = np.repeat(np.arange(len(series)), list(map(len, series)))
    first = list(series[0].values())
    if wrapping := wrapping_of(reader.family.kind, first, grid[: len(first)], unit, repeats):
        grid = wrapping(grid, owners)
    for i, own in enumerate(series):
        _check_order(draft, own, grid[owners == i], repeats)
    stem = "" if family.stem in _DEFAULT_STEMS else family.stem
    unit = reader.unit if family.unit == "time" else labels[-1][len(labels[-1]) - len(family.unit) :]
    kind = reader.family.kind
    x_name = (reader.unit if stem and not unit else "") or stem or unit or _X_NAMES.get(kind, "x")
    summary = f"{draft.by(ids)}, x = {labels[int(grid.argmin())]} to {labels[int(grid.argmax())]}"
    return Plan(
        "wide",
        draft.columns,
        ids,
        tuple(points),
        None,
        reader,
        grid,
        wrapping=wrapping,
        x_name=x_name,
        summary=summary,
    )


def _check_order(draft: Draft, series: dict[int, str], grid: Floats, repeats: bool) -> None:
    # Each set of replicates runs through x again.
    visited = grid[np.sort(np.unique(grid, return_index=True)[1])] if repeats else grid
    labels = list(series.values())
    # Names in alphabetical order (t1, t10, t2) are a habit of pivot tables, and no slip.
    if not is_monotonic(visited[np.diff(visited, prepend=np.nan) != 0]) and labels != sorted(labels):
        draft.table.warnings.append(
            f"the x values in the header ({draft.columns.titles(list(series))}) are not in order; "
            "the points are sorted by them"
        )


def _report_replicates(draft: Draft, unmarked: Unmarked | None, labels: dict[int, tuple[str, str]]) -> bool:
    """Whether the header marks any. `labels` has those of each point, with and without its mark."""
    marked = [column for column, (name, label) in labels.items() if name != label]
    if not marked or unmarked is None:
        return False
    label = labels[marked[-1]][1]
    some = [column for column in labels if labels[column][1] == label]
    remark = f"columns such as {draft.columns.titles(some)} are read as replicates at {label}"
    if unmarked.sure:
        draft.table.notes.append(remark)
    else:
        draft.table.warnings.append(
            f"{remark}; confirm with --replicates, or rename them if each is an x of its own"
            + " (2.1 as 2.10)" * ("." in draft.names[marked[-1]])
        )
    return True
