"""Figures of how the fit went: its iterations, and the votes and the score of each number of clusters."""

from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from robustem_cli.results.drawing.canvas import COLOURS, GREY, INK
from robustem_cli.results.report.result import Result

# The phases that are not listed are moves of the search.
_STAGES = {
    "robust": "robust EM",
    "finish": "final EM",
    "nearest": "final EM",
    "growth": "growth mixtures",
    "summary": "cut or joined",
}
# Over a wider range of K than this, the small values need a logarithmic scale.
_LINEAR_K = 25
# Scores within this of the best are close, and get a linear scale; the rest a logarithmic one.
_CLOSE_SCORE = 10
# More markers than this run together, and only add bytes.
_MOST_MARKERS = 400
# Bars of votes have no colour, or they would be taken for clusters.
_PALE = "#bbbbbb"


def draw_trace(figure: Figure, result: Result) -> None:
    figure.set_figheight(4.2)
    above, below = figure.subplots(2, 1, sharex=True)
    trace, search = result.trace, "EM for each K" if result.method.needs_clusters else "search"
    steps, counts = np.array([(step.iteration, step.n_clusters) for step in trace]).T
    # The search sees a sample and the finish all curves, so only the likelihood per curve compares.
    fits = np.array([step.log_likelihood / step.n_curves for step in trace])
    stages = np.array([_STAGES.get(step.phase, search) for step in trace])
    names = "robust EM", search, "growth mixtures", "cut or joined", "final EM"
    for panel, values in ((above, counts), (below, fits)):
        panel.plot(steps, values, color=GREY, linewidth=0.7)
        for stage, ink, marker in zip(names, (*COLOURS[:2], *COLOURS[3:5], COLOURS[2]), "o^Dvs", strict=True):
            if len(rows := np.flatnonzero(stages == stage)[:: len(trace) // _MOST_MARKERS + 1]):
                panel.plot(steps[rows], values[rows], marker, color=ink, markersize=3.5, label=stage)
    above.axhline(len(result.clusters), color=INK, linewidth=0.6, linestyle=":", label="final K")
    above.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, borderaxespad=0)
    above.set(ylabel="clusters, K", yscale=_k_scale(counts.tolist()))
    _k_ticks(above.yaxis)
    below.set(xlabel="iteration", ylabel="log-likelihood\nper curve")
    below.xaxis.set_major_locator(ticker.MaxNLocator(steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    below.ticklabel_format(axis="y", useOffset=False)
    figure.align_ylabels()


def draw_votes(figure: Figure, result: Result) -> None:
    chosen = len(result.clusters)
    counts = sorted({*result.votes, chosen})
    shares = [result.votes.get(count, 0.0) for count in counts]
    figure.set_figheight(0.4 + 0.28 * len(counts))
    panel = figure.subplots()
    names = [f"{'this result, ' * (count == chosen)}K = {count}" for count in counts]
    bars = panel.barh(names, shares, color=[INK if count == chosen else _PALE for count in counts])
    total = result.summary.n_refits
    panel.bar_label(bars, [f"{round(share * total)} of {total} refits" for share in shares], padding=4)
    # Room for the label of a full bar.
    panel.set(xlim=(0, 1.15), xticks=[], title="How many clusters the refits found")
    panel.spines["bottom"].set_visible(False)
    panel.tick_params(labelsize=9, length=0)
    panel.invert_yaxis()


def draw_scores(figure: Figure, result: Result) -> None:
    figure.set_figheight(3)
    panel, counts = figure.subplots(), [trial.n_clusters for trial in result.trials]
    scores = np.array([trial.score for trial in result.trials])
    scores -= scores.max()
    panel.plot(counts, scores, "o-", color=COLOURS[0], markersize=4, linewidth=1)
    chosen = len(result.clusters)
    panel.axvline(chosen, color=COLOURS[1], linewidth=1, linestyle="--", label=f"this result, K = {chosen}")
    panel.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
    panel.set(xlabel="clusters, K", ylabel="score, relative to the best", xscale=_k_scale(counts))
    _k_ticks(panel.xaxis)
    if scores.min() < -10 * _CLOSE_SCORE:
        panel.set_yscale("symlog", linthresh=_CLOSE_SCORE)
        panel.set(
            ylim=(1.5 * scores.min(), _CLOSE_SCORE / 5), ylabel="score, relative to the best\n(log scale)"
        )
        panel.yaxis.set_major_formatter(lambda score, _: f"{score:,.7g}".replace("-", "−"))
    panel.grid(axis="y", linewidth=0.4, alpha=0.6)


def _k_scale(counts: Sequence[int]) -> str:
    return "log" if max(counts) > _LINEAR_K and max(counts) > 10 * min(counts) else "linear"


def _k_ticks(axis: Axis) -> None:
    if axis.get_scale() == "log":
        low, high = axis.get_data_interval()
        # Three ticks a decade fit as long as there are few decades.
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,), numticks=20))
        axis.set_minor_locator(ticker.NullLocator())
    else:
        axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))
    axis.set_major_formatter("{x:,.0f}")
