"""The main figure of a result, for --plot and for Python."""

from matplotlib.figure import Figure

from robustem_cli.results.report.canvas import encode, new_figure
from robustem_cli.results.report.cluster_figures import (
    clusters_height,
    fill_clusters,
    fill_typical,
    typical_height,
)
from robustem_cli.results.report.mean_figures import fill_means, means_height
from robustem_cli.results.report.result import Result

# The text width of a two-column journal, in inches.
_PAPER_WIDTH = 7.2


def render_plot(result: Result, format: str) -> bytes:
    """The main figure, as "png", "svg" or "pdf"."""
    return encode(main_figure(result), format)


def main_figure(result: Result) -> Figure:
    """The means above the clusters. With patterns, typical curves above the means."""
    means, clusters = (means_height, fill_means), (clusters_height, fill_clusters)
    if result.summary.match == "pattern":
        parts = [(typical_height, fill_typical), means]
    else:
        parts = [means, clusters] if len(result.clusters) > 1 else [clusters]

    def draw(figure: Figure) -> None:
        heights = [height(_PAPER_WIDTH, result) for height, _ in parts]
        figure.set_figheight(sum(heights))
        grid = figure.add_gridspec(len(parts), 1, height_ratios=heights)
        for row, (_, fill) in enumerate(parts):
            fill(figure.add_subfigure(grid[row]), result)

    return new_figure(draw, _PAPER_WIDTH)
