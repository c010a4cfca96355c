"""Prints docs/cli.md from the commands' own help."""

import click

from robustem_cli.cli.main import cli


def reference():
    root = click.Context(cli, info_name="robustem", terminal_width=100, **cli.context_settings)
    contexts = [root]
    contexts += [
        click.Context(each, root, name, **each.context_settings) for name, each in cli.commands.items()
    ]
    sections = (f"## {context.command_path}\n\n```\n{context.get_help()}\n```\n" for context in contexts)
    return "\n".join([INTRODUCTION, *sections])


INTRODUCTION = """# Commands

`make docs` writes this page from `--help`. `python -m robustem_cli` is the same as `robustem`.

Data goes to stdout; progress, warnings and errors go to stderr, without colour if `NO_COLOR` is set.
The exit status is 0 when done, 1 for bad data or a failed run, 2 for wrong usage, 130 after Ctrl-C,
143 after SIGTERM and 141 when the reader of a pipe has gone. If `fit` cannot draw its report or plot, it
still writes the result, and exits with 1.
"""

if __name__ == "__main__":
    print(reference(), end="")
