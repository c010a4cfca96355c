"""What `explain` says at its end: the fit's verdict, and the tables."""

from rich import box
from rich.table import Table
from rich.text import Text

from robustem_cli.cli.terminal import printable, stderr_console
from robustem_cli.explanation import display
from robustem_cli.explanation.findings import Findings

# A table keeps within a screen, and the files have the rest.
_MOST_ROWS = 40
_LONGEST_NAME = 40


def show_findings(findings: Findings, destinations: list[str]) -> None:
    console = stderr_console()
    shown = [display.shown_membership(findings)] if findings.membership else []
    shown += [display.shown_outcomes(findings)] if findings.outcomes else []
    console.print()
    for line in (display.headline(findings), printable(display.verdict_line(findings))):
        console.print(line, style="bold", soft_wrap=True)
    for each in shown or [display.shown_profile(findings)]:
        console.print(f"\n{each.caption}", soft_wrap=True)
        table = _table(each)
        # Within the screen's width, Rich would cut digits off.
        table.width = console.measure(table, options=console.options.update_width(10**6)).maximum
        console.print(table, crop=False)
        if len(each.rows) > _MOST_ROWS:
            console.print(f"and {len(each.rows) - _MOST_ROWS:,} more rows in the report", style="dim")
    console.print(f"\n{display.CAUTION}\n")
    for line in destinations:
        console.print(printable(line), soft_wrap=True)


def _table(shown: display.Shown) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(shown.titles[0], max_width=_LONGEST_NAME, overflow="fold")
    for title in shown.titles[1:]:
        table.add_column(title, justify="right", no_wrap=True)
    for row in shown.rows[:_MOST_ROWS]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table
