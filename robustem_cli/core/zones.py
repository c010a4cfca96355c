"""Timestamps in a named zone. On Windows, Arrow may have no database of zones, while Python has one."""

from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.compute as pc


def local_times(stamps: pa.Array) -> pa.Array:
    """What the clock of their zone shows."""
    try:
        return pc.local_timestamp(stamps)
    except pa.ArrowInvalid:
        import pandas as pd  # slow to import

        naive = pa.timestamp(stamps.type.unit)
        instants = pd.DatetimeIndex(stamps.cast(naive).to_numpy(zero_copy_only=False), tz="UTC")
        return pa.array(instants.tz_convert(ZoneInfo(stamps.type.tz)).tz_localize(None), naive)


def as_strings(column: pa.Array) -> pa.Array:
    """Arrow's own cast to text, with or without its database."""
    try:
        return column.cast(pa.string())
    except pa.ArrowInvalid:
        if not getattr(column.type, "tz", None):
            raise
    local = local_times(column)
    offsets = pc.seconds_between(column.cast(local.type), local).fill_null(0).to_pylist()
    endings = pa.array(["Z" if column.type.tz == "UTC" else _offset(each) for each in offsets], pa.string())
    return pc.binary_join_element_wise(local.cast(pa.string()), endings, "")


def _offset(seconds: int) -> str:
    hours, minutes = divmod(abs(seconds) // 60, 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}{minutes:02}"
