"""Arguments and output on Windows, whose shells expand no wildcards and whose pipes are not UTF-8."""

import errno
import io
import sys
from collections.abc import Sequence

import click


def adapt_to_windows(group: click.Group) -> None:
    if sys.platform == "win32":
        sys.argv[1:] = with_patterns_attached(sys.argv[1:], group)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")


def with_patterns_attached(words: Sequence[str], group: click.Group) -> list[str]:
    """Click expands any word that matches a file, quoted or not. `--ignore-cols=math*` matches none."""
    valued = {
        name
        for command in group.commands.values()
        for option in command.params
        if isinstance(option, click.Option) and not option.is_flag
        for name in option.opts
        if name.startswith("--")
    }
    kept: list[str] = []
    for word in words:
        if kept and kept[-1] in valued and set(word) & set("*?[") and "--" not in kept:
            kept[-1] += f"={word}"
        else:
            kept.append(word)
    return kept


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader of the output has gone. Windows calls that an invalid argument."""
    if sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename and sys.stdout:
        import _winapi
        import msvcrt

        try:
            # Unlike Python's own writes, this one keeps the cause.
            _winapi.WriteFile(msvcrt.get_osfhandle(sys.stdout.fileno()), b"")
        except OSError as cause:
            error = cause
    return isinstance(error, BrokenPipeError)
