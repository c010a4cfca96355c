"""A look for groups that costs a tenth of a search. It proves nothing, and says where a search may pay."""

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.em.control import SMALLEST_CLUSTER, Settings
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.starts import plus_plus_labels
from robustem_cli.engine.kmeans import coordinates
from robustem_cli.engine.model.noise.base import VARIANCE_FLOOR
from robustem_cli.engine.partitions import k_means, means_of, within_squares
from robustem_cli.engine.search import gaps
from robustem_cli.engine.search.table import MOST_CLASSES

# A part with less than this share of the curves may be outliers.
_LEAST_SHARE = 0.05
# In standard deviations along the line through two means. The pieces of a flat continuum lie √12 = 3.5 apart.
_APART = 4.0
_STARTS = 2
# The principal directions that are cut by themselves, and into how many parts at most.
_LINES, _IN_A_ROW = 3, 4
# With fewer curves to a part, chance leaves holes between any.
PER_PART = 8


def parts_of(sample: Sample, settings: Settings) -> Integers:
    """Labels of parts that stand apart; all 0 if none are seen."""
    points, labels = coordinates(sample, settings), np.zeros(sample.n_curves, np.intp)
    least = max(SMALLEST_CLUSTER, round(_LEAST_SHARE * len(points)))
    rounding = settings.guards.least_variance if settings.guards else VARIANCE_FLOOR
    for number, rows in enumerate(gaps.divide(points, least, rounding)):
        labels[rows] = number
    if labels.any():
        return labels
    # Groups in a ring or a row have no one gap that parts them in two. A row may lie across a wider spread.
    rng, leading = (
        np.random.default_rng(settings.seed),
        gaps.principal_scores(points - points.mean(0), np.ones(len(points))),
    )
    for seen in (points, *leading[:_LINES, :, None]):
        for count in range(
            2, min(MOST_CLASSES if seen is points else _IN_A_ROW, len(points) // PER_PART) + 1
        ):
            starts = [k_means(seen, plus_plus_labels(seen, count, rng)) for _ in range(_STARTS)]
            best = starts[np.argmin([within_squares(seen, each) for each in starts])]
            if np.bincount(best, minlength=count).min() >= least and _nearest(seen, best, rounding) >= _APART:
                return best
    return labels


def _nearest(points: Floats, labels: Integers, rounding: float) -> float:
    """The least distance between two parts. Each point is left out of its mean, or noise would part any."""
    sizes, means = np.bincount(labels), means_of(points, labels)
    along = points @ means.T
    along[np.arange(len(points)), labels] -= ((points - means[labels]) * points).sum(1) / (sizes[labels] - 1)
    distances = []
    for a, b in zip(*np.triu_indices(len(sizes), 1), strict=True):
        first, second = (along[labels == each, a] - along[labels == each, b] for each in (a, b))
        variance = (first.var(ddof=1) + second.var(ddof=1)) / 2 + rounding * (
            (means[a] - means[b]) ** 2
        ).sum()
        distances.append((first.mean() - second.mean()) / np.sqrt(variance))
    return float(min(distances))
