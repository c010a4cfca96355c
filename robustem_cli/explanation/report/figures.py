"""The forest plot of the odds ratios, and the outcomes per cluster."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from robustem_cli.explanation.display import NOT_DETERMINED, p_text, per_cluster, per_term
from robustem_cli.explanation.findings import Findings
from robustem_cli.results.drawing.canvas import GREY, colour

# Beyond these, the figure would be several screens long, and the tables have it all.
MOST_ROWS = 120
MOST_OUTCOMES = 12
_PANELS_ACROSS = 3
_LEGEND_ACROSS = 7
# In inches.
_ROW_HEIGHT, _PANEL_HEIGHT, _MARGINS = 0.17, 2.3, 0.9
# Letters in a line of a label.
_LINE = 36
# The axis ends at these odds ratios, so that one vast interval does not squeeze the rest.
_WIDEST = math.log(1000)


def n_drawn_terms(findings: Findings) -> int:
    return max(MOST_ROWS // len(findings.sizes), 1)


def draw_forest(figure: Figure, findings: Findings) -> None:
    runs, step = per_term(findings)[: n_drawn_terms(findings)], len(findings.sizes)
    figure.set_figheight(_MARGINS + _ROW_HEIGHT * step * len(runs) + _ROW_HEIGHT * (step // _LEGEND_ACROSS))
    axes = figure.subplots()
    ends = [0, *(end for run in runs for row in run for end in (row.lower, row.upper))]
    low, high = np.clip([np.nanmin(ends), np.nanmax(ends)], -_WIDEST, _WIDEST)
    room = 0.05 * (high - low) or 1
    low, high = low - room, high + room
    for place, rows in enumerate(zip(*runs, strict=True)):
        heights, shade = step * np.arange(len(runs)) + place + 1, colour(rows[0].cluster)
        odds, lower, upper = np.transpose([(row.log_odds, row.lower, row.upper) for row in rows])
        axes.hlines(heights, lower, upper, color=shade, linewidth=1.4)
        axes.plot(odds, heights, "o", color=shade, markersize=4.5)
        for height, value in zip(heights.tolist(), odds, strict=True):
            if not low <= value <= high:
                words = NOT_DETERMINED if math.isnan(value) else "beyond the axis"
                axes.text(low, height, f" {words}", color=shade, va="center", size=8)
    axes.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    axes.hlines(step * np.arange(1, len(runs)), low, high, color="#e4e4e4", linewidth=0.6, zorder=0)
    axes.set_yticks(step * (np.arange(len(runs)) + 0.5), [_label(run[0].term) for run in runs])
    axes.tick_params(axis="y", length=0)
    _ratio_ticks(axes, low, high)
    axes.set(xlim=(low, high), ylim=(step * len(runs), 0))
    axes.set_xlabel(f"odds ratio against cluster {findings.reference}, with its 95% interval")
    marks = [Line2D([], [], color=colour(row.cluster), marker="o", markersize=4.5) for row in runs[0]]
    names = [f"cluster {row.cluster}" for row in runs[0]]
    figure.legend(marks, names, loc="outside upper right", ncols=min(len(names), _LEGEND_ACROSS))


def _ratio_ticks(axes: Axes, low: float, high: float) -> None:
    """Round ratios on an axis of their logs: the coarsest series that gives a few."""
    series = (np.outer(10.0 ** np.arange(-3, 4), steps).ravel() for steps in ([1], [1, 2, 5]))
    even = np.asarray(MaxNLocator(6, steps=[1, 2, 5]).tick_values(math.exp(low), math.exp(high)))
    for ratios in (*series, even):
        if len(ticks := ratios[(ratios >= math.exp(low)) & (ratios <= math.exp(high))]) >= 4:
            break
    axes.set_xticks(np.log(ticks), [f"{tick:.10g}" for tick in ticks])


def draw_outcomes(figure: Figure, findings: Findings) -> None:
    runs = per_cluster(findings.outcomes, len(findings.sizes))[:MOST_OUTCOMES]
    down = math.ceil(len(runs) / _PANELS_ACROSS)
    figure.set_figheight(_PANEL_HEIGHT * down)
    for place, run in enumerate(runs, 1):
        axes = figure.add_subplot(down, min(max(len(runs), 2), _PANELS_ACROSS), place)
        clusters, shades = [row.cluster for row in run], [colour(row.cluster) for row in run]
        axes.vlines(clusters, [row.lower for row in run], [row.upper for row in run], shades, linewidth=1.4)
        axes.scatter(clusters, [row.mean for row in run], 22, shades, clip_on=False)
        axes.set(xlim=(0.5, len(run) + 0.5), xlabel="cluster", ylabel="mean")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_title(_label(run[0].outcome) + _test([row.p_value for row in run]))
        if run[0].outcome in findings.shares:
            axes.set(ylim=(0, None), ylabel="share")
            axes.set_ylim(top=min(axes.get_ylim()[1], 1))
            axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")


def _test(p_values: Sequence[float]) -> str:
    known = [p_text(p) for p in p_values if not math.isnan(p)]
    return f"\np {'= ' * (known[0][0] != '<')}{known[0].replace('<', '< ')}" if known else ""


def _label(name: str) -> str:
    """A control code would make the SVG invalid."""
    plain = "".join(letter if letter.isprintable() else " " for letter in name)
    return textwrap.fill(plain, _LINE, max_lines=2, placeholder="…")
