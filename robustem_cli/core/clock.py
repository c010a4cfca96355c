"""Clock times and durations, between text and seconds."""

import math
import re

HOUR, DAY = 3600, 86_400  # seconds
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

# Days come as "2 days, " from Python and pandas, and as "2." from .NET and so from many instruments.
_clock = re.compile(
    r"(?:([-+]?\d{1,6}) days?,? )?([-+\u2212]?)(?:(\d{1,4})\.(?=\d\d:\d\d:))?"
    r"(\d{1,6}(?=:)|(?:0?\d|1[0-2])(?=\s?[ap]m))(?::([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?)?\s?([ap]m)?",
    re.IGNORECASE | re.ASCII,
).fullmatch


def is_clock(text: str) -> bool:
    return _clock(text) is not None


def clock_seconds(text: str) -> float:
    """NaN for what is no time. "-1 day, 23:30:00" and "-0:30:00" are both half an hour below zero."""
    if (match := _clock(text)) is None:
        return math.nan
    whole_days, sign, days, hours, minutes, seconds, half = match.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half.lower() == "pm")
    time = int(days) * DAY + hour * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
    return int(whole_days) * DAY + (time if sign in ("", "+") else -time)


def clock_text(seconds: float) -> str:
    """Hours go on past 24, and seconds are shown only if there are any."""
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    text = f"{'−' * bool(seconds < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}"
    return f"{text}:{rest:09.6f}".rstrip("0").rstrip(".") if rest else text
