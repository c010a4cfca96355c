"""--transform: y on another scale, before anything else sees it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from robustem_cli.core.arrow import offsets_of
from robustem_cli.core.curves import Axes, Curves, GridCurves, Part, RaggedCurves, Source
from robustem_cli.core.errors import RobustemError, show
from robustem_cli.core.x_values import show_x
from robustem_cli.reading.assembly.flat import Flat
from robustem_cli.reduction.strays import stray_at

# Each with the bound that y must exceed.
_FUNCTIONS = {"log": (np.log, 0), "log1p": (np.log1p, -1), "returns": (np.log, 0)}


def transformed(source: Source, transform: str) -> Source:
    if transform == "none":
        return source
    return replace(source, parts=list(map(transformer(source, transform), source.parts)))


def of_bound(bound: float | None, transform: str) -> float | None:
    """A floor or a ceiling on that scale. One that no y can reach there is none."""
    if bound is None or transform == "none":
        return bound
    function, least = _FUNCTIONS[transform]
    return float(function(bound)) if bound > least else None


def before(value: float, transform: str) -> float:
    """The y that the transform took to this value, as one would type it."""
    undo = {"log": np.exp, "log1p": np.expm1}.get(transform)
    y = float(f"{undo(value):.12g}") if undo else value
    return int(y) if y.is_integer() else y


def transformer(source: Source, transform: str) -> Callable[[Part], Part]:
    """Picklable, and without the source's curves."""
    return partial(
        _Transformed, transform=transform, name=source.name, axes=source.axes, channels=source.channels
    )


@dataclass(frozen=True)
class _Transformed:
    part: Part
    transform: str
    name: str
    axes: Axes
    channels: tuple[str, ...]

    def batches(self) -> Iterator[Curves]:
        function, bound = _FUNCTIONS[self.transform]
        for curves in self.part.batches():
            if (outside := curves.y <= bound).any():
                raise self._refusal(curves, int(outside.argmax()), bound)
            logs = replace(curves, y=function(curves.y))
            yield _changes(logs) if self.transform == "returns" else logs

    def _refusal(self, curves: Curves, point: int, bound: int) -> RobustemError:
        stray = stray_at(curves, point)
        row, y = stray.row, stray.y
        what = self.channels[row % len(self.channels)] if self.channels else self.axes.y_name
        remedy = "Use --transform log1p" if y > -1 and self.transform == "log" else "Drop --transform"
        return RobustemError(
            f"{self.name}: the curve {show(stray.id)} has {what} = {y:g} at "
            f"{self.axes.x_name} = {show_x(stray.x, self.axes)}, and --transform "
            f"{self.transform} needs "
            f"values above {bound}. {remedy}, or --na {y:g} if it marks a missing point."
        )


def _changes(curves: Curves) -> Curves:
    """From each point to the next that was seen, at the x of the latter. Replicates count as their mean."""
    if isinstance(curves, GridCurves) and np.diff(curves.x).all() and not np.isnan(curves.y).any():
        return GridCurves(curves.ids, curves.x[1:], np.diff(curves.y))
    rows, x, y = Flat.of(curves)
    is_new = (np.diff(rows, prepend=-1) != 0) | (np.diff(x, prepend=np.nan) != 0)
    places = is_new.cumsum() - 1
    rows, x, y = rows[is_new], x[is_new], np.bincount(places, y) / np.bincount(places)
    follows = np.diff(rows) == 0
    offsets = offsets_of(np.bincount(rows[1:][follows], minlength=len(curves.ids)))
    return RaggedCurves(curves.ids, offsets, x[1:][follows], np.diff(y)[follows])
