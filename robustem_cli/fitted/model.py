"""A fitted model in the user's terms: its mean curves, and the labels that it gives to curves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Axes, Part
from robustem_cli.engine.assignment import assign
from robustem_cli.engine.em.steps import expectations
from robustem_cli.engine.model import student
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.reduction.projection import Projection
from robustem_cli.reduction.shards import Shard, reduce_part

NO_CLUSTER = -1
# The band around a mean holds 95% of the cluster's points.
_OUTSIDE_BAND = 0.05


@dataclass(frozen=True)
class Labelled:
    """A run of curves in input order. One without points has NO_CLUSTER, and NaN elsewhere."""

    ids: pa.Array
    clusters: Integers  # from 0
    posteriors: Floats  # (K, n)
    probabilities: Floats
    outlier_scores: Floats
    log_likelihoods: Floats
    n_outside: int  # points left out because they lie outside the fitted range of x


@dataclass(frozen=True)
class Model:
    projection: Projection
    mixture: Mixture
    normalize: str
    axes: Axes
    x: Floats  # where the mean curves are tabulated
    reading: Mapping[str, Any] = field(default_factory=dict)  # the ReadOptions that the fit was given
    transform: str = "none"
    detail: Floats | None = (
        None  # (K, size) what the means have beyond the mixture's directions, over the scale
    )

    @property
    def noise_label(self) -> str:
        return self.mixture.family.label

    def coefficients(self) -> Floats:
        """(K, terms), for the basis's terms()."""
        return self.projection.basis.reported(self._coefficients())

    def means(self) -> Floats:
        """(K, len(x))."""
        design = self.projection.basis.evaluate(self.x)
        return np.asarray(design @ self._coefficients().T).T

    def _coefficients(self) -> Floats:
        smooth = self.projection.coefficients(self.mixture.means)
        return smooth if self.detail is None else smooth + self.projection.scale * self.detail

    def variances(self) -> tuple[Floats, Floats]:
        """(K, len(x)) variances of the random effects and of the white noise, in the units of y squared."""
        design, covariance = self.projection.design(self.x), self.mixture.covariance
        effects = np.array([((design @ loadings) ** 2).sum(1) for loadings in covariance.loadings])
        shape, unit = (self.mixture.n_clusters, len(self.x)), self.projection.scale**2
        return np.broadcast_to(effects * unit, shape), np.broadcast_to(
            covariance.white[:, None] * unit, shape
        )

    def half_widths(self) -> Floats:
        """(K, len(x)) from a mean to the edge of its band."""
        tails, (effects, white) = Gaussian.of(self.mixture).tails, self.variances()
        smooth, rough = (
            student.distance_quantile(_OUTSIDE_BAND, np.ones(1), f) for f in (tails.smooth, tails.rough)
        )
        return np.sqrt(smooth * effects + rough * white)

    def label_part(self, part: Part) -> Labelled:
        return self.label(reduce_part(part, self.projection, self.normalize))

    def label(self, shard: Shard) -> Labelled:
        n = len(shard.ids)
        clusters, posteriors = np.full(n, NO_CLUSTER), np.full((self.mixture.n_clusters, n), np.nan)
        values, start = np.full((3, n), np.nan), 0
        order = np.concatenate([np.zeros(0, np.intp), *shard.rows])
        in_order = bool((order == np.arange(len(order))).all())
        for each in expectations(shard.blocks, self.mixture):
            found, span = assign(each), slice(start, start := start + len(each.block))
            rows = span if in_order else order[span]
            clusters[rows], posteriors[:, rows] = found.labels, found.posteriors
            values[:, rows] = found.probabilities, found.outlier_scores, found.log_likelihoods
        return Labelled(shard.ids, clusters, posteriors, values[0], values[1], values[2], shard.n_outside)
