"""From a plan to the Form that a model keeps, and from that to the options for a later file."""

from collections.abc import Sequence

from robustem_cli.core.forms import Form, header_of
from robustem_cli.reading.formats.table import Table
from robustem_cli.reading.layouts.plan import Plan
from robustem_cli.reading.layouts.roles import options_of
from robustem_cli.reading.read_options import ReadOptions
from robustem_cli.reading.remedies import Remedy


def form_of(names: Sequence[str], table: Table, plan: Plan, given: ReadOptions) -> Form:
    """`names` are those of the table's columns, before any were joined. Its dates come later."""
    options = {name: value for name, value in options_of(table, plan, given).items() if name != "yes_no"}
    # Whole numbers show no mark, and then a point is only the default.
    has_mark = not table.sample.whole.all() or table.style.grouped
    return Form(header_of(names), tuple(options.items()), table.style.decimal if has_mark else None)


def as_remembered(table: Table, options: ReadOptions) -> ReadOptions:
    """A table with the columns of the fit's has their roles. Any other is detected afresh."""
    if options.form and options.form.suits(table.columns.names):
        return Remedy(dict(options.form.options)).applied(options)
    return options
