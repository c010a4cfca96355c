"""Figures of the clusters: all means together, a panel for each, and single curves beside their cluster."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure, FigureBase

from robustem_cli.curves import Axes
from robustem_cli.messages import counted
from robustem_cli.results.report import scales, strokes, ticks
from robustem_cli.results.report.canvas import COLOURS, GREY, INK, colour, render
from robustem_cli.results.report.result import Cluster, Curve, Result

# Beyond this, panels are too small to read and means too many to tell apart.
MOST_DRAWN = 60
# The text width of a two-column journal, in inches.
_PAPER_WIDTH = 7.2
# Points per figure. One costs about 16 bytes in the page, which these keep near a megabyte at worst.
_SAMPLE_POINTS = 36_000
_MEAN_POINTS = 4_000
_SINGLE_POINTS = 240
# Panels in a row: more leave no room for their titles.
_MOST_COLUMNS = 5
_LONGEST_ID = 18
# Places along x that are tried for a mean's label.
_LABEL_PLACES = 40
_MARGIN = 0.05


def render_plot(result: Result, format: str) -> bytes:
    """The main figure, as "png", "svg" or "pdf": the means above, the clusters below."""

    def draw(figure: Figure) -> None:
        if len(result.clusters) == 1:
            draw_clusters(figure, result)
            return
        heights = [_means_height(figure, result), _clusters_height(figure, result)]
        figure.set_figheight(sum(heights))
        above, below = figure.subfigures(2, 1, height_ratios=heights)
        _fill_means(above, result)
        _fill_clusters(below, result)

    return render(draw, format, _PAPER_WIDTH)


def draw_means(figure: Figure, result: Result) -> None:
    figure.set_figheight(_means_height(figure, result))
    _fill_means(figure, result)


def draw_clusters(figure: Figure, result: Result) -> None:
    figure.set_figheight(_clusters_height(figure, result))
    _fill_clusters(figure, result)


def draw_singles(figure: Figure, result: Result, curves: Sequence[Curve], with_rivals: bool) -> None:
    """Each curve over its cluster's mean and band, on a scale of its own."""
    columns = min(len(curves), _MOST_COLUMNS)
    figure.set_figheight(0.4 + 1.7 * math.ceil(len(curves) / columns))
    for panel, curve in zip(strokes.panel_grid(figure, result, len(curves), columns), curves, strict=True):
        cluster, title = result.clusters[curve.cluster - 1], f"cluster {curve.cluster}"
        strokes.draw_band(panel, cluster, result.axes, _SINGLE_POINTS // 2)
        strokes.draw_mean(panel, cluster, result.axes, _SINGLE_POINTS // 2, colour(cluster.number), 1.5)
        strokes.draw_curve(panel, curve, result.axes, INK, _SINGLE_POINTS)
        shown = scales.range_of([curve.y, cluster.lower, cluster.upper])
        if with_rivals:
            rival = _nearest_other(curve, result.clusters)
            strokes.draw_mean(panel, rival, result.axes, _SINGLE_POINTS // 2, GREY, 1.2)
            panel.lines[-1].set_linestyle("--")
            title += f", near {rival.number}"
        panel.set_ylim(shown.widened(_MARGIN))
        panel.set_title(f"{ticks.one_line(curve.id, _LONGEST_ID)}\n{title}", fontsize=8)


def _nearest_other(curve: Curve, clusters: Sequence[Cluster]) -> Cluster:
    others = (cluster for cluster in clusters if cluster.number != curve.cluster)
    return min(others, key=lambda other: math.hypot(*(np.interp(curve.x, other.x, other.mean) - curve.y)))


def _means_height(figure: Figure, result: Result) -> float:
    return figure.get_figwidth() * (0.4 if len(result.clusters) <= len(COLOURS) else 0.55)


def _fill_means(figure: FigureBase, result: Result) -> None:
    (panel,), drawn = strokes.panel_grid(figure, result, 1, 1), result.clusters[:MOST_DRAWN]
    near, few = scales.near_the_bulk(drawn), len(drawn) <= len(COLOURS)
    for cluster in near:
        most = _MEAN_POINTS // len(near)
        strokes.draw_mean(panel, cluster, result.axes, most, colour(cluster.number), 2 if few else 1.1)
        panel.lines[-1].set_label(f"{cluster.number}: {counted(cluster.size, 'curve')}")
    panel.set_ylim(scales.range_of(cluster.mean for cluster in near).widened(_MARGIN))
    _label_means(panel, near, result.axes)
    if few:
        panel.legend(title="Cluster", loc="upper left", bbox_to_anchor=(1, 1), alignment="left")
    title = "Mean curves" + f" of the {MOST_DRAWN} largest clusters" * (len(result.clusters) > MOST_DRAWN)
    if far := sorted({cluster.number for cluster in drawn} - {cluster.number for cluster in near}):
        title += f" (off the scale: cluster {ticks.one_line(', '.join(map(str, far)), 40)})"
    panel.set_title(title)


def _label_means(panel: Panel, clusters: Sequence[Cluster], axes: Axes) -> None:
    """Put each number on its line, where the other lines and numbers are farthest away."""
    across = np.linspace(0.03, 0.97, _LABEL_PLACES)
    x = clusters[0].x.min() + across * np.ptp(clusters[0].x)
    y = np.array([np.interp(x, cluster.x, cluster.mean) for cluster in clusters])
    up = y / np.ptp(panel.get_ylim())
    # The panel is about twice as wide as high, and a label takes up a twentieth of its height.
    aspect, label_height = 2, 0.05
    crowding = np.zeros_like(up)
    for row, cluster in enumerate(clusters):
        clearance = np.abs(np.delete(up, row, axis=0) - up[row]).min(axis=0, initial=1)
        place = int((clearance - crowding[row]).argmax())
        crowding += np.hypot(aspect * (across - across[place]), up - up[row, place]) < label_height * 1.2
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour(cluster.number)}
        at = ticks.positions(x, axes)[place], y[row, place]
        panel.text(*at, str(cluster.number), ha="center", va="center", fontsize=7.5, bbox=box, zorder=5)


def _columns(count: int) -> int:
    return count if count <= 3 else min(math.ceil(math.sqrt(count)), _MOST_COLUMNS)


def _clusters_height(figure: Figure, result: Result) -> float:
    count = min(len(result.clusters), MOST_DRAWN)
    columns = _columns(count)
    return 0.5 + math.ceil(count / columns) * figure.get_figwidth() * min(0.75 / columns, 0.45 / columns**0.7)


def _fill_clusters(figure: FigureBase, result: Result) -> None:
    clusters = result.clusters[:MOST_DRAWN]
    columns, (common, ranges) = _columns(len(clusters)), scales.panel_ranges(clusters)
    per_curve = _SAMPLE_POINTS // max(sum(len(cluster.members) for cluster in clusters), 1)
    per_mean = _MEAN_POINTS // len(clusters)
    panels = strokes.panel_grid(figure, result, len(clusters), columns)
    for index, (panel, cluster, shown) in enumerate(zip(panels, clusters, ranges, strict=True)):
        strokes.draw_band(panel, cluster, result.axes, per_mean)
        strokes.draw_sample(panel, cluster.members, result.axes, colour(cluster.number), per_curve)
        strokes.draw_mean(panel, cluster, result.axes, per_mean, INK, 1.5 if columns < 4 else 1)
        panel.set_ylim(limits := shown.widened(_MARGIN))
        panel.tick_params(labelleft=index % columns == 0 or set(ranges) != {common})
        title = f"{'Cluster ' * (columns < 4)}{cluster.number}: {counted(cluster.size, 'curve')}"
        panel.set_title(title, fontsize=9 if columns < 4 else 8)
        cut = sum(not limits.holds(scales.range_of([curve.y])) for curve in cluster.members)
        remarks = ["own scale"] * (shown != common) + [f"{cut} off the scale"] * bool(cut)
        if remarks:
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
            text = "\n".join(remarks)
            panel.text(
                0.03, 0.98, text, transform=panel.transAxes, va="top", fontsize=7.5, bbox=box, zorder=5
            )
