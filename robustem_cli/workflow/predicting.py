"""Labelling new curves with a fitted model, a part at a time."""

from collections.abc import Iterator

from robustem_cli.core.curves import Source
from robustem_cli.core.errors import RobustemError, counted
from robustem_cli.core.x_values import show_x
from robustem_cli.execution.threads import Threads
from robustem_cli.fitted.model import NO_CLUSTER, Labelled, Model
from robustem_cli.workflow.fitting import relay_reading
from robustem_cli.workflow.messages import Messages

_KINDS = {"number": "numbers", "date": "dates", "datetime": "dates", "clock": "clock times"}


def predict(model: Model, source: Source, workers: Threads, messages: Messages) -> Iterator[Labelled]:
    """Points outside the fitted range are left out, with a warning at the end."""
    fitted, given = _KINDS[model.axes.x_kind], _KINDS[source.axes.x_kind]
    if fitted != given:
        raise RobustemError(
            f"{source.name}: its x values are {given}, but the model was fitted on {fitted}. "
            "Give x as in the fit."
        )
    relay_reading(source, messages)
    n = outside = unlabelled = 0
    for labelled in workers.share(source.parts).map(model.label_part):
        n += len(labelled.ids)
        outside += labelled.n_outside
        unlabelled += int((labelled.clusters == NO_CLUSTER).sum())
        yield labelled
    messages.note(f"{source.layout}: {counted(n, 'curve')} {source.columns}".rstrip())
    basis = model.projection.basis
    span = f"the fitted range of x, {show_x(basis.x_min, model.axes)} to {show_x(basis.x_max, model.axes)}"
    if outside and unlabelled == n:
        raise RobustemError(
            f"{source.name}: every point lies outside {span}. Give x in the units of the fit."
        )
    if outside:
        messages.warn(f"{source.name}: left out {counted(outside, 'point')} outside {span}")
    if unlabelled:
        messages.warn(
            f"{source.name}: {counted(unlabelled, 'curve')} without a usable point, left without a cluster"
        )
