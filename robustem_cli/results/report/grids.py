"""Panels in rows and columns, each over the fitted range of its channel's x."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes as Panel
from matplotlib.figure import FigureBase

from robustem_cli.results.report import ticks
from robustem_cli.results.report.result import Channel, Summary
from robustem_cli.results.report.scales import Range, range_of

# Clusters or channels. Beyond this, panels are too small to read and means too many to tell apart.
MOST_DRAWN = 60
# Panels in a row: more leave no room for their titles.
MOST_COLUMNS = 5
# The letters of an id or a channel's name that fit along such a panel.
LONGEST_NAME = 16
# The room that a tick's label needs, in inches.
_TICK_ROOM = 0.45
# With fewer, round steps can leave an axis a single tick; more are clutter.
_TICKS = (3, 9)
# A channel that covers this share of all x is drawn over all of it, so that panels line up.
_NEARLY_ALL = 0.8


def square_columns(count: int) -> int:
    return count if count <= 3 else min(math.ceil(math.sqrt(count)), MOST_COLUMNS)


def even_columns(count: int) -> int:
    """As few rows as can be, all about as full."""
    return math.ceil(count / math.ceil(count / MOST_COLUMNS))


def panel_grid(
    figure: FigureBase, summary: Summary, cells: Sequence[Channel | None], columns: int
) -> list[Panel]:
    """A panel for each cell that is not left empty. Of several channels, the caller names each."""
    grid, panels = figure.add_gridspec(math.ceil(len(cells) / columns), columns), []
    channels = [channel for channel in cells if channel]
    whole = range_of(each.x for each in channels)
    ranges = [each and _x_range(each, whole) for each in cells]
    for index, (channel, shown) in enumerate(zip(cells, ranges, strict=True)):
        if channel is None or shown is None:
            continue
        panel, x = (
            figure.add_subplot(grid[divmod(index, columns)]),
            ticks.positions(np.array(shown), channel.axes),
        )
        margin = 0.02 * np.ptp(x) or 1
        panel.set_xlim(x.min() - margin, x.max() + margin)
        inches = panel.bbox.width / panel.figure.dpi
        ticks.set_x_ticks(panel, channel.axes, int(np.clip(inches / _TICK_ROOM, *_TICKS)))
        is_small = columns > 3 or len(cells) > columns > 1
        panel.locator_params(axis="y", nbins=5 if is_small else 8, steps=[1, 2, 5, 10])
        if index + columns < len(cells) and ranges[index + columns] == shown:
            panel.tick_params(labelbottom=False)
            panel.xaxis.get_offset_text().set_visible(False)
        panels.append(panel)
    _title_axes(figure, panels, summary, channels)
    return panels


def channel_title(channel: Channel, summary: Summary) -> str:
    """For beside a panel. An only channel is named once for all panels."""
    if channel.separation is None:
        return ""
    # An array's channels have only numbers, which could be taken for ticks or clusters.
    return "channel " * channel.axes.y_name.isdigit() + ticks.y_title(channel.axes, summary, LONGEST_NAME)


def _x_range(channel: Channel, whole: Range) -> Range:
    own = range_of([channel.x])
    return whole if own.height >= _NEARLY_ALL * whole.height else own


def _title_axes(
    figure: FigureBase, panels: Sequence[Panel], summary: Summary, channels: Sequence[Channel]
) -> None:
    first = channels[0]
    x_title = ticks.x_title(np.concatenate([each.x for each in channels]), first.axes)
    y_title = ticks.y_title(first.axes, summary)
    if len(panels) == 1:
        panels[0].set(xlabel=x_title, ylabel=y_title)
        return
    figure.supxlabel(x_title)
    if first.separation is None:
        figure.supylabel(y_title, multialignment="center")
