"""`robustem report`"""

import os
from contextlib import ExitStack
from pathlib import Path

import click

from robustem_cli.cli.shared_flags import PATH, PATH_OR_DASH
from robustem_cli.cli.terminal import printable
from robustem_cli.core.errors import OptionError, RobustemError, drawing

_PLOT_FORMATS = ("png", "svg", "pdf")

EPILOG = """\b
Examples:
  robustem report curves_robustem
  robustem report curves_robustem -o clusters.html --plot clusters.pdf
"""


def plot_format(path: Path) -> str:
    ending = path.suffix.lower().removeprefix(".")
    if ending not in _PLOT_FORMATS:
        raise OptionError(f"--plot {path}: the ending gives the format. End the name in .png, .svg or .pdf.")
    return ending


@click.command(epilog=EPILOG)
@click.argument("folder", metavar="RESULT", type=PATH)
@click.option(
    "-o",
    "--out",
    type=PATH_OR_DASH,
    metavar="FILE",
    help="Where the page goes, or - for stdout.  [default: RESULT/report.html]",
)
@click.option(
    "--plot",
    type=PATH,
    metavar="FILE",
    help="Also draw the clusters to a .png, .svg or .pdf file.",
)
@click.option("-q", "--quiet", is_flag=True, help="Print errors only.")
def report(folder: Path, out: Path | None, plot: Path | None, quiet: bool) -> None:
    """Show a result as one web page that works offline.

    RESULT is a folder that fit wrote. The page has the clusters and their stability, the evidence for their
    number, the rival K, doubtful curves, a methods paragraph, and the command that reproduces the run.
    """
    from robustem_cli.storage.publishing.folder import is_stream, staged_file
    from robustem_cli.storage.publishing.ownership import REPORT, RESULT_NAMES, own_files

    out, figure_format = out or folder / REPORT, plot and plot_format(plot)
    if plot and os.path.realpath(plot) == os.path.realpath(out):
        raise OptionError(f"-o and --plot both name {plot}. Give each a file of its own.")
    with drawing(str(folder)):
        from robustem_cli.results.report import load_result, render_page, render_plot

    result = load_result(folder)
    if out.name == REPORT and os.path.lexists(out) and REPORT not in own_files(out.parent):
        raise RobustemError(
            f"{out} is in the way: it is not a robustem report, so it will not be replaced. "
            "Move it, or choose another file with -o."
        )
    kept = [folder / name for name in RESULT_NAMES - {REPORT}]
    with drawing(str(folder)):
        files = {out: render_page(result)}
        if plot and figure_format:
            files[plot] = render_plot(result, figure_format)
    with ExitStack() as stack:
        # Every file is claimed before any is written, as stdout cannot be taken back.
        streams = [stack.enter_context(staged_file(path, kept)) for path in files]
        for stream, content in zip(streams, files.values(), strict=True):
            stream.write(content)
    for title, path in (("Report", out), ("Plot", plot)):
        if path and not quiet and not is_stream(path):
            click.echo(f"{title}: {printable(click.format_filename(path))}", err=True)
