"""`robustem predict`"""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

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
    from collections.abc import Mapping

    from robustem_cli.core.curves import Source
    from robustem_cli.workflow.messages import Messages

EPILOG = """\b
Examples:
  robustem predict curves_robustem new.csv > labels.csv
  robustem predict model.json part1.parquet part2.parquet -o labels.parquet
"""


@click.command(epilog=EPILOG)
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
        write_labels(predicting.predict(model, source, workers, messages), stream, output, messages)


def _open(
    inputs: tuple[str, ...],
    given: dict[str, Any],
    fitted: "Mapping[str, Any]",
    messages: "Messages",
    stack: ExitStack,
) -> "Source":
    """Without reading options, use those of the fit, unless the input does not suit them."""
    from robustem_cli.reading.inputs import open_source
    from robustem_cli.reading.read_options import ReadOptions

    if fitted and not given:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in fitted)
        try:
            source = stack.enter_context(open_source(inputs, ReadOptions(**fitted)))
        except RobustemError as error:
            if not all(Path(name).is_file() or Path(name).is_dir() for name in inputs):
                raise RobustemError(
                    f"{error} (the fit's {flags} applied; give --layout to set them aside)"
                ) from None
        else:
            messages.note(f"read with the fit's {flags}")
            return source
    return stack.enter_context(open_source(inputs, ReadOptions(**given)))
