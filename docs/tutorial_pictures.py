"""Draws the tutorial's pictures: figures of the reports that its two fits write."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from docs.small_png import save
from robustem_cli.cli.main import cli
from robustem_cli.results.drawing.canvas import new_figure
from robustem_cli.results.report import load_result
from robustem_cli.results.report.cluster_figures import draw_clusters
from robustem_cli.results.report.mean_figures import draw_rival

DOCS = Path(__file__).parent
SAMPLE = DOCS.parent / "sample_data" / "pulses.csv"
WIDTH = 7.2  # inches
PICTURES = {"tutorial_rival.png": ("values", draw_rival), "tutorial_aligned.png": ("shift", draw_clusters)}


if __name__ == "__main__":
    for name, (match, draw) in PICTURES.items():
        with TemporaryDirectory() as folder:
            cli(["fit", str(SAMPLE), "--match", match, "-q", "-o", folder], standalone_mode=False)
            save(new_figure(partial(draw, result=load_result(Path(folder))), WIDTH), DOCS / name)
