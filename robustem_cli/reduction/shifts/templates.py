"""A mixture of shifted templates: which one a curve follows, and how late."""

from dataclasses import dataclass

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.reduction.shifts.cells import Binned, Cells

# Sums of squares per curve, template and lag that are held at once.
_AT_ONCE = 2**20
# Below this share of a curve's own sum of squares, a residual is the rounding of single precision.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Matches:
    templates: Integers  # (n,)
    lags: Floats  # (n,) in cells: the posterior mode
    variances: Floats  # (n,) of the lags, given the curve
    costs: Floats  # (n,) negative log-likelihoods but for a constant, with the lags integrated out


@dataclass(frozen=True)
class Templates:
    """A curve is a template, moved by a lag from N(0, spread²), plus a level and noise."""

    cells: Cells
    values: Floats  # (T, channels, width)
    spread: float  # in cells
    independence: float  # the share of a curve's points that count, as neighbours have similar noise

    def match(self, curves: Binned) -> Matches:
        lags, count = self.cells.lags, len(self.values)
        # (T · lags, channels, cells)
        moved = np.moveaxis(self.values.astype(np.float32)[:, :, self.cells.in_template(lags)], 2, 1)
        moved = moved.reshape(-1, *moved.shape[2:])
        moved -= moved.mean(2, keepdims=True)
        step, n = max(_AT_ONCE // len(moved), 1), len(curves.sums)
        shared = _energies(curves.counts, moved) if len(curves.counts) == 1 else None
        prior, found = (lags / self.spread) ** 2 / 2, []
        for start in range(0, n, step):
            rows = slice(start, start + step)
            sums, own = curves.sums[rows], curves.squares[rows].sum(1, keepdims=True)
            squares = (-2 * sums).reshape(len(sums), -1) @ moved.reshape(len(moved), -1).T
            squares += _energies(curves.counts[rows], moved) if shared is None else shared
            squares = squares.reshape(len(sums), count, -1)
            freedom = np.maximum(curves.n_points[rows if shared is None else slice(None)] - 1, 0).sum(
                1, keepdims=True
            )
            weight, least = self.independence * freedom / 2, _ROUNDING * own + np.finfo(np.float32).tiny
            # The noise variance is each curve's own, so the likelihood is a power of the sum of squares.
            lowest = np.maximum(squares.min(1) + own, least)
            posterior = weight * np.log(lowest) + prior
            best = posterior.argmin(1)
            each = np.arange(len(best))
            templates = squares[each, :, best].argmin(1)
            around = np.clip(best, 1, len(lags) - 2)[:, None] + np.arange(-1, 2)
            costs = (
                squares[each[:, None], templates[:, None], around] * (weight / lowest[each, best, None])
                + prior[around]
            )
            curvature = np.maximum(costs @ [1, -2, 1], 1 / self.spread**2)
            vertex = lags[around[:, 1]] + (costs[:, 0] - costs[:, 2]) / (2 * curvature)
            vertex = np.clip(vertex, lags[around[:, 0]], lags[around[:, 2]])
            cost = posterior[each, best] + np.log(curvature * self.spread**2) / 2
            found.append((templates, vertex, 1 / curvature, cost))
        return Matches(*(np.concatenate(each) for each in zip(*found, strict=True)))


def _energies(counts: AnyArray, moved: AnyArray) -> AnyArray:
    """(n, len(moved)) each template's sum of squares about its level, over the points of each curve."""
    energies = counts.reshape(len(counts), -1) @ (moved**2).reshape(len(moved), -1).T
    for own, templates in zip(counts.swapaxes(0, 1), moved.swapaxes(0, 1), strict=True):
        energies -= (own @ templates.T) ** 2 / np.maximum(own.sum(1, keepdims=True), 1)
    return np.asarray(energies)
