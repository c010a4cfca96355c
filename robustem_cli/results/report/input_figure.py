"""The curves as they were read, for `robustem inspect --plot`."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from robustem_cli.core.curves import Source
from robustem_cli.core.errors import RobustemError, counted
from robustem_cli.reading.overview import Overview
from robustem_cli.results.drawing.canvas import COLOURS, render
from robustem_cli.results.report import ticks

# In inches, as wide as the plot of a fit.
_WIDTH, _HEIGHT, _CHANNEL_HEIGHT = 7.2, 4.0, 1.8
_MOST_CHANNELS, _TICKS, _LONGEST_NAME = 8, 7, 30
# A printer resolves no more points along the width, and dots hide the lines beyond these few.
_MOST_POINTS, _MOST_DOTTED = 2000, 30


def render_input(source: Source, overview: Overview, format: str) -> bytes:
    if not max(overview.lengths):
        raise RobustemError(
            f"{source.name}: no curve has a point to draw. Check that the right columns are read."
        )
    axes, names = source.axes, (source.channels or (source.axes.y_name,))[:_MOST_CHANNELS]
    shown = f"{len(overview.drawn):,} of " * (len(overview.drawn) < overview.n_curves)
    more = f", in {len(names)} of {len(source.channels)} channels" * (len(names) < len(source.channels))

    def draw(figure: Figure) -> None:
        figure.set_figheight(max(_HEIGHT, _CHANNEL_HEIGHT * len(names)))
        panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
        for channel, (panel, name) in enumerate(zip(panels, names, strict=True)):
            curves = (rows[channel] for _, rows in overview.drawn)
            lines = [np.column_stack([ticks.positions(x, axes), y]) for x, y in curves if len(x)]
            lines = [line[:: -(-len(line) // _MOST_POINTS)] for line in lines]
            panel.add_collection(LineCollection(lines, colors=COLOURS, linewidths=0.7, alpha=0.6))
            for i, line in enumerate(lines):
                if len(line) <= _MOST_DOTTED:
                    panel.plot(*line.T, ".", color=COLOURS[i % len(COLOURS)], markersize=2)
            panel.autoscale_view()
            panel.set_ylabel(ticks.one_line(name, _LONGEST_NAME))
        panels[0].set_title(shown + counted(overview.n_curves, "curve") + more)
        ticks.set_x_ticks(panels[-1], axes, _TICKS)
        panels[-1].set_xlabel(ticks.x_title(np.array(overview.x_range), axes))

    return render(draw, format, _WIDTH)
