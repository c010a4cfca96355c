"""`robustem inspect`"""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from robustem_cli.cli.advice import try_lines
from robustem_cli.cli.help_groups import GroupedCommand
from robustem_cli.cli.libraries import first_imports
from robustem_cli.cli.report import plot_format
from robustem_cli.cli.shared_flags import PATH, given_reading, inputs_argument, reading_options
from robustem_cli.cli.terminal import printable
from robustem_cli.core.errors import RobustemError, drawing
from robustem_cli.reading.read_options import ReadOptions

if TYPE_CHECKING:
    from collections.abc import Iterable

    from robustem_cli.reading.formats.table import Table
    from robustem_cli.reading.layouts.plan import Plan

EPILOG = """\b
Examples:
  robustem inspect curves.csv
  robustem inspect meter.csv --cut day --differences --plot days.png
"""
# A folder of exports has one form, and where one differs a warning says so.
_MOST_TABLES = 3


@click.command(cls=GroupedCommand, epilog=EPILOG)
@inputs_argument
@click.option("--plot", type=PATH, metavar="FILE", help="Also draw the curves to a .png, .svg or .pdf file.")
@reading_options
@click.option("--strict", is_flag=True, help="Fail on any warning about the data.")
def inspect(inputs: tuple[str, ...], plot: Path | None, strict: bool, **values: Any) -> None:
    """Show how a file is read, without fitting.

    INPUT and the options are those of fit. It prints the role of each column, what was skipped and why, the x
    values and the gaps. Of a file that is refused, it prints the columns as far as they were found.
    """
    options, figure_format = ReadOptions(**given_reading(values)), plot and plot_format(plot)
    with first_imports():
        from robustem_cli.cli.inspect_text import column_lines, curve_lines, options_lines, remark_lines
        from robustem_cli.reading.inputs import open_source
        from robustem_cli.reading.layouts.detection import make_plan
        from robustem_cli.reading.overview import Overview
        from robustem_cli.storage.publishing.folder import staged_file

    plans: dict[Table, Plan | None] = {}

    def planner(table: "Table", options: ReadOptions) -> "Plan":
        if len(plans) > _MOST_TABLES:
            plans.popitem()  # the last is kept for the error that it may bring
        plans[table] = None
        plans[table] = plan = make_plan(table, options)
        return plan

    with ExitStack() as stack:
        stream = stack.enter_context(staged_file(plot, list(map(Path, inputs)))) if plot else None
        try:
            source = stack.enter_context(open_source(inputs, options, planner))
            overview = Overview(source)
        except RobustemError:
            for table, plan in list(plans.items())[-1:]:
                _show(column_lines(table, plan), remark_lines(table.notes, table.warnings))
            raise
        _show(
            *(column_lines(*each) for each in list(plans.items())[:_MOST_TABLES]),
            [*curve_lines(source, overview), *options_lines(plans, options)],
            [
                *remark_lines(source.notes, source.warnings, source.hints),
                *try_lines(click.get_current_context(), source.tries),
            ],
        )
        if stream and figure_format:
            with drawing(str(plot)):
                from robustem_cli.results.report.input_figure import render_input

                stream.write(render_input(source, overview, figure_format))
    if plot:
        click.echo(f"Plot: {printable(click.format_filename(plot))}", err=True)
    if strict and source.warnings:
        raise RobustemError(f"{source.warnings[0]} (stopped because of --strict)")


def _show(*sections: "Iterable[str]") -> None:
    click.echo("\n\n".join(filter(None, ("\n".join(map(printable, lines)) for lines in sections))))
