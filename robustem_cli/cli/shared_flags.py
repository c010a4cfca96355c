"""Options that several commands share."""

from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar, get_args

import click

from robustem_cli.reading.read_options import Layout, Period, ReadOptions, overrides

Command = TypeVar("Command", bound=Callable[..., Any])

# Paths are checked where they are opened, so that a bad one is exit status 1 with a remedy.
PATH = click.Path(readable=False, path_type=Path)
PATH_OR_DASH = click.Path(readable=False, allow_dash=True, path_type=Path)


def comma_separated(
    _context: click.Context, _option: click.Parameter, values: tuple[str, ...]
) -> tuple[str, ...]:
    return tuple(item.strip() for value in values for item in value.split(",") if item.strip())


def stacked(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def given_reading(values: dict[str, Any]) -> dict[str, Any]:
    """Remove the reading options from a command's keywords, and return those that the user set."""
    return overrides(
        {field.name: values.pop(field.name) for field in fields(ReadOptions) if field.name != "form"}
    )


inputs_argument = click.argument(
    "inputs", metavar="INPUT...", nargs=-1, required=True, type=click.Path(readable=False, allow_dash=True)
)

reading_options = stacked(
    click.option(
        "--layout",
        type=click.Choice(get_args(Layout)),
        default="auto",
        show_default=True,
        help="wide: a curve per row. long: a point per row. columns: a curve per column. "
        "pairs: a column of x before each. auto: detected.",
    ),
    click.option(
        "--id-col",
        metavar="NAME",
        help="The column that names the curves; A,B joins two, none numbers them, "
        "and file takes the files' names.",
    ),
    click.option(
        "--x-col",
        metavar="NAME",
        help="The column of x values, or a wide table's series of own times. DATE,TIME or YEAR,MONTH joins "
        "two; none takes each curve's rows in order.",
    ),
    click.option("--y-col", metavar="NAME", help="The column of y values; A,B,... are several channels."),
    click.option("--channel-col", metavar="NAME", help="The column that tells several channels' rows apart."),
    click.option(
        "--ignore-cols",
        metavar="A,B,...",
        multiple=True,
        callback=comma_separated,
        help="Columns to leave out: names, numbers, patterns (math*) or ranges (3-10).",
    ),
    click.option(
        "--where",
        metavar="COLUMN=VALUE",
        multiple=True,
        help="Keep only these rows; with != drop them. May be repeated.",
    ),
    click.option(
        "--na",
        metavar="A,B,...",
        multiple=True,
        callback=comma_separated,
        help="Further codes for a missing point, text or numbers.",
    ),
    click.option(
        "--yes-no",
        metavar="YES,NO",
        multiple=True,
        callback=comma_separated,
        help="The two words in y that mean 1 and 0.  [default: the later in the alphabet is 1]",
    ),
    click.option(
        "--replicates", is_flag=True, help="Rows or files with the same id are replicates of one curve."
    ),
    click.option(
        "--cut",
        type=click.Choice(get_args(Period)),
        help="Cut series with dates into a curve per period.",
    ),
    click.option(
        "--stages",
        metavar="A,B,...",
        multiple=True,
        callback=comma_separated,
        help="The labels of x in their order, where they are names.  [default: the order of the file]",
    ),
    click.option(
        "--x-origin",
        type=click.Choice(["first"]),
        help="Count x from each curve's first point; dates become days.",
    ),
    click.option(
        "--stretch",
        is_flag=True,
        help="x becomes 0 to 100% of each curve's duration, for cycles of unequal length.",
    ),
    click.option(
        "--differences",
        is_flag=True,
        help="y is a running total: fit its increase from each reading to the next.",
    ),
    click.option(
        "--adjust-for",
        metavar="A,B,...",
        multiple=True,
        callback=comma_separated,
        help="Columns, per curve or per point, whose effects on y are common to the clusters.",
    ),
    click.option(
        "--event",
        metavar="TIME,STATUS",
        multiple=True,
        callback=comma_separated,
        help="Each curve's time to an event, in the units of x, and whether it happened. Each cluster gets a "
        "Weibull hazard.",
    ),
    click.option("--header/--no-header", default=None, help="Whether the first row names the columns."),
    click.option("--sep", metavar="CHAR", help="The separator: a character, tab or space."),
    click.option("--decimal", metavar="CHAR", help="The decimal mark: . or ,"),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as utf-8 or cp1252."),
    click.option("--date-format", metavar="FORMAT", help="How dates are written, such as %d/%m/%Y."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook, or the object in an R file."),
)

running_options = stacked(
    click.option(
        "--raw-ids", is_flag=True, help="In CSV, leave ids and names that look like formulas as they are."
    ),
    click.option(
        "--threads", type=int, metavar="N", help="Threads to use.  [default: the cores that the job may use]"
    ),
    click.option("--strict", is_flag=True, help="Fail on any warning about the data or convergence."),
    click.option("-q", "--quiet", is_flag=True, help="Print warnings and errors only."),
)
