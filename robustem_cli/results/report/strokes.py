"""Curves, means and bands on a panel, with few enough points to keep the file small."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes as Panel
from matplotlib.colors import to_rgba
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Axes
from robustem_cli.results.drawing.canvas import INK, colour
from robustem_cli.results.report import ticks
from robustem_cli.results.report.result import Cluster, Curve, Mean
from robustem_cli.results.report.scales import OUTCOMES

# Up to this many points, a reader wants to see where a curve was measured.
_FEW_POINTS = 30
# The band for the curves is pale and in their colour. That for the mean is grey, which no cluster is.
_PALE = 0.18
_CONFIDENCE = to_rgba(INK, 0.3)
# A dot costs as many bytes as so many points of a line.
_DOT_COST = 6
_RINGS: dict[str, Any] = {
    "linestyle": "",
    "marker": "o",
    "markersize": 3.2,
    "markerfacecolor": "white",
    "markeredgewidth": 0.8,
}


def outline(x: Floats, y: Floats, most: int) -> tuple[Floats, Floats]:
    """About `most` points: the ends, and the lowest and highest of each stretch, so that spikes stay."""
    if len(x) <= most:
        return x, y
    stretches = np.array_split(np.arange(len(x)), max(most // 2, 1))
    peaks = [rows[pick(y[rows])] for rows in stretches for pick in (np.argmin, np.argmax)]
    kept = np.unique([0, *peaks, len(x) - 1])
    return x[kept], y[kept]


def draw_sample(panel: Panel, curves: Sequence[Curve], axes: Axes, ink: str, most: int) -> None:
    # The more lines cross, the fainter each must be for the mean to stand out.
    alpha = float(np.clip(2.5 / np.sqrt(len(curves) or 1), 0.4, 0.9))
    for curve in curves:
        x, y = outline(ticks.positions(curve.x, axes), curve.y, most)
        panel.plot(x, y, color=ink, alpha=alpha, linewidth=0.6, marker=_marker(x, 1), markersize=6)


def draw_outcomes(
    panel: Panel, curves: Sequence[Curve], axes: Axes, ink: str, most: int, size: float = 2.5
) -> None:
    """Yes and no as dots, since a line between them would only zigzag. Each curve has a lane of its own."""
    for lane, curve in zip(np.linspace(0, -OUTCOMES.low, len(curves)), curves, strict=True):
        x, y = _thinned(most // _DOT_COST + 1, ticks.positions(curve.x, axes), curve.y)
        panel.plot(
            x, np.where(y, 1 + lane, -lane), "o", color=ink, alpha=0.7, markersize=size, markeredgewidth=0
        )


def draw_remarks(panel: Panel, remarks: Sequence[str]) -> None:
    if remarks:
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        text = "\n".join(remarks)
        panel.text(0.03, 0.98, text, transform=panel.transAxes, va="top", fontsize=7.5, bbox=box, zorder=5)


def draw_curve(panel: Panel, curve: Curve, axes: Axes, ink: str, most: int, width: float) -> None:
    x, y = outline(ticks.positions(curve.x, axes), curve.y, most)
    panel.plot(
        x,
        y,
        color=ink,
        linewidth=width,
        marker=_marker(x, _FEW_POINTS),
        markersize=7 if len(x) == 1 else 3.5,
        zorder=4,
    )


def draw_mean(panel: Panel, cluster: Mean, axes: Axes, most: int, ink: str, width: float) -> None:
    x, y = outline(ticks.positions(cluster.x, axes), cluster.mean, most)
    # A point between two stretches without support has no line to show it.
    hidden = np.isnan(np.pad(y, 1, constant_values=np.nan))
    alone = hidden[:-2] & ~hidden[1:-1] & hidden[2:] | (not np.ptp(x))
    panel.plot(
        x, y, color=ink, linewidth=width, marker="." * bool(alone.any()), markevery=alone.tolist(), zorder=3
    )


def draw_band(panel: Panel, cluster: Cluster, axes: Axes, most: int, edged: bool = False) -> None:
    """Edges keep a band visible under many curves of its own colour."""
    x, lower, upper = _thinned(most, ticks.positions(cluster.x, axes), cluster.lower, cluster.upper)
    _shade(panel, x, lower, upper, to_rgba(colour(cluster.number), _PALE), zorder=1)
    if edged and cluster.has_band:
        panel.plot(x, lower, x, upper, color=INK, linewidth=0.6, linestyle=":", zorder=3)


def draw_confidence(panel: Panel, cluster: Cluster, axes: Axes, most: int) -> None:
    """Above the curves and below the mean."""
    if cluster.confidence:
        x, lower, upper = _thinned(most, ticks.positions(cluster.x, axes), *cluster.confidence)
        _shade(panel, x, lower, upper, _CONFIDENCE, zorder=2.5)


def draw_observed(panel: Panel, cluster: Cluster, axes: Axes, most: int, ink: str) -> None:
    """On top of the mean, which they are there to check."""
    if cluster.observed is not None:
        x, y = _thinned(
            min(most // _DOT_COST + 2, _FEW_POINTS), ticks.positions(cluster.x, axes), cluster.observed
        )
        panel.plot(x, y, color=ink, zorder=3.5, **_RINGS)


def explain_bands(figure: FigureBase, cluster: Cluster, family: str) -> None:
    """A legend above the panels, in this cluster's colour."""
    held = f"band for 95% of the curves' {'probabilities' if family == 'binary' else 'points'}"
    seen = "observed share" if family == "binary" else "observed average"
    entries = [
        Line2D([], [], color=INK, label="mean"),
        *[Line2D([], [], color=INK, label=seen, **_RINGS)] * (cluster.observed is not None),
        *[Patch(facecolor=_CONFIDENCE, label="95% confidence band of the mean")] * bool(cluster.confidence),
        *[Patch(facecolor=to_rgba(colour(cluster.number), _PALE), label=held)] * cluster.has_band,
    ]
    figure.legend(
        handles=entries,
        loc="outside upper right",
        ncols=len(entries),
        fontsize=8,
        handlelength=1.2,
        columnspacing=1,
    )


def _thinned(most: int, *lines: Floats) -> list[Floats]:
    rows = np.unique(np.linspace(0, len(lines[0]) - 1, most).round().astype(int))
    return [line[rows] for line in lines]


def _shade(
    panel: Panel,
    x: Floats,
    lower: Floats,
    upper: Floats,
    ink: tuple[float, float, float, float],
    zorder: float,
) -> None:
    if np.ptp(x):
        panel.fill_between(x, lower, upper, color=ink, linewidth=0, zorder=zorder)
    else:
        panel.vlines(x, lower, upper, color=ink, linewidth=20, zorder=zorder)


def _marker(x: Floats, few: int) -> str:
    """A line through one point is invisible."""
    return "." if len(x) <= few or not np.ptp(x) else ""
