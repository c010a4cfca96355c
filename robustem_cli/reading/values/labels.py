"""What one x label is: a number, a date, a clock time, a month, or a name such as week_12 or 400nm."""

import re
from collections import Counter
from typing import NamedTuple

from robustem_cli.core.clock import DAY, WEEKDAYS, is_clock
from robustem_cli.reading.values import dates
from robustem_cli.reading.values.numbers import is_number
from robustem_cli.reading.values.vocabulary import is_baseline, x_rank

_NAMED = re.compile(r"(.*?)(-?)(\d+(?:[.,p]\d+)?(?:e[-+]\d+)?)(\D*)", re.ASCII | re.DOTALL)
# Longer names are prose, and the pattern above is quadratic in their length.
LONGEST_NAME = 100
UNIT_SECONDS = {
    spelling: seconds
    for spellings, seconds in (
        ("ms msec", 0.001),
        ("s sec secs second seconds", 1),
        ("m min mins minute minutes", 60),  # or months: `XReader` tells by the other units
        ("h hr hrs hour hours hpi hpf", 3600),
        ("d day days dpi dpf", DAY),
        ("w wk wks week weeks", 7 * DAY),
        ("mo mos mth mths month months", DAY * 1461 // 48),
        ("y yr yrs year years", DAY * 1461 // 4),
    )
    for spelling in spellings.split()
}
_HOURS_AND_MINUTES = re.compile(r"(\d{1,6}) ?h(?:rs?)? ?([0-5]?\d) ?m(?:in)?$", re.ASCII)
CALENDAR_NAMES = {
    form: (kind, number)
    for kind, names in (("month", dates.MONTH_NAMES), ("weekday", map(str.lower, WEEKDAYS)))
    for number, name in enumerate(names, 1)
    for form in (name, name[:3], *(short for short in ("sept", "tues", "thur", "thurs") if short in name))
}


class Family(NamedTuple):
    """Labels of one family lie on one axis."""

    kind: str  # number, date, day (of the year), clock, month, weekday, named or stage
    stem: str = ""  # named: the word before the number, in lower case
    unit: str = ""  # named: the word after it, or "time" for any unit of time
    prefix: str = ""  # this and the suffix are the text around x, as typed
    suffix: str = ""
    form: str = ""  # date, day: how one is written that no label could show on its own

    def core(self, label: str) -> str | None:
        """None for a label without the prefix and the suffix."""
        if label.startswith(self.prefix) and label.endswith(self.suffix):
            return label[len(self.prefix) : len(label) - len(self.suffix)]
        return None


# Labels that have no place of their own, only an order.
STAGE = Family("stage")


def family_of(label: str, date_format: str | None = None) -> Family | None:
    if date_format and dates.fits(label, date_format):
        return Family("date")
    if is_number(label):
        return Family("number")
    if is_clock(label):
        return Family("clock")
    if dates.is_date(label):
        return Family("date")
    if known := CALENDAR_NAMES.get(label.lower()):
        return Family(known[0])
    if (match := named(label)) is None:
        return None
    start = len(label.rstrip("0123456789:"))
    if is_clock(label[start:]):
        return Family("clock", prefix=label[:start])
    stem, unit = match[1].lower().rstrip(" _.=(\xa0"), match[4].lower().strip(" _.)\xa0")
    if unit.lstrip("-") in UNIT_SECONDS:
        return Family("named", stem, "time")
    parts = re.fullmatch(r"[ _.-]?([A-Za-z]+)([ _.(-].*)", match[4])
    if parts and parts[1].lower() in UNIT_SECONDS:
        return Family("named", stem, "time", suffix=parts[2])
    return Family("named", stem, unit)


def named(label: str) -> re.Match[str] | None:
    """The stem, the dash, the last number and the unit."""
    if len(label) > LONGEST_NAME:
        return None
    if "h" in label:
        label = _HOURS_AND_MINUTES.sub(lambda time: f"{60 * int(time[1]) + int(time[2])}min", label)
    return _NAMED.fullmatch(label)


def is_axis(family: Family) -> bool:
    """Whether such labels are surely x, unlike y1, y2 or sensor_1, sensor_2. Weekdays often name curves."""
    said = bool(family.unit or x_rank(family.stem)) or counts_time(family)
    return said or family.kind not in ("named", "weekday")


def is_time(family: Family) -> bool:
    """Stricter than `is_axis`, for labels that may be ids: 12_ctrl and x1 are no x, while 400nm is."""
    if family.kind != "named":
        return True
    word = family.unit or family.stem
    return bool((len(word) > 1 and x_rank(word)) or (not family.unit and (word == "t" or time_word(word))))


def counts_in_letter(family: Family) -> bool:
    """D1, W2, M3 or Y4, which only their company shows to be times."""
    return family.kind == "named" and family.stem in ("d", "w", "m", "y") and not family.unit


def time_word(stem: str) -> str:
    """The week of score_week4, but nothing for s4 or H4, which are a sample and a well."""
    word = re.split("[ _.-]", stem.lower().rstrip(" _.=("))[-1]
    return word if len(word) > 1 and word in UNIT_SECONDS else ""


def counts_time(family: Family | None) -> bool:
    return family is not None and not family.unit and "" != time_word(family.stem) == family.stem


def joins(label: str, own: Family | None, family: Family) -> bool:
    """Whether a label of another family lies on this one's axis: Baseline, or Month 3 among hours."""
    if own is None:
        return family.kind in ("number", "named", "clock") and is_baseline(label, family.stem)
    if family.unit == "time" and own in (Family("number"), family._replace(unit="")):
        return (match := named(label)) is not None and not match[3].strip("0.,")  # zero needs no unit
    bare = Family("named", "", "time")
    if all(each == bare or counts_time(each) or counts_in_letter(each) for each in (own, family)):
        return True
    rests = {each._replace(stem=each.stem.removesuffix(time_word(each.stem))) for each in (own, family)}
    return len(rests) == 1 and not own.unit and bool(time_word(own.stem) and time_word(family.stem))


def main_family(families: list[Family | None]) -> Family | None:
    counts = Counter(family for family in families if family)
    return counts.most_common(1)[0][0] if counts else None


def dominates(family: Family | None, placed: int, unplaced: int) -> bool:
    """Whether so many labels have a place that the others may be slips or covariates, and not stages.

    Times and plain numbers do as a majority. It takes three in four of such as 2-cell, which stages are too.
    """
    return family is not None and placed > unplaced * (1 if family.unit in ("", "time") else 3)
