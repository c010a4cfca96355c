"""Figures of the clusters: all means together, a panel for each, and single curves beside their cluster."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure, FigureBase
from scipy.spatial import KDTree

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Axes
from robustem_cli.core.errors import counted
from robustem_cli.results.report import scales, strokes, ticks
from robustem_cli.results.report.canvas import COLOURS, GREY, INK, colour, encode, new_figure
from robustem_cli.results.report.result import Cluster, Curve, Mean, Result, Rival

# Beyond this, panels are too small to read and means too many to tell apart.
MOST_DRAWN = 60
# The text width of a two-column journal, in inches.
_PAPER_WIDTH = 7.2
# Points per figure. One costs about 16 bytes in the page, which these keep well under 2 MB.
_SAMPLE_POINTS = 30_000
_MEAN_POINTS = 4_000
_SINGLE_POINTS = 240
# Panels in a row: more leave no room for their titles.
_MOST_COLUMNS = 5
# The letters that fit above such a panel.
_LONGEST_ID = 16
# Places along x that are tried for a mean's label, and the room that one takes.
_LABEL_PLACES = 150
_LABEL_INCHES = 0.22
# A share of an axis that keeps lines and labels off the frame.
_MARGIN = 0.05
# The share of the means' range by which it grows for their confidence bands; a tiny cluster's is vast.
_BAND_ROOM = 0.25


def render_plot(result: Result, format: str) -> bytes:
    """The main figure, as "png", "svg" or "pdf"."""
    return encode(main_figure(result), format)


def main_figure(result: Result) -> Figure:
    """The means above, the clusters below."""

    def draw(figure: Figure) -> None:
        if len(result.clusters) == 1:
            draw_clusters(figure, result)
            return
        heights = [_means_height(figure, result), _clusters_height(figure, result)]
        figure.set_figheight(sum(heights))
        grid = figure.add_gridspec(2, 1, height_ratios=heights)
        _fill_means(figure.add_subfigure(grid[0]), result)
        _fill_clusters(figure.add_subfigure(grid[1]), result)

    return new_figure(draw, _PAPER_WIDTH)


def draw_means(figure: Figure, result: Result) -> None:
    figure.set_figheight(_means_height(figure, result))
    _fill_means(figure, result)


def draw_clusters(figure: Figure, result: Result) -> None:
    figure.set_figheight(_clusters_height(figure, result))
    _fill_clusters(figure, result)


def draw_rival(figure: Figure, result: Result, rival: Rival) -> None:
    """The means of both, side by side on one scale."""
    figure.set_figheight(_means_height(figure, result))
    sides: dict[str, Sequence[Mean]] = {"This result": result.clusters, "The alternative": rival.means}
    shown = scales.range_of(each.mean for means in sides.values() for each in means[:MOST_DRAWN])
    for panel, (title, means) in zip(strokes.panel_grid(figure, result, 2, 2), sides.items(), strict=True):
        panel.set_title(f"{title}: {counted(len(means), 'cluster')}")
        _draw_labelled(panel, means[:MOST_DRAWN], result.axes, shown)


def draw_singles(figure: Figure, result: Result, curves: Sequence[Curve], with_rivals: bool) -> None:
    """Each curve over its cluster's mean and band, on a scale of its own."""
    rows = math.ceil(len(curves) / _MOST_COLUMNS)
    columns = math.ceil(len(curves) / rows)
    figure.set_figheight(0.4 + rows * (1.7 if columns > 2 else 2.6))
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
            shown = scales.range_of([shown, _mean_at(rival, curve.x)])
            title += f", near {rival.number}"
        panel.set_ylim(shown.widened(_MARGIN))
        panel.set_title(f"id {ticks.one_line(curve.id, _LONGEST_ID)}\n{title}", fontsize=8)


def _nearest_other(curve: Curve, clusters: Sequence[Cluster]) -> Cluster:
    others = (cluster for cluster in clusters if cluster.number != curve.cluster)
    return min(others, key=lambda other: math.hypot(*(_mean_at(other, curve.x) - curve.y)))


def _mean_at(cluster: Mean, x: Floats) -> Floats:
    seen = ~np.isnan(cluster.mean)
    return np.asarray(np.interp(x, cluster.x[seen], cluster.mean[seen]))


def _means_height(figure: Figure, result: Result) -> float:
    return figure.get_figwidth() * (0.4 if len(result.clusters) <= len(COLOURS) else 0.55)


def _fill_means(figure: FigureBase, result: Result) -> None:
    """One panel, and a close-up beside it if some clusters dwarf the rest."""
    drawn = result.clusters[:MOST_DRAWN]
    near, few = scales.near_the_bulk(drawn), len(drawn) <= len(COLOURS)
    cut = f" of the {len(drawn)} largest clusters" * (len(drawn) < len(result.clusters))
    banded = ", with 95% confidence bands in grey" * bool(drawn[0].confidence)
    views = {f"Mean curves{cut}": drawn}
    if 1 < len(near) < len(drawn):
        views[f"Close-up of {len(near)} of them"] = near
    panels = strokes.panel_grid(figure, result, len(views), len(views))
    for panel, (title, clusters) in zip(panels, views.items(), strict=True):
        for cluster in clusters:
            strokes.draw_confidence(panel, cluster, result.axes, _MEAN_POINTS // len(clusters))
        shown = scales.range_of(each.mean for each in clusters)
        bands = (
            np.clip(end, *shown.widened(_BAND_ROOM)) for each in clusters for end in each.confidence or ()
        )
        panel.set_title(title + banded.replace(" ", "\n", len(views) - 1))
        _draw_labelled(panel, clusters, result.axes, scales.range_of([shown, *bands]))
    if few:
        names = [_name(cluster) for cluster in drawn]
        panels[-1].legend(panels[0].lines, names, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2)


def _draw_labelled(panel: Panel, means: Sequence[Mean], axes: Axes, shown: scales.Range) -> None:
    width = 2 if len(means) <= len(COLOURS) else 1.1
    for each in means:
        strokes.draw_mean(panel, each, axes, _MEAN_POINTS // len(means), colour(each.number), width)
    panel.set_ylim(shown.widened(_MARGIN))
    _label_means(panel, means, axes)


def _label_means(panel: Panel, clusters: Sequence[Mean], axes: Axes) -> None:
    """Put each number on its line, where the other lines are farthest away and no number is yet."""
    x = np.linspace(_MARGIN, 1 - _MARGIN, _LABEL_PLACES) * np.ptp(clusters[0].x) + clusters[0].x.min()
    y = np.array([_mean_at(cluster, x) for cluster in clusters])
    hidden = np.isnan([np.interp(x, cluster.x, cluster.mean) for cluster in clusters])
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


def _name(cluster: Cluster) -> str:
    return f"Cluster {cluster.number}, n = {cluster.size:,}"


def _columns(count: int) -> int:
    return count if count <= 3 else min(math.ceil(math.sqrt(count)), _MOST_COLUMNS)


def _clusters_height(figure: Figure, result: Result) -> float:
    count = min(len(result.clusters), MOST_DRAWN)
    columns = _columns(count)
    # A panel across the whole figure is flatter than one of several, or it would fill the screen.
    return 0.75 + math.ceil(count / columns) * figure.get_figwidth() * (
        0.45 if columns == 1 else 0.7 / columns
    )


def _fill_clusters(figure: FigureBase, result: Result) -> None:
    clusters = result.clusters[:MOST_DRAWN]
    columns, (common, ranges) = _columns(len(clusters)), scales.panel_ranges(clusters)
    per_curve = _SAMPLE_POINTS // max(sum(len(cluster.members) for cluster in clusters), 1)
    per_mean = _MEAN_POINTS // len(clusters)
    panels = strokes.panel_grid(figure, result, len(clusters), columns)
    strokes.explain_bands(figure, clusters[0])
    for index, (panel, cluster, shown) in enumerate(zip(panels, clusters, ranges, strict=True)):
        strokes.draw_band(panel, cluster, result.axes, per_mean, edged=columns < 4)
        strokes.draw_sample(panel, cluster.members, result.axes, colour(cluster.number), per_curve)
        strokes.draw_confidence(panel, cluster, result.axes, per_mean)
        strokes.draw_mean(panel, cluster, result.axes, per_mean, INK, 1.5 if columns < 4 else 1)
        panel.set_ylim(limits := shown.widened(_MARGIN))
        panel.tick_params(labelleft=index % columns == 0 or set(ranges) != {common})
        panel.set_title(_name(cluster), fontsize=9 if columns < 4 else 7.5)
        cut = sum(not limits.holds(scales.range_of([curve.y])) for curve in cluster.members)
        remarks = ["own scale"] * (shown != common) + [f"{counted(cut, 'curve')} off the scale"] * bool(cut)
        if remarks:
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
            text = "\n".join(remarks)
            panel.text(
                0.03, 0.98, text, transform=panel.transAxes, va="top", fontsize=7.5, bbox=box, zorder=5
            )
