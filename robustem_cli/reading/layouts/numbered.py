"""The plan of a format that says itself where its channels are: a 3-D array, or a .ts file."""

from dataclasses import replace
from itertools import chain

import numpy as np

from robustem_cli.core.errors import listing
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import UnsuitedError
from robustem_cli.reading.values.axis import XReader
from robustem_cli.reading.values.channels import pick_numbered
from robustem_cli.reading.values.labels import Family


def plan_numbered(table: Table, options: ReadOptions) -> Plan:
    _check_options(table, options)
    picked = pick_numbered(table.channel_count, options.y_col, table.name)
    width = len(table.columns.names) // table.channel_count
    groups = [range(i * width, (i + 1) * width) for i in picked.values()]
    names = tuple(picked)
    channels, stamped = names if len(names) > 1 else (), bool(table.lists) and width > 1
    x, y = "time" if stamped else "1, 2, …", "channels" if channels else "channel"
    summary = f"numbered by row, x = {x}, y = {y} {listing(names)}"
    plan = Plan("wide", table.columns, (), tuple(chain(*groups)), channels=channels, summary=summary)
    if not table.lists:
        grid = np.tile(np.arange(1.0, width + 1), len(groups))
        return replace(plan, grid=grid, widths=(width,) * len(channels), y_name="" if channels else names[0])
    plan = replace(plan, shape="lists", y=tuple(group[-1] for group in groups))
    if not stamped:
        return plan
    first, *others = (group[0] for group in groups)
    reader = XReader(Family("date"), [], table.style, options) if table.temporal else None
    return replace(plan, x=first, own_x=tuple(others), reader=reader, x_name="time")


def _check_options(table: Table, options: ReadOptions) -> None:
    given = {
        "where": options.where,
        "id_col": options.id_col not in (None, "none"),
        "x_col": options.x_col,
        "channel_col": options.channel_col,
        "ignore_cols": options.ignore_cols,
        "layout": options.layout in ("long", "columns"),
    }
    if option := next((name for name, value in given.items() if value), None):
        raise UnsuitedError(
            f"{table.name}: the file holds numbered curves and channels, and no columns for "
            f"--{option.replace('_', '-')}; drop it, and choose channels with --y-col",
            option,
        )
