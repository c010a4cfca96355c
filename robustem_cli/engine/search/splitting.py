"""Splits that need no score: at a clear gap, between levels of noise, and to reach -k."""

from collections.abc import Callable

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.candidate import Candidate
from robustem_cli.engine.em.control import Settings
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.noise.base import VARIANCE_FLOOR
from robustem_cli.engine.partitions import compacted
from robustem_cli.engine.search import gaps
from robustem_cli.engine.search.path import MOST_CLUSTERS

# Less than this share of a cluster at another level of noise are its outliers.
_LEAST_SHARE = 0.1
# Within one level of noise, log variances scatter at most this many times as much as χ² predicts.
_OVERDISPERSION = 2.0
# Coordinates that differ by less than this are equal but for rounding.
_ROUNDING = 1e-8


def at_gaps(points: Floats, labels: Integers, settings: Settings) -> Integers:
    """Cut each cluster of the (n, p) `points` at every clear gap."""
    rounding = settings.guards.least_variance if settings.guards else VARIANCE_FLOOR
    return _divided(
        labels, lambda rows: gaps.divide(points[rows], settings.min_size or 1, rounding), settings
    )


def by_noise(sample: Sample, candidate: Candidate, settings: Settings) -> Integers:
    """Cut each cluster whose curves have a few distinct levels of noise."""
    if settings.component:
        return compacted(candidate.labels)
    dims, white = sample.points, float(candidate.mixture.covariance.white[0])
    rounding = settings.guards.least_variance if settings.guards else VARIANCE_FLOOR
    levels = np.log(candidate.distances.sum(0) / dims + rounding / white)

    def groups_of(rows: Integers) -> list[Integers]:
        chance = float((2 / dims[rows]).mean())
        least = max(settings.min_size or 1, round(_LEAST_SHARE * len(rows)))
        # Half of the scatter that chance gives is taken for granted, or tied values would look like levels.
        groups = gaps.divide(levels[rows, None], least, chance / 2, gaps.CLEAR / 1.5)
        # Spikes and heavy tails spread the levels too, but not into tight groups.
        is_tight = all(levels[rows[group]].var() <= _OVERDISPERSION * chance for group in groups)
        return groups if is_tight else []

    return _divided(candidate.labels, groups_of, settings)


def up_to_fewest(points: Floats, labels: Integers, settings: Settings) -> Integers | None:
    """Halve the widest cluster until there are as many as -k asks for. None if no cluster can be cut."""
    labels, least = labels.copy(), settings.least_size
    for new in range(labels.max() + 1, settings.fewest):
        clusters = [rows for k in range(new) if len(rows := np.flatnonzero(labels == k)) >= 2 * least]
        clusters = [rows for rows in clusters if np.ptp(points[rows], axis=0).max() > _ROUNDING]
        if not clusters:
            return None
        rows = max(clusters, key=lambda rows: len(rows) * points[rows].var(0).sum())
        ones = np.ones(len(rows))
        along = gaps.principal_scores(points[rows] - points[rows].mean(0), ones)[:1]
        labels[rows[gaps.best_cuts(along / along.std(), ones, least).sides[0]]] = new
    return labels


def _divided(
    labels: Integers, groups_of: Callable[[Integers], list[Integers]], settings: Settings
) -> Integers:
    """Labels from 0 without holes, with each cluster's further groups as new clusters while -k allows."""
    labels = compacted(labels)
    for cluster in range(labels.max() + 1):
        members = np.flatnonzero(labels == cluster)
        for group in groups_of(members)[1:]:
            if labels.max() + 1 < (settings.most or MOST_CLUSTERS):
                labels[members[group]] = labels.max() + 1
    return labels
