"""`robustem simulate`"""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal

import click

from robustem_cli.cli.terminal import printable
from robustem_cli.core.errors import OptionError

# Far above real use; they keep the table of means under a gigabyte.
MAX_POINTS = 100_000
MAX_GROUPS = 1_000
# A letter each.
MAX_CHANNELS = 26
# Suffixes that promise something other than what would be written.
_UNWRITTEN_SUFFIXES = (".gz", ".zst", ".bz2", ".xz", ".zip", ".xlsx", ".tsv")
_OUTPUT = click.Path(dir_okay=False, readable=False, allow_dash=True, path_type=Path)

EPILOG = """\b
Examples:
  robustem simulate nonlinear | robustem fit -
  robustem simulate linear --layout long --missing 0.2 -o gaps.csv
  robustem simulate groups -k 12 -n 1000000 -o big.parquet
  robustem simulate groups --family poisson | robustem fit - --family poisson
  robustem simulate groups --channels 3 | robustem fit - --y-col a,b,c
  robustem simulate pulses | robustem fit - --match shift
"""


@click.command(epilog=EPILOG)
@click.argument(
    "scenario",
    metavar="SCENARIO",
    type=click.Choice(["paper-linear", "paper-nonlinear", "groups", "pulses", "linear", "nonlinear"]),
)
@click.option("-n", "--curves", type=click.IntRange(min=1), metavar="N", help="Number of curves.")
@click.option(
    "-m",
    "--points",
    type=click.IntRange(2, MAX_POINTS),
    default=50,
    show_default=True,
    metavar="M",
    help="Points per curve, equally spaced from 0 to 1.",
)
@click.option("-k", "--clusters", type=click.IntRange(1, MAX_GROUPS), metavar="K", help="Number of groups.")
@click.option(
    "--deviation",
    default=0.0,
    metavar="SIZE",
    help="Let each curve stray smoothly from its mean, by this root mean square. Counts and yes/no "
    "outcomes stray in the level of their log rate or log odds.",
)
@click.option(
    "--family",
    type=click.Choice(["gaussian", "poisson", "binary"]),
    default="gaussian",
    show_default=True,
    help="For groups: draw measurements, counts or yes/no outcomes.",
)
@click.option(
    "--channels",
    type=click.IntRange(1, MAX_CHANNELS),
    default=1,
    metavar="N",
    help="Measurements per curve, as the columns a, b, ... of a long table.",
)
@click.option("--shift", type=float, metavar="D", help="For pulses: the largest shift.  [default: 0.2]")
@click.option(
    "--missing",
    default=0.0,
    metavar="FRACTION",
    help="Leave out points at random. Every curve keeps at least one.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, metavar="N", help="Random seed."
)
@click.option(
    "--layout",
    type=click.Choice(["wide", "long"]),
    help="A curve per row, or a point per row.  [default: wide; long with --channels]",
)
@click.option(
    "--format",
    type=click.Choice(["csv", "parquet"]),
    help="Of the curves.  [default: from the suffix of -o, else csv]",
)
@click.option("-o", "--out", type=_OUTPUT, default="-", help="Where the curves go.  [default: stdout]")
@click.option(
    "--truth", type=_OUTPUT, help="Where the classes go.  [default: <stem>.truth.csv beside -o FILE]"
)
def simulate(
    out: Path,
    truth: Path | None,
    layout: Literal["wide", "long"] | None,
    format: Literal["csv", "parquet"] | None,
    **settings: Any,
) -> None:
    """Write simulated curves and their true classes.

    \b
    SCENARIO is one of:
      paper-linear     the paper's 20 lines in 2 classes (or: linear)
      paper-nonlinear  the paper's 100 curves in 3 classes (or: nonlinear)
      groups           1000 curves around 8 random smooth means, the closest
                       two 1 apart (root mean square), with noise of 0.2
      pulses           300 curves around 3 such pulses, each curve shifted
                       in x by an amount of its own
    """
    from robustem_cli.evaluation.simulate import Simulation, batches
    from robustem_cli.results.table_files import TableWriter
    from robustem_cli.storage.publishing.folder import is_stream, staged_file

    simulation = Simulation(**settings)
    if layout == "wide" and simulation.channels > 1:
        raise OptionError("several --channels are written as a long table. Leave out --layout wide.")
    layout = layout or ("long" if simulation.channels > 1 else "wide")
    if truth is None and not is_stream(out):
        truth = out.parent / f"{out.stem}.truth.csv"
    if truth is not None and os.path.realpath(truth) == os.path.realpath(out):
        raise OptionError(f"the curves and their classes would both go to {out}. Give --truth another file.")

    with ExitStack() as files, ExitStack() as writers:

        def open_table(path: Path, kind: Literal["csv", "parquet"]) -> TableWriter:
            stream = files.enter_context(staged_file(path, []))
            if kind == "parquet" and stream.isatty():
                raise OptionError("Parquet is not for a terminal. Give -o FILE, or redirect the output.")
            return writers.enter_context(TableWriter(stream, kind))

        # Both writers finish before either file is published. The curves come last, so that
        # theirs is the name in the error when the disk fills up.
        classes = None if truth is None else open_table(truth, _format_of(truth))
        curves = open_table(out, format or _format_of(out))
        for batch in batches(simulation):
            curves.write(batch.curve_table(layout))
            if classes is not None:
                classes.write(batch.truth_table())
    if not is_stream(out):
        click.echo(
            printable(f"Wrote {simulation.n_curves:,} curves to {out} and their classes to {truth}"), err=True
        )


def _format_of(path: Path) -> Literal["csv", "parquet"]:
    suffix = path.suffix.lower()
    if suffix in _UNWRITTEN_SUFFIXES:
        raise OptionError(f"{path}: simulate writes plain CSV or Parquet. End the name in .csv or .parquet.")
    return "parquet" if suffix in (".parquet", ".pq") else "csv"
