"""What the user sees on stderr: a live display on a terminal, plain lines in a log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from robustem_cli.cli.step_lines import refit_line, step_line
from robustem_cli.cli.terminal import printable, stderr_console
from robustem_cli.workflow.messages import Messages


@contextmanager
def progress(quiet: bool, strict: bool, live: bool = True) -> Iterator[Messages]:
    console = cache(stderr_console)

    def say(text: str, style: str | None = None) -> None:
        # A command must stay on one line, to be copied.
        whole = text.startswith("Try: ") or not console().is_terminal
        console().print(printable(text), style=style, soft_wrap=whole)

    messages = Messages(on_warning=lambda text: say(f"Warning: {text}", "yellow"), strict=strict)
    if not quiet:
        messages.on_note = say
        messages.on_step = lambda step: print(step_line(step), file=sys.stderr, flush=True)
        messages.on_refit = lambda refit: print(refit_line(refit), file=sys.stderr, flush=True)
    if quiet or not live or not console().is_terminal or console().is_dumb_terminal:
        yield messages
        return
    from robustem_cli.cli.live_display import Display

    display = Display(console())
    messages.on_step, messages.on_refit = display.on_step, display.on_refit
    with display.shown():
        yield messages
