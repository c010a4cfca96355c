"""A NumPy .npy file as a table."""

import warnings
from pathlib import Path

import numpy as np

from robustem_cli.core.array_types import AnyArray
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.formats.arrays import ArrayTable
from robustem_cli.reading.formats.streams import damaged
from robustem_cli.reading.limits import MAX_COLUMNS
from robustem_cli.reading.read_options import ReadOptions


def read_npy(name: str, path: Path, options: ReadOptions, mapped: bool = True) -> ArrayTable:
    array = _load(name, path) if mapped else np.array(_load(name, path))
    fields = {field: array[field] for field in array.dtype.names or ()}
    if fields and all(column.ndim == 1 and _is_plain(column) for column in fields.values()):
        return ArrayTable(name, list(fields), list(fields.values()), options)
    if array.dtype.kind not in "fiubUS":
        raise RobustemError(f"{name}: the array holds {array.dtype}, not real numbers; save it as floats")
    # aeon and tslearn keep an axis for the channel, even if there is only one.
    y = array if has_channels(array) else np.atleast_2d(array if array.ndim < 3 else array.squeeze())
    if y.ndim > 3 or not y.size or not array.ndim:
        raise RobustemError(
            f"{name}: the array has shape {array.shape}; save one of (curves, points), "
            "or of (curves, channels, points)"
        )
    if y[0].size > MAX_COLUMNS:
        raise RobustemError(
            f"{name}: its rows have more than the limit of {MAX_COLUMNS:,} points; thin them out"
        )
    if y.ndim == 2:
        # Under a header of x = 1, 2, …, no column is taken for ids, classes or x.
        return ArrayTable(name, [str(i + 1) for i in range(y.shape[1])], list(y.T), options)
    places = list(np.ndindex(y.shape[1:]))
    names = [f"channel {channel + 1}, point {point + 1}" for channel, point in places]
    table = ArrayTable(name, names, [y[:, channel, point] for channel, point in places], options)
    table.channel_count = y.shape[1]
    table.warnings += doubts_about_axes(y)
    return table


def has_channels(array: AnyArray) -> bool:
    return array.ndim == 3 and min(array.shape[1:]) > 1


def doubts_about_axes(array: AnyArray) -> list[str]:
    """tslearn and Keras put the channels last."""
    _, channels, points = array.shape
    doubt = (
        f"read {channels:,} channels of {points:,} points each; "
        "if the channels are the last axis, swap it with the second: array.transpose(0, 2, 1)"
    )
    return [doubt] * (channels > points)


def _load(name: str, path: Path) -> AnyArray:
    try:
        with warnings.catch_warnings(action="ignore"):  # of a header that Python 2 wrote
            return np.asarray(np.load(path, mmap_mode="r", allow_pickle=False))
    except Exception as error:  # the header is Python source, and fails in all of its parser's ways
        if "Python objects" in str(error):
            raise RobustemError(
                f"{name}: the array holds Python objects, which are never loaded since they can run code; "
                "save an array of floats, with NaN after the end of short curves"
            ) from None
        raise damaged(name, "NumPy file", error) from None


def _is_plain(column: AnyArray) -> bool:
    if column.dtype.kind in "Mm":
        return np.datetime_data(column.dtype)[0] != "generic"
    return column.dtype.kind in "fiubUS"
