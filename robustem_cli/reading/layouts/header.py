"""What the header of a wide table holds: one series of x, several series, or stages."""

import re
from collections import Counter, defaultdict
from functools import partial
from itertools import chain, pairwise, takewhile
from os.path import commonprefix

import numpy as np

from robustem_cli.core.errors import RobustemError, show
from robustem_cli.reading.layouts.plan import TELLING_SERIES
from robustem_cli.reading.layouts.profile import Profile
from robustem_cli.reading.layouts.strays import extent
from robustem_cli.reading.layouts.y_columns import series_of
from robustem_cli.reading.limits import MAX_CHANNELS
from robustem_cli.reading.remedies import Remedy, advice
from robustem_cli.reading.values import vocabulary as words
from robustem_cli.reading.values.affixes import families_of
from robustem_cli.reading.values.axis import header_numbers
from robustem_cli.reading.values.labels import dominates, is_axis, is_time, named
from robustem_cli.reading.values.replicates import without_marks
from robustem_cli.reading.values.sequences import is_monotonic

# More names than this make a remedy too long to read, and are no stages that someone named one by one.
MOST_LISTED = 24
# A further point may be this many times farther from a long series than its own are from each other.
_ALIKE = 5
# The share of the values, at either end, that are too extreme to show a column's range.
_TAIL = 0.02
# A code such as smoker or site has no more values than this.
_FEW_VALUES = 4
# Beside `plan.X_NAMED`. Times beat any column's name, and T1, T2, which may be tanks, all but `time`. Numbers
# lose to a name, the more so if they could number wells. V1, V2 say little, and sample_1 the opposite.
_TIMES, _LETTERED, _ORDERED, _COUNTING, _UNORDERED, _NUMBERED, _CURVES = 11, 8, 4.5, 3, 1.5, 1, -5


def header_evidence(profile: Profile) -> float:
    """That the header holds x."""
    if profile.options.stages or not (family := profile.family) or not profile.series:
        return _TIMES * profile.header_is_x
    if profile.are_curves_by_name(profile.series):
        return _CURVES
    if family.kind != "number" or not profile.header_is_x:
        timed = is_time(family) and len(family.stem) != 1
        return _NUMBERED if not profile.header_is_x else _TIMES if timed else _LETTERED
    x = header_numbers([profile.labels[column] for column in profile.series], profile.table.style)
    if len(x) < TELLING_SERIES or (x[1:] == x[:-1] + 1).all():
        return _COUNTING
    return _ORDERED if is_monotonic(x) else _UNORDERED


def header_points(profile: Profile) -> tuple[list[int], bool] | None:
    """The columns of the points, and whether they are stages. None if the names do not even tell which."""
    if profile.options.stages:
        return _given_stages(profile), True
    if not profile.series:
        return None
    assert profile.family is not None  # there is a series
    rivals = [c for c in profile.others if profile.families[c] and not profile.is_text(c)]
    others, parallel = _by_family(profile, rivals), _are_parallel(profile, rivals)
    if parallel and (len(others) <= 3 or is_axis(profile.family)) and any(len(own) > 2 for own in others):
        raise _several_series(profile, [own for own in others if len(own) > 1])
    if guests := _guests(profile, rivals if parallel else []):
        _report_guests(profile, guests)
        return sorted(profile.series + guests), True
    inside = _inside(profile)
    if len(profile.series) <= 2 * len(rivals) or (len(profile.series) == 2 and len(inside) > 0):
        return None  # A1, B1, A2, B2 are names, not x
    if inside and not all(words.is_class(profile.names[column]) for column in inside):
        raise profile.error(
            f"{profile.describe(inside[0])} stands among the points, but its name is not an x value "
            f"like {show(profile.names[profile.series[0]])}",
            profile.without(inside, "to leave it out"),
            *stages_remedies(profile, profile.series + inside),
            by_hand="rename it",
        )
    return profile.series, False


def _by_family(profile: Profile, columns: list[int]) -> list[list[int]]:
    """Those whose names could be x, in groups that are named alike."""
    members = defaultdict(list)
    for column in filter(profile.families.get, columns):
        members[profile.families[column]].append(column)
    return list(members.values())


def _inside(profile: Profile) -> list[int]:
    """The other columns of numbers within the series."""
    between = (column for column in profile.others if profile.series[0] < column < profile.series[-1])
    return [column for column in between if not (profile.is_text(column) or profile.sample.empty[column])]


def stages_remedies(profile: Profile, columns: list[int]) -> list[Remedy]:
    labels = tuple(dict.fromkeys(profile.labels[column] for column in sorted(columns)))
    possible = len(labels) <= MOST_LISTED and all(label and "," not in label for label in labels)
    return [Remedy({"stages": labels}, "for points in this order")] * possible


def _given_stages(profile: Profile) -> list[int]:
    stages = profile.options.stages
    points = [column for column in profile.free if profile.labels[column] in stages]
    if not points:
        raise profile.error(
            f"no column is called like any of --stages; spell them as in the header "
            f"({profile.titles(profile.free)}), or name the column that holds them with --x-col",
            Remedy({"stages": None}),
        )
    if absent := [stage for stage in stages if stage not in profile.labels]:
        profile.warn(f"the stage {show(absent[0])} of --stages has no column")
    return points


def _are_parallel(profile: Profile, rivals: list[int]) -> bool:
    """Whether the series go over the same ground, unlike E12, E15, P0, P7, which follow each other."""
    several = [own for own in _by_family(profile, sorted(profile.series + rivals)) if len(own) > 1]

    def number(column: int) -> str:
        return match[3] if (match := named(profile.labels[column])) else profile.labels[column]

    numbers = [set(map(number, own)) for own in several]
    mixed = any(one[-1] > other[0] for one, other in pairwise(several))
    shared = any(2 * len(one & other) > min(len(one), len(other)) for one, other in pairwise(numbers))
    return mixed or shared or (len(several) > 1 and sum(map(len, several)) > 2 * MOST_LISTED)


def _guests(profile: Profile, barred: list[int]) -> list[int]:
    """The columns beside or within the series that hold the same measurement under other names."""
    assert profile.family is not None  # there is a series
    series, sample = profile.series, profile.sample
    if profile.family.kind not in ("number", "named"):
        return []
    low, high = extent(sample.values[series[:MOST_LISTED] + series[-MOST_LISTED:]], _TAIL)
    whole = sample.whole[series].all()
    # 2-cell and 4-cell are stages themselves, and a gene may be silent in all of them.
    worded = bool(profile.family.unit) and not is_time(profile.family) and len(series) <= MOST_LISTED

    def is_guest(column: int) -> bool:
        name, values = profile.names[column], sample.values[column]
        if not name or profile.is_text(column) or sample.empty[column] or column in barred:
            return False
        if profile.is_row_number(column) or profile.is_attribute(column) or (column == 0 and sample.whole[0]):
            return False
        if words.is_covariate(name) or (words.is_known(name) and not profile.families[column]):
            return False
        own_values = sample.distinct(column)
        coded = 1 < own_values <= _FEW_VALUES and 2 * own_values < min(map(sample.distinct, series[:2]))
        # A control that all others are measured against is 0 or 1 throughout.
        if own_values == 1 and words.is_stage_name(name):
            return True
        if coded or sample.whole[column] != whole or not np.isfinite(values).any():
            return False
        # A stage may stand out in one group, but a quarter of the curves stay within reach of the others.
        own_low, own_high = extent(values, 0.25)
        reach = (high - low) * (2 if words.is_stage_name(name) else 1)
        alike = worded or (own_low <= high + reach and own_high >= low - reach)
        return alike and (len(series) <= MOST_LISTED or _continues(profile, column))

    inside = _inside(profile)
    # Among many numbers, l0 is a slip.
    slips = profile.family.kind == "number" and dominates(profile.family, len(series), len(inside))
    if inside and (slips or not all(map(is_guest, inside))):
        return []
    before = takewhile(is_guest, (column for column in reversed(profile.free) if column < series[0]))
    return sorted([*before, *inside, *takewhile(is_guest, (c for c in profile.free if c > series[-1]))])


def _continues(profile: Profile, column: int) -> bool:
    """Whether a column is as near to a long series as that one's points are to each other."""
    end, inner = profile.series[:2] if column < profile.series[0] else profile.series[:-3:-1]
    values = profile.sample.values[[column, end, inner]]
    steps = np.abs(np.diff(values[:, np.isfinite(values).all(axis=0)], axis=0))
    return bool(steps.size and np.median(steps[0]) <= _ALIKE * np.median(steps[1]))


def _report_guests(profile: Profile, guests: list[int]) -> None:
    """Beside a clear series, a lone name may as well be a fact about the subject."""
    counts = Counter(profile.families[column] for column in guests if profile.families[column])
    low, high = extent(profile.sample.values[profile.series], _TAIL)

    def is_plain(column: int) -> bool:
        own_low, own_high = extent(profile.sample.values[column], _TAIL)
        near = own_low <= 2 * high - low and own_high >= 2 * low - high
        return counts[profile.families[column]] > 1 or (near and words.is_stage_name(profile.names[column]))

    doubtful = [column for column in guests if not is_plain(column) and profile.options.layout != "wide"]
    if doubtful and dominates(profile.family, len(profile.series), len(guests)):
        profile.warn(
            f"numbers like their neighbours are read as points: {profile.titles(doubtful)}; "
            f"confirm with --layout wide, or {advice([profile.without(doubtful, 'if they are none')])}"
        )


def series_remedies(profile: Profile) -> list[Remedy]:
    """The options that read all the series of the header, if there are any."""
    series = [own for own in _by_family(profile, profile.free) if len(own) > 1] or _crossed(profile)
    # Of series of text, only times are of use.
    series = [own for own in series if not profile.is_text(own[0]) or profile.holds_times(own[0])]
    if not 1 < len(series) <= MAX_CHANNELS:
        return []
    columns = [column for own in series for column in own]
    names = [_series_name(profile, own, columns) for own in series]
    if not all(names) or len(set(names)) < len(names):
        return []
    firsts = {name: own[0] for name, own in zip(names, series, strict=True)}
    times = [name for name in names if words.x_rank(name) or profile.is_text(firsts[name])]
    channels = Remedy({"y_col": ",".join(names)}, "if they are channels of one curve")
    if len(times) != 1:
        return [channels]
    options = {"y_col": ",".join(name for name in names if name not in times), "x_col": times[0]}
    own_times = Remedy(options, "if those are each row's own times")
    if profile.is_date(firsts[times[0]]):  # subjects enter a study on different days
        return [Remedy(options | {"x_origin": "first"}, "to count from each row's first date"), own_times]
    return [own_times] if profile.is_text(firsts[times[0]]) else [own_times, channels]


def _crossed(profile: Profile) -> list[list[int]]:
    """The series of WT_egg, WT_pupa, KO_egg, KO_pupa, whose x are stages."""
    series: dict[str, dict[str, int]] = defaultdict(dict)
    for column in profile.free:
        if not profile.is_text(column) and (parts := re.fullmatch(r"(.+?)[ _.](.+)", profile.labels[column])):
            series[parts[1]][parts[2]] = column
    stages = {tuple(own) for own in series.values()}
    crossed = len(stages) == 1 and len(min(stages)) > 1
    return [list(own.values()) for own in series.values() if crossed]


def _series_name(profile: Profile, own: list[int], columns: list[int]) -> str:
    """The fewest whole words that --y-col takes for just these columns, as the header spells it."""
    name = profile.names[own[0]]
    tries = []
    for edge in ("[ _.-]", r"(?<=[^\W\d_])\d|(?<=\d)[^\W\d_]"):
        cuts = [match.start() for match in re.finditer(edge, name)]
        tries += [name[:cut] for cut in cuts] + [name[cut:].lstrip(" _.-") for cut in reversed(cuts)]
    found = partial(series_of, profile.table, options=profile.options, columns=columns)
    return next((each for each in tries if "," not in each and list(found(each)) == own), "")


def pooling_remedies(profile: Profile, columns: list[int]) -> list[Remedy]:
    pooled = without_marks([profile.names[column] for column in sorted(columns)], asked=True)
    counts = Counter(filter(None, families_of(list(set(pooled.names if pooled else ())))))
    works = pooled and sum(count > 1 for count in counts.values()) < 2 and not profile.unmarked
    return [Remedy({"replicates": True}, "if they repeat one measurement")] if works else []


def _several_series(profile: Profile, others: list[list[int]]) -> RobustemError:
    def patterns(members: list[int]) -> list[str]:
        names = [profile.names[column] for column in members]
        start, end = commonprefix(names), commonprefix([name[::-1] for name in names])[::-1]  # noqa: RUF071
        fitting = [text for text in (f"{start}*", f"*{end}") if profile.table.matching(text) == members]
        return [text for text in fitting if "," not in text][:1] or [*map(profile.columns.reference, members)]

    rivals = sorted(chain(*others))
    return profile.error(
        f"the header holds more than one series ({profile.titles(profile.series[:2])}, … and "
        f"{profile.titles(rivals[:2])}, …)",
        *[Remedy({"layout": "columns"}, "if each well is a curve")] * profile.is_plate,
        *series_remedies(profile),
        *[Remedy({"layout": "pairs"}, "if x and y take turns")] * (profile.series == profile.free[::2]),
        *pooling_remedies(profile, profile.series + rivals),
        Remedy({"ignore_cols": tuple(chain(*map(patterns, others)))}, "to keep only the first"),
    )
