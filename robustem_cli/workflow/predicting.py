"""Labelling new curves with a fitted model, a part at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import Curves, GridCurves, Part, Source
from robustem_cli.core.errors import RobustemError, counted, listing, show
from robustem_cli.core.x_values import show_x
from robustem_cli.execution.threads import Threads
from robustem_cli.fitted.model import NO_CLUSTER, Labelled, Model
from robustem_cli.reading.remedies import quoted
from robustem_cli.reduction import points
from robustem_cli.workflow.channel_order import with_channels
from robustem_cli.workflow.extras import with_extras
from robustem_cli.workflow.families import checked
from robustem_cli.workflow.fitting import relay_reading
from robustem_cli.workflow.messages import Messages
from robustem_cli.workflow.transforms import transformed

_KINDS = {"number": "numbers", "date": "dates", "datetime": "dates", "clock": "clock times"}


@dataclass(frozen=True)
class _Turned:
    """Times of day, months or weekdays, moved into the fitted range: 02:00 is 26:00 of a night."""

    part: Part
    low: float
    high: float
    period: float

    def batches(self) -> Iterator[Curves]:
        for curves in self.part.batches():
            turned = curves.x - self.period * np.floor((curves.x - self.low) / self.period)
            x = np.where((curves.x > self.high) | (curves.x < self.low), turned, curves.x)
            yield _moved(curves, x)


@dataclass(frozen=True)
class _Restaged:
    part: Part
    places: Floats  # the fit's x for each of the input's stages

    def batches(self) -> Iterator[Curves]:
        return (_moved(each, self.places[each.x.astype(int) - 1]) for each in self.part.batches())


def _moved(curves: Curves, x: Floats) -> Curves:
    if isinstance(curves, GridCurves):
        order = np.argsort(x, kind="stable")
        return GridCurves(curves.ids, x[order], curves.y[:, order])
    return replace(curves, x=x).picked(curves.ids, curves.offsets, np.lexsort((x, points.owners(curves))))


def _at_fitted_stages(source: Source, model: Model, messages: Messages) -> Source:
    """Stages are matched by name, since an input may lack some, or have them in another order."""
    fitted, given = model.axes.stages, source.axes.stages
    if set(fitted) & set(given):
        if unknown := [name for name in given if name not in fitted]:
            raise RobustemError(
                f"{source.name}: the fit had no stage {show(unknown[0])}, only {listing(fitted)}. "
                "Rename it, or leave it out: a column with --ignore-cols, rows with --na."
            )
        places = np.array([fitted.index(name) + 1.0 for name in given])
        return replace(source, parts=[_Restaged(part, places) for part in source.parts])
    counted_x = np.array_equal(model.x, np.arange(1, len(given) + 1))
    if given and (fitted or not counted_x):
        messages.warn(
            f"{source.name}: its stages ({listing(given)}) count as x = 1, 2, …, but the fit's x ran from "
            f"{' to '.join(show_x(each, model.axes) for each in model.x[[0, -1]])}. Name x as in the fit."
        )
    elif fitted and source.layout != "array" and not model.reading.get("x_origin"):
        messages.warn(
            f"{source.name}: its x = 1, 2, … count as the fit's stages. If its labels name some of them, "
            f"give --stages {quoted(','.join(fitted))}"
        )
    return source


def predict(model: Model, source: Source, workers: Threads, messages: Messages) -> Iterator[Labelled]:
    """Points outside the fitted range are left out, with a warning at the end."""
    fitted, given = _KINDS[model.axes.x_kind], _KINDS[source.axes.x_kind]
    low, high = model.x[[0, -1]]
    if fitted != given:
        raise RobustemError(
            f"{source.name}: its x values are {given}, but the model was fitted on {fitted}. "
            "Give x as in the fit."
        )
    relay_reading(source, messages)
    source = _at_fitted_stages(source, model, messages)
    n = outside = unlabelled = 0
    source = with_extras(with_channels(source, model.channels, messages), model.reduction.reducer.extras)
    parts = transformed(checked(source, model.reduction), model.transform).parts
    if source.period and high - low <= source.period:
        parts = [_Turned(part, low, high, source.period) for part in parts]
    for labelled in workers.share(parts).map(model.label_part):
        n += len(labelled.ids)
        outside += labelled.n_outside
        unlabelled += int((labelled.clusters == NO_CLUSTER).sum())
        yield labelled
    messages.note(f"{source.layout}: {counted(n, 'curve')} {source.columns}".rstrip())
    span = f"the fitted range of x, {show_x(low, model.axes)} to {show_x(high, model.axes)}"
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
