"""Arrays and DataFrames to a Source, for the Python API."""

import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import AnyArray, Floats
from robustem_cli.core.arrow import counting, from_strings
from robustem_cli.core.curves import Curves, Source, batches_of
from robustem_cli.core.errors import OptionError, RobustemError
from robustem_cli.reading.assembly.assemble import Planner, assemble, finished
from robustem_cli.reading.assembly.pointwise import check_length
from robustem_cli.reading.assembly.rowwise import grid_batches
from robustem_cli.reading.assembly.sentinels import Sentinels
from robustem_cli.reading.assembly.spool import Spool
from robustem_cli.reading.assembly.totals import increases
from robustem_cli.reading.formats.arrays import ArrayTable
from robustem_cli.reading.formats.arrow_types import plain
from robustem_cli.reading.formats.npy import doubts_about_axes, has_channels
from robustem_cli.reading.formats.table import Columns, Places, Table, bad_number, out_of_range
from robustem_cli.reading.formats.typed import as_labels, as_text
from robustem_cli.reading.layouts.detection import make_plan
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.limits import BATCH_POINTS, MAX_MAGNITUDE, PART_CURVES
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Refusal
from robustem_cli.reading.trials import keep_working
from robustem_cli.reading.values.axis import XReader
from robustem_cli.reading.values.channels import pick_numbered
from robustem_cli.reading.values.codes import Codes
from robustem_cli.reading.values.cycles import wrapping_of
from robustem_cli.reading.values.labels import STAGE, Family
from robustem_cli.reading.values.numbers import NumberStyle
from robustem_cli.reading.values.stages import are_stages, are_too_many, family_among, too_many

_DEFAULTS = ReadOptions()
_FOR_TABLES = ("id_col", "x_col", "channel_col", "ignore_cols", "where", "replicates", "adjust_for", "event")


def source_from_memory(data: Any, x: Any = None, options: ReadOptions = _DEFAULTS) -> Source:
    """Curves from a DataFrame in any layout, or from an array with NaN for gaps.

    An array is (n, m), (n, channels, m), or a list of n arrays of (channels, m) with any m.
    `x` holds the m x values of an array, 1 to m by default, or replaces those of a wide DataFrame.
    """
    pandas = sys.modules.get("pandas")  # no DataFrame exists before it is imported
    if pandas is None or not isinstance(data, pandas.DataFrame):
        return _from_array(data, x, options)
    if x is not None and options.layout not in ("auto", "wide"):
        raise OptionError(f"x is for wide data; with layout {options.layout!r}, name the x column instead")
    return _from_frame(data, x, options)


def _from_frame(frame: Any, x: Any, options: ReadOptions) -> Source:
    def plan_with_x(table: Table, options: ReadOptions) -> Plan:
        plan = make_plan(table, replace(options, layout="wide"))
        if plan.shape != "wide":
            raise OptionError("x is for wide data; with list columns, put x in a list column too")
        table.warnings.clear()  # they are about a header that is not used
        return _with_x(plan, x, options)

    def read(options: ReadOptions, planner: Planner = make_plan) -> Source:
        planner = plan_with_x if planner is make_plan and x is not None else planner
        return assemble([_frame_table(frame, options)], options, Spool(spills=False), planner)

    try:
        return read(options)
    except Refusal as error:
        keep_working(error, options, read)
        raise error.for_python() from None


@dataclass(frozen=True)
class _ArrayPart:
    """Rows of the caller's array, which is converted a part at a time and never copied whole."""

    ids: pa.Array
    x: Floats
    y: AnyArray
    codes: Codes
    picked: list[int] | None  # the channels to read, if not all

    def batches(self) -> Iterator[Curves]:
        y = self.y if self.picked is None else self.y[:, self.picked]
        return grid_batches(self.ids, self.x, self.codes.mask_y(np.asarray(y, np.float64)))


def _from_array(data: Any, x: Any, options: ReadOptions) -> Source:
    if options.layout in ("long", "pairs") or any(getattr(options, name) for name in _FOR_TABLES):
        raise OptionError(
            "an array holds only y values; pass a DataFrame to choose columns, rows, replicates "
            "or a long layout"
        )
    codes = Codes.of(options.na, from_strings([]))
    y = _matrix(data, codes)
    channels: dict[str, int] = {}
    if y.ndim == 3:
        if options.layout == "columns" or options.cut:
            raise OptionError(
                "an array with channels is read as (curves, channels, points); transpose it instead of "
                "giving layout 'columns', and pass a DataFrame to cut it"
            )
        channels = pick_numbered(y.shape[1], options.y_col, "the array")
    elif options.y_col is not None:
        raise OptionError("the array has a single channel; drop y_col, or pass a DataFrame to choose columns")
    y = y.T if options.layout == "columns" else y
    if options.cut:
        import pandas as pd

        numbered = replace(options, layout="wide", id_col="none")
        return _from_frame(pd.DataFrame(y), np.arange(y.shape[1]) if x is None else x, numbered)
    check_length(points := y.shape[-1], "the array")
    plan = Plan("wide", Columns([]), (), tuple(range(points)), grid=np.arange(1.0, points + 1))
    plan = replace(plan, y_name=next(iter(channels)) if len(channels) == 1 else "")
    picked = None if options.y_col is None else list(channels.values())
    plan = plan if x is None else _with_x(plan, x, options)
    step = max(1, min(PART_CURVES, 2 * BATCH_POINTS // y[0].size))
    blocks = ((start + 1, y[start : start + step]) for start in range(0, len(y), step))
    parts = [_ArrayPart(counting(first, len(rows)), plan.grid, rows, codes, picked) for first, rows in blocks]
    sentinels, notes, warnings = Sentinels(), list[str](), doubts_about_axes(y) if channels else []
    for curves in batches_of(parts):
        sentinels.see(curves)
    if plan.wrapping:
        plan.wrapping.report(notes, warnings)
    source = Source("the array", plan.axes(), parts, "array", "numbered by row", notes=tuple(notes))
    source = replace(
        source,
        warnings=(*warnings, *sentinels.warnings()),
        period=plan.period,
        id_columns=(),
        read_x=plan.reader.read if plan.reader else None,
        channels=tuple(channels) if len(channels) > 1 else (),
    )
    return finished(increases(source, Spool(spills=False)) if options.differences else source, options)


def _padded(data: Any) -> Any:
    """aeon's list of (channels, points) arrays as one array, with gaps after the end of the short ones."""
    if not isinstance(data, list | tuple) or not data or any(getattr(each, "ndim", 0) != 2 for each in data):
        return data
    for i, each in enumerate(data):
        if len(each) != len(data[0]):
            raise RobustemError(
                f"the list, at [{i}]: the array has shape {each.shape}, but the first has {data[0].shape}; "
                "give each as (channels, points), with a row of NaN for an absent channel"
            )
    y = np.full((len(data), len(data[0]), max(each.shape[1] for each in data)), np.nan)
    for curve, each in zip(y, data, strict=True):
        curve[:, : each.shape[1]] = np.ma.filled(each.astype(np.float64), np.nan)
    return y


def _matrix(data: Any, codes: Codes) -> AnyArray:
    data = _padded(data)
    try:
        y = np.ma.filled(data.astype(np.float64), np.nan) if np.ma.isMaskedArray(data) else np.asarray(data)
        if y.dtype.kind not in "fiubOUS":
            raise TypeError(f"its type is {y.dtype}")
        if codes.words:
            coded = np.isin(np.char.lower(y.astype(str)), [word.lower() for word in codes.words])
            y = np.where(coded, np.nan, y.astype(object))
        y = y if y.dtype.kind in "fiu" else y.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise RobustemError(
            f"the data is not a dense table of real numbers ({error}); pass rows of equal length with NaN "
            "for gaps, or a DataFrame"
        ) from None
    if y.ndim not in (2, 3) or not y.size:
        raise RobustemError(
            f"the array has shape {y.shape}; pass one with a row per curve and a column per point, "
            "or one of (curves, channels, points)"
        )
    if y.dtype.kind == "f" and out_of_range(y):
        place = np.argwhere(np.abs(y.astype(np.float64)) > MAX_MAGNITUDE)[0].tolist()
        raise bad_number(f"the array, at {place}", y[tuple(place)], NumberStyle())
    return y if y.ndim == 2 or has_channels(y) else y.reshape(len(y), -1)


def _with_x(plan: Plan, x: Any, options: ReadOptions) -> Plan:
    if len(set(plan.widths)) > 1:
        raise RobustemError("x is given for all channels, but they differ in their number of points; drop x")
    count = max(1, len(plan.channels))
    if np.shape(x) != (points := len(plan.y) // count,):
        raise RobustemError(
            f"x has shape {np.shape(x)}, but the curves have {points} points; give one x for each"
        )
    labels = _to_arrow(x)
    texts = as_text(labels)
    examples = texts.drop_null().to_pylist()
    family = family_among(examples, options.date_format)[0] or Family("number")
    family = STAGE if not options.date_format and are_stages(Counter(examples)) else family
    reader = XReader(family, examples, NumberStyle(), options)
    grid = reader.read(labels if pa.types.is_temporal(labels.type) else texts)[0]
    if (bad := ~(np.abs(grid) <= MAX_MAGNITUDE)).any():
        if not (options.stages or options.date_format) and are_too_many(examples):
            raise too_many("the argument x")
        raise reader.bad_label(f"x[{bad.argmax()}]", labels[int(bad.argmax())])
    reader.check_settled("x")
    if wrapping := wrapping_of(reader.family.kind, examples, grid, None, options.replicates):
        grid = wrapping.along(grid)
    plan = replace(plan, x_name=str(getattr(x, "name", None) or "x"), summary="with the given x")
    return replace(plan, grid=np.tile(grid, count), reader=reader, wrapping=wrapping)


def _to_arrow(values: Any) -> pa.Array:
    try:
        array = plain(pa.array(values, from_pandas=True))
    except (pa.ArrowException, OverflowError, TypeError):
        array = None
    # Mixed objects and intervals are read from their text, as if they came from a file.
    if array is None or isinstance(array.type, pa.ExtensionType):
        if str(getattr(values, "dtype", "")) == "category":  # with a gap, whole bounds would turn into floats
            values = values.array.rename_categories(str)
        array = pa.array([str(value) for value in values])
    return array


def _frame_table(frame: Any, options: ReadOptions) -> Table:
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    levels = [level for level in levels if _is_meaningful(level)]
    labels = [*(level.name for level in levels), *frame.columns.get_level_values(-1)]
    names = ["" if label is None else str(label) for label in labels]
    columns = [*levels, *(column for _, column in frame.items())]
    places = Places("the DataFrame, position", range(len(frame)))
    table = ArrayTable("the DataFrame", names, list(map(_to_arrow, columns)), options, places)
    table.index = tuple(range(len(levels)))
    for i, column in enumerate(columns):
        if column.dtype.name == "category":
            table.categories[i] = as_labels(_to_arrow(column.dtype.categories))
    return table


def _is_meaningful(level: Any) -> bool:
    """Not the default 0, 1, 2, …, nor what `concat` makes of several of those."""
    if level.name is not None or level.dtype.kind not in "iu":
        return True
    return bool(level.is_unique and not np.array_equal(level, np.arange(len(level))))
