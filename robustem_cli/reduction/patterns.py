"""Features that say which local shapes a curve contains, wherever they are.

After MiniRocket (Dempster, Schmidt and Webb, 2021): random kernels slide along the curve, and each feature is
the share of places at which a kernel's output exceeds a threshold.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.array_types import AnyArray, Floats, Integers
from robustem_cli.core.curves import Curves, RaggedCurves
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.grid import GridBlock
from robustem_cli.reduction import points
from robustem_cli.reduction.projection import GRID_ROWS
from robustem_cli.reduction.reducer import Reducer
from robustem_cli.reduction.spacing import usual_step

TAPS = 9
_DILATIONS = 8
_KERNELS = 16  # per dilation
_THRESHOLDS = 4  # per kernel
# Places per curve at which the kernels are applied. A share of so many is known to about 0.02.
_PLACES = 500
# Steps per curve. A longer one is thinned, which bounds the memory whatever x a new curve has.
_MOST_STEPS = 2**16
# Places of all curves whose outputs are held at once, within the processor's cache.
_AT_ONCE = 2**14
# Curves whose outputs give the thresholds.
_CONSULTED = 64
# A principal component is kept if it explains this share of the features' variance. That is half
# of R-Clustering's, whose k-means could not weigh the small ones up as covariances do.
_EXPLAINED = 0.005
_FEWEST_COMPONENTS = 12
# Curves that give the principal components.
_ANALYSED = 1500


@dataclass(frozen=True)
class Kernels:
    step: float  # in x, at which the curves are resampled
    offset: float
    scale: float
    dilations: Integers  # (d,) steps between taps
    weights: Floats  # (d, kernels, TAPS) that sum to 0, so that a curve's level does not count
    thresholds: Floats  # (d, kernels, thresholds)

    def shares(self, curves: RaggedCurves) -> Floats:
        """(features, n) for curves that all have points."""
        shares = np.empty((*self.thresholds.shape, len(curves.ids)), np.float32)
        limits = self.thresholds.astype(np.float32)
        for rows, places, outputs in self.outputs(curves):
            for index, each in enumerate(outputs):
                for level in range(limits.shape[2]):
                    above = each > limits[index, :, level, None, None]
                    shares[index, :, level, rows] = _count(above.view(np.uint8)).T
            shares[..., rows] /= places
        return shares.reshape(-1, len(curves.ids)).astype(float)

    def outputs(self, curves: RaggedCurves) -> Iterator[tuple[Integers, Integers, Iterator[AnyArray]]]:
        """For a few curves at a time: their rows, their places, and per dilation (kernels, places, n)."""
        first, last = curves.x[curves.offsets[:-1]], curves.x[curves.offsets[1:] - 1]
        steps = np.minimum(np.rint(_whole((last - first) / self.step)), _MOST_STEPS).astype(np.intp) + 1
        order, start = np.argsort(-steps, kind="stable"), 0
        while start < len(order):
            rows = order[start : (start := start + max(_AT_ONCE // min(steps[order[start]], _PLACES), 1))]
            own = steps[rows]
            values = (_resampled(points.select(curves, rows), own) - self.offset) / self.scale
            yield rows, np.minimum(own, _PLACES), self._convolved(values.astype(np.float32), own)

    def _convolved(self, values: AnyArray, steps: Integers) -> Iterator[AnyArray]:
        """Beyond its ends, a curve keeps its first and last value."""
        count, n = min(len(values), _PLACES), len(steps)
        places = np.arange(count)[:, None] * np.maximum(steps, _PLACES) // _PLACES
        for dilation, weights in zip(self.dilations, self.weights.astype(np.float32), strict=True):
            lags = dilation * (np.arange(TAPS) - TAPS // 2)[:, None, None]
            if steps[0] == steps[-1]:
                taps = values[np.clip(places[:, :1] + lags, 0, len(values) - 1)[..., 0]]
            else:
                taps = values[np.clip(places + lags, 0, steps - 1), np.arange(n)]
                taps[:, places >= steps] = np.nan
            yield (weights @ taps.reshape(TAPS, -1)).reshape(-1, count, n)


def _whole(steps: Floats) -> Floats:
    """Without the last digits, which depend on the unit of x and would decide how a half is rounded."""
    return np.round(steps, 6)


def _count(above: AnyArray) -> AnyArray:
    """The sum over the places. Bytes add fastest, and hold 255."""
    parts = [above[:, start : start + 255].sum(1, np.uint8) for start in range(0, above.shape[1], 255)]
    return np.asarray(np.sum(parts, axis=0, dtype=np.uint16))


def _resampled(curves: RaggedCurves, steps: Integers) -> Floats:
    """(most steps, n) at even steps from each curve's first point to its last, with gaps bridged by lines."""
    owners = points.owners(curves)
    first, last = curves.x[curves.offsets[:-1]], curves.x[curves.offsets[1:] - 1]
    along = (curves.x - first[owners]) * ((steps - 1) / np.where(last > first, last - first, 1))[owners]
    if (
        len(along) == len(steps) * steps[0]
        and np.abs(along.reshape(len(steps), -1) - np.arange(steps[0])).max() < 0.01
    ):
        return curves.y.reshape(len(steps), -1).T
    # The curves are laid end to end, and replicates averaged.
    along += owners * steps[0]
    starts = np.flatnonzero(np.diff(along, prepend=-1))
    means = np.add.reduceat(curves.y, starts) / np.diff(starts, append=len(along))
    wanted = np.minimum(np.arange(steps[0])[:, None], steps - 1) + np.arange(len(steps)) * steps[0]
    return np.asarray(np.interp(wanted.T, along[starts], means).T)


@dataclass(frozen=True)
class Patterns(Reducer):
    """The coordinates are the principal components of the standardised features."""

    kernels: Kernels
    centre: Floats  # (features,)
    loadings: Floats  # (features, p)

    @property
    def n_coordinates(self) -> int:
        return int(self.loadings.shape[1])

    @property
    def reference_points(self) -> float:
        return self.n_coordinates

    @property
    def ranges(self) -> Floats:
        return np.array([[-np.inf, np.inf]])

    def spread_of(self, sample: RaggedCurves) -> float:
        return float(np.abs(sample.y - self.kernels.offset).mean()) / self.kernels.scale

    def reduce(self, curves: Curves) -> list[tuple[Integers, Block]]:
        usable, blocks = np.flatnonzero(points.lengths(curves)), list[tuple[Integers, Block]]()
        for start in range(0, len(usable), GRID_ROWS):
            rows = usable[start : start + GRID_ROWS]
            scores = self.loadings.T @ (
                self.kernels.shares(points.select(curves, rows)) - self.centre[:, None]
            )
            blocks.append(
                (
                    rows,
                    GridBlock(scores, np.zeros(len(rows)), np.zeros(1), np.array([len(scores)], float), 0.0),
                )
            )
        return blocks


def plan_patterns(sample: RaggedCurves, seed: int) -> Patterns:
    kernels = _drawn_kernels(sample, np.random.default_rng(seed))
    shares = kernels.shares(points.spaced(sample, _ANALYSED))
    centre, spreads = shares.mean(1), shares.std(1)
    spreads[spreads < 1e-6] = np.inf
    standard = (shares - centre[:, None]) / spreads[:, None]
    variances, axes = np.linalg.eigh(standard @ standard.T / standard.shape[1])
    count = max(int((variances > _EXPLAINED * variances.sum()).sum()), _FEWEST_COMPONENTS)
    unit = np.sqrt(variances[-count:].mean()) or 1.0
    return Patterns(kernels, centre, axes[:, ::-1][:, :count] / spreads[:, None] / unit)


def _drawn_kernels(sample: RaggedCurves, rng: np.random.Generator) -> Kernels:
    spans = sample.x[sample.offsets[1:] - 1] - sample.x[sample.offsets[:-1]]
    step = max(usual_step(sample) or 1.0, float(spans.max()) / _MOST_STEPS)
    widest = max(float(np.median(spans)) / step / (TAPS - 1), 1)
    dilations = _whole(np.geomspace(1, widest, _DILATIONS)).astype(np.intp)
    weights = rng.standard_normal((_DILATIONS, _KERNELS, TAPS))
    offset = float(np.median(sample.y))
    kernels = Kernels(
        step,
        offset,
        float(np.abs(sample.y - offset).mean()) or 1.0,
        dilations,
        weights - weights.mean(2, keepdims=True),
        np.zeros((_DILATIONS, _KERNELS, _THRESHOLDS)),
    )
    pieces = kernels.outputs(points.spaced(sample, _CONSULTED))
    outputs = np.concatenate(
        [np.reshape([*piece[2]], (_DILATIONS, _KERNELS, -1)) for piece in pieces], axis=2
    )
    outputs = np.sort(outputs[:, :, np.isfinite(outputs[0, 0])], axis=2)
    # One threshold from each quarter of the outputs.
    levels = (np.arange(_THRESHOLDS) + rng.random(kernels.thresholds.shape)) / _THRESHOLDS
    thresholds = np.take_along_axis(outputs, (levels * outputs.shape[2]).astype(np.intp), 2)
    # Just above the value drawn, so that rounding decides nothing where outputs are tied.
    return replace(kernels, thresholds=thresholds.astype(float) + 1e-4)
