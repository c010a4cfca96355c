"""`robustem score`"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from robustem_cli.cli.shared_flags import PATH_OR_DASH
from robustem_cli.core.errors import OptionError

if TYPE_CHECKING:
    from robustem_cli.evaluation.scoring import Confusion, Score

_REASONS = {
    "only_in_labels": "in the labels but not in the truth",
    "only_in_truth": "in the truth but not in the labels",
    "no_cluster": "with an empty cluster",
    "no_class": "with an empty class",
}

EPILOG = """\b
Examples:
  robustem score curves_robustem curves.truth.csv
  robustem fit curves.csv -o - | robustem score - curves.truth.csv --json
  robustem score labels.csv chicks.csv --id-col Chick --truth-col Diet
"""


@click.command(epilog=EPILOG)
@click.argument("labels", type=PATH_OR_DASH)
@click.argument("truth", type=PATH_OR_DASH)
@click.option(
    "--truth-col",
    metavar="NAME",
    help="TRUTH's column of classes.  [default: class, or the only one beside the ids]",
)
@click.option("--id-col", metavar="NAME", help="TRUTH's column of ids.  [default: id]")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def score(labels: Path, truth: Path, truth_col: str | None, id_col: str | None, as_json: bool) -> None:
    """Compare clusters with known classes.

    Prints the adjusted Rand index (ARI), the normalized mutual information (NMI), the error after the best
    one-to-one matching of clusters to classes, and the confusion table.

    LABELS is a result folder, a labels file or - for stdin. TRUTH is a CSV or Parquet table of ids and
    classes. Curves are matched by id; those that lack a cluster or a class are reported and left out.
    """
    from robustem_cli.evaluation.scoring import score_files

    if str(labels) == str(truth) == "-":
        raise OptionError("LABELS and TRUTH cannot both come from stdin. Give a file for one of them.")
    result = score_files(labels, truth, truth_col, id_col)
    for reason, curves in result.left_out.items():
        if curves.count:
            noun = "curve" if curves.count == 1 else "curves"
            click.echo(
                f"Warning: not scored: {curves.count:,} {noun} {_REASONS[reason]}, "
                f"starting with {', '.join(map(repr, curves.examples))}",
                err=True,
            )
    click.echo(json.dumps(asdict(result)) if as_json else _as_text(result))


def _as_text(result: "Score") -> str:
    figures = [
        f"Curves  {result.n_scored:,}",
        f"ARI     {result.ari:.4f}",
        f"NMI     {result.nmi:.4f}",
        f"Error   {result.error:.2%}",
    ]
    return "\n".join([*figures, "", *_table_lines(result.confusion)])


def _table_lines(confusion: "Confusion") -> list[str]:
    """Not a Rich table, which would cut digits off to fit many clusters on the screen."""
    from rich.cells import cell_len

    rows = [["class \\ cluster", *map(_printable, confusion.clusters)]]
    for name, counts in zip(confusion.classes, confusion.counts, strict=True):
        rows.append([_printable(name), *map(str, counts)])
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(" " * (width - cell_len(cell)) + cell for cell, width in zip(row, widths, strict=True))
        for row in rows
    ]


def _printable(text: str) -> str:
    return text if text.isprintable() else repr(text)
