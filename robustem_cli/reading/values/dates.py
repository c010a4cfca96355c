"""Dates as seconds."""

import re
from contextlib import suppress
from datetime import datetime
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import from_integers, matches, to_floats
from robustem_cli.core.clock import DAY, is_clock
from robustem_cli.core.zones import local_times
from robustem_cli.reading.read_options import UNIX_TIME

MONTH_NAMES = (
    "january february march april may june july august september october november december".split()  # noqa: SIM905
)
MONTH = "|".join((*MONTH_NAMES, "sept", *(name[:3] for name in MONTH_NAMES)))
_MONTH = rf"(?:{MONTH})"
# X is what R puts before a column name that starts with a digit.
_DATE = (
    rf"X?(?:\d{{4}}[-/._]\d\d?[-/._]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)|\d\d_\d\d_\d{{4}}"
    rf"|\d{{4}}[-/]\d\d|\d\d?/\d{{4}}"
    rf"|\d\d?[- ]?{_MONTH}[- ]?\d{{2,4}}|{_MONTH}(?:[-_ .]|[- ]\d\d?,? )?(?:\d\d){{1,2}}|\d{{8}}(?=T)"
    rf"|\d{{4}}[-_ ]?{_MONTH}"
    r"|\d{4}[- _]?(?:Q[1-4]|W\d\d|M[01]\d)|Q[1-4][- _]?\d{4})"
    r"(?:(?:T|,? |\.)\d\d?[:.]?\d\d[^;|\t_]{0,30})?"
)
_date = re.compile(_DATE, re.IGNORECASE | re.ASCII).fullmatch

_ZONED = r"(\d:\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])?) ?(?:Z|[A-Z]{3,4}|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)$"
TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}

_NAMES, _YEARS = ("%b", "%B"), ("%Y", "%y")
_PLAIN_DATES = [
    *(f"%Y{mark}%m{mark}%d" for mark in ("-", "/", ".", "_", "")),
    *(f"%d{mark}{month}{mark}{year}" for mark, month, year in product(("-", " ", ""), _NAMES, _YEARS)),
    *map("".join, product(_NAMES, (" %d, %Y", " %d %Y"))),
    *map("".join, product(_NAMES, (" ", "-", "_", ".", ""), _YEARS)),
    *map("".join, product(("%Y",), (" ", "-", "_", ""), _NAMES)),
    *("%Y-%m", "%Y/%m", "%m/%Y"),
]
# Nobody writes the month first with dots, except R when it mends a name: `_tidy` undoes that.
_DATES = {
    "day": [f"%d{mark}%m{mark}{year}" for mark in "/-._" for year in _YEARS],
    "month": [f"%m{mark}%d{mark}{year}" for mark in "/-_" for year in _YEARS],
}
_TIMES = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%H:%M:%S,%f", "%I:%M %p", "%I:%M:%S %p", "%H.%M.%S", "%H%M%S")
_ENDINGS = ["", *map("".join, product((" ", "T", ", ", "."), _TIMES, ("", "%z", " %z")))]


def is_date(cell: str) -> bool:
    return _date(cell) is not None


def is_stamp(cell: str) -> bool:
    return is_clock(cell) or is_date(cell)


def are_mended_clocks(labels: list[str]) -> bool:
    """R turns the names 09:30 and 00:00:10 into X09.30 and X00.00.10, which pass for a number and a date."""
    alike = all(re.fullmatch(r"X[0-2]\d(\.[0-5]\d){1,2}", label) for label in labels)
    return alike and any(re.fullmatch(r"X0\d\.\d\d|X00\..*|X\d\d\.00\.\d\d", label) for label in labels)


def zone_of(kind: pa.TimestampType) -> str | None:
    """The type's time zone, or UTC if this machine does not know it: the instants are the same."""
    try:
        zone: str | None = kind.tz
        if zone is not None and not re.fullmatch(r"[-+]([01]\d|2[0-3]):[0-5]\d", zone):
            ZoneInfo(zone)
    except (ValueError, KeyError, OSError):
        return "UTC"
    return zone


def wall_clock(labels: pa.Array) -> tuple[pa.Array, str | None]:
    """Timestamps as the clock of their own zone shows them, and that zone if they name one."""
    if pa.types.is_timestamp(labels.type) and (zone := zone_of(labels.type)):
        unit = labels.type.unit
        if zone[0] not in "+-" and zone != "UTC":
            return local_times(labels), zone
        # Older Arrow knows no zone that is an offset.
        seconds = 0 if zone == "UTC" else int(zone[:3]) * 3600 + int(zone[0] + zone[4:]) * 60
        shift = from_integers(np.array([seconds * int(TICKS_PER_SECOND[unit])]))[0]
        return pc.add(labels.view(pa.int64()), shift).view(pa.timestamp(unit)), zone
    if not pa.types.is_string(labels.type):
        return labels, None
    in_utc = matches(labels[:1], r".*\d ?(?:Z|UTC|GMT)").any()
    return pc.replace_substring_regex(labels, _ZONED, r"\1"), "UTC" if in_utc else None


class DateReader:
    """Reads one input's dates, and learns from them whether the day or the month comes first."""

    def __init__(self, date_format: str | None, known_order: str | None = None) -> None:
        """A `known_order` settles the dates that could be read both ways."""
        self._format, self._known_order = date_format, known_order
        self.assumed: str | None = None  # the first date that it settled
        self._orders = ["day"] if date_format else ["day", "month"]
        self.doubt: str | None = None  # a date that both orders read, differently
        self.zoned: bool | None = None

    @property
    def order(self) -> str | None:
        """Whether the "day" or the "month" comes first, once the dates have shown it."""
        return self._orders[0] if len(self._orders) == 1 and not self._format else None

    def read(self, labels: list[str]) -> Floats:
        """NaN for what is no date, or has a time zone when the first date had none, or the reverse."""
        readings = {order: self._read(labels, order) for order in self._orders}
        failures = {order: int(np.isnan(seconds).sum()) for order, seconds in readings.items()}
        self._orders = [order for order in self._orders if failures[order] == min(failures.values())]
        first, last = readings[self._orders[0]], readings[self._orders[-1]]
        differ = np.abs(first - last) > 0
        if differ.any() and (order := self._known_order):
            self._orders, first, self.assumed = [order], readings[order], labels[int(differ.argmax())]
        if len(self._orders) == 1:
            self.doubt = None
        elif differ.any():
            self.doubt = self.doubt or labels[int(differ.argmax())]
        if np.isnan(first).any() and len(self._orders) > 1:
            self.doubt = None  # the unreadable date is the error to report
        return first

    def read_iso(self, labels: pa.Array) -> Floats | None:
        """The same for a column that is all ISO 8601, which pyarrow reads at the speed of numbers."""
        if self._format is None and pa.types.is_string(labels.type):
            for zoned in (False, True) if self.zoned is None else (self.zoned,):
                with suppress(pa.ArrowInvalid):
                    stamps = labels.cast(pa.timestamp("us", "UTC" if zoned else None))
                    self.zoned = zoned
                    return to_floats(stamps.view(pa.int64())) / 1e6
        return None

    def _read(self, labels: list[str], order: str) -> Floats:
        if self._format == UNIX_TIME:
            return np.array([float(label) if fits(label, UNIX_TIME) else np.nan for label in labels])
        import pandas as pd

        # Meters end their days at 24:00, which strptime does not know.
        late = np.array([" 24:00" in label or "T24:00" in label for label in labels], bool)
        if late.any():
            labels = [re.sub("(?<=[ T])24:00", "00:00", label) for label in labels]
        texts = np.array(labels if self._format else [_tidy(label) for label in labels], object)
        seconds = np.full(len(texts), np.nan)
        todo = np.arange(len(texts))
        # One column may mix formats: Excel leaves out midnight, and Python a fraction that is zero.
        while len(todo) and (form := self._format or format_of(labels[todo[0]], order)):
            zoned = "%z" in form or "%Z" in form
            self.zoned = zoned if self.zoned is None else self.zoned
            stamps = pd.to_datetime(texts[todo], format=form, errors="coerce", utc=True)
            if zoned != self.zoned or stamps.isna()[0]:
                break
            done = ~stamps.isna() & ~np.isin(texts[todo], ("now", "today"))  # pandas reads these too
            micros = stamps[done].tz_localize(None).to_numpy().astype("datetime64[us]").astype(np.int64)
            seconds[todo[done]] = micros / 1e6
            todo = todo[~done]
            if not done[0]:
                break
        return np.where(late, seconds + DAY, seconds)


def _tidy(label: str) -> str:
    if " - " in label:
        label = re.sub(r"(?<=:\d\d) - \d+[-/.].*", "", label)  # an interval counts from its start
    if label.startswith("X"):
        label = re.sub(r"^(\d\d?)\.(\d\d?)\.", r"\1/\2/", label[1:])
    if quarter := re.fullmatch(r"(\d{4})?[- _]?[Qq]([1-4])[- _]?(\d{4})?", label):
        return f"{quarter[1] or quarter[3]}-{3 * int(quarter[2]) - 2:02}-01"
    if month := re.fullmatch(r"(\d{4})[- _]?[Mm](\d\d)", label):
        return f"{month[1]}-{month[2]}"
    if week := re.fullmatch(r"(\d{4})[- _]?[Ww](\d\d)", label):
        with suppress(ValueError):
            return datetime.fromisocalendar(int(week[1]), int(week[2]), 1).date().isoformat()
    if len(label) > len("2000-01-01 00:00"):
        label = re.sub(r" ?(UTC|GMT)$", "Z", label)
        label = re.sub(r"(:\d\d(?:\.\d+)?[-+]\d\d)$", r"\1:00", label)  # PostgreSQL's +01
    return label


def format_of(label: str, order: str) -> str | None:
    label = re.sub(r"(:\d\d[.,]\d{6})\d+", r"\1", _tidy(label))  # pandas reads nanoseconds, strptime does not
    for date in _PLAIN_DATES + _DATES[order]:
        # Trying the date alone first spares a hundred endings for each one that cannot fit.
        if any(fits(label[:length], date) for length in range(5, min(len(label), 20) + 1)):
            for ending in _ENDINGS:
                if fits(label, date + ending):
                    return date + ending
    return None


def fits(label: str, form: str) -> bool:
    if form == UNIX_TIME:
        # The years 1973 to 2286. Fewer digits are some other count, and more are milliseconds.
        return re.fullmatch(r"[0-9]{9,10}(?:\.[0-9]*)?", label) is not None
    try:
        datetime.strptime(label, form)
    except ValueError:
        return False
    return True
