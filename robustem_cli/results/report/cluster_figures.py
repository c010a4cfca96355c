"""Figures with a panel per cluster, repeated for each channel and for each way to show its curves."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure, FigureBase

from robustem_cli.core.errors import counted
from robustem_cli.results.drawing.canvas import INK, colour
from robustem_cli.results.report import grids, scales, strokes, ticks
from robustem_cli.results.report.alignment import aligned
from robustem_cli.results.report.grids import MOST_DRAWN
from robustem_cli.results.report.mean_figures import MEAN_POINTS
from robustem_cli.results.report.result import Channel, Cluster, Result
from robustem_cli.results.report.scales import MARGIN, Range

# Of a figure's curves. One costs about 16 bytes in the page, which these keep well under 2 MB.
_SAMPLE_POINTS = 30_000
# Further channels and further typical curves are left out, rather than make a figure longer than a page.
_MOST_ROWS = 6
# A row of panels that is one of several views, as a share of the figure's width at most.
_FLAT_ROW = 0.19
_RANKS = ("most typical", "second", "third")

# Draws a cluster on a panel of this range, and gives remarks for its corner.
Painter = Callable[[Panel, Channel, Cluster, Range], list[str]]


@dataclass(frozen=True)
class _Layout:
    channels: list[Channel]
    n_clusters: int
    n_views: int  # of each channel
    columns: int

    @property
    def n_blocks(self) -> int:
        return len(self.channels) * self.n_views

    @property
    def gap(self) -> int:
        """Empty cells that let each view start a row. Those of an only cluster share their rows."""
        return -self.n_clusters % self.columns if self.n_clusters > 1 else 0

    def height(self, width: float) -> float:
        rows = math.ceil(self.n_blocks * (self.n_clusters + self.gap) / self.columns)
        # A panel across the whole figure is flatter than one of several, or it would fill the screen.
        row = 0.45 if self.columns == 1 else 0.7 / self.columns
        return 0.75 + rows * width * (min(row, _FLAT_ROW) if self.n_blocks > 1 and rows > 1 else row)


def draw_clusters(figure: Figure, result: Result) -> None:
    figure.set_figheight(clusters_height(figure.get_figwidth(), result))
    fill_clusters(figure, result)


def draw_typical(figure: Figure, result: Result) -> None:
    figure.set_figheight(typical_height(figure.get_figwidth(), result))
    fill_typical(figure, result)


def drawn_channels(result: Result) -> int:
    return len(_members_layout(result).channels)


def clusters_height(width: float, result: Result) -> float:
    return _members_layout(result).height(width)


def typical_height(width: float, result: Result) -> float:
    return _typical_layout(result).height(width)


def fill_clusters(figure: FigureBase, result: Result) -> None:
    layout, family = _members_layout(result), result.summary.family
    clusters = [cluster for channel in layout.channels for cluster in channel.clusters[:MOST_DRAWN]]
    per_curve = _SAMPLE_POINTS // max(layout.n_views * sum(len(each.members) for each in clusters), 1)
    draw_curves = strokes.draw_outcomes if family == "binary" else strokes.draw_sample
    per_mean, is_roomy = MEAN_POINTS // len(clusters), layout.columns < 4

    def observed(panel: Panel, channel: Channel, cluster: Cluster, limits: Range) -> list[str]:
        draw_curves(panel, cluster.members, channel.axes, colour(cluster.number), per_curve)
        cut = sum(not limits.holds(scales.range_of([curve.y])) for curve in cluster.members)
        return [f"{counted(cut, 'curve')} off the scale"] * bool(cut)

    def fitted(panel: Panel, channel: Channel, cluster: Cluster, limits: Range) -> list[str]:
        strokes.draw_band(panel, cluster, channel.axes, per_mean, edged=is_roomy)
        moved = replace(cluster, members=[aligned(curve, channel) for curve in cluster.members])
        remarks = observed(panel, channel, moved, limits)
        strokes.draw_confidence(panel, cluster, channel.axes, per_mean)
        strokes.draw_mean(panel, cluster, channel.axes, per_mean, INK, 1.5 if is_roomy else 1)
        strokes.draw_observed(panel, cluster, channel.axes, per_mean, INK)
        return remarks

    is_shifted = result.summary.match == "shift"
    _fill(
        figure, result, layout, {"as observed": observed, "aligned": fitted} if is_shifted else {"": fitted}
    )
    strokes.explain_bands(figure, clusters[0], family)


def fill_typical(figure: FigureBase, result: Result) -> None:
    """Each curve has a panel to itself, as patterns at different places would hide one another."""
    layout = _typical_layout(result)
    most = _SAMPLE_POINTS // (layout.n_blocks * layout.n_clusters)

    def typical(panel: Panel, channel: Channel, cluster: Cluster, _: Range, rank: int) -> list[str]:
        if rank >= len(cluster.typical):
            return ["no further curve"]
        curve = cluster.typical[rank]
        strokes.draw_curve(panel, curve, channel.axes, colour(cluster.number), most, 1.2)
        remark = f"id {ticks.one_line(curve.id, grids.LONGEST_NAME)}"
        return [remark, *["no points"] * (not len(curve.x))]

    captions = _RANKS[: layout.n_views] if layout.n_views > 1 else ("",)
    views: dict[str, Painter] = {each: partial(typical, rank=rank) for rank, each in enumerate(captions)}
    figure.suptitle(
        f"The most typical curve{'s' * (layout.n_views > 1)} of each cluster", x=0.01, ha="left", fontsize=9
    )
    _fill(figure, result, layout, views, partial(_typical_range, count=layout.n_views))


def _members_layout(result: Result) -> _Layout:
    return _layout(result, 2 if result.summary.match == "shift" else 1)


def _typical_layout(result: Result) -> _Layout:
    """More channels come before more curves."""
    single = _layout(result, 1)
    rows = math.ceil(single.n_clusters / single.columns) * len(single.channels)
    at_hand = min(max(len(each.typical) for each in result.clusters), len(_RANKS))
    return _layout(result, max(min(_MOST_ROWS // rows, at_hand), 1))


def _layout(result: Result, n_views: int) -> _Layout:
    count = min(len(result.clusters), MOST_DRAWN)
    if count == 1:
        channels = result.channels[: MOST_DRAWN // n_views]
        across = min(grids.square_columns(len(channels)), grids.MOST_COLUMNS // n_views)
        return _Layout(channels, count, n_views, n_views * across)
    columns = (grids.square_columns if len(result.channels) == n_views == 1 else grids.even_columns)(count)
    room = _MOST_ROWS // (n_views * math.ceil(count / columns))
    return _Layout(result.channels[: max(room, 1)], count, n_views, columns)


def _typical_range(cluster: Cluster, count: int) -> Range:
    return scales.range_of([curve.y for curve in cluster.typical[:count] if len(curve.y)] or [cluster.mean])


def _fill(
    figure: FigureBase,
    result: Result,
    layout: _Layout,
    views: dict[str, Painter],
    range_for: Callable[[Cluster], Range] = scales.cluster_range,
) -> None:
    cells = [
        cell
        for channel in layout.channels
        for _ in views
        for cell in [channel] * layout.n_clusters + [None] * layout.gap
    ]
    panels = iter(grids.panel_grid(figure, result.summary, cells, layout.columns))
    is_table = layout.n_clusters <= layout.columns
    for channel in layout.channels:
        clusters, name = channel.clusters[:MOST_DRAWN], grids.channel_title(channel, result.summary)
        seen = [each for each in clusters if each.is_seen]
        is_fixed = result.summary.family == "binary" or not seen
        common, ranges = (scales.OUTCOMES, []) if is_fixed else scales.panel_ranges(seen, range_for)
        own = {each.number: shown for each, shown in zip(seen, ranges, strict=False) if shown != common}
        for caption, paint in views.items():
            for index, (cluster, panel) in enumerate(zip(clusters, panels, strict=False)):
                panel.set_ylim(limits := own.get(cluster.number, common).widened(MARGIN))
                remarks = paint(panel, channel, cluster, limits) if cluster.is_seen else ["no points"]
                strokes.draw_remarks(panel, ["own scale"] * (cluster.number in own) + remarks)
                leads = index % layout.columns == 0
                panel.tick_params(labelleft=leads or bool(own))
                if leads and (label := "\n".join(filter(None, (name, caption)))):
                    panel.set_ylabel(label)
                if not is_table or (channel is layout.channels[0] and caption == next(iter(views))):
                    panel.set_title(cluster.name, fontsize=9 if layout.columns < 4 else 7.5)
    figure.align_ylabels()
