"""A table with a curve per row."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import from_strings
from robustem_cli.core.errors import listing
from robustem_cli.reading.layouts import header
from robustem_cli.reading.layouts.plan import CERTAIN, ID_NAMED, TELLING_SERIES, Plan, Proposal
from robustem_cli.reading.layouts.profile import Profile
from robustem_cli.reading.layouts.row_ids import coordinates, identify_rows, stands_out
from robustem_cli.reading.layouts.strays import leads_as_id, stray_columns, stray_rows, warn_of_times
from robustem_cli.reading.layouts.y_columns import Series
from robustem_cli.reading.limits import MAX_MAGNITUDE
from robustem_cli.reading.remedies import Remedy, advice
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.axis import XReader, header_numbers
from robustem_cli.reading.values.cycles import wrapping_of
from robustem_cli.reading.values.labels import STAGE, Family, dominates, is_time
from robustem_cli.reading.values.replicates import Unmarked, without_marks
from robustem_cli.reading.values.sequences import is_monotonic
from robustem_cli.reading.values.stages import family_among

# What R, MATLAB, Excel and Spark call columns that had no name.
_DEFAULT_STEMS = ("", "v", "var", "col", "column", "_c")
# Where names repeat, fewer different ones are rather kinds of measurement than stages.
_FEWEST_REPEATED_STAGES = 3


def propose(profile: Profile) -> Iterator[Proposal]:
    options, build = {"layout": "wide"}, partial(_plan_chosen if profile.chosen else _plan, profile)
    if profile.chosen or profile.options.layout == "wide":
        yield Proposal("wide", Remedy({}), CERTAIN, build)
    elif profile.options.layout == "auto" and not (profile.ys or profile.counted or profile.x is not None):
        first = profile.others[:1] == profile.numeric[:1] == [0]
        if first and profile.sample.whole[0] and profile.is_unique(0):
            options["id_col"] = profile.columns.reference(0)
        across = header.header_evidence(profile)
        named = max((_id_evidence(profile, c) for c in profile.ids or profile.first_others), default=0)
        named = named or 2 * bool(profile.header_is_x and coordinates(profile, profile.others))
        # Named rows beside a series are hardly anything else, and rows of one point hardly curves.
        named += 3 * (named > 0 and across > 0 and len(profile.series) >= TELLING_SERIES)
        evidence = across + named - 3 * (len(profile.free) < 3)
        yield Proposal("wide", Remedy(options, "for a curve per row"), evidence, build)


def _id_evidence(profile: Profile, column: int) -> float:
    """That this column gives each row a name of its own, which no x could be."""
    family, rank = profile.column_family(column), words.SURE if profile.ids else profile.id_rank(column)
    timed = (family and is_time(family)) or profile.x_rank(column) or words.is_stage(profile.names[column])
    return 0 if profile.is_few(column) or (timed and not rank) else ID_NAMED[rank or words.LIKELY]


def _plan(profile: Profile) -> Plan:
    found = header.header_points(profile)
    points, staged = found or ([], profile.table.has_header)
    ids, remedies = identify_rows(profile, sorted(set(profile.free) - set(points)))
    if not (points := points or _points_by_position(profile, ids)):
        raise profile.error(
            "found no column of numbers; check that the file holds curves, and give --sep or --decimal "
            "if its separator or decimal mark is unusual"
        )
    profile.leave_out({*ids, *points, *(_numbers_left(profile, ids, points) if found else ())})
    if strays := stray_rows(profile, ids):
        profile.table.notes.append(f"left out rows that are no wells: {listing(strays)}")
    labels = {column: profile.labels[column] for column in points}
    # Names that are missing, or mostly the same, say nothing.
    named = all(labels.values()) and len(set(labels.values())) >= min(_FEWEST_REPEATED_STAGES, len(points))
    if staged and not found:
        _check_orientation(profile, ids, points, named)
    if found or (staged and named):
        family = STAGE if staged else profile.family
        assert family is not None  # there is a series
        repeats = _report_replicates(profile, profile.unmarked, dict(enumerate(profile.names)), labels)
        plan = _plan_from_header(profile, ids, [labels], family, repeats)
    else:
        grid, summary = np.arange(1.0, len(points) + 1), f"{profile.by(ids)}, x = 1, 2, …"
        longer = not profile.table.has_header and points[-1] == len(profile.names) - 1
        plan = Plan("wide", profile.columns, ids, tuple(points), grid=grid, open_ended=longer)
        plan = replace(plan, summary=summary)
    if not strays:
        warn_of_times(profile, ids, points)
    timed = [remedy for remedy in header.series_remedies(profile) if found and "x_col" in remedy.options][:1]
    hints = tuple(Remedy(each.options, f"the header holds times too; {advice([each])}") for each in timed)
    return replace(plan, stray_ids=strays, remedies=remedies, hints=hints, terse_ids=profile.ids is None)


def _numbers_left(profile: Profile, ids: tuple[int, ...], points: list[int]) -> list[int]:
    """Those that may be points too, and so get a warning."""
    rest = sorted(c for c in set(profile.numeric) - {*ids, *points} if not profile.sample.empty[c])
    if odd := [c for c in rest if not (profile.is_attribute(c) or profile.is_row_number(c))]:
        cause = "is not among --stages" if profile.options.stages else "has no x in its name"
        ignored = profile.without(odd[: header.MOST_LISTED], "if they are none")
        profile.warn(
            f"left out numbers whose column {cause}: {profile.titles(odd)}; rename them like the points, "
            f"or {advice([*header.stages_remedies(profile, points + odd), ignored])}"
        )
    return odd


def _check_orientation(profile: Profile, ids: tuple[int, ...], points: list[int], named: bool) -> None:
    """Names that are no x may be stages, but as well curves, or the channels of a long table."""
    remedies = [*header.series_remedies(profile), *header.pooling_remedies(profile, points)]
    things = profile.are_curves_by_name(points)
    labelled = any(profile.is_text(c) or profile.id_rank(c) or profile.is_row_number(c) for c in ids)
    few = profile.sample.rows < len(points)
    doubtful = things or few or not (named and (labelled or profile.ids)) or profile.smoothness(points) > 0
    if remedies or (doubtful and profile.options.layout != "wide"):
        profile.warn(
            f"the header ({profile.titles(points)}) gives no x, so the columns count as x = 1, 2, …; "
            + f"{advice(remedies)}; " * bool(remedies)
            + "if they are not the points of a curve, give --layout columns or --layout long"
            + ", and if they are, --layout wide" * (not remedies)
        )


def _plan_chosen(profile: Profile) -> Plan:
    """Of the series that --y-col names."""
    names, points = tuple(profile.chosen), {column for own in profile.chosen.values() for column in own}
    ids, remedies = identify_rows(profile, [column for column in profile.free if column not in points])
    if any(profile.x_rank(column) for column in profile.others if column not in points):
        patterns = {"y_col": ",".join(f"{name}*" for name in names)}
        remedies = (Remedy(patterns, "if a row is one point and these are its channels"), *remedies)
    plan = _plan_with_times(profile, ids) if profile.times else _plan_series(profile, ids)
    profile.leave_out({*ids, *points})
    summary = f"{plan.summary}, y = {listing(names)}"
    plan = replace(plan, remedies=remedies, terse_ids=profile.ids is None, summary=summary)
    if len(names) == 1:
        return replace(plan, y_name=names[0])
    return replace(plan, channels=names, widths=tuple(map(len, profile.chosen.values())))


def _plan_series(profile: Profile, ids: tuple[int, ...]) -> Plan:
    series, repeats = [], False
    for own in profile.chosen.values():
        unmarked = without_marks(list(own.values()), profile.options.replicates)
        labels = dict(zip(own, unmarked.names, strict=True)) if unmarked else own
        repeats |= _report_replicates(profile, unmarked, own, labels)
        series.append(labels)
    columns = {label: column for own in series for column, label in own.items()}
    family, unplaced = family_among(list(columns), profile.options.date_format)
    placed = not profile.options.stages and dominates(family, len(columns) - len(unplaced), len(unplaced))
    if placed and not all(map(words.is_stage_name, unplaced)):
        raise profile.error(
            f"{profile.describe(columns[unplaced[0]])} does not name its x like the other columns of --y-col",
            profile.without(map(columns.__getitem__, unplaced), "to leave it out"),
            by_hand="rename it, give more of each series' name",
        )
    family = family if family and placed and not unplaced else STAGE
    return _plan_from_header(profile, ids, series, family, repeats)


def _plan_with_times(profile: Profile, ids: tuple[int, ...]) -> Plan:
    """bmi3 was measured at age3."""
    by_label = {label.casefold(): column for column, label in profile.times.items()}
    labels = {column: label.casefold() for own in profile.chosen.values() for column, label in own.items()}
    if lone := [column for column, label in labels.items() if label not in by_label]:
        cause = f"{profile.describe(lone[0])} has no time among {profile.titles(list(profile.times))}"
        raise profile.error(cause, profile.without(lone, "to do without"), by_hand="add that column")
    times, name = tuple(map(by_label.__getitem__, labels.values())), str(profile.options.x_col).strip("*_. ")
    reader = profile.x_reader(max(times, key=lambda column: int(profile.sample.present[column].sum())))
    plan = Plan("wide", profile.columns, ids, tuple(labels), None, reader, times=times, x_name=name)
    return replace(plan, summary=f"{profile.by(ids)}, x = each row's own {name}")


def _points_by_position(profile: Profile, ids: tuple[int, ...]) -> list[int]:
    """Everything from the first to the last column of numbers, without those that say otherwise."""
    names, sample = profile.names, profile.sample
    columns = [c for c in profile.free if c not in ids and not profile.is_row_number(c)]
    if profile.table.has_header:
        columns = [c for c in columns if not profile.is_text(c) and (names[c] or not sample.empty[c])]
        # Between two stages, fractions under a name such as Target are one more.
        plain = [column for column in columns if not profile.is_attribute(column)]
        inner = [c for c in columns if plain and plain[0] < c < plain[-1] and not sample.whole[c]]
        columns = sorted({*plain, *(column for column in inner if words.is_class(names[column]))})
        telling = [c for c in columns if words.SURE in (profile.x_rank(c), words.y_rank(names[c]))]
        if telling and profile.options.layout == "auto":
            raise profile.error(
                f"{profile.describe(telling[0])} suggests a long table, but its id, x and y columns "
                f"are not clear among {profile.titles(profile.free)}",
                Remedy({"layout": "wide"}, "for a curve per row"),
                by_hand="name them with --id-col, --x-col and --y-col",
            )
        # A lone x or t is a name like the a, b, c around it.
        strays = {c for c in telling if len(names[c]) > 1 and profile.x_rank(c)}
        strays.update(stray_columns(profile, columns))
        if columns and not ids and leads_as_id(profile, columns):
            strays.add(columns[0])
        return [column for column in columns if column not in strays]
    numeric = [i for i, column in enumerate(columns) if not profile.is_text(column)]
    columns = columns[numeric[0] : numeric[-1] + 1] if numeric else []
    for edge in sorted({*columns[:1], *columns[-1:]}):
        classes = sample.distinct(edge)
        if 1 < classes <= sample.rows / 2 and stands_out(profile, edge) and profile.ids != ():
            columns.remove(edge)
            profile.warn(
                f"{profile.describe(edge)} looks like a class, with {classes} whole values; "
                f"confirm with --ignore-cols {edge + 1}, or give --id-col none to fit every column"
            )
    return columns


def _plan_from_header(
    profile: Profile, ids: tuple[int, ...], series: list[Series], family: Family, repeats: bool
) -> Plan:
    """Each of `series` has the x labels of its columns. One reader gives them all the same unit."""
    table, points = profile.table, [column for own in series for column in own]
    labels = [label for own in series for label in own.values()]
    reader = XReader(family, labels, table.style, profile.options)
    is_plain = reader.family.kind == "number"
    grid: Floats = header_numbers(labels, table.style) if is_plain else reader.read(from_strings(labels))[0]
    if (bad := ~(np.abs(grid) <= MAX_MAGNITUDE)).any():
        column = points[int(bad.argmax())]
        raise reader.bad_label(f"{table.name}, header, {profile.describe(column)}", profile.names[column])
    reader.check_settled(f"{table.name}, header")
    repeats = repeats or profile.options.replicates
    unit = "" if is_plain else words.calendar_unit(f"{family.stem} {reader.unit}")
    owners = np.repeat(np.arange(len(series)), list(map(len, series)))
    first = list(series[0].values())
    if wrapping := wrapping_of(reader.family.kind, first, grid[: len(first)], unit, repeats):
        grid = wrapping(grid, owners)
    for i, own in enumerate(series if not profile.options.stages else ()):
        _check_order(profile, own, grid[owners == i], repeats)
    stem = "" if family.stem in _DEFAULT_STEMS else family.stem
    unit = reader.unit if family.unit == "time" else labels[-1][len(labels[-1]) - len(family.unit) :]
    # The R of R_3M names y, while the t of t_3h names x.
    stem = "" if family.unit == "time" and not words.x_rank(stem) else stem
    x_name = (reader.unit if stem and not unit else "") or stem or unit or reader.x_name
    summary = f"{profile.by(ids)}, x = {labels[int(grid.argmin())]} to {labels[int(grid.argmax())]}"
    summary += f" in {reader.unit}" * reader.converts
    plan = Plan("wide", profile.columns, ids, tuple(points), None, reader, grid)
    return replace(plan, wrapping=wrapping, x_name=x_name, summary=summary)


def _check_order(profile: Profile, series: Series, grid: Floats, repeats: bool) -> None:
    # Each set of replicates runs through x again.
    visited = grid[np.sort(np.unique(grid, return_index=True)[1])] if repeats else grid
    labels = list(series.values())
    # Names in alphabetical order (t1, t10, t2) are a habit of pivot tables, and no slip.
    if not is_monotonic(visited[np.diff(visited, prepend=np.nan) != 0]) and labels != sorted(labels):
        profile.warn(
            f"the x values in the header ({profile.titles(list(series))}) are not in order; "
            "the points are sorted by them"
        )


def _report_replicates(profile: Profile, unmarked: Unmarked | None, names: Series, labels: Series) -> bool:
    """Whether the header marks any. `labels` are the `names` of the points without their marks."""
    marked = [column for column, label in labels.items() if names[column] != label]
    if not marked or unmarked is None:
        return False
    label = labels[marked[-1]]
    some = [column for column in labels if labels[column] == label]
    remark = f"columns such as {profile.titles(some)} are read as replicates at {label}"
    if unmarked.sure:
        profile.table.notes.append(remark)
    else:
        profile.warn(
            f"{remark}; confirm with --replicates, or rename them if each is an x of its own"
            + " (2.1 as 2.10)" * ("." in profile.names[marked[-1]])
        )
    return True
