"""New curves with their channels in the order of the fit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.core.arrow import offsets_of
from robustem_cli.core.curves import INCREASE, Curves, Part, RaggedCurves, Source
from robustem_cli.core.errors import RobustemError, listing, show
from robustem_cli.reduction import points
from robustem_cli.workflow.messages import Messages


def with_channels(source: Source, fitted: tuple[str, ...], messages: Messages) -> Source:
    """By name, or by position where one side has only numbers, as an array has."""
    given = source.channels or (source.axes.y_name.removeprefix(INCREASE),) * bool(fitted)
    if given == fitted or (
        len(given) == len(fitted) and tuple(str(i + 1) for i in range(len(given))) in (given, fitted)
    ):
        return source
    if not set(given) & set(fitted):
        has = f"the channels {_names(given)}" if source.channels else "one y"
        had = f"the channels {_names(fitted)}" if fitted else "one y"
        raise RobustemError(
            f"{source.name}: it has {has}, but the model was fitted on {had}. "
            "Choose them with --y-col or --channel-col."
        )
    if absent := [name for name in fitted if name not in given]:
        messages.warn(f"{source.name}: labelled without the fit's channels {_names(absent)}, which it lacks")
    if unknown := [name for name in given if name not in fitted]:
        messages.warn(f"{source.name}: left out the channels {_names(unknown)}, which the fit did not have")
    places = np.array([given.index(name) if name in given else -1 for name in fitted])
    return replace(
        source, channels=fitted, parts=[_Reordered(part, len(given), places) for part in source.parts]
    )


def _names(names: tuple[str, ...] | list[str]) -> str:
    return listing(list(map(show, names)))


@dataclass(frozen=True)
class _Reordered:
    part: Part
    count: int
    places: Integers  # of the fit's channels among the part's; -1 for an absent one

    def batches(self) -> Iterator[Curves]:
        for curves in self.part.batches():
            rows = np.arange(0, len(curves.ids), self.count)[:, None] + np.maximum(self.places, 0)
            chosen = points.select(curves, rows.ravel())
            present = np.tile(self.places >= 0, len(rows))
            kept = present[points.owners(chosen)]
            yield RaggedCurves(
                chosen.ids, offsets_of(points.lengths(chosen) * present), chosen.x[kept], chosen.y[kept]
            )
