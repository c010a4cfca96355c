"""The main figure of a result, for --plot and for Python."""

from textwrap import wrap

from matplotlib.figure import Figure

from robustem_cli.results.drawing.canvas import encode, new_figure
from robustem_cli.results.report.cluster_figures import (
    clusters_height,
    fill_clusters,
    fill_typical,
    typical_height,
)
from robustem_cli.results.report.mean_figures import fill_means, means_height
from robustem_cli.results.report.result import Result
from robustem_cli.results.report.ticks import one_line

# The text width of a two-column journal, in inches.
_PAPER_WIDTH = 7.2
# The bold letters that fit across that width, and the height of a line of them in inches.
_LINE_LETTERS = 84
_LINE_HEIGHT = 0.17


def render_plot(result: Result, format: str) -> bytes:
    """The main figure, as "png", "svg" or "pdf"."""
    return encode(main_figure(result), format)


def main_figure(result: Result) -> Figure:
    """The verdict, the means and the clusters. With patterns, typical curves come before the means."""
    means, clusters = (means_height, fill_means), (clusters_height, fill_clusters)
    if result.summary.match == "pattern":
        parts = [(typical_height, fill_typical), means]
    else:
        parts = [means, clusters] if len(result.clusters) > 1 else [clusters]

    def draw(figure: Figure) -> None:
        heights = [height(_PAPER_WIDTH, result) for height, _ in parts]
        lines = (
            wrap(one_line(result.verdict.sentence, 4 * _LINE_LETTERS), _LINE_LETTERS)
            if result.verdict
            else []
        )
        figure.set_figheight(sum(heights) + _LINE_HEIGHT * len(lines))
        if lines:
            figure.suptitle("\n".join(lines), x=0.01, ha="left", fontsize=9, fontweight="bold")
        grid = figure.add_gridspec(len(parts), 1, height_ratios=heights)
        for row, (_, fill) in enumerate(parts):
            fill(figure.add_subfigure(grid[row]), result)

    return new_figure(draw, _PAPER_WIDTH)
