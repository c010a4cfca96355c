"""Labels to x values: numbers, dates, clock times, months, and names such as week_12 or 400nm."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Mask
from robustem_cli.core.arrow import from_strings, single, to_floats, to_integers
from robustem_cli.core.clock import DAY, clock_seconds, is_clock
from robustem_cli.core.curves import XKind
from robustem_cli.core.errors import RobustemError, show
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.values import dates
from robustem_cli.reading.values.numbers import OTHER_MARK, NumberStyle, is_missing, is_number
from robustem_cli.reading.values.sequences import is_monotonic
from robustem_cli.reading.values.vocabulary import is_baseline, x_rank

_NAMED = re.compile(r"(.*?)(-?)(\d+(?:[.,p]\d+)?(?:e[-+]\d+)?)(\D*)", re.ASCII | re.DOTALL)
# Longer names are prose, and the pattern above is quadratic in their length.
_LONGEST_NAME = 100
_UNIT_SECONDS = {
    **dict.fromkeys(("s", "sec"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("wk", "week", "weeks"), 7 * DAY),
    **dict.fromkeys(("mo", "month", "months"), DAY * 1461 // 48),
    **dict.fromkeys(("yr", "yrs", "year", "years"), DAY * 1461 // 4),
}
_HOURS_AND_MINUTES = re.compile(r"(\d{1,6}) ?h(?:rs?)? ?([0-5]?\d) ?m(?:in)?$", re.ASCII)
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CALENDAR_NAMES = {
    form: (kind, number)
    for kind, names in (("month", dates.MONTH_NAMES), ("weekday", _WEEKDAYS))
    for number, name in enumerate(names, 1)
    for form in (name, name[:3], *(short for short in ("sept", "tues", "thur", "thurs") if short in name))
}


class Family(NamedTuple):
    """Labels of one family lie on one axis."""

    kind: str  # number, date, clock, month, weekday or named
    stem: str = ""
    unit: str = ""


def family_of(label: str, date_format: str | None = None) -> Family | None:
    if date_format and dates.fits(label, date_format):
        return Family("date")
    if is_number(label):
        return Family("number")
    if is_clock(label):
        return Family("clock")
    if dates.is_date(label):
        return Family("date")
    if known := _CALENDAR_NAMES.get(label.lower()):
        return Family(known[0])
    if (match := _named(label)) is None:
        return None
    stem, unit = match[1].lower().rstrip(" _.=("), match[4].lower().strip(" _.)")
    start = len(label.rstrip("0123456789:"))
    if is_clock(label[start:]):
        return Family("clock", label[:start])
    return Family("named", stem, "time" if unit in _UNIT_SECONDS else unit)


def is_axis(family: Family) -> bool:
    """Whether such labels are surely x, unlike y1, y2 or sensor_1, sensor_2. Weekdays often name curves."""
    return family.kind not in ("named", "weekday") or bool(family.unit or x_rank(family.stem))


def _named(label: str) -> re.Match[str] | None:
    if len(label) > _LONGEST_NAME:
        return None
    if "h" in label:
        label = _HOURS_AND_MINUTES.sub(lambda time: f"{60 * int(time[1]) + int(time[2])}min", label)
    return _NAMED.fullmatch(label)


def counts_time(family: Family | None) -> bool:
    """Week 4, but not s4 or H4, which are a sample and a well."""
    return family is not None and not family.unit and len(family.stem) > 1 and family.stem in _UNIT_SECONDS


def joins(label: str, own: Family | None, family: Family) -> bool:
    """Whether a label of another family lies on this one's axis: Baseline, or Month 3 among weeks."""
    if own is None:
        return family.kind in ("number", "named", "clock") and is_baseline(label, family.stem)
    return counts_time(own) and counts_time(family)


def main_family(families: list[Family | None]) -> Family | None:
    counts = Counter(family for family in families if family)
    return counts.most_common(1)[0][0] if counts else None


class XReader:
    """Reads the x labels of one input in the way that its first ones, `examples`, suggest."""

    def __init__(self, family: Family, examples: list[str], style: NumberStyle, options: ReadOptions) -> None:
        # A day is cut where the local clock shows midnight, so zones are read into the times.
        self._local, date_format = options.cut is not None, options.date_format
        if self._local and date_format:
            date_format = re.sub(" ?%[zZ]$", "", date_format)
        if family.kind == "number" and all(map(dates.is_compact_date, examples)) and examples:
            family = Family("date")
        self._mended = dates.are_mended_clocks(examples)
        self.family = family = Family("clock", "X") if self._mended else family
        self.dates = dates.DateReader(date_format)
        self.kind: XKind = (
            "date" if family.kind == "date" else "clock" if family.kind == "clock" else "number"
        )
        self.timezone: str | None = None
        self.local_zone: str | None = None
        self.unit = ""  # of names that were converted to the smallest one
        self._style = style
        if family.kind == "named":
            own = [label for label in examples if self._is_own(label)]
            self._learn_names([match for label in own if (match := _named(label))])

    def _is_own(self, label: str) -> bool:
        return (own := family_of(label)) == self.family or joins(label, own, self.family)

    def _learn_names(self, names: list[re.Match[str]]) -> None:
        # week-1, week-2 count up, while t-2, t-1 and t-1, t0, t1 are negative.
        sizes = [_magnitude(name) for name in names]
        self._dash_is_minus = (
            not self.family.stem or not all(name[2] for name in names) or sizes[0] > sizes[-1]
        )
        # R turns the names -1, 0, 1 into X.1, X0, X1.
        self._dot_is_minus = {"X", "X."} <= {name[1] for name in names}
        self.unit = min(map(self._unit_of, names), key=lambda unit: _UNIT_SECONDS.get(unit, 1))

    def _unit_of(self, name: re.Match[str]) -> str:
        unit = name[1 if counts_time(self.family) else 4].lower().strip(" _.=()")
        return unit if unit in _UNIT_SECONDS else ""

    def read(self, labels: pa.Array) -> tuple[Floats, Mask]:
        """x for each label, NaN where it is missing, and which labels cannot be read."""
        if not pa.types.is_temporal(labels.type):
            labels = self._style.codes.without_words(single(labels).cast(pa.string()))
        if self._local:
            labels, self.local_zone = dates.wall_clock(labels)
        if pa.types.is_temporal(labels.type):
            x, bad = self._read_temporal(labels), np.zeros(len(labels), bool)
        elif self.family.kind == "number":
            x, bad = self._style.parse(labels)
            if bad.any():
                baseline = np.array([is_baseline(label or "") for label in labels.to_pylist()])
                x, bad = np.where(baseline, 0, x), bad & ~baseline
        elif self.family.kind == "date" and (iso := self.dates.read_iso(labels)) is not None:
            x, bad = iso, np.zeros(len(labels), bool)
        else:
            coded = labels.dictionary_encode(null_encoding="encode")
            distinct = coded.dictionary.to_pylist()
            present = np.array([label is not None and not is_missing(label) for label in distinct], bool)
            values = np.full(len(distinct), np.nan)
            values[present] = self._read_distinct([distinct[i] for i in np.flatnonzero(present)])
            codes = to_integers(coded.indices)
            x, bad = values[codes], (present & np.isnan(values))[codes]
        self.timezone = "UTC" if self.dates.zoned else self.timezone
        if self.kind == "date" and (self.timezone or (x % DAY > 0).any()):
            self.kind = "datetime"
        return x, bad

    def bad_label(self, place: str, label: object, remedy: str = "") -> RobustemError:
        if self.family.kind != "date":
            return RobustemError(
                f"{place}: {show(label)} is not an x value like the others; correct it{remedy}"
            )
        return RobustemError(
            f"{place}: {show(label)} is not a date, or differs from the others in its order or in having a "
            "time zone; correct it, or give the format with --date-format, such as '%d/%m/%Y %H:%M'"
        )

    def check_settled(self, place: str) -> None:
        if (date := self.dates.doubt) is not None:
            day_first, month_first = (dates.format_of(date, order) for order in ("day", "month"))
            raise RobustemError(
                f"{place}: {show(date)} could be day first or month first, and no other date settles it; "
                f"give --date-format {day_first!r} or {month_first!r}"
            )

    def _read_distinct(self, labels: list[str]) -> Floats:
        if self.family.kind == "date":
            return self.dates.read(labels)
        return np.array([self._read_one(label) for label in labels], np.float64)

    def _read_one(self, label: str) -> float:
        label = label.replace(".", ":") if self._mended else label
        if not self._is_own(label):
            return np.nan
        if is_baseline(label, self.family.stem):
            return 0.0
        if self.family.kind == "clock":
            return clock_seconds(label.removeprefix(self.family.stem))
        if self.family.kind in ("month", "weekday"):
            return _CALENDAR_NAMES[label.lower()][1]
        name = _named(label)
        assert name is not None  # it is of this family
        negative = (name[2] and self._dash_is_minus) or (name[1] == "X." and self._dot_is_minus)
        own, common = (_UNIT_SECONDS.get(unit, 1) for unit in (self._unit_of(name), self.unit))
        return (-1 if negative else 1) * _magnitude(name) * (own / common)

    def _read_temporal(self, labels: pa.Array) -> Floats:
        if pa.types.is_date(labels.type):
            labels = labels.cast(pa.timestamp("ms"))
        if pa.types.is_timestamp(labels.type):
            self.timezone = dates.zone_of(labels.type)
            self.kind = "datetime" if self.kind == "datetime" else "date"
        else:
            self.kind = "clock" if pa.types.is_time(labels.type) else "number"
        ticks = labels.view(pa.int32() if labels.type.bit_width == 32 else pa.int64())
        return to_floats(ticks) / dates.TICKS_PER_SECOND[labels.type.unit]


def _magnitude(name: re.Match[str]) -> float:
    return float(re.sub("[,p]", ".", name[3]))


def header_numbers(labels: list[str], style: NumberStyle) -> Floats:
    """Numbers that are names may keep their points in a file of decimal commas: pandas writes them so."""
    cells = from_strings(labels)
    styles = (style, NumberStyle(OTHER_MARK[style.decimal]), NumberStyle(style.decimal, grouped=True))
    readings = [each.parse(cells)[0] for each in styles]
    for i in np.flatnonzero(np.isnan(readings[0])):
        if is_baseline(labels[i]):
            readings = [np.where(np.arange(len(x)) == i, 0.0, x) for x in readings]
    return max(readings, key=lambda x: (int(np.isfinite(x).sum()), is_monotonic(x)))
