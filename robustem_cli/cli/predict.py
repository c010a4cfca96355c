"""`robustem predict`"""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from robustem_cli.cli.help_groups import GroupedCommand
from robustem_cli.cli.libraries import first_imports
from robustem_cli.cli.shared_flags import (
    PATH,
    PATH_OR_DASH,
    comma_separated,
    given_reading,
    inputs_argument,
    reading_options,
    running_options,
)
from robustem_cli.core.errors import OptionError, RobustemError

if TYPE_CHECKING:
    from collections.abc import Iterable

    from robustem_cli.core.curves import Source
    from robustem_cli.fitted.model import Model
    from robustem_cli.results.writing import Output
    from robustem_cli.workflow.messages import Messages

EPILOG = """\b
Examples:
  robustem predict curves_robustem new.csv > labels.csv
  robustem predict model.json part1.parquet part2.parquet -o labels.parquet
  robustem predict visits_robustem new.csv --curves forecasts.csv --at 5,10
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
    "--curves",
    type=PATH_OR_DASH,
    metavar="FILE",
    help="Also write each curve's own expected values, with 95% intervals for a new point. With -, they take "
    "the labels' place on stdout.",
)
@click.option(
    "--at",
    metavar="X,Y,...",
    multiple=True,
    callback=comma_separated,
    help="The x values for --curves, written as in the input.  [default: those of the means]",
)
@click.option(
    "--format",
    "table_format",
    type=click.Choice(["csv", "parquet"]),
    help="[default: by FILE's ending, else csv]",
)
@reading_options
@running_options
def predict(model_path: Path, inputs: tuple[str, ...], out: Path, curves: Path | None, **values: Any) -> None:
    """Label new curves with a fitted model, and forecast them.

    MODEL is a result folder or its model.json. INPUT is anything that fit takes, on any grid. Points outside
    the fitted range of x are left out, with a warning.
    """
    with first_imports():
        from robustem_cli.cli.progress import progress
        from robustem_cli.execution.threads import threads
        from robustem_cli.results.forecast_table import with_forecasts_written
        from robustem_cli.results.writing import write_labels
        from robustem_cli.storage.model_file import load_model
        from robustem_cli.storage.publishing.folder import staged_file
        from robustem_cli.storage.publishing.ownership import MODEL_FILE
        from robustem_cli.workflow import predicting
        from robustem_cli.workflow.forecasting import Forecasting, refuse_unsuited

    out, at = _labels_path(out, curves), _places(values["at"], curves)
    model, kept = load_model(model_path), [model_path, model_path / MODEL_FILE, *map(Path, inputs)]
    with ExitStack() as stack:
        messages = stack.enter_context(progress(values["quiet"], values["strict"], live=False))
        stream = stack.enter_context(staged_file(out, kept))
        if curves:
            # Before the input is read, which may take long.
            refuse_unsuited(model)
            output = _output(curves, values)
            writer = stack.enter_context(output.writer(stack.enter_context(staged_file(curves, kept))))
        workers = stack.enter_context(threads(values["threads"]))
        source = _open(inputs, given_reading(values), model, messages, stack)
        batches = predicting.predict(model, source, workers, messages)
        if curves:
            batches = with_forecasts_written(
                batches, Forecasting(model, at, source, messages), writer, output, workers
            )
        write_labels(model, batches, stream, _output(out, values), messages)


def is_given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT


def _labels_path(out: Path, curves: Path | None) -> Path:
    def real(path: Path) -> str:
        return os.path.realpath("/dev/stdout" if str(path) == "-" else path)

    if not curves or real(curves) != real(out):
        return out
    if is_given("out"):
        raise OptionError(f"-o and --curves both name {curves}. Give each a file of its own.")
    return Path(os.devnull)


def _places(at: tuple[str, ...], curves: Path | None) -> tuple[str, ...] | None:
    if not is_given("at"):
        return None
    if not curves:
        raise OptionError("--at says where the curves are forecast. Give --curves FILE too.")
    return at


def _output(path: Path, values: dict[str, Any]) -> "Output":
    from robustem_cli.results.writing import Output

    return Output(
        values["table_format"] or ("parquet" if path.suffix == ".parquet" else "csv"), values["raw_ids"]
    )


def _open(
    inputs: tuple[str, ...],
    given: dict[str, Any],
    model: "Model",
    messages: "Messages",
    stack: ExitStack,
) -> "Source":
    """Read as the fit did, as far as that suits the input and the user does not say otherwise."""
    from robustem_cli.reading.inputs import open_source
    from robustem_cli.reading.read_options import MEANING, ReadOptions
    from robustem_cli.reading.remedies import UnsuitedError

    # Any option about the form of a file says that its form is not that of the fit.
    same_form = not given.keys() - MEANING
    taken = {
        name: value
        for name, value in model.reading.items()
        if name not in given and (same_form or name in MEANING)
    }
    form = model.form if same_form or not model.form else model.form._replace(options=())
    while True:
        try:
            source = stack.enter_context(open_source(inputs, ReadOptions(**taken, **given, form=form)))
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
