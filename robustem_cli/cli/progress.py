"""What the user sees on stderr: a live display on a terminal, plain lines in a log."""

import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from robustem_cli.cli.terminal import printable
from robustem_cli.core.errors import counted
from robustem_cli.engine.em.control import Refit, Step
from robustem_cli.workflow.messages import Messages

# Steps that stay in view on a terminal, below the path that K has taken.
_RECENT_STEPS = 5
# With this many columns for the bar, the refit's line still fits beside it in 80.
_BAR_WIDTH = 20
# Channels in the closing table, and the letters of a name there, which keep it within a screen.
_MOST_CHANNELS = 8
_LONGEST_NAME = 40


def _console() -> Console:
    # Ids and column names pass through here, and must never be read as markup.
    return Console(stderr=True, markup=False, highlight=False, emoji=False)


def _step_line(step: Step) -> str:
    return (
        f"iteration {step.iteration:<4} {step.phase:<6}  K = {step.n_clusters:<4} "
        f"log-likelihood {step.log_likelihood:,.1f}  {step.noise}"
    )


def _refit_line(refit: Refit) -> str:
    place = f"{refit.number} of at most {refit.most}"
    return f"refit {place}: K = {refit.n_clusters}, agreement {refit.agreement:z.2f}"


class _Display:
    """Drawn by Rich's own thread, so a step costs the fit next to nothing."""

    def __init__(self, console: Console) -> None:
        self._steps: list[Step] = []
        self._refit: Refit | None = None
        self._console, self._spinner = console, Spinner("dots")

    def on_step(self, step: Step) -> None:
        # The refits may stop early, so only the next step tells that they are over.
        self._refit = None
        self._steps.append(step)

    def on_refit(self, refit: Refit) -> None:
        self._refit = refit

    def __rich__(self) -> Group:
        steps, refit = self._steps[:], self._refit
        path = " ".join(str(count) for count, _ in itertools.groupby(step.n_clusters for step in steps))
        room = max(self._console.width - 8, 10)
        path = path if len(path) <= room else "… " + path[2 - room :].partition(" ")[2]
        self._spinner.update(text=Text(f"K: {path}" if steps else "reading", style="bold"))
        lines: list[RenderableType] = [
            Text(f"  {_step_line(step)}", "dim", no_wrap=True, overflow="ellipsis")
            for step in steps[-_RECENT_STEPS:]
        ]
        if refit:
            row = Table.grid(padding=(0, 1))
            row.add_row(" ", ProgressBar(refit.most, refit.number, _BAR_WIDTH), Text(_refit_line(refit)))
            lines.append(row)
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
        messages.on_refit = lambda refit: print(_refit_line(refit), file=sys.stderr, flush=True)
    if quiet or not live or not console.is_terminal or console.is_dumb_terminal:
        yield messages
        return
    display = _Display(console)
    messages.on_step, messages.on_refit = display.on_step, display.on_refit
    with Live(display, console=console, transient=True, redirect_stdout=False, refresh_per_second=10):
        yield messages


def show_clusters(summary: dict[str, Any], rows: list[dict[str, Any]], destinations: list[str]) -> None:
    """`rows` are those of variances.csv."""
    console, verdict, channels = _console(), summary["verdict"], summary["channel_details"]

    def say(text: str, style: str | None = None) -> None:
        console.print(text, style=style, soft_wrap=not console.is_terminal)

    found = f"{counted(summary['n_clusters'], 'cluster')} in {counted(summary['n_curves'], 'curve')}"
    found += f" of {len(channels):,} channels" * bool(channels)
    found += f", matched by {summary['match']}" * (summary["match"] != "values")
    say(f"\n{found}, with {summary['noise']} noise ({sum(summary['seconds'].values()):.1f} s)", "bold")
    if verdict:
        say(f"Stability {summary['stability']:.2f}. {verdict['sentence']}", "bold")
        if verdict["advice"]:
            say(f"What to try: {verdict['advice']}")
    elif summary["options"]["stability"]:
        say("Stability was not measured: no subsample of the curves could be fitted.")
    else:
        say("Stability was not measured: --stability auto refits on subsamples to do so.")
    say("")
    console.print(_cluster_table(summary, rows))
    if verdict:
        refits = counted(summary["n_refits"], "subsample refit")
        say(f"Stability: how often this fit and {refits} gave a curve the same cluster", "dim")
    if channels and summary["n_clusters"] > 1:
        say("")
        console.print(_channel_table(channels))
        rest = len(channels) - _MOST_CHANNELS
        if rest > 0:
            say(f"and {rest:,} more, which separate less")
        say("Separation: the share of a channel's variance between curves that the clusters explain", "dim")
    if comparison := summary["match_comparison"]:
        say("")
        console.print(_match_table(comparison["candidates"], summary["match"]))
        say(comparison["reason"])
    say("")
    for line in destinations:
        console.print(printable(line), soft_wrap=True)


def _table(columns: dict[str, list[str]], named: bool = False) -> Table:
    """Columns without a value are left out. If the rows are `named`, the first column is text."""
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(columns):
        table.add_column(title, justify="left" if named and not index else "right", max_width=_LONGEST_NAME)
    for row in zip(*columns.values(), strict=True):
        table.add_row(*map(Text, row))
    return table


def _cluster_table(summary: dict[str, Any], rows: list[dict[str, Any]]) -> Table:
    trust = (
        {"stability": [f"{row['stability']:.2f}" for row in rows]}
        if summary["verdict"]
        else {"certainty": [f"{row['mean_probability']:.3f}" for row in rows]}
    )
    return _table(
        {
            "cluster": [str(row["cluster"]) for row in rows],
            "curves": [f"{row['size']:,}" for row in rows],
            "share": [f"{row['size'] / sum(summary['sizes']):.1%}" for row in rows],
            **trust,
            "spread": ["" if row["variance"] is None else f"{row['variance'] ** 0.5:.3g}" for row in rows],
            "outliers": [f"{row['outliers']:,}" for row in rows],
        }
    )


def _channel_table(channels: list[dict[str, Any]]) -> Table:
    best = sorted(channels, key=lambda each: -each["separation"])[:_MOST_CHANNELS]
    columns = {
        "channel": [printable(each["name"]) for each in best],
        "separation": [f"{each['separation']:.0%}" for each in best],
        "spread": [f"{(each['effects_variance'] + each['white_variance']) ** 0.5:.3g}" for each in best],
    }
    return _table(columns, named=True)


def _match_table(candidates: list[dict[str, Any]], chosen: str) -> Table:
    columns = {
        "match": [each["match"] + " (chosen)" * (each["match"] == chosen) for each in candidates],
        "clusters": [f"{each['n_clusters']:,}" for each in candidates],
        "stability": ["" if each["stability"] is None else f"{each['stability']:.2f}" for each in candidates],
        "support": [f"{each['support']:.2f}" for each in candidates],
    }
    return _table(columns, named=True)
