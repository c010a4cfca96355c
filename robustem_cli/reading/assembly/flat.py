"""A batch as one run of points, whether its curves share their x or not."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.arrow import offsets_of
from robustem_cli.core.curves import Curves, GridCurves, RaggedCurves


class Flat(NamedTuple):
    """By row, and by x within a row. There are no gaps."""

    rows: Integers
    x: Floats
    y: Floats

    @classmethod
    def of(cls, curves: Curves) -> "Flat":
        if isinstance(curves, GridCurves):
            rows, columns = np.nonzero(~np.isnan(curves.y))
            return cls(rows, curves.x[columns], curves.y[rows, columns])
        return cls(np.repeat(np.arange(len(curves.ids)), np.diff(curves.offsets)), curves.x, curves.y)

    def curves(self, ids: pa.Array, columns: Floats | None = None) -> RaggedCurves:
        return RaggedCurves(
            ids, offsets_of(np.bincount(self.rows, minlength=len(ids))), self.x, self.y, columns
        )

    def take(self, points: Integers | Mask) -> "Flat":
        return Flat(self.rows[points], self.x[points], self.y[points])

    @property
    def heads(self) -> Integers:
        """The first point of each row that has any."""
        return np.flatnonzero(np.diff(self.rows, prepend=-1))

    @property
    def tails(self) -> Integers:
        return np.flatnonzero(np.diff(self.rows, append=-1))

    @property
    def repeats(self) -> Mask:
        """Which points have the row and the x of the one before."""
        same: Mask = (np.diff(self.rows, prepend=-1) == 0) & (np.diff(self.x, prepend=np.nan) == 0)
        return same


def head_of(curves: Curves, rows: int) -> Curves:
    if isinstance(curves, GridCurves):
        return GridCurves(curves.ids[:rows], curves.x, curves.y[:rows])
    offsets = curves.offsets[: rows + 1]
    return type(curves)(curves.ids[:rows], offsets, curves.x[: offsets[-1]], curves.y[: offsets[-1]])
