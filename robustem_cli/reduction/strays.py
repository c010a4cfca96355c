"""Finding a y that a family or a transform cannot take."""

from dataclasses import dataclass

import numpy as np

from robustem_cli.core.array_types import Floats, Mask
from robustem_cli.core.curves import Curves, GridCurves
from robustem_cli.core.families import YES_NO

# Beyond this, a double cannot tell whether a number is whole.
LARGEST_COUNT = 2.0**53
# Values looked at first. Measurements show here that they are no counts, which spares a pass over the rest.
_GLANCE = 64


@dataclass(frozen=True)
class Stray:
    row: int  # in its batch
    id: str
    x: float
    y: float


def stray_at(curves: Curves, point: int) -> Stray:
    """`point` counts through the batch's y, row after row."""
    if isinstance(curves, GridCurves):
        row, column = divmod(point, len(curves.x))
    else:
        row, column = int(np.searchsorted(curves.offsets, point, "right")) - 1, point
    return Stray(row, str(curves.ids[row]), float(curves.x[column]), float(curves.y.flat[point]))


def first_stray(curves: Curves, needs: str) -> Stray | None:
    for y in (curves.y.flat[:_GLANCE], curves.y):
        if (outside := _is_outside(y, 1 if needs == YES_NO else LARGEST_COUNT)).any():
            return stray_at(curves, int(outside.argmax()))
    return None


def _is_outside(y: Floats, largest: float) -> Mask:
    """A gap is NaN, which fails every comparison."""
    return (y < 0) | (y > largest) | (np.floor(y) < y)
