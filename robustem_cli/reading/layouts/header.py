"""What the header of a wide table holds: one series of x, several series, or stages."""

import re
from collections import Counter, defaultdict
from itertools import pairwise, takewhile

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.errors import RobustemError, show
from robustem_cli.reading.formats.table import quoted
from robustem_cli.reading.layouts.draft import Draft
from robustem_cli.reading.layouts.y_columns import series_of
from robustem_cli.reading.limits import MAX_CHANNELS, MAX_MAGNITUDE
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.affixes import families_of
from robustem_cli.reading.values.labels import Family, dominates, is_axis, is_time, named
from robustem_cli.reading.values.replicates import without_marks

# More names than this make a remedy too long to read, and are no stages that someone named one by one.
MOST_LISTED = 24
# A further point may be this many times farther from a long series than its own are from each other.
_ALIKE = 5
# A code such as smoker or site has no more values than this.
_FEW_VALUES = 4


def header_points(draft: Draft) -> tuple[list[int], bool] | None:
    """The columns of the points, and whether they are stages. None if the names do not even tell which."""
    if draft.options.stages:
        return _given_stages(draft), True
    if not draft.series:
        return None
    assert draft.family is not None  # there is a series
    rivals = [c for c in draft.others if draft.families[c] and not draft.is_text(c)]
    counts = Counter(draft.families[column] for column in rivals)
    parallel = _are_parallel(draft, rivals)
    if parallel and (len(counts) <= 3 or is_axis(draft.family)) and max(counts.values(), default=0) > 2:
        raise _several_series(draft, [column for column in rivals if counts[draft.families[column]] > 1])
    if guests := _guests(draft, rivals if parallel else []):
        _report_guests(draft, guests)
        return sorted(draft.series + guests), True
    first, last = draft.series[0], draft.series[-1]
    inside = [
        c for c in draft.others if first < c < last and not draft.is_text(c) and not draft.sample.empty[c]
    ]
    if len(draft.series) <= 2 * len(rivals) or (len(draft.series) == 2 and len(inside) > 0):
        return None  # A1, B1, A2, B2 are names, not x
    if inside and not all(words.is_class(draft.names[column]) for column in inside):
        raise draft.table.error(
            f"{draft.columns.describe(inside[0])} stands among the points, but its name is not an x value "
            f"like {show(draft.names[first])}; rename it, {stages_remedy(draft, draft.series + inside)}"
            f"or leave it out with --ignore-cols {draft.columns.references(inside[:1])}"
        )
    return draft.series, False


def stages_remedy(draft: Draft, columns: list[int]) -> str:
    labels = list(dict.fromkeys(draft.labels[column] for column in sorted(columns)))
    if len(labels) > MOST_LISTED or not all(label and "," not in label for label in labels):
        return ""
    return f"give --stages {quoted(','.join(labels))} for points in this order, "


def _given_stages(draft: Draft) -> list[int]:
    stages = draft.options.stages
    points = [column for column in draft.free if draft.labels[column] in stages]
    if not points:
        raise draft.table.error(
            f"no column is called like any of --stages; spell them as in the header "
            f"({draft.columns.titles(draft.free)}), or name the column that holds them with --x-col"
        )
    if absent := [stage for stage in stages if stage not in draft.labels]:
        draft.table.warnings.append(f"the stage {show(absent[0])} of --stages has no column")
    return points


def _are_parallel(draft: Draft, rivals: list[int]) -> bool:
    """Whether the series go over the same ground, unlike E12, E15, P0, P7, which follow each other."""
    members = defaultdict(list)
    for column in sorted(draft.series + rivals):
        members[draft.families[column]].append(column)
    several = [own for own in members.values() if len(own) > 1]

    def number(column: int) -> str:
        return match[3] if (match := named(draft.labels[column])) else draft.labels[column]

    numbers = [set(map(number, own)) for own in several]
    mixed = any(one[-1] > other[0] for one, other in pairwise(several))
    shared = any(2 * len(one & other) > min(len(one), len(other)) for one, other in pairwise(numbers))
    return mixed or shared or (len(several) > 1 and sum(map(len, several)) > 2 * MOST_LISTED)


def _guests(draft: Draft, barred: list[int]) -> list[int]:
    """The columns beside or within the series that hold the same measurement under other names."""
    assert draft.family is not None  # there is a series
    series, sample = draft.series, draft.sample
    if draft.family.kind not in ("number", "named"):
        return []
    low, high = _bulk(sample.values[series[:MOST_LISTED] + series[-MOST_LISTED:]])
    whole = sample.whole[series].all()
    # 2-cell and 4-cell are stages themselves, and a gene may be silent in all of them.
    worded = bool(draft.family.unit) and not is_time(draft.family) and len(series) <= MOST_LISTED

    def is_guest(column: int) -> bool:
        name, values = draft.names[column], sample.values[column]
        if not name or draft.is_text(column) or sample.empty[column] or column in barred:
            return False
        if draft.is_row_number(column) or draft.is_attribute(column) or (column == 0 and sample.whole[0]):
            return False
        if words.is_covariate(name) or (words.is_known(name) and not draft.families[column]):
            return False
        own_values = sample.distinct(column)
        coded = 1 < own_values <= _FEW_VALUES and 2 * own_values < min(map(sample.distinct, series[:2]))
        # A control that all others are measured against is 0 or 1 throughout.
        if own_values == 1 and words.is_stage_name(name):
            return True
        if coded or sample.whole[column] != whole or not np.isfinite(values).any():
            return False
        # A stage may stand out in one group, but a quarter of the curves stay within reach of the others.
        own_low, own_high = _bulk(values, 0.25)
        reach = (high - low) * (2 if words.is_stage_name(name) else 1)
        alike = worded or (own_low <= high + reach and own_high >= low - reach)
        return alike and (len(series) <= MOST_LISTED or _continues(draft, column))

    own = set(series)
    inside = [c for c in draft.free if series[0] < c < series[-1] and c not in own]
    inside = [c for c in inside if not draft.is_text(c) and not sample.empty[c]]
    # Among many numbers, l0 is a slip.
    slips = draft.family.kind == "number" and dominates(draft.family, len(series), len(inside))
    if inside and (slips or not all(map(is_guest, inside))):
        return []
    before = takewhile(is_guest, (column for column in reversed(draft.free) if column < series[0]))
    return sorted([*before, *inside, *takewhile(is_guest, (c for c in draft.free if c > series[-1]))])


def _bulk(values: Floats, tail: float = 0.02) -> tuple[float, float]:
    """The range of all but the few most extreme values."""
    values = values[np.abs(values) <= MAX_MAGNITUDE]
    low, high = np.quantile(values, [tail, 1 - tail]).tolist() if values.size else (np.nan, np.nan)
    return low, high


def _continues(draft: Draft, column: int) -> bool:
    """Whether a column is as near to a long series as that one's points are to each other."""
    end, inner = draft.series[:2] if column < draft.series[0] else draft.series[:-3:-1]
    values = draft.sample.values[[column, end, inner]]
    steps = np.abs(np.diff(values[:, np.isfinite(values).all(axis=0)], axis=0))
    return bool(steps.size and np.median(steps[0]) <= _ALIKE * np.median(steps[1]))


def _report_guests(draft: Draft, guests: list[int]) -> None:
    """Beside a clear series, a lone name may as well be a fact about the subject."""
    counts = Counter(draft.families[column] for column in guests if draft.families[column])
    low, high = _bulk(draft.sample.values[draft.series])

    def is_plain(column: int) -> bool:
        own_low, own_high = _bulk(draft.sample.values[column])
        near = own_low <= 2 * high - low and own_high >= 2 * low - high
        return counts[draft.families[column]] > 1 or (near and words.is_stage_name(draft.names[column]))

    doubtful = [column for column in guests if not is_plain(column)]
    if (
        doubtful
        and dominates(draft.family, len(draft.series), len(guests))
        and draft.options.layout != "wide"
    ):
        draft.table.warnings.append(
            f"numbers like their neighbours are read as points: {draft.columns.titles(doubtful)}; "
            "confirm with --layout wide, "
            f"or give --ignore-cols {draft.columns.references(doubtful)} if they are none"
        )


def series_remedy(draft: Draft) -> str:
    """The options that read all the series of the header, with their reason, if there are any."""
    members: dict[Family | None, list[int]] = defaultdict(list)
    for column in draft.free:
        members[draft.families[column]].append(column)
    series = [own for family, own in members.items() if family and len(own) > 1] or _crossed(draft)
    # Of series of text, only times are of use.
    series = [own for own in series if not draft.is_text(own[0]) or _holds_times(draft, own[0])]
    if not 1 < len(series) <= MAX_CHANNELS:
        return ""
    columns = [column for own in series for column in own]
    names = [_series_name(draft, own, columns) for own in series]
    if not all(names) or len(set(names)) < len(names):
        return ""
    times = [
        name for name, own in zip(names, series, strict=True) if words.x_rank(name) or draft.is_text(own[0])
    ]
    values = [name for name in names if name not in times]
    channels = f"--y-col {quoted(','.join(names))} if they are channels of one curve"
    if len(times) != 1:
        return channels
    own_times = (
        f"--y-col {quoted(','.join(values))} --x-col {quoted(times[0])} if those are each row's own times"
    )
    return own_times if draft.is_text(series[names.index(times[0])][0]) else f"{own_times}, or {channels}"


def _holds_times(draft: Draft, column: int) -> bool:
    return draft.column_family(column) in (Family("date"), Family("clock"))


def _crossed(draft: Draft) -> list[list[int]]:
    """The series of WT_egg, WT_pupa, KO_egg, KO_pupa, whose x are stages."""
    series: dict[str, dict[str, int]] = defaultdict(dict)
    for column in draft.free:
        if not draft.is_text(column) and (parts := re.fullmatch(r"(.+?)[ _.](.+)", draft.labels[column])):
            series[parts[1]][parts[2]] = column
    stages = {tuple(own) for own in series.values()}
    return (
        [list(own.values()) for own in series.values()] if len(stages) == 1 and len(min(stages)) > 1 else []
    )


def _series_name(draft: Draft, own: list[int], columns: list[int]) -> str:
    """The fewest whole words that --y-col takes for just these columns, as the header spells it."""
    name = draft.names[own[0]]
    tries = []
    for edge in ("[ _.-]", r"(?<=[^\W\d_])\d|(?<=\d)[^\W\d_]"):
        cuts = [match.start() for match in re.finditer(edge, name)]
        tries += [name[:cut] for cut in cuts] + [name[cut:].lstrip(" _.-") for cut in reversed(cuts)]
    fitting = (each for each in tries if list(series_of(draft.table, each, draft.options, columns)) == own)
    return next((each for each in fitting if "," not in each), "")


def _common_start(names: list[str]) -> str:
    first, last = min(names), max(names)
    return next((first[:i] for i, letter in enumerate(first) if letter != last[i]), first)


def pooling_remedy(draft: Draft, columns: list[int]) -> str:
    pooled = without_marks([draft.names[column] for column in sorted(columns)], asked=True)
    counts = Counter(filter(None, families_of(list(set(pooled.names if pooled else ())))))
    works = pooled and sum(count > 1 for count in counts.values()) < 2 and not draft.unmarked
    return "--replicates if they repeat one measurement" if works else ""


def _several_series(draft: Draft, rivals: list[int]) -> RobustemError:
    def pattern(members: list[int]) -> str:
        names = [draft.names[column] for column in members]
        start, end = _common_start(names), _common_start([name[::-1] for name in names])[::-1]
        tries = [text for text in (f"{start}*", f"*{end}") if "," not in text]
        fitting = (text for text in tries if draft.table.matching(text) == members)
        return next(fitting, ",".join(map(draft.columns.reference, members)))

    families = dict.fromkeys(draft.families[column] for column in rivals)
    others = ",".join(pattern([c for c in rivals if draft.families[c] == family]) for family in families)
    wells = "--layout columns if each well is a curve" * draft.is_plate
    remedies = filter(None, (wells, series_remedy(draft), pooling_remedy(draft, draft.series + rivals)))
    return draft.table.error(
        f"the header holds more than one series ({draft.columns.titles(draft.series[:2])}, … and "
        f"{draft.columns.titles(rivals[:2])}, …); "
        + "".join(f"give {remedy}, or " for remedy in remedies)
        + f"keep only the first with --ignore-cols {quoted(others)}"
    )
