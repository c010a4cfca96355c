"""What a projection leaves of the curves, and whether that is more than noise."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustem_cli.core.array_types import Floats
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
    seen: Floats  # (n, m) 0 or 1

    @classmethod
    def of(cls, projection: Projection, curves: RaggedCurves) -> "Residuals":
        x, place = curves.distinct_x
        if len(x) > 2 * (longest := int(points.lengths(curves).max())):
            bins = np.arange(len(x)) * longest // len(x)
            x, place = np.bincount(bins, x) / np.bincount(bins), bins[place]
        shape = len(curves.ids), len(x)
        cells = points.owners(curves) * len(x) + place
        counts = np.bincount(cells, minlength=math.prod(shape)).reshape(shape)
        sums = np.bincount(cells, projection.residuals(curves), math.prod(shape)).reshape(shape)
        return cls(x, sums / np.sqrt(np.maximum(counts, 1)), np.minimum(counts, 1.0))

    @cached_property
    def principal_curves(self) -> Floats:
        """(r, m) those that stand out from white noise, in units in which noise reaches a norm of 1."""
        curves = _leading(self.values / self._noise[:, None]) / math.sqrt(self._edge)
        return np.asarray(curves[(curves**2).sum(1) > 1])

    @property
    def noise_energy(self) -> float:
        """The sum of squares that a norm of 1 stands for in `principal_curves`."""
        return self._edge * float(self._noise.min()) ** 2

    def group_directions(self, rounding: float) -> Floats:
        """(r, m) orthonormal: the differences between groups of curves that a clear gap separates."""
        sizes = np.sqrt((self.values**2).sum(1) / self.seen.sum(1))
        weights = 1 / np.maximum(sizes / (_WILD * np.median(sizes) or 1), 1)
        weighted = self.values * weights[:, None]
        n, m = weighted.shape
        views = [np.arange(m)]
        if m > n:
            # Among many points, a narrow feature drowns in the noise of the others.
            views.append(np.sort(np.argsort(-(weighted**2).sum(0), kind="stable")[: max(n // 4, 1)]))
        for columns in views:
            if not len(axes := _orthonormal(_leading(weighted[:, columns]))):
                break
            scores = _scores(self.values[:, columns], self.seen[:, columns], axes)
            if len(groups := divide(scores, SMALLEST_CLUSTER, rounding)) > 1:
                means = np.array(
                    [self.values[rows].sum(0) / np.maximum(self.seen[rows].sum(0), 1) for rows in groups]
                )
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
        steps = np.abs(np.diff(self.values, axis=1))
        pairs = self.seen[:, 1:] * self.seen[:, :-1]
        # The mean absolute step of white noise is 2/√π times its standard deviation.
        own = (steps * pairs).sum(1) / np.maximum(pairs.sum(1), 1) * math.sqrt(math.pi) / 2
        return np.asarray(np.maximum(own, max(float(np.median(own)), _NEGLIGIBLE)))


def _leading(matrix: Floats) -> Floats:
    """(r, m) the leading right singular vectors, each times its singular value."""
    n, m = matrix.shape
    # A fixed start that is related to no data, so that the result depends on the curves alone.
    rows = np.random.default_rng(0).standard_normal((min(_EXAMINED, n, m), n)) @ matrix
    for _ in range(_ROUNDS):
        rows = np.linalg.qr(matrix @ rows.T)[0].T @ matrix
    return np.asarray(np.linalg.eigh(rows @ rows.T)[1].T[::-1] @ rows)


def _scores(values: Floats, seen: Floats, axes: Floats) -> Floats:
    """(n, r) on the orthonormal `axes`."""
    scores = values @ axes.T
    if seen.all():
        return np.asarray(scores)
    # Least squares on the points seen, which shrinks each score as far as it is small and uncertain.
    grams = (seen @ (axes[:, None] * axes).reshape(-1, axes.shape[1]).T).reshape(
        len(seen), len(axes), len(axes)
    )
    variances = np.maximum((scores**2).mean(0), np.finfo(float).tiny)
    return np.asarray(
        np.linalg.solve(grams + np.diag(variances.min() / variances), scores[:, :, None])[:, :, 0]
    )


def _orthonormal(rows: Floats) -> Floats:
    _, values, axes = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(axes[values > 1e-7 * values.max(initial=0)])
