"""Points, each with the row that owns it, to batches of curves."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import AnyArray, Floats, Integers, Mask
from robustem_cli.core.arrow import offsets_of, stable_order
from robustem_cli.core.curves import Curves, GridCurves
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.assembly.flat import Flat
from robustem_cli.reading.assembly.ids import repeat_ids
from robustem_cli.reading.limits import BATCH_POINTS, MAX_CURVE_POINTS, PART_CURVES


def placed(x: Floats, y: Floats) -> Mask:
    return ~(np.isnan(x) | np.isnan(y))


def check_length(points: int, place: str) -> None:
    if points > MAX_CURVE_POINTS:
        raise RobustemError(
            f"{place}: the curve has more than the limit of {MAX_CURVE_POINTS:,} points; "
            "check --id-col and --layout, or thin the curve out"
        )


def by_owner(
    owners: Integers, x: Floats, y: Floats, channels: AnyArray | None = None
) -> tuple[Integers, Floats, Floats]:
    """The points of each owner together, in the order that they had. They come in a few sorted runs.

    `channels`, a byte for each point, tells apart runs that are interleaved.
    """
    if (owners[1:] >= owners[:-1]).all():
        return owners, x, y
    # NumPy's stable sort counts bytes, and merges the runs of wider keys, so both take linear time.
    order = np.arange(len(owners)) if channels is None else np.argsort(channels, kind="stable")
    order = order[np.argsort(owners[order], kind="stable")]
    return owners[order], x[order], y[order]


def sort_channels(ids: pa.Array, count: int, rows: Integers, x: Floats, y: Floats) -> Curves:
    """Curves of `count` rows each, from complete points. Replicates keep their order."""
    steps = np.diff(rows)
    if (steps < 0).any() or ((steps == 0) & (np.diff(x) < 0)).any():
        order = np.argsort(x, kind="stable")
        order = order[stable_order(rows[order])]
        x, y = x[order], y[order]
    curves = Flat(rows, x, y).curves(repeat_ids(ids, count))
    if count > 1 and curves.shared_x is not None:
        return GridCurves(curves.ids, curves.shared_x.copy(), y.reshape(len(curves.ids), -1))
    return curves


def batch_bounds(counts: Integers) -> Iterator[tuple[int, int]]:
    """Runs of curves with these numbers of points that each make a batch."""
    offsets, start = offsets_of(counts), 0
    while start < len(counts):
        fitting = int(np.searchsorted(offsets, offsets[start] + BATCH_POINTS, side="right")) - 1
        stop = max(start + 1, min(fitting, start + PART_CURVES))
        yield start, stop
        start = stop
