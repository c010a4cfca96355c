"""x as the user wrote it: numbers, dates or clock times."""

from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from robustem_cli.core.array_types import Floats
from robustem_cli.core.arrow import from_integers, from_mask, from_strings, number_column, single, to_floats
from robustem_cli.core.clock import DAY, clock_seconds, clock_text, is_clock
from robustem_cli.core.curves import Axes
from robustem_cli.core.errors import RobustemError
from robustem_cli.core.fit_options import span
from robustem_cli.core.zones import as_strings

STAGE_COLUMN = "stage"
_EXAMPLES = {"number": "0.5", "date": "2024-03-31", "datetime": "2024-03-31T12:00", "clock": "12:30"}


def x_column(x: Floats, axes: Axes) -> pa.Array:
    """An Arrow column of the coarsest type that holds these x. Times beyond one day are seconds."""
    unit, ticks = ("s", x) if (x == np.rint(x)).all() else ("us", x * 1e6)
    kind, values = pa.float64(), x
    if axes.x_kind == "date" and not (x % DAY).any():
        kind, values = pa.date32(), (x // DAY).astype(np.int32)
    elif axes.x_kind in ("date", "datetime"):
        kind, values = pa.timestamp(unit, _named(axes.timezone)), np.rint(ticks).astype(np.int64)
    elif axes.x_kind == "clock" and ((x >= 0) & (x < DAY)).all():
        kind = pa.time32(unit) if unit == "s" else pa.time64(unit)
        values = np.rint(ticks).astype(np.int32 if unit == "s" else np.int64)
    elif axes.x_kind == "clock" and ((x >= 0) & (x <= DAY)).all():
        # The last interval of a day ends at 24:00, which no type of time can hold.
        times = x_column(x % DAY, axes).cast(pa.string())
        return pc.if_else(from_mask(x == DAY), pc.utf8_replace_slice(times, 0, 2, "24"), times)
    return number_column(values).view(kind)


def with_stages(table: pa.Table, axes: Axes) -> pa.Table:
    """A last column for the name of each x, where the labels were stages. Between two it is empty."""
    if not axes.stages:
        return table
    x = to_floats(single(table["x"]))
    named = np.isin(x, np.arange(1, len(axes.stages) + 1))
    places = from_integers(np.where(named, x - 1, 0), named)
    return table.append_column(STAGE_COLUMN, from_strings(axes.stages).take(places))


def stage_at(x: float, axes: Axes) -> str | None:
    return axes.stages[int(x) - 1] if 1 <= x <= len(axes.stages) and x == int(x) else None


def _named(zone: str | None) -> str | None:
    """Older Arrow cannot write a zone that is an offset. Whole hours have names, with the sign reversed."""
    if zone and zone[0] in "+-":
        return f"Etc/GMT{-int(zone[:3]):+}" if zone[3:] in ("", "00", ":00") else "UTC"
    return zone


def show_x(x: float, axes: Axes) -> str:
    if stage := stage_at(x, axes):
        return stage
    if axes.x_kind == "clock" and not 0 <= x < DAY:
        return clock_text(x)
    return f"{x:.10g}" if axes.x_kind == "number" else str(as_strings(x_column(np.array([x]), axes))[0])


def x_unit(axes: Axes) -> int:
    """A length along x is given and shown in days if x is dates, and in seconds for other times."""
    return DAY if axes.x_kind == "date" else 1


def parse_length(flag: str, value: float | str, axes: Axes) -> float:
    length, is_time = span(flag, value)
    if is_time and axes.x_kind == "number":
        raise RobustemError(
            f"{flag} {value} is a time, but {axes.x_name} holds plain numbers. "
            "Give it as a number in their units."
        )
    return length if is_time else length * x_unit(axes)


def parse_knots(texts: Sequence[float | str], axes: Axes, zone: tzinfo = UTC) -> Floats:
    """Knot positions, written like x. A time without a zone is in this `zone`."""
    return np.array([_parse_knot(str(text).strip(), axes, zone) for text in texts], float)


def time_zone(axes: Axes) -> tzinfo:
    """Times without a zone are held as if they were UTC."""
    if axes.timezone in (None, "UTC"):
        return UTC
    try:
        if axes.timezone.startswith(("+", "-")):
            return datetime.strptime(axes.timezone, "%z").tzinfo or UTC
        return ZoneInfo(axes.timezone)
    except (LookupError, OSError, ValueError):
        raise ValueError(f"the time zone {axes.timezone!r} is unknown") from None


def _parse_knot(text: str, axes: Axes, zone: tzinfo) -> float:
    if text in axes.stages:
        return axes.stages.index(text) + 1
    try:
        if axes.x_kind == "number":
            return float(text)
        if axes.x_kind == "clock":
            if not is_clock(text):
                raise ValueError(text)
            return clock_seconds(text)
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or zone).timestamp()
    except ValueError:
        raise RobustemError(
            f"--knot-positions: {text!r} is not a value of {axes.x_name}. "
            f"Write it like {_EXAMPLES[axes.x_kind]}."
        ) from None
