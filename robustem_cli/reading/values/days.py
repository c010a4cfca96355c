"""Dates that only a run of labels shows: days without a year, and a year packed with a day, week or month."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import pairwise, takewhile

import numpy as np

from robustem_cli.reading.values.dates import is_date
from robustem_cli.reading.values.labels import CALENDAR_NAMES

_LEAP_YEAR = 2000
FEBRUARY_29 = 60
_MONTHS = {name: number for name, (kind, number) in CALENDAR_NAMES.items() if kind == "month"}
_DAY_FORMS = {
    "Jan 31": re.compile(r"(?P<month>[a-z]{3,9})[-_ .]{0,2}(?P<day>\d\d?)(?:st|nd|rd|th)?"),
    "31 Jan": re.compile(r"x?(?P<day>\d\d?)(?:st|nd|rd|th)?[-_ .]{0,2}(?P<month>[a-z]{3,9})\.?"),
    "01-31": re.compile(r"(?P<month>\d\d?)[-/](?P<day>\d\d?)"),
    "31.01.": re.compile(r"(?P<day>\d\d?)[-/.](?P<month>\d\d?)\.?"),
}
# Fewer pairs of numbers than February has days may be age bands, or sites and subjects.
_FEWEST_NUMERIC_DAYS = 28
_PACKED = re.compile(r"((?:19|20)\d\d)([-_./]?(?:d|doy)?_?)(\d{1,4})", re.ASCII | re.IGNORECASE)
# A date anywhere in a name whose other parts vary too: 0_20240131_NDVI, or a satellite's scene.
WITHIN, _WITHIN = "within", re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)")
# With their digits. Any number has a chance of 1 in 27 to fit one, so a few in order are no accident.
_RUN_TOGETHER, _FEWEST_RUN_TOGETHER = {"%y%m%d": 6, "%d%m%Y": 8, "%m%d%Y": 8}, 5

_IN_YEAR = re.compile(r"(\d{4})(?:\.0*)? ([qmw]?)(\d{1,3}|[a-z]+)(?:\.0*)?(?: (\d\d?)(?:\.0*)?)?")
YEAR_PARTS = {"quarter": 4, "month": 12, "week": 53, "day": 366}


def date_in_year(text: str, unit: str) -> str:
    """The first day of "2024 3", "2024 Q3", "2024 Mar" or "2024 3 31". What is no date gets its unit."""
    if found := _IN_YEAR.fullmatch(text.lower()):
        year, letter, part, day = found.groups()
        name, unit = letter + part, {"q": "quarter", "w": "week", "m": "month"}.get(letter, unit)
        with suppress(ValueError):
            number = _MONTHS.get(name) or int(part)
            if day or name in _MONTHS or unit in ("month", "quarter"):
                first = 3 * number - 2 if unit == "quarter" and part.isdigit() else number
                return date(int(year), first, int(day or 1)).isoformat()
            return unpacked(f"{year}-{number:02}", unit) or f"{text} ({unit})"
    return f"{text} ({unit})"


def day_number(label: str, form: str) -> float:
    """From 1, as in a leap year. NaN for what is no day."""
    if match := _DAY_FORMS[form].fullmatch(label.lower()):
        with suppress(ValueError):
            month = _MONTHS.get(match["month"]) or int(match["month"])
            return date(_LEAP_YEAR, month, int(match["day"])).timetuple().tm_yday
    return np.nan


def in_common_year(number: float) -> float:
    """A 29 February that comes unforeseen lies between its neighbours."""
    return number - (1 if number > FEBRUARY_29 else 0.5 if number == FEBRUARY_29 else 0)


def day_form(labels: list[str]) -> str | None:
    """How these days of the year are written, if that is what they are."""
    for form, pattern in _DAY_FORMS.items():
        if any(np.isnan(day_number(label, form)) for label in labels):
            continue
        if "Jan" not in form:
            falls = (np.diff([day_number(label, form) for label in labels]) <= 0).sum()
            if len(labels) >= _FEWEST_NUMERIC_DAYS and falls <= 1:
                return form
            continue
        # In Jan-24, Feb-24 the number is a year, which seldom changes from one label to the next.
        found = [match for label in labels if (match := pattern.fullmatch(label.lower()))]
        changes = sum(one["day"] != other["day"] for one, other in pairwise(found))
        yearly = len({match["month"] for match in found}) == 1 and len(found) <= 12
        return form if not all(map(is_date, labels)) or (2 * changes >= len(found) and not yearly) else None
    return None


def unpacked(label: str, form: str) -> str | None:
    """As an ISO date. A week and a month count from their first day."""
    if form == WITHIN:
        found = _WITHIN.search(label)
        return found and unpacked("".join(found.groups()), "date")
    with suppress(ValueError):
        if len(label) == _RUN_TOGETHER.get(form) and label.isdigit():
            return datetime.strptime(label, form).date().isoformat()
        if (match := _PACKED.fullmatch(label)) is None:
            return None
        year, rest, digits = int(match[1]), int(match[3]), len(match[3])
        if form == "date" and digits == 4:
            return date(year, *divmod(rest, 100)).isoformat()
        if form == "day" and (digits == 3 or match[2]):
            day = date(year, 1, 1) + timedelta(rest - 1)
            return day.isoformat() if day.year == year else None
        if form == "month" and digits == 2:
            return date(year, rest, 1).isoformat()
        if form == "week" and digits == 2 and 1 <= rest <= 53:
            return (date.fromisocalendar(year, 1, 1) + timedelta(weeks=rest - 1)).isoformat()
    return None


def packed_form(labels: list[str], prefix: str = "") -> str | None:
    """How these dates are written, if they are dates that would pass for numbers."""
    if form := _year_first(labels, prefix):
        return form
    for form in _RUN_TOGETHER if len(labels) >= _FEWEST_RUN_TOGETHER else ():
        stamps = list(takewhile(bool, (unpacked(label, form) or "" for label in labels)))
        in_order = len(stamps) == len(labels) and stamps in (sorted(stamps), sorted(stamps, reverse=True))
        # Within one month they would be as good as numbers, and might be just that.
        if in_order and len({each[5:7] for each in stamps}) > 1:
            return form
    return None


def _year_first(labels: list[str], prefix: str) -> str | None:
    """20240131, 2024031, 202401 or 2024_05: as numbers they would leap at the end of a month or a year.

    All but the first could be a year and a serial number, so they must show that they count time.
    """
    found = [match for label in labels if (match := _PACKED.fullmatch(label))]
    if not labels or len(found) < len(labels):
        return None
    rests, years = sorted({int(match[3]) for match in found}), {match[1] for match in found}
    said = re.search("(?i)doy|day|jul|date|(?<![a-z])a$", prefix) or any(c.isalpha() for c in found[0][2])
    spaced = len(rests) > 2 and min(np.diff(rests)) > 1 and (len(years) > 1 or prefix)
    shown = {
        "date": not found[0][2],
        "month": len(years) > 1 and rests[-1] >= 10,  # the last quarter, and so no count of quarters
        "week": len(years) > 1 and rests[-1] >= 52,
        "day": said or spaced or (len(years) > 1 and rests[-1] >= 365),
    }
    fitting = (form for form in shown if shown[form] and all(unpacked(each, form) for each in labels))
    return next(fitting, None)
