"""Figures of all means together: the result's in a panel per channel, and beside them the rival's."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from scipy.spatial import KDTree

from robustem_cli.core.curves import Axes
from robustem_cli.core.errors import counted
from robustem_cli.results.drawing.canvas import COLOURS, colour
from robustem_cli.results.report import grids, scales, strokes, ticks
from robustem_cli.results.report.grids import MOST_DRAWN
from robustem_cli.results.report.result import Channel, Cluster, Mean, Result
from robustem_cli.results.report.scales import MARGIN

# Of a figure's means. One costs about 16 bytes in the page.
MEAN_POINTS = 4_000
# However many means share those, each keeps its shape.
_FEWEST_POINTS = 40
# The rival is compared in so many channels, each a row.
RIVAL_CHANNELS = 3
# Places along x that are tried for a mean's label, and the room that one takes.
_LABEL_PLACES = 150
_LABEL_INCHES = 0.22
# The share of the means' range by which it grows for their confidence bands; a tiny cluster's is vast.
_BAND_ROOM = 0.25
# In a channel's small panel, more confidence bands than this merge into one cloud.
_MOST_BANDS = 4
# Entries of a legend that fit across a figure.
_LEGEND_COLUMNS = 4
# Clusters' shares that fit across a small panel.
_SHARES = 4


def draw_means(figure: Figure, result: Result) -> None:
    figure.set_figheight(means_height(figure.get_figwidth(), result))
    fill_means(figure, result)


def draw_rival(figure: Figure, result: Result) -> None:
    """The means of both, side by side on one scale."""
    channels = result.channels[:RIVAL_CHANNELS]
    figure.set_figheight(_row_height(figure.get_figwidth(), result) * (1 + len(channels)) / 2)
    panels = iter(grids.panel_grid(figure, result.summary, [each for each in channels for _ in range(2)], 2))
    for channel in channels:
        sides: dict[str, Sequence[Mean]] = {
            "This result": channel.clusters,
            "The alternative": channel.rival_means,
        }
        shown = _range(result, [each for means in sides.values() for each in means[:MOST_DRAWN]])
        for (title, means), panel in zip(sides.items(), panels, strict=False):
            if channel is channels[0]:
                panel.set_title(f"{title}: {counted(len(means), 'cluster')}")
            if means is channel.clusters:
                panel.set_ylabel(grids.channel_title(channel, result.summary))
            drawn = [each for each in means[:MOST_DRAWN] if each.is_seen]
            _draw_lines(panel, drawn, channel.axes, shown, len(channels))
            _label_means(panel, drawn, channel.axes)


def draw_neighbours(figure: Figure, result: Result) -> None:
    """The means of each K, on one scale."""
    [channel] = result.channels
    fits: list[tuple[Sequence[Mean], list[int]]] = [(each.means, each.sizes) for each in result.neighbours]
    fits.append((channel.clusters, [each.size for each in channel.clusters]))
    fits.sort(key=lambda fit: len(fit[0]))
    columns = 2 if len(fits) in (2, 4) else 3
    figure.set_figheight(0.4 + 2.6 * math.ceil(len(fits) / columns))
    panels = grids.panel_grid(figure, result.summary, [channel] * len(fits), columns)
    # A mean can run far off where its own curves end.
    room = scales.range_of(map(scales.cluster_range, channel.clusters)).widened(_BAND_ROOM)
    whole = _range(result, [each for means, _ in fits for each in means])
    shown = scales.Range(max(whole.low, room.low), min(whole.high, room.high))
    for panel, (means, sizes) in zip(panels, fits, strict=True):
        shares = [
            f"{each.label}: {size / max(sum(sizes), 1):.0%}" for each, size in zip(means, sizes, strict=True)
        ]
        rows = (", ".join(shares[start : start + _SHARES]) for start in range(0, len(shares), _SHARES))
        name = f"K = {len(means)}" + ", this result" * (means is channel.clusters)
        panel.set_title(
            "\n".join([name, *rows]), fontweight="bold" if means is channel.clusters else "normal"
        )
        _draw_lines(panel, means, channel.axes, shown, 1)
        _label_means(panel, means, channel.axes)


def means_height(width: float, result: Result) -> float:
    count = min(len(result.channels), MOST_DRAWN)
    if count == 1:
        return _row_height(width, result)
    columns = _columns(result, count)
    return 1.1 + math.ceil(count / columns) * width * 0.75 / columns


def fill_means(figure: FigureBase, result: Result) -> None:
    drawn = result.clusters[:MOST_DRAWN]
    title = "Pointwise means" if result.summary.match == "pattern" else "Mean curves"
    title += " after alignment" * (result.summary.match == "shift")
    title += f" of the {len(drawn)} largest clusters" * (len(drawn) < len(result.clusters))
    title += ", which blur the patterns" * (result.summary.match == "pattern")
    banded = ", with 95% confidence bands in grey" * _has_bands(result)
    keys = [Line2D([], [], color=colour(each.number), linewidth=2, label=each.name) for each in drawn]
    if len(result.channels) == 1:
        last = _fill_only_channel(figure, result, title, banded)
        if len(drawn) <= len(COLOURS):
            last.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2)
        return
    _fill_channels(figure, result)
    figure.legend(
        handles=keys * (len(drawn) <= len(COLOURS)),
        title=title + banded,
        loc="outside upper left",
        alignment="left",
        ncols=_LEGEND_COLUMNS,
        handlelength=1.2,
        fontsize=8,
    )


def _row_height(width: float, result: Result) -> float:
    return width * (0.4 if len(result.clusters) <= len(COLOURS) else 0.55)


def _columns(result: Result, count: int) -> int:
    """Without a legend, the panels must have room for a number on each line."""
    if len(result.clusters) <= len(COLOURS):
        return grids.square_columns(count)
    return 2 if count <= 4 else 3


def _has_bands(result: Result) -> bool:
    is_crowded = len(result.channels) > 1 and len(result.clusters) > _MOST_BANDS
    return bool(result.clusters[0].confidence) and not is_crowded and result.summary.match != "pattern"


def _fill_only_channel(figure: FigureBase, result: Result, title: str, banded: str) -> Panel:
    """One panel, and a close-up beside it if some clusters dwarf the rest. Gives the last."""
    [channel] = result.channels
    drawn = channel.clusters[:MOST_DRAWN]
    views, near = {title: drawn}, scales.near_the_bulk(drawn)
    if 1 < len(near) < len(drawn) and result.summary.family != "binary":
        views[f"Close-up of {len(near)} of them"] = near
    panels = grids.panel_grid(figure, result.summary, [channel] * len(views), len(views))
    for panel, (name, clusters) in zip(panels, views.items(), strict=True):
        panel.set_title(name + banded.replace(" ", "\n", len(views) - 1))
        _draw_banded(panel, result, channel, clusters)
        _label_means(panel, clusters, channel.axes)
    return panels[-1]


def _fill_channels(figure: FigureBase, result: Result) -> None:
    channels = result.channels[:MOST_DRAWN]
    columns = _columns(result, len(channels))
    panels = grids.panel_grid(figure, result.summary, channels, columns)
    for panel, channel in zip(panels, channels, strict=True):
        separation = f"\nseparation {channel.separation:.0%}" * (len(result.clusters) > 1)
        panel.set_title(
            grids.channel_title(channel, result.summary) + separation, fontsize=9 if columns < 4 else 7.5
        )
        if clusters := [each for each in channel.clusters[:MOST_DRAWN] if each.is_seen]:
            _draw_banded(panel, result, channel, clusters)
            if columns < 4:
                _label_means(panel, clusters, channel.axes)


def _range(result: Result, means: Sequence[Mean]) -> scales.Range:
    is_binary = result.summary.family == "binary"
    return scales.PROBABILITIES if is_binary else scales.range_of(each.mean for each in means)


def _points(n_means: int, n_panels: int) -> int:
    return max(MEAN_POINTS // (n_means * n_panels), _FEWEST_POINTS)


def _draw_banded(panel: Panel, result: Result, channel: Channel, clusters: Sequence[Cluster]) -> None:
    banded = clusters if _has_bands(result) else []
    for cluster in banded:
        strokes.draw_confidence(panel, cluster, channel.axes, _points(len(clusters), len(result.channels)))
    shown = _range(result, clusters)
    bands = (np.clip(end, *shown.widened(_BAND_ROOM)) for each in banded for end in each.confidence or ())
    _draw_lines(panel, clusters, channel.axes, scales.range_of([shown, *bands]), len(result.channels))


def _draw_lines(panel: Panel, means: Sequence[Mean], axes: Axes, shown: scales.Range, n_panels: int) -> None:
    width = 2 if len(means) <= len(COLOURS) and n_panels <= 3 else 1.1
    for each in means:
        strokes.draw_mean(panel, each, axes, _points(len(means), n_panels), colour(each.number), width)
    panel.set_ylim(shown.widened(MARGIN))


def _label_means(panel: Panel, clusters: Sequence[Mean], axes: Axes) -> None:
    """Put each number on its line, where the other lines are farthest away and no number is yet."""
    if not clusters:
        return
    x = np.linspace(MARGIN, 1 - MARGIN, _LABEL_PLACES) * np.ptp(clusters[0].x) + clusters[0].x.min()
    y = np.array([cluster.at(x) for cluster in clusters])
    hidden = np.isnan([np.interp(x, cluster.x, cluster.mean) for cluster in clusters])
    hidden |= (y < panel.get_ylim()[0]) | (y > panel.get_ylim()[1])
    x = ticks.positions(x, axes)
    inches = panel.transData.transform(np.column_stack([np.tile(x, len(y)), y.ravel()])) / panel.figure.dpi
    lines = inches.reshape(*y.shape, 2)
    crowding = hidden * float(len(clusters))
    for row, cluster in enumerate(clusters):
        # A single mean has no neighbours, and an empty tree gives it an infinite distance.
        clearance = KDTree(np.delete(lines, row, axis=0).reshape(-1, 2)).query(lines[row])[0]
        place = int((np.minimum(clearance, 1) - crowding[row]).argmax())
        crowding += np.linalg.norm(lines - lines[row, place], axis=2) < _LABEL_INCHES
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour(cluster.number)}
        panel.text(
            x[place], y[row, place], cluster.label, ha="center", va="center", size=7.5, bbox=box, zorder=5
        )
