"""What a projection leaves of the curves, and whether that is more than noise."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.em.control import SMALLEST_CLUSTER
from robustem_cli.engine.search.gaps import divide
from robustem_cli.reduction import points
from robustem_cli.reduction.projection import Projection

# Principal curves that are examined. With the smooth directions they make at most 40 coordinates.
_EXAMINED = 18
# Rounds of subspace iteration. A direction that stands out from noise has settled by then.
_ROUNDS = 3
# The largest eigenvalue of noise passes its asymptotic edge by up to this factor in small samples.
_SLACK = 1.3
# Detail below this share of the curves' spread would show in no plot.
_NEGLIGIBLE = 1e-3
# A curve with residuals this many times the typical size would dominate the principal curves.
_WILD = 3.0


@dataclass(frozen=True)
class Residuals:
    """A row per curve and a column per x, in units of the projection's scale. Gaps are 0."""

    x: Floats  # (m,) where curves have x values of their own, the means of bins
    values: Floats  # (n, m) replicates are summed, and scaled to the variance of one point
    seen: Mask  # (n, m)
    steps: Floats  # (n,) the mean absolute difference of neighbouring values

    @classmethod
    def of(cls, projection: Projection, curves: RaggedCurves) -> "Residuals":
        x, longest = points.distinct(curves), int(points.lengths(curves).max())
        bins = np.arange(len(x))
        if len(x) > 2 * longest:
            bins = bins * longest // len(x)
            x = np.bincount(bins, x) / np.bincount(bins)
        n, m = len(curves.ids), len(x)
        values, seen, steps = np.empty((n, m)), np.empty((n, m), bool), np.empty(n)
        for run in points.runs(curves):
            rows, size = run.rows, len(run.curves.ids) * m
            cells = points.owners(run.curves) * m + bins[points.places(curves, run)]
            counts = np.bincount(cells, minlength=size).reshape(-1, m)
            sums = np.bincount(cells, projection.residuals(run.curves), size).reshape(-1, m)
            values[rows], seen[rows] = sums / np.sqrt(np.maximum(counts, 1)), counts > 0
            pairs = seen[rows, 1:] & seen[rows, :-1]
            steps[rows] = (np.abs(np.diff(values[rows], axis=1)) * pairs).sum(1) / np.maximum(pairs.sum(1), 1)
        return cls(x, values, seen, steps)

    @cached_property
    def principal_curves(self) -> Floats:
        """(r, m) those that stand out from white noise, in units in which noise reaches a norm of 1."""
        curves = _leading(self.values, 1 / self._noise) / math.sqrt(self._edge)
        return np.asarray(curves[(curves**2).sum(1) > 1])

    @property
    def noise_energy(self) -> float:
        """The sum of squares that a norm of 1 stands for in `principal_curves`."""
        return self._edge * float(self._noise.min()) ** 2

    def group_directions(self, rounding: float) -> Floats:
        """(r, m) orthonormal: the differences between groups of curves that a clear gap separates."""
        sizes = np.sqrt(np.einsum("nm,nm->n", self.values, self.values) / self.seen.sum(1))
        weights = 1 / np.maximum(sizes / (_WILD * np.median(sizes) or 1), 1)
        n, m = self.values.shape
        views: list[slice | Integers] = [slice(None)]
        if m > n:
            # Among many points, a narrow feature drowns in the noise of the others.
            squares = np.einsum("n,nm,nm->m", weights**2, self.values, self.values)
            views.append(np.sort(np.argsort(-squares, kind="stable")[: max(n // 4, 1)]))
        for columns in views:
            if not len(axes := _orthonormal(_leading(self.values[:, columns], weights))):
                break
            scores = _scores(self.values[:, columns], self.seen[:, columns], axes)
            if len(groups := divide(scores, SMALLEST_CLUSTER, rounding)) > 1:
                members = np.array([np.isin(np.arange(n), rows) for rows in groups], float)
                counts = np.array([self.seen[rows].sum(0) for rows in groups])
                means = members @ self.values / np.maximum(counts, 1)
                directions = np.zeros((len(groups) - 1, m))
                directions[:, columns] = (means[1:] - means[0])[:, columns]
                return _orthonormal(directions)
        return np.zeros((0, m))

    @cached_property
    def _edge(self) -> float:
        """The largest eigenvalue that standard noise with this pattern of gaps reaches."""
        return _SLACK * (math.sqrt(self.seen.sum(0).max()) + math.sqrt(self.seen.sum(1).max())) ** 2

    @cached_property
    def _noise(self) -> Floats:
        """(n,) each curve's white noise, or that of the typical curve if it is larger."""
        # The mean absolute step of white noise is 2/√π times its standard deviation.
        own = self.steps * math.sqrt(math.pi) / 2
        return np.asarray(np.maximum(own, max(float(np.median(own)), _NEGLIGIBLE)))


def _leading(matrix: Floats, weights: Floats) -> Floats:
    """(r, m) with its rows times `weights`, the leading right singular vectors, each times its value."""
    n, m = matrix.shape
    # A fixed start that is related to no data, so that the result depends on the curves alone.
    rows = np.random.default_rng(0).standard_normal((min(_EXAMINED, n, m), n)) * weights @ matrix
    for _ in range(_ROUNDS):
        rows = np.linalg.qr(matrix @ rows.T * weights[:, None])[0].T * weights @ matrix
    return np.asarray(np.linalg.eigh(rows @ rows.T)[1].T[::-1] @ rows)


def _scores(values: Floats, seen: Mask, axes: Floats) -> Floats:
    """(n, r) on the orthonormal `axes`."""
    scores = values @ axes.T
    if seen.all():
        return np.asarray(scores)
    # Least squares on the points seen, which shrinks each score as far as it is small and uncertain.
    ones = seen.astype(float)
    grams = np.stack([ones @ (axis * axes).T for axis in axes], axis=1)
    variances = np.maximum((scores**2).mean(0), np.finfo(float).tiny)
    return np.asarray(
        np.linalg.solve(grams + np.diag(variances.min() / variances), scores[:, :, None])[:, :, 0]
    )


def _orthonormal(rows: Floats) -> Floats:
    _, values, axes = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(axes[values > 1e-7 * values.max(initial=0)])
