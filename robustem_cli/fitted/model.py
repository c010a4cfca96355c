"""A fitted model in the user's terms: its mean curves, and the labels that it gives to curves."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from robustem_cli.core.array_types import Floats, Integers, Mask
from robustem_cli.core.curves import Axes, Part
from robustem_cli.core.forms import Form
from robustem_cli.engine.assignment import assign
from robustem_cli.engine.em.steps import expectations
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.fitted.forecasts.doubt import Doubt
from robustem_cli.fitted.mean_curves import MeanCurves
from robustem_cli.reduction.shards import Reduction, Shard

NO_CLUSTER = -1


@dataclass(frozen=True)
class Labelled:
    """A run of curves in input order. One without points has NO_CLUSTER, and NaN elsewhere."""

    ids: pa.Array
    clusters: Integers  # from 0
    posteriors: Floats  # (K, n)
    probabilities: Floats
    outlier_scores: Floats
    log_likelihoods: Floats
    is_off_level: Mask
    n_outside: int  # points left out because they lie outside the fitted range of x
    shifts: Floats | None = None  # in the units of x, positive for a late curve
    part: Part | None = None  # where they were read, as the model saw them


@dataclass(frozen=True)
class Model:
    reduction: Reduction
    mixture: Mixture
    axes: Axes
    curves: tuple[MeanCurves, ...]  # per channel
    reading: Mapping[str, Any] = field(default_factory=dict)  # the ReadOptions that the fit was given
    transform: str = "none"
    channels: tuple[str, ...] = ()  # their names, if there are several
    shift_centres: Floats | None = None  # (K,) each cluster's mean shift, which its curves' are counted from
    doubts: tuple[Doubt, ...] = ()  # per channel; earlier models have none
    form: Form | None = None  # what was detected in the fit's input; likewise

    @property
    def noise_label(self) -> str:
        return self.mixture.family.label

    @property
    def family(self) -> str:
        """The value of --family."""
        return self.reduction.reducer.family

    @property
    def x(self) -> Floats:
        """Where any channel's means are tabulated."""
        return np.unique(np.concatenate([each.x for each in self.curves]))

    def means(self) -> Floats:
        """(K, len(x)), or (K, channels, len(x)) with NaN beyond a channel's own range."""
        x = self.x
        means = [np.where((x < each.x[0]) | (x > each.x[-1]), np.nan, each.means(x)) for each in self.curves]
        return np.stack(means, axis=1) if self.channels else means[0]

    def label_part(self, part: Part) -> Labelled:
        return replace(self.label(self.reduction.shard(part)), part=part)

    def label(self, shard: Shard) -> Labelled:
        n = len(shard.ids)
        clusters, posteriors = np.full(n, NO_CLUSTER), np.full((self.mixture.n_clusters, n), np.nan)
        values, start = np.full((4, n), np.nan), 0
        order = np.concatenate([np.zeros(0, np.intp), *shard.rows])
        in_order = bool((order == np.arange(len(order))).all())
        for each in expectations(shard.blocks, self.mixture):
            found, span = assign(each, self.mixture.fences), slice(start, start := start + len(each.block))
            rows = span if in_order else order[span]
            clusters[rows], posteriors[:, rows] = found.labels, found.posteriors
            values[:, rows] = (
                found.probabilities,
                found.outlier_scores,
                found.log_likelihoods,
                found.is_off_level,
            )
        shifts, alignment = None, self.reduction.alignment
        if alignment and self.shift_centres is not None:
            shifts = alignment.centred(shard.shifts, np.append(self.shift_centres, np.nan)[clusters])
        return Labelled(
            shard.ids,
            clusters,
            posteriors,
            values[0],
            values[1],
            values[2],
            values[3] == 1,
            shard.n_outside,
            shifts,
        )
