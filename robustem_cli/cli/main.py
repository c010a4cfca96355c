"""The `robustem` command group, and how every command ends."""

import gc
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from robustem_cli.cli import interrupts
from robustem_cli.cli.allocation import share_one_heap
from robustem_cli.cli.explain import explain
from robustem_cli.cli.fit import fit
from robustem_cli.cli.inspect import inspect
from robustem_cli.cli.predict import predict
from robustem_cli.cli.report import report
from robustem_cli.cli.score import score
from robustem_cli.cli.simulate import simulate
from robustem_cli.cli.standard_streams import guard_streams
from robustem_cli.cli.terminal import printable
from robustem_cli.cli.windows import adapt_to_windows, is_closed_pipe
from robustem_cli.core.errors import OptionError, RobustemError
from robustem_cli.core.version import __version__

# What a shell reports for any tool whose reader went away (SIGPIPE, which Windows does not define).
CLOSED_PIPE_STATUS = 141

EPILOG = """\b
Examples:
  robustem simulate nonlinear -o curves.csv
  robustem fit curves.csv
  robustem score curves_robustem curves.truth.csv

\b
Shell completion, for your shell's start-up file:
  bash  eval "$(_ROBUSTEM_COMPLETE=bash_source robustem)"
  zsh   eval "$(_ROBUSTEM_COMPLETE=zsh_source robustem)"
  fish  _ROBUSTEM_COMPLETE=fish_source robustem | source
"""


class _WrongOptions(click.ClickException):
    exit_code = click.UsageError.exit_code


@contextmanager
def _plain_failures() -> Iterator[None]:
    """Turn each expected failure into one message and an exit status."""
    try:
        try:
            yield
        except Exception:
            # Libraries wrap an interruption in errors of their own, such as ImportError.
            if status := interrupts.exit_status():
                raise click.exceptions.Exit(status) from None
            raise
    except KeyboardInterrupt:
        raise click.exceptions.Exit(interrupts.SIGNAL_STATUS_BASE + signal.SIGINT) from None
    except OptionError as error:
        raise _WrongOptions(printable(str(error))) from error
    except RobustemError as error:
        raise click.ClickException(printable(str(error))) from error
    except OSError as error:
        if is_closed_pipe(error):
            raise click.exceptions.Exit(CLOSED_PIPE_STATUS) from None
        place = f"{error.filename}: " if error.filename else ""
        raise click.ClickException(printable(f"{place}{error.strerror or error}")) from error
    except MemoryError as error:
        raise click.ClickException(
            "out of memory. Give the job more memory, or use fewer curves or a smaller basis."
        ) from error


class _Commands(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _plain_failures():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with _plain_failures():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]}, epilog=EPILOG)
@click.version_option(__version__, prog_name="robustem", message="%(prog)s %(version)s")
def cli() -> None:
    """Cluster curves and find the number of clusters."""


cli.add_command(explain)
cli.add_command(fit)
cli.add_command(inspect)
cli.add_command(predict)
cli.add_command(report)
cli.add_command(score)
cli.add_command(simulate)


def main() -> None:
    """Run the command line as the whole process."""
    try:
        guard_streams()
        share_one_heap()
        adapt_to_windows(cli)
        interrupts.install()
        cli(prog_name="robustem")
    except RobustemError as error:  # Click writes a completion script before any command starts
        sys.exit(f"Error: {error}")
    finally:
        interrupts.finish()
        # Or the interpreter would spend a tenth of a second on collecting its modules' objects.
        gc.freeze()
