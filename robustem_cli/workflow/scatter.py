"""How the curves scatter around their clusters' averages: what the labels explain, and who is nearest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.bases.design import Design
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Part, RaggedCurves
from robustem_cli.execution.base import Collection
from robustem_cli.fitted.mean_curves import MeanCurves
from robustem_cli.fitted.model import NO_CLUSTER, Model
from robustem_cli.reduction import points
from robustem_cli.reduction.smoothing import smooth
from robustem_cli.reduction.spacing import are_shared
from robustem_cli.reduction.survey import SAMPLE_SIZE, Survey
from robustem_cli.workflow.describing import Description

# Up to so many points, a further pass over all curves takes no time that one would notice.
_ALL_POINTS = 2**21
# Where none is complete, a representative is among this share of its cluster that lacks least.
_FULLEST = 0.25


@dataclass(frozen=True)
class Scatter:
    """Of one channel's labelled curves. A point counts at the nearest of the `places`."""

    curves: RaggedCurves
    labels: Integers
    places: Floats
    basis: Basis  # smooths the averages, where the curves have times of their own

    @classmethod
    def of(cls, curves: RaggedCurves, labels: Integers, means: MeanCurves) -> "Scatter":
        seen = np.flatnonzero(points.lengths(curves))
        return cls(points.subset(curves, seen), labels[seen], means.x, means.basis)

    @property
    def explained(self) -> float:
        total = self._errors(0 * self.labels).sum()
        # Identical curves leave only rounding errors, of which nothing is explained.
        is_real = total > np.finfo(float).eps * len(self.curves.y) * np.ptp(self.curves.y) ** 2 > 0
        return max(1 - float(self.errors.sum() / total), 0.0) if is_real else 0.0

    @cached_property
    def errors(self) -> Floats:
        """Each curve's squared error around its cluster's average."""
        return self._errors(self.labels)

    def flaws(self) -> Floats:
        """For each curve, the places that it lacks, and less than one more for those that it repeats."""
        seen = np.zeros(len(self.labels))
        for rows, _, run in points.runs(self.curves):
            is_new = np.diff(self._cells(run, np.arange(len(run.ids))), prepend=-1) > 0
            seen[rows] = points.curve_sums(run, is_new.astype(float))
        return len(self.places) - seen + (1 - seen / points.lengths(self.curves))

    def _cells(self, curves: RaggedCurves, labels: Integers) -> Integers:
        x, place = curves.distinct_x
        nearest = ((self.places[1:] + self.places[:-1]) / 2).searchsorted(x)
        return labels[points.owners(curves)] * len(self.places) + nearest[place]

    def _errors(self, labels: Integers) -> Floats:
        level, errors = self.curves.y[0], np.zeros(len(labels))
        sums, counts = np.zeros((2, labels.max() + 1, len(self.places)))
        for rows, _, run in points.runs(self.curves):
            cells = self._cells(run, labels[rows])
            sums += np.bincount(cells, run.y - level, sums.size).reshape(sums.shape)
            counts += np.bincount(cells, None, sums.size).reshape(sums.shape)
        if are_shared(self.places, self.curves):
            averages = sums / np.maximum(counts, 1)
        else:
            averages = (
                Design(self.basis, self.places).times(smooth(self.basis, self.places, sums, counts).T).T
            )
        for rows, _, run in points.runs(self.curves):
            errors[rows] = points.curve_sums(
                run, (run.y - level - averages.take(self._cells(run, labels[rows]))) ** 2
            )
        return errors


def scatters_of(model: Model, curves: RaggedCurves, labels: Integers) -> list[Scatter]:
    pairs = zip(points.channels(curves, len(model.curves)), model.curves, strict=True)
    return [Scatter.of(own, labels, means) for own, means in pairs]


def scatters(
    model: Model, description: Description, parts: Collection[Part], survey: Survey
) -> list[Scatter]:
    """Per channel, of the curves as they were fitted: all of them, or of a large input the sample."""
    size = survey.n_curves * survey.longest * len(model.curves)
    if survey.n_curves <= SAMPLE_SIZE or size > _ALL_POINTS or model.reduction.match != "values":
        return [Scatter.of(each.sampled, each.labels, each.curves) for each in description.channels]
    curves, labels = zip(*parts.map(partial(_labelled, model)), strict=True)
    return scatters_of(model, points.join(curves), np.concatenate(labels))


def _labelled(model: Model, part: Part) -> tuple[RaggedCurves, Integers]:
    labels = model.label_part(part).clusters
    curves = points.join([points.ragged(each) for each in part.batches()])
    return points.normalized(curves, model.reduction.normalize), labels


def variance_explained(channels: Sequence[Scatter]) -> float:
    """Channels have units of their own, so each counts alike."""
    return float(np.mean([each.explained for each in channels]))


def nearest_members(channels: Sequence[Scatter]) -> dict[int, str]:
    """For each cluster, the id of the complete curve that lies nearest to its average."""
    ids = np.unique(np.concatenate([each.curves.ids.to_pylist() for each in channels], dtype=object))
    clusters, errors = np.full(len(ids), NO_CLUSTER), np.zeros(len(ids))
    flaws = np.full(len(ids), float(sum(len(each.places) for each in channels)))
    for each in channels:
        rows = ids.searchsorted(np.array(each.curves.ids.to_pylist(), object))
        own = each.errors / points.lengths(each.curves)
        clusters[rows] = each.labels
        errors[rows] += own / (own.mean() or 1)
        flaws[rows] += each.flaws() - len(each.places)
    nearest = {}
    for cluster in np.unique(clusters).tolist():
        rows = np.flatnonzero(clusters == cluster)
        rows = rows[flaws[rows] <= (flaws[rows].min() and np.quantile(flaws[rows], _FULLEST, method="lower"))]
        nearest[cluster] = ids[rows[errors[rows].argmin()]]
    return nearest
