"""`robustem explain`"""

import os
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from robustem_cli.cli.libraries import first_imports
from robustem_cli.cli.predict import is_given, predict
from robustem_cli.cli.shared_flags import PATH, PATH_OR_DASH, comma_separated
from robustem_cli.core.errors import OptionError, RobustemError, drawing
from robustem_cli.explanation.question import Question
from robustem_cli.reading.read_options import ReadOptions

# These mean here what they mean in fit and predict.
_READING = ("ignore_cols", "where", "na", "sep", "decimal", "encoding", "sheet", "date_format")
_RUNNING = ("threads", "strict", "quiet")

EPILOG = """\b
Examples:
  robustem explain visits_robustem subjects.csv
  robustem explain visits_robustem visits.csv --predictors age,sex --outcomes died
  robustem explain posteriors.csv subjects.xlsx --predictors stage --base-level stage=1
"""


@click.command(epilog=EPILOG)
@click.argument("result", type=PATH_OR_DASH)
@click.argument("table", type=PATH_OR_DASH)
@click.option(
    "--predictors",
    metavar="A,B,...",
    multiple=True,
    callback=comma_separated,
    help="Columns that may predict a curve's cluster.",
)
@click.option(
    "--outcomes",
    metavar="C,D,...",
    multiple=True,
    callback=comma_separated,
    help="Columns whose means or shares are compared between the clusters.",
)
@click.option(
    "--reference", default=1, show_default=True, metavar="K", help="The cluster that the odds are against."
)
@click.option(
    "--base-level",
    metavar="COLUMN=LEVEL",
    multiple=True,
    help="Read COLUMN as categories, also if it has numbers, and compare the others with LEVEL. May be "
    "repeated.  [default: the first declared level, or else the commonest]",
)
@click.option(
    "--first",
    metavar="A,B,...",
    multiple=True,
    callback=comma_separated,
    help="Columns that vary within a curve, such as a weight at each visit. Each curve's first value counts.",
)
@click.option(
    "--x-col", metavar="NAME", help="TABLE's column that says which value is first.  [default: the fit's x]"
)
@click.option(
    "-o", "--out", type=PATH, metavar="DIR", help="The folder to write.  [default: RESULT_explained]"
)
@click.option(
    "--format", "table_format", type=click.Choice(["csv", "parquet"]), default="csv", show_default=True
)
@click.option(
    "--id-col", metavar="NAME", help="TABLE's column of ids; A,B joins two, none numbers the rows from 1."
)
def explain(result: Path, table: Path, out: Path | None, **values: Any) -> None:
    """Say who is in the clusters, and what becomes of them.

    Profiles the clusters by TABLE's columns. Predictors of membership and outcomes are corrected for curves
    whose cluster is uncertain. Writes the tables and report.html.

    RESULT is a result folder, or a table like its posteriors. TABLE has a row per curve, or is a long table
    such as the one that was clustered.
    """
    with first_imports():
        from robustem_cli.cli.explain_closing import show_findings
        from robustem_cli.cli.progress import progress
        from robustem_cli.execution.threads import threads
        from robustem_cli.explanation.clustering import posteriors_file, read_clustering
        from robustem_cli.explanation.findings import find
        from robustem_cli.explanation.writing import file_names, write_tables
        from robustem_cli.storage.publishing.folder import staged_folder
        from robustem_cli.storage.publishing.ownership import REPORT

    if str(result) == str(table) == "-":
        raise OptionError("RESULT and TABLE cannot both come from stdin. Give a file for one of them.")
    for name in ("predictors", "outcomes"):
        if is_given(name) and not values[name]:
            raise OptionError(f"--{name} is empty. Name columns of TABLE, or drop it.")
    reading = ReadOptions(**{name: values[name] for name in ("id_col", "x_col", *_READING)})
    question = Question(
        values["predictors"],
        values["outcomes"],
        values["reference"],
        values["base_level"],
        reading,
        values["first"],
    )
    out = _checked(out or _default_folder(result))
    with ExitStack() as stack:
        messages = stack.enter_context(progress(values["quiet"], values["strict"], live=False))
        inputs = [result, posteriors_file(result), table]
        folder = stack.enter_context(staged_folder(out, inputs, file_names(values["table_format"])))
        workers = stack.enter_context(threads(values["threads"]))
        clustering = read_clustering(result, messages)
        # matplotlib loads while Arrow matches the ids, which leaves the interpreter idle.
        report = workers.pool.submit(import_module, "robustem_cli.explanation.report")
        findings = find(clustering, table, question, workers, messages)
        with drawing("the report"):
            page = report.result().render_page(findings, messages)
        (folder / REPORT).write_bytes(page)
        write_tables(findings, folder, values["table_format"], messages)
    if not values["quiet"]:
        show_findings(findings, [f"Tables: {out}", f"Report: {out / REPORT}"])


explain.params += [option for option in predict.params if option.name in _READING + _RUNNING]


def _default_folder(result: Path) -> Path:
    if result.is_dir():
        result = Path(os.path.realpath(result)) if result.name in ("", "..") else result
        return result.parent / f"{result.name}_explained"
    return result.parent / f"{result.stem}_explained" if result.is_file() else Path("posteriors_explained")


def _checked(out: Path) -> Path:
    from robustem_cli.storage.publishing.ownership import MODEL_FILE, own_files

    if str(out) == "-":
        raise OptionError("-o -: explain writes several files. Give the name of a folder.")
    if MODEL_FILE in own_files(out):
        raise RobustemError(f"{out} holds a fit, which this would replace. Choose another folder with -o.")
    return out
