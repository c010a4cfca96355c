"""`robustem predict`"""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from robustem_cli.cli.help_groups import GroupedCommand
from robustem_cli.cli.libraries import first_imports
from robustem_cli.cli.shared_flags import (
    PATH,
    PATH_OR_DASH,
    given_reading,
    inputs_argument,
    reading_options,
    running_options,
)
from robustem_cli.core.errors import RobustemError

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    from robustem_cli.core.curves import Source
    from robustem_cli.workflow.messages import Messages

EPILOG = """\b
Examples:
  robustem predict curves_robustem new.csv > labels.csv
  robustem predict model.json part1.parquet part2.parquet -o labels.parquet
"""


@click.command(cls=GroupedCommand, epilog=EPILOG)
@click.argument("model_path", metavar="MODEL", type=PATH)
@inputs_argument
@click.option(
    "-o",
    "--out",
    type=PATH_OR_DASH,
    default="-",
    metavar="FILE",
    help="Where the labels go.  [default: stdout]",
)
@click.option(
    "--format",
    "table_format",
    type=click.Choice(["csv", "parquet"]),
    help="[default: by FILE's ending, else csv]",
)
@reading_options
@running_options
def predict(model_path: Path, inputs: tuple[str, ...], out: Path, **values: Any) -> None:
    """Label new curves with a fitted model.

    MODEL is a result folder or its model.json. INPUT is anything that fit takes, on any grid. Points outside
    the fitted range of x are left out, with a warning.
    """
    with first_imports():
        from robustem_cli.cli.progress import progress
        from robustem_cli.execution.threads import threads
        from robustem_cli.results.writing import Output, write_labels
        from robustem_cli.storage.model_file import MODEL_FILE, load_model
        from robustem_cli.storage.publishing.folder import staged_file
        from robustem_cli.workflow import predicting

    model = load_model(model_path)
    output = Output(
        values["table_format"] or ("parquet" if out.suffix == ".parquet" else "csv"), values["raw_ids"]
    )
    with ExitStack() as stack:
        messages = stack.enter_context(progress(values["quiet"], values["strict"], live=False))
        stream = stack.enter_context(
            staged_file(out, [model_path, model_path / MODEL_FILE, *map(Path, inputs)])
        )
        workers = stack.enter_context(threads(values["threads"]))
        source = _open(inputs, given_reading(values), model.reading, messages, stack)
        write_labels(model, predicting.predict(model, source, workers, messages), stream, output, messages)


def _open(
    inputs: tuple[str, ...],
    given: dict[str, Any],
    fitted: "Mapping[str, Any]",
    messages: "Messages",
    stack: ExitStack,
) -> "Source":
    """Read as the fit did, as far as that suits the input and the user does not say otherwise."""
    from robustem_cli.reading.inputs import open_source
    from robustem_cli.reading.read_options import MEANING, ReadOptions, UnsuitedError

    # Any option about the form of a file says that its form is not that of the fit.
    same_form = not given.keys() - MEANING
    taken = {
        name: value for name, value in fitted.items() if name not in given and (same_form or name in MEANING)
    }
    while True:
        try:
            source = stack.enter_context(open_source(inputs, ReadOptions(**taken, **given)))
        except RobustemError as error:
            unsuited = {error.option} & taken.keys() if isinstance(error, UnsuitedError) else set()
            if not (dropped := unsuited or taken.keys() - MEANING):
                raise
            if not all(Path(name).is_file() or Path(name).is_dir() for name in inputs):
                way = "save the input as a file" if dropped == unsuited else "give --layout"
                raise RobustemError(
                    f"{error} (the fit's {_flags(sorted(dropped))} applied; {way} to set them aside)"
                ) from None
            if dropped == unsuited:
                messages.note(f"the fit's {_flags(dropped)} does not apply to this input")
            taken = {name: value for name, value in taken.items() if name not in dropped}
        else:
            if taken:
                messages.note(f"read with the fit's {_flags(taken)}")
            return source


def _flags(names: "Iterable[str]") -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)
