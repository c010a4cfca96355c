"""The marks of replicates in a header: 0h_rep1, R1_0h, 0h_a, and the 2.1 that pandas makes of a second 2."""

import re
from collections import Counter
from collections.abc import Iterator
from statistics import median_high
from typing import NamedTuple

from robustem_cli.reading.values.labels import counts_in_letter, counts_time, family_of, is_axis, main_family
from robustem_cli.reading.values.vocabulary import x_rank

# Replicates are made and named by hand, so a larger header has none, and looking would slow its reading down.
_MOST_COLUMNS, _LONGEST_NAME = 5000, 200
_WORDED = re.compile(
    r"(?:^|[ _.(-]+|(?<=\d)|(?=R)|(?=rep))"
    r"(?i:(?:bio|tech)?[ _]?rep(?:l|licate|eat)?[ _.#-]?(?:\d\d?|[a-h]|i{1,3})|[bt]?r\d\d?)"
    r"\)?(?=$|[ _.-]|[Tt]\d)"
    r"|\.\.\.\d+$"  # from readr
)
_BARE = [
    re.compile(r"(?P<x>.+?)(?:[ _.-]| ?\()(?P<mark>\d|I{1,3}|[A-Ha-h])\)?").fullmatch,
    re.compile(r"(?P<x>.*\d)(?P<mark>[A-Ha-h])").fullmatch,
    re.compile(r"(?P<x>.*\d ?(?:s|min|h|hr|d))(?P<mark>\d|[A-H])").fullmatch,
]
# A_0h and B_0h are as often two treatments, so these count only with --replicates.
_PREFIXED = re.compile(r"(?:[A-Za-z]+(?=\d))?(?P<mark>\d|[A-Ha-h])[ _.-](?P<x>.+)").fullmatch
# After a time with its unit, any count will do: 0h_01, 0h #1, 0h_mouse1, or a sequencer's 24h_S15.
_COUNTED = re.compile(r"(?P<x>.+?)[ _.-]+(?P<word>#|[A-Za-z]*)(?P<mark>\d{1,3})").fullmatch
# Not up to 9, since 1.1 to 1.9 are tenths.
_SEQUENCES = (list("12345678"), list("abcdefgh"), ["i", "ii", "iii"])
# Two names with numbers after them are rather two series.
_FEWEST_STAGES = 3


class Unmarked(NamedTuple):
    names: list[str]
    sure: bool


def without_marks(names: list[str], asked: bool) -> Unmarked | None:
    """The names as x values, if they mark replicates. `asked`: the user says that there are some."""
    for reading in _readings(names, asked):
        changed = {new for new, old in zip(reading.names, names, strict=True) if new != old}
        families = [family_of(name) for name in changed]
        # Zygote_1, Zygote_2 are like read_1, read_2, so stages need the word rep, or the option.
        staged = reading.sure and len(changed) >= _FEWEST_STAGES and len(set(reading.names)) < len(set(names))
        if len(changed) > 1 and (all(families) or staged):
            return reading
    return None


def curve_names(names: list[str]) -> list[str]:
    """The names of curves in columns, the same for the replicates of each."""
    readings = (reading.names for reading in _readings(names, asked=False))
    return next((each for each in readings if len(set(each)) < len(set(names))), names)


def _readings(names: list[str], asked: bool) -> Iterator[Unmarked]:
    if len(names) > _MOST_COLUMNS or max(map(len, names), default=0) > _LONGEST_NAME:
        return
    yield Unmarked([_without_word(name) for name in names], sure=True)
    if plain := _before_pandas(names):
        yield Unmarked(plain, sure=asked)
    for match in [*_BARE, *[_PREFIXED] * asked, _COUNTED]:
        found = {name: parts for name in names if (parts := match(name))}
        fits = _counts_samples if match is _COUNTED else _is_design
        if 2 * len(found) > len(names) and fits(list(found.values())):
            plain = [found[name]["x"] if name in found else name for name in names]
            doubtful = match is _COUNTED or any("." in name[-2:] for name in found)
            yield Unmarked(plain, sure=asked or (not doubtful and _are_times(plain)))


def _are_times(names: list[str]) -> bool:
    family = main_family([family_of(name) for name in names])
    return family is not None and family.kind == "named" and (is_axis(family) or counts_in_letter(family))


def _counts_samples(found: list[re.Match[str]]) -> bool:
    """Whether times come a few times each, with numbers that count up. Those in week1_day2 are times too."""
    counts, marks = Counter(each["x"] for each in found), sorted({int(each["mark"]) for each in found})
    word, *others = {each["word"] for each in found}
    family = main_family([family_of(x) for x in counts])
    timed = family is not None and (family.unit == "time" or counts_time(family))
    few = 1 < median_high(counts.values()) <= len(_SEQUENCES[0])
    counting = marks[0] <= 1 and marks[-1] - marks[0] < len(marks)
    return timed and few and counting and not others and not x_rank(word) and word not in ("d", "w")


def _without_word(name: str) -> str:
    if (match := _WORDED.search(name)) is None:
        return name
    before, after = name[: match.start()], name[match.end() :]
    return (before + after if before else re.sub("^[ _.-]", "", after)) or name


def _before_pandas(names: list[str]) -> list[str] | None:
    """pandas and R call the copies of a column 2.1, 2.2 and so on."""
    copies: dict[str, int] = {}
    plain = []
    for name in names:
        original, _, count = name.rpartition(".")
        if original in copies and count == str(copies[original] + 1):
            copies[original] += 1
            plain.append(original)
        else:
            copies.setdefault(name, 0)
            plain.append(name)
    copied = sum(count > 0 for count in copies.values())
    return plain if copied >= max(2, len(copies) / 2) and max(copies.values()) != 9 else None


def _is_design(found: list[re.Match[str]]) -> bool:
    """Whether most x come with the same few marks, which count 1, 2, 3 or a, b, c."""
    counts, marks = Counter(each["x"] for each in found), sorted({each["mark"].lower() for each in found})
    counting = any(marks == sequence[: len(marks)] for sequence in _SEQUENCES)
    # 2020_1 and 2020.1 are quarters, and 2020-1-1 is a date.
    dated = all(re.match(r"X?(19|20)\d\d\b", x) for x in counts)
    complete = sum(count == len(marks) for count in counts.values())
    return counting and not dated and len(marks) > 1 and complete >= max(2, len(counts) / 2)
