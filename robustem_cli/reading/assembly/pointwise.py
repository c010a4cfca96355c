"""Rows to points where a column holds x."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import AnyArray, Floats, Integers, Mask
from robustem_cli.core.arrow import from_mask, offsets_of, stable_order
from robustem_cli.core.curves import Curves, GridCurves, RaggedCurves
from robustem_cli.core.errors import RobustemError, counted
from robustem_cli.reading.assembly.ids import Channels, read_channels, read_ids, repeat_ids, require_ids
from robustem_cli.reading.formats.table import Places, Rows, Table, is_code
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import BATCH_POINTS, MAX_CURVE_POINTS, MAX_MAGNITUDE, PART_CURVES
from robustem_cli.reading.remedies import Remedy
from robustem_cli.reading.values.axis import XReader

# How many rows wait in memory for a date that shows whether the day or the month comes first.
_MOST_WAITING = 4 * BATCH_POINTS


@dataclass(frozen=True)
class Points:
    """Rows of a long table. One whose x or y is NaN still declares its curve."""

    ids: pa.Array
    x: Floats
    y: Floats  # (rows, y columns)
    places: Places
    channels: Channels | None  # from --channel-col

    def unplaced(self) -> Places:
        return self.places.only(np.isnan(self.x) & ~np.isnan(self.y).all(axis=1))


def with_x(batches: Iterable[Rows], plan: Plan) -> Iterator[tuple[Rows, Floats, Floats]]:
    """Each batch with its x and its y columns."""
    count = 0
    batches, codes = (rows for rows in batches if len(rows.values)), plan.codes
    if plan.x is None:
        for rows in batches:
            yield (
                rows,
                np.arange(count + 1.0, (count := count + len(rows.values)) + 1),
                codes.mask_y(rows.values),
            )
    elif plan.reader is None:
        for rows in batches:
            yield rows, codes.mask_x(rows.values[:, 0]), codes.mask_y(rows.values[:, 1:])
    else:
        for rows, x, y in _with_labels_read(batches, plan.reader, plan.columns.describe(plan.x)):
            yield rows, x, codes.mask_y(y)


def read_labels(labels: pa.Array, places: Places, column: str, reader: XReader) -> Floats:
    x, bad = reader.read(labels)
    if (bad := bad | (np.abs(x) > MAX_MAGNITUDE)).any():
        label = labels[row := int(bad.argmax())]
        codes = tuple(dict.fromkeys(labels.filter(from_mask(bad)).cast(pa.string()).to_pylist()))
        remedies = [Remedy({"na": codes}, "to leave out its rows")] * all(map(is_code, codes))
        raise reader.bad_label(f"{places[row]}, {column}", label, *remedies)
    return x


def _with_labels_read(
    batches: Iterable[Rows], reader: XReader, column: str
) -> Iterator[tuple[Rows, Floats, Floats]]:
    def read(rows: Rows) -> Floats:
        return read_labels(rows.labels[-1], rows.places, column, reader)

    waiting: list[Rows] = []
    for rows in batches:
        x = read(rows)
        if reader.dates.doubt is None:
            yield from ((earlier, read(earlier), earlier.values) for earlier in waiting)
            waiting = []
            yield rows, x, rows.values
        else:
            waiting.append(rows)
            if sum(len(each.values) for each in waiting) > _MOST_WAITING:
                break
    if waiting:
        row = waiting[0].labels[-1].cast(pa.string()).to_pylist().index(reader.dates.doubt)
        reader.check_settled(f"{waiting[0].places[row]}, {column}")


def read_points(batches: Iterable[Rows], plan: Plan) -> Iterator[Points]:
    for rows, x, y in with_x(batches, plan):
        ids, absent = read_ids(rows, plan)
        channels = None if plan.channel is None else read_channels(rows, plan, ~np.isnan(y[:, 0]))
        if absent.any():
            require_ids(absent & ~np.isnan(y).all(axis=1), rows, plan)
            keep = ~absent
            channels = channels and channels.only(keep)
            yield Points(ids.filter(from_mask(keep)), x[keep], y[keep], rows.places.only(keep), channels)
        else:
            yield Points(ids, x, y, rows.places, channels)


def report_unplaced(table: Table, unplaced: list[Places], lost: str = "") -> None:
    if count := sum(len(places.numbers) for places in unplaced):
        first = next(places[0] for places in unplaced if len(places.numbers))
        table.warnings.append(f"left out {lost}{counted(count, 'row')} with y but no x, first {first}")


def placed(x: Floats, y: Floats) -> Mask:
    return ~(np.isnan(x) | np.isnan(y))


def check_length(points: int, place: str) -> None:
    if points > MAX_CURVE_POINTS:
        raise RobustemError(
            f"{place}: the curve has more than the limit of {MAX_CURVE_POINTS:,} points; "
            "check --id-col and --layout, or thin the curve out"
        )


def sort_points(ids: pa.Array, owners: Integers, x: Floats, y: Floats) -> RaggedCurves:
    """Curves from complete points, where `owners` index `ids`. Replicates keep their order."""
    steps = np.diff(owners)
    if (steps < 0).any() or ((steps == 0) & (np.diff(x) < 0)).any():
        order = np.argsort(x, kind="stable")
        order = order[stable_order(owners[order])]
        x, y = x[order], y[order]
    return RaggedCurves(ids, offsets_of(np.bincount(owners, minlength=len(ids))), x, y)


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
    """Like `sort_points`, for curves of `count` rows each. They are a grid if all rows have the same x."""
    curves = sort_points(repeat_ids(ids, count), rows, x, y)
    shape = len(curves.ids), int(curves.offsets[1])
    even = count > 1 and shape[1] and (np.diff(curves.offsets) == shape[1]).all()
    if even and (curves.x.reshape(shape) == (first := curves.x[: shape[1]])).all():
        return GridCurves(curves.ids, first.copy(), curves.y.reshape(shape))
    return curves


def batch_bounds(counts: Integers) -> Iterator[tuple[int, int]]:
    """Runs of curves with these numbers of points that each make a batch."""
    offsets, start = offsets_of(counts), 0
    while start < len(counts):
        fitting = int(np.searchsorted(offsets, offsets[start] + BATCH_POINTS, side="right")) - 1
        stop = max(start + 1, min(fitting, start + PART_CURVES))
        yield start, stop
        start = stop
