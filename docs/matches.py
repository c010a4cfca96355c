"""Draws the README's picture of when to use which --match, from fits of simulated curves."""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from docs.small_png import save
from robustem_cli.cli.main import cli
from robustem_cli.results.drawing.canvas import GREY, colour, new_figure
from robustem_cli.results.report import load_result

X = np.linspace(0, 1, 120)
PER_GROUP = 30
# Few enough curves of each cluster to follow one by eye.
SHOWN = 3
# Between the clusters, which are drawn one below another; the curves are about 1 high.
LANE = 1.5
# About the width of a README's text, in inches.
WIDTH = 8


def bump(x, centre, width):
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def by_values(rng):
    """One peak, early or late, or a rise: here the timing is what tells the groups apart."""
    return [bump(X, 0.25, 0.09), bump(X, 0.6, 0.09), X**3] * rng.normal(1, 0.06, (3, 1))


def by_shift(rng):
    x = X - rng.uniform(-0.22, 0.22, (3, 1))
    return [
        bump(x[0], 0.5, 0.06),
        0.8 * (bump(x[1], 0.42, 0.035) + bump(x[1], 0.58, 0.035)),
        0.6 * (bump(x[2], 0.45, 0.04) - bump(x[2], 0.55, 0.04)),
    ]


def by_pattern(rng):
    """Two spikes, two plateaus or two bursts, each at a place of its own, which no one shift lines up."""
    away = X - rng.uniform([0.12, 0.6], [0.4, 0.88], (3, 2))[..., None]
    return [
        bump(away[0], 0, 0.012).sum(0),
        0.8 * (abs(away[1]) < 0.07).sum(0),
        0.5 * (bump(away[2], 0, 0.04) * np.sin(140 * away[2])).sum(0),
    ]


CASES = {
    "values": (by_values, "Timing sets groups apart", "means"),
    "shift": (by_shift, "One shape, earlier or later", "aligned"),
    "pattern": (by_pattern, "Local shapes, anywhere", "typical in bold"),
}


def fitted(match):
    rng = np.random.default_rng(0)
    y = np.concatenate([CASES[match][0](rng) for _ in range(PER_GROUP)])
    with TemporaryDirectory() as name:
        np.save(source := Path(name) / "curves.npy", rng.normal(y, 0.025))
        cli(["fit", str(source), "--match", match, "-q", "-o", f"{name}/result"], standalone_mode=False)
        return load_result(Path(name) / "result")


def draw(figure, results):
    figure.set_figheight(4.1)
    columns = figure.subplots(2, len(results), sharex="col", height_ratios=[1, 1.7]).T
    for (above, below), (match, result) in zip(columns, results.items(), strict=True):
        _, when, shown = CASES[match]
        above.set_title(f"--match {match}", family="monospace", weight="bold", size=11, pad=18)
        above.text(0, 1.04, when, transform=above.transAxes, size=10)
        below.set_title(f"{len(result.clusters)} clusters found: {shown}")
        for lane, cluster in enumerate(result.clusters):
            for curve in cluster.members[:SHOWN]:
                above.plot(curve.x, curve.y, color=GREY, linewidth=0.6)
            draw_cluster(below, cluster, -LANE * lane)
        for panel in (above, below):
            panel.set(xticks=[], yticks=[])
    columns[0][0].set_ylabel("your curves")
    columns[0][1].set_ylabel("the result")


def draw_cluster(panel, cluster, level):
    ink = colour(cluster.number)
    for curve in cluster.members[:SHOWN]:
        panel.plot(curve.x - curve.shift, curve.y + level, color=ink, linewidth=0.7, alpha=0.4)
    x, y = (cluster.typical[0].x, cluster.typical[0].y) if cluster.typical else (cluster.x, cluster.mean)
    panel.plot(x, y + level, color=ink, linewidth=1.5)
    panel.set_xlim(cluster.x[0], cluster.x[-1])


if __name__ == "__main__":
    figure = new_figure(partial(draw, results={match: fitted(match) for match in CASES}), WIDTH)
    save(figure, sys.argv[1])
