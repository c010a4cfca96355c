"""Figures of single curves, each beside its cluster in the channel that shows most about it."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes as Panel
from matplotlib.figure import Figure

from robustem_cli.results.drawing.canvas import GREY, INK, colour
from robustem_cli.results.report import grids, scales, strokes, ticks
from robustem_cli.results.report.alignment import aligned
from robustem_cli.results.report.result import Channel, Curve, Mean, Result

# Per curve; a panel of these is hardly more pixels across.
_POINTS = 240
# A lone curve's dots, in points.
_DOT = 4

# One curve, in each channel where it has points.
Views = list[tuple[Channel, Curve]]


def has_rivals(result: Result) -> bool:
    """Under the other matches, the nearest mean at the same x need not be the likeliest other cluster."""
    return result.summary.match == "values"


def draw_singles(figure: Figure, result: Result, curves: Sequence[Sequence[Curve]], doubted: bool) -> None:
    """`curves` has the same ones for each channel. If their cluster is `doubted`, the next is drawn too."""
    chosen = []
    for own in zip(*curves, strict=True):
        views = [
            (channel, aligned(curve, channel))
            for channel, curve in zip(result.channels, own, strict=True)
            if len(curve.x)
        ]
        rival = _nearest_other(views) if doubted and has_rivals(result) else None
        chosen.append((*_most_telling(views, rival, result), rival))
    columns = grids.even_columns(len(chosen))
    figure.set_figheight(0.4 + math.ceil(len(chosen) / columns) * (1.7 if columns > 2 else 2.6))
    panels = grids.panel_grid(figure, result.summary, [channel for channel, *_ in chosen], columns)
    for panel, (channel, curve, rival) in zip(panels, chosen, strict=True):
        _draw(panel, result, channel, curve, rival)
        if name := grids.channel_title(channel, result.summary):
            panel.set_ylabel(name, fontsize=8)


def _draw(panel: Panel, result: Result, channel: Channel, curve: Curve, rival: int | None) -> None:
    cluster, axes, title = channel.clusters[curve.cluster - 1], channel.axes, f"cluster {curve.cluster}"
    ink, shown = colour(cluster.number), [curve.y]
    if result.summary.match == "pattern":
        for typical in [each for each in cluster.typical if len(each.x)][:1]:
            strokes.draw_curve(panel, typical, axes, ink, _POINTS, 1.2)
            shown.append(typical.y)
    else:
        strokes.draw_band(panel, cluster, axes, _POINTS // 2)
        strokes.draw_mean(panel, cluster, axes, _POINTS // 2, ink, 1.5)
        shown += [cluster.lower, cluster.upper]
    if result.summary.family == "binary":
        strokes.draw_outcomes(panel, [curve], axes, INK, _POINTS, _DOT)
        shown.append(np.array(scales.PROBABILITIES))
    else:
        strokes.draw_curve(panel, curve, axes, INK, _POINTS, 0.8)
    if rival and (other := channel.clusters[rival - 1]).is_seen:
        strokes.draw_mean(panel, other, axes, _POINTS // 2, GREY, 1.2)
        panel.lines[-1].set_linestyle("--")
        shown.append(other.at(curve.x))
        title += f", near {rival}"
    panel.set_ylim(scales.range_of(shown).widened(scales.MARGIN))
    panel.set_title(f"id {ticks.one_line(curve.id, grids.LONGEST_NAME)}\n{title}", fontsize=8)


def _distance(channel: Channel, curve: Curve, mean: Mean) -> float:
    """The root mean square, in spreads of the channel, so that channels compare."""
    if not mean.is_seen:
        return math.inf
    gaps = (mean.at(curve.x) - curve.y)[~np.isnan(curve.y)]
    return math.hypot(*gaps) / math.sqrt(len(gaps) * (channel.variance or 1))


def _nearest_other(views: Views) -> int | None:
    channel, curve = views[0]

    def distance(number: int) -> float:
        return math.hypot(*(_distance(each, own, each.clusters[number - 1]) for each, own in views))

    others = (each.number for each in channel.clusters if each.number != curve.cluster)
    return min(others, key=distance, default=None)


def _most_telling(views: Views, rival: int | None, result: Result) -> tuple[Channel, Curve]:
    """Where the curve is farthest from its mean, or most for its rival. Patterns have no such measure."""

    def misfit(view: tuple[Channel, Curve]) -> float:
        channel, curve = view
        own = _distance(channel, curve, channel.clusters[curve.cluster - 1])
        return own - _distance(channel, curve, channel.clusters[rival - 1]) if rival else own

    return views[0] if result.summary.match == "pattern" else max(views, key=misfit)
