"""What the user sees on stderr: a live display on a terminal, plain lines in a log."""

import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from robustem_cli.cli.terminal import printable
from robustem_cli.core.errors import counted
from robustem_cli.engine.em.control import Step
from robustem_cli.workflow.messages import Messages

# Steps that stay in view on a terminal, below the path that K has taken.
_RECENT_STEPS = 5


def _console() -> Console:
    # Ids and column names pass through here, and must never be read as markup.
    return Console(stderr=True, markup=False, highlight=False, emoji=False)


def _step_line(step: Step) -> str:
    return (
        f"iteration {step.iteration:<4} {step.phase:<6}  K = {step.n_clusters:<4} "
        f"log-likelihood {step.log_likelihood:,.1f}  {step.noise}"
    )


class _Display:
    """Drawn by Rich's own thread, so a step costs the fit next to nothing."""

    def __init__(self, console: Console) -> None:
        self.steps: list[Step] = []
        self._console, self._spinner = console, Spinner("dots")

    def __rich__(self) -> Group:
        steps = self.steps[:]
        path = " ".join(str(count) for count, _ in itertools.groupby(step.n_clusters for step in steps))
        room = max(self._console.width - 8, 10)
        path = path if len(path) <= room else "… " + path[2 - room :].partition(" ")[2]
        self._spinner.update(text=Text(f"K: {path}" if steps else "reading", style="bold"))
        lines = (
            Text(f"  {_step_line(step)}", "dim", no_wrap=True, overflow="ellipsis")
            for step in steps[-_RECENT_STEPS:]
        )
        return Group(self._spinner, *lines)


@contextmanager
def progress(quiet: bool, strict: bool, live: bool = True) -> Iterator[Messages]:
    console = _console()

    def say(text: str, style: str | None = None) -> None:
        console.print(printable(text), style=style, soft_wrap=not console.is_terminal)

    messages = Messages(on_warning=lambda text: say(f"Warning: {text}", "yellow"), strict=strict)
    if not quiet:
        messages.on_note = say
        messages.on_step = lambda step: print(_step_line(step), file=sys.stderr, flush=True)
    if quiet or not live or not console.is_terminal or console.is_dumb_terminal:
        yield messages
        return
    display = _Display(console)
    messages.on_step = display.steps.append
    with Live(display, console=console, transient=True, redirect_stdout=False, refresh_per_second=10):
        yield messages


def show_clusters(summary: dict[str, Any], rows: list[dict[str, Any]], destinations: list[str]) -> None:
    """`rows` are those of variances.csv."""
    console = _console()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for title in ("cluster", "curves", "share", "spread", "certainty", "outliers"):
        table.add_column(title, justify="right")
    for row in rows:
        spread, certainty = f"{row['variance'] ** 0.5:.3g}", f"{row['mean_probability']:.3f}"
        table.add_row(
            str(row["cluster"]),
            f"{row['size']:,}",
            f"{row['size'] / sum(summary['sizes']):.1%}",
            spread,
            certainty,
            f"{row['outliers']:,}",
        )
    found = f"{counted(summary['n_clusters'], 'cluster')} in {counted(summary['n_curves'], 'curve')}"
    console.print(
        f"\n{found}, with {summary['noise']} noise ({sum(summary['seconds'].values()):.1f} s)", style="bold"
    )
    console.print(table)
    for line in destinations:
        console.print(printable(line), soft_wrap=True)
