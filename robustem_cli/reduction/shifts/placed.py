"""Curves moved by their lags into the templates' cells, from which the templates are estimated."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.reduction.shifts.cells import Binned, Cells

# A template's neighbouring cells are tied with the weight of this many points, which fills its holes.
_TIE = 0.3


@dataclass(frozen=True)
class Placed:
    sums: AnyArray  # (n, channels, width)
    counts: AnyArray

    @classmethod
    def of(cls, curves: Binned, cells: Cells, lags: Floats) -> "Placed":
        whole = np.floor(lags).astype(np.intp)
        share, rows = (lags - whole).astype(np.float32)[:, None, None], np.arange(len(lags))

        def placed(values: AnyArray) -> AnyArray:
            ends, room = [(0, 0), (0, 0)], 2 * cells.reach + 2
            padded = np.pad(values, [*ends, (room, room)], "wrap" if cells.is_periodic else "constant")
            windows = np.lib.stride_tricks.sliding_window_view(padded, cells.width + 1, axis=2)
            both = windows[rows % len(values), :, room - cells.margin + whole]
            return np.asarray(both[..., :-1] + share * np.diff(both))

        return cls(placed(curves.sums), placed(curves.counts))

    def deviations(self, templates: AnyArray) -> AnyArray:
        """From one template per curve, and from the curve's own level."""
        left = self.sums - self.counts * templates
        return np.asarray(left - self.counts * (left.sum(2) / np.maximum(self.counts.sum(2), 1))[..., None])

    def means(self, labels: Integers) -> AnyArray:
        """(T, channels, width). Twice, as a curve that shows only part of its template has another level."""
        members = (labels == np.arange(labels.max() + 1)[:, None]).astype(np.float32)
        counts = np.tensordot(members, self.counts, 1)
        first = _tied(np.tensordot(members, self.sums, 1), counts)
        return _tied(counts * first + np.tensordot(members, self.deviations(first[labels]), 1), counts)


def _tied(sums: AnyArray, counts: AnyArray) -> AnyArray:
    """Whittaker's smoother of first differences, for all rows in one system."""
    ties = np.full(counts.shape, _TIE)
    ties[..., -1] = 0
    bands = np.array([(counts + ties).ravel() + np.roll(ties.ravel(), 1) + 1e-9, -ties.ravel()])
    return np.asarray(
        solveh_banded(bands, sums.ravel().astype(float), lower=True).reshape(sums.shape).astype(np.float32)
    )
