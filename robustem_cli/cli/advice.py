"""The running command as words, to record it or to advise it with other options."""

import shlex
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import click

from robustem_cli.cli.terminal import printable
from robustem_cli.reading.remedies import LISTS, Refusal, arguments


def command_line(context: click.Context, without: Collection[str] = ()) -> list[str]:
    """The words that repeat this run."""
    words = ["robustem", context.command.name or ""]
    for option in context.command.params:
        value, flag = context.params.get(name := option.name or ""), option.opts[-1]
        if name in without or not is_given(context, name):
            continue
        if not isinstance(option, click.Option):
            words += map(str, value if isinstance(value, tuple) else [value])
        elif option.is_flag:
            words.append(flag if value else option.secondary_opts[0])
        elif isinstance(value, tuple):
            words += [
                word for each in ([",".join(value)] if option.callback else value) for word in (flag, each)
            ]
        else:
            words += [flag, str(value)]
    return words


def is_given(context: click.Context, name: str) -> bool:
    return context.get_parameter_source(name) == click.core.ParameterSource.COMMANDLINE


def as_arguments(options: Mapping[str, Any]) -> list[str]:
    return [word for name, value in options.items() if value is not None for word in arguments(name, value)]


def try_lines(context: click.Context, changes: Iterable[Mapping[str, Any]]) -> list[str]:
    """A whole command for each change of the options, where the command line can make that change."""
    possible = (
        options
        for options in changes
        if all(
            name in context.params and (value is not None or is_given(context, name))
            for name, value in options.items()
        )
    )
    commands = (command_line(context, {"out", *options}) + as_arguments(options) for options in possible)
    return [f"Try: {printable(shlex.join(words))}" for words in commands]


def suggestion_lines(context: click.Context, changes: Iterable[Mapping[str, Any]]) -> list[str]:
    """After a fit. A checkpoint is bound to the options that it was made with."""

    def completed(options: Mapping[str, Any]) -> dict[str, Any]:
        added = {name: (*context.params[name], *options[name]) for name in LISTS if name in options}
        whole = {**options, **added, "checkpoint": None}
        return {name: value for name, value in whole.items() if value is not None or is_given(context, name)}

    return try_lines(context, map(completed, changes))


def refusal_lines(context: click.Context, error: Refusal) -> list[str]:
    if context.params.get("strict"):
        error.remedies = tuple(remedy for remedy in error.remedies if not remedy.warns)
    return [printable(str(error)), *try_lines(context, (remedy.options for remedy in error.remedies))]
