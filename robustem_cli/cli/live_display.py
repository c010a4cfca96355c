"""A fit's progress on a terminal, redrawn in place."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from robustem_cli.cli.step_lines import refit_line, step_line
from robustem_cli.engine.em.control import Refit, Step

# Steps that stay in view on a terminal, below the path that K has taken.
_RECENT_STEPS = 5
# With this many columns for the bar, the refit's line still fits beside it in 80.
_BAR_WIDTH = 20


class Display:
    """Drawn by Rich's own thread, so a step costs the fit next to nothing."""

    def __init__(self, console: Console) -> None:
        self._steps: list[Step] = []
        self._refit: Refit | None = None
        self._console, self._spinner = console, Spinner("dots")

    def shown(self) -> Live:
        return Live(self, console=self._console, transient=True, redirect_stdout=False, refresh_per_second=10)

    def on_step(self, step: Step) -> None:
        # The refits may stop early, so only the next step tells that they are over.
        self._refit = None
        self._steps.append(step)

    def on_refit(self, refit: Refit) -> None:
        self._refit = refit

    def __rich__(self) -> Group:
        steps, refit = self._steps[:], self._refit
        path, room = " ".join(_path(steps)), max(self._console.width - 8, 10)
        path = path if len(path) <= room else "… " + path[2 - room :].partition(" ")[2]
        self._spinner.update(text=Text(f"K: {path}" if steps else "reading", style="bold"))
        lines: list[RenderableType] = [
            Text(f"  {step_line(step)}", "dim", no_wrap=True, overflow="ellipsis")
            for step in steps[-_RECENT_STEPS:]
        ]
        if refit:
            row = Table.grid(padding=(0, 1))
            row.add_row(" ", ProgressBar(refit.most, refit.number, _BAR_WIDTH), Text(refit_line(refit)))
            lines.append(row)
        return Group(self._spinner, *lines)


def _path(steps: Sequence[Step]) -> Iterator[str]:
    """The candidates count up from 1 again, which would look as if the search had lost its clusters."""
    for is_compared, run in groupby(steps, lambda step: step.phase == "compare"):
        counts = " ".join(str(count) for count, _ in groupby(step.n_clusters for step in run))
        yield f"(candidates: {counts})" if is_compared else counts
