"""The ids, the points and their x in a table with a curve per row."""

from dataclasses import replace
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import from_strings
from robustem_cli.core.errors import listing
from robustem_cli.reading.formats.table import quoted
from robustem_cli.reading.layouts.draft import Draft
from robustem_cli.reading.layouts.header import (
    MOST_LISTED,
    header_points,
    pooling_remedy,
    series_remedy,
    stages_remedy,
)
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.layouts.row_ids import identify_rows, stands_out
from robustem_cli.reading.layouts.strays import leads_as_id, stray_columns, stray_rows, warn_of_times
from robustem_cli.reading.limits import MAX_MAGNITUDE
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.axis import XReader, header_numbers
from robustem_cli.reading.values.cycles import wrapping_of
from robustem_cli.reading.values.labels import (
    STAGE,
    Family,
    dominates,
)
from robustem_cli.reading.values.replicates import Unmarked, without_marks
from robustem_cli.reading.values.sequences import is_monotonic
from robustem_cli.reading.values.stages import family_among

# What R, MATLAB, Excel and Spark call columns that had no name.
_DEFAULT_STEMS = ("", "v", "var", "col", "column", "_c")
LOOKS_TRANSPOSED = (
    "the columns look more like curves than the rows do; "
    "if they are, give --layout columns, and if not, --layout wide"
)
# Where names repeat, fewer different ones are rather kinds of measurement than stages.
_FEWEST_REPEATED_STAGES = 3


def plan_wide(draft: Draft) -> Plan:
    if draft.chosen:
        return _plan_chosen(draft)
    found = header_points(draft)
    points, staged = found or ([], draft.table.has_header)
    ids, remedy = identify_rows(draft, sorted(set(draft.free) - set(points)))
    if not (points := points or _points_by_position(draft, ids)):
        raise draft.table.error(
            "found no column of numbers; check that the file holds curves, and give --sep or --decimal "
            "if its separator or decimal mark is unusual"
        )
    draft.leave_out({*ids, *points}, partial(_doubt_about_rest, draft, points) if found else None)
    if found and "--x-col" in (own_times := series_remedy(draft)):
        draft.table.notes.append(f"the header holds a series of times too; give {own_times}")
    if strays := stray_rows(draft, ids):
        draft.table.notes.append(f"left out rows that are no wells: {listing(strays)}")
    labels = {column: draft.labels[column] for column in points}
    # Names that are missing, or mostly the same, say nothing.
    named = all(labels.values()) and len(set(labels.values())) >= min(_FEWEST_REPEATED_STAGES, len(points))
    if found and _looks_transposed(draft, ids, points) and LOOKS_TRANSPOSED not in draft.table.warnings:
        draft.table.warnings.append(LOOKS_TRANSPOSED)
    elif staged and not found:
        _check_orientation(draft, ids, points, named)
    if found or (staged and named):
        family = STAGE if staged else draft.family
        assert family is not None  # there is a series
        repeats = _report_replicates(draft, draft.unmarked, {c: (draft.names[c], labels[c]) for c in points})
        plan = _plan_from_header(draft, ids, [labels], family, repeats)
    else:
        plan = _plan_by_position(draft, ids, points)
    if not strays:
        warn_of_times(draft, ids, points)
    return replace(plan, stray_ids=strays, remedy=remedy, terse_ids=draft.ids is None)


def _doubt_about_rest(draft: Draft, points: list[int], odd: list[int]) -> str:
    cause = "is not among --stages" if draft.options.stages else "has no x in its name"
    return (
        f"left out numbers whose column {cause}: {draft.columns.titles(odd)}; if they are points, "
        f"{stages_remedy(draft, points + odd) or 'rename them like the others, '}"
        f"or else confirm with --ignore-cols {draft.columns.references(odd[:MOST_LISTED])}"
    )


def _looks_transposed(draft: Draft, ids: tuple[int, ...], points: list[int]) -> bool:
    """The header could be x, but the values run down the columns, and nothing calls the rows curves."""
    names = [draft.names[column] for column in ids]
    if draft.options.layout != "auto" or draft.ids or len(ids) != 1 or words.id_rank(names[0]):
        return False
    likely, surely = draft.runs_down(points)
    return surely or (likely and words.x_rank(names[0]) == words.SURE)


def _check_orientation(draft: Draft, ids: tuple[int, ...], points: list[int], named: bool) -> None:
    """Names that are no x may be stages, but as well curves, or the channels of a long table."""
    remedies = list(filter(None, (series_remedy(draft), pooling_remedy(draft, points))))
    things = draft.are_curves_by_name(points)
    labelled = any(draft.is_text(c) or words.id_rank(draft.names[c]) or draft.is_row_number(c) for c in ids)
    doubtful = (
        not named
        or not (labelled or draft.ids)
        or things
        or draft.sample.rows < len(points)
        or draft.runs_down(points)[0]
    )
    if remedies or (doubtful and draft.options.layout != "wide"):
        draft.table.warnings.append(
            f"the header ({draft.columns.titles(points)}) gives no x, so the columns count as x = 1, 2, …; "
            + "".join(f"give {remedy}; " for remedy in remedies)
            + "if they are not the points of a curve, give --layout columns or --layout long"
            + ", and if they are, --layout wide" * (not remedies)
        )


def _plan_by_position(draft: Draft, ids: tuple[int, ...], points: list[int]) -> Plan:
    return Plan(
        "wide",
        draft.columns,
        ids,
        tuple(points),
        grid=np.arange(1.0, len(points) + 1),
        open_ended=not draft.table.has_header and points[-1] == len(draft.names) - 1,
        summary=f"{draft.by(ids)}, x = 1, 2, …",
    )


def _plan_chosen(draft: Draft) -> Plan:
    """Of the series that --y-col names."""
    names, points = tuple(draft.chosen), {column for own in draft.chosen.values() for column in own}
    ids, remedy = identify_rows(draft, [column for column in draft.free if column not in points])
    if any(words.x_rank(draft.names[column]) for column in draft.others if column not in points):
        patterns = quoted(",".join(f"{name}*" for name in names))
        remedy = f"give --y-col {patterns} if a row is one point and these are its channels; else {remedy}"
    plan = _plan_with_times(draft, ids) if draft.times else _plan_series(draft, ids)
    draft.leave_out({*ids, *points})
    plan = replace(
        plan, remedy=remedy, terse_ids=draft.ids is None, summary=f"{plan.summary}, y = {listing(names)}"
    )
    if len(names) == 1:
        return replace(plan, y_name=names[0])
    return replace(plan, channels=names, widths=tuple(map(len, draft.chosen.values())))


def _plan_series(draft: Draft, ids: tuple[int, ...]) -> Plan:
    series, repeats = [], False
    for own in draft.chosen.values():
        unmarked = without_marks(list(own.values()), draft.options.replicates)
        labels = dict(zip(own, unmarked.names, strict=True)) if unmarked else own
        repeats |= _report_replicates(draft, unmarked, {c: (own[c], labels[c]) for c in own})
        series.append(labels)
    columns = {label: column for own in series for column, label in own.items()}
    family, unplaced = family_among(list(columns), draft.options.date_format)
    if (
        family is None
        or draft.options.stages
        or not dominates(family, len(columns) - len(unplaced), len(unplaced))
    ):
        family = STAGE
    elif unplaced:
        if not all(words.is_stage_name(label) for label in unplaced):
            raise draft.table.error(
                f"{draft.columns.describe(columns[unplaced[0]])} does not name its x like the other "
                "columns of --y-col; rename it, give more of each series' name, "
                "or leave it out with --ignore-cols"
            )
        family = STAGE
    return _plan_from_header(draft, ids, series, family, repeats)


def _plan_with_times(draft: Draft, ids: tuple[int, ...]) -> Plan:
    """bmi3 was measured at age3."""
    by_label = {label.casefold(): column for column, label in draft.times.items()}
    labels = {column: label.casefold() for own in draft.chosen.values() for column, label in own.items()}
    if lone := [column for column, label in labels.items() if label not in by_label]:
        raise draft.table.error(
            f"{draft.columns.describe(lone[0])} has no time among {draft.columns.titles(list(draft.times))}; "
            f"add that column, or give --ignore-cols {draft.columns.references(lone)}"
        )
    times, name = tuple(by_label[label] for label in labels.values()), str(draft.options.x_col).strip("*_. ")
    reader = draft.x_reader(max(times, key=lambda column: int(draft.sample.present[column].sum())))
    summary = f"{draft.by(ids)}, x = each row's own {name}"
    return Plan(
        "wide", draft.columns, ids, tuple(labels), None, reader, times=times, x_name=name, summary=summary
    )


def _points_by_position(draft: Draft, ids: tuple[int, ...]) -> list[int]:
    """Everything from the first to the last column of numbers, without those that say otherwise."""
    names, sample = draft.names, draft.sample
    columns = [c for c in draft.free if c not in ids and not draft.is_row_number(c)]
    if draft.table.has_header:
        columns = [c for c in columns if not draft.is_text(c) and (names[c] or not sample.empty[c])]
        # Between two stages, fractions under a name such as Target are one more.
        columns = [c for c in columns if not draft.is_attribute(c) or _is_between(draft, c, columns)]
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


def _is_between(draft: Draft, column: int, columns: list[int]) -> bool:
    plain = [each for each in columns if not draft.is_attribute(each)]
    measured = words.is_class(draft.names[column]) and not draft.sample.whole[column]
    return measured and bool(plain) and plain[0] < column < plain[-1]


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
    for i, own in enumerate(series if not draft.options.stages else ()):
        _check_order(draft, own, grid[owners == i], repeats)
    stem = "" if family.stem in _DEFAULT_STEMS else family.stem
    unit = reader.unit if family.unit == "time" else labels[-1][len(labels[-1]) - len(family.unit) :]
    # The R of R_3M names y, while the t of t_3h names x.
    stem = "" if family.unit == "time" and not words.x_rank(stem) else stem
    x_name = (reader.unit if stem and not unit else "") or stem or unit or reader.x_name
    summary = f"{draft.by(ids)}, x = {labels[int(grid.argmin())]} to {labels[int(grid.argmax())]}"
    summary += f" in {reader.unit}" * reader.converts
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
