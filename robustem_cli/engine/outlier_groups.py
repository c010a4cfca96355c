"""Groups too rare for the sample to show. They turn up among the outliers of all curves."""

from collections.abc import Iterator

import numpy as np

from robustem_cli.core.array_types import Integers
from robustem_cli.engine.assignment import KEPT_OUTLIERS, Tally, assign
from robustem_cli.engine.em.candidate import Candidate, assess
from robustem_cli.engine.em.control import SMALLEST_CLUSTER, parameter_price
from robustem_cli.engine.em.population import Sample, spaced
from robustem_cli.engine.em.steps import expectations
from robustem_cli.engine.model import student
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.search.moves import whitener

# Curves of a newly found group that join the sample: plenty for its mean, few beside the sample.
_ADDED_PER_GROUP = 100


def outlier_groups(
    tally: Tally, mixture: Mixture, n: int, min_size: int
) -> tuple[list[Block], Mixture] | None:
    """Outliers in tight groups, each worth the parameters of a cluster, and a start that has those too."""
    outliers = Sample.of(spaced(tally.outliers, KEPT_OUTLIERS))
    if not outliers.blocks:
        return None
    seen, price = assess(outliers, mixture), (mixture.means.shape[1] + 1) * parameter_price(n)
    found = _groups(seen, n, min(min_size, SMALLEST_CLUSTER))
    if not (groups := [group[:_ADDED_PER_GROUP] for gain, group in found if gain > price]):
        return None
    parents = np.r_[: mixture.n_clusters, [seen.labels[each[0]] for each in groups]]
    means = np.vstack([mixture.means, *(seen.coefficients[each].mean(0) for each in groups)])
    chosen = np.isin(np.arange(outliers.n_curves), np.concatenate(groups))
    return list(outliers.subset(chosen).blocks), mixture.take(parents, means)


def adds_only_outliers(sample: Sample, before: Mixture, after: Mixture) -> bool:
    """Whether there are more clusters `after`, but the curves that were no outliers fill no more."""
    if after.n_clusters <= before.n_clusters:
        return False
    flagged = [assign(each, before.fences).is_outlier for each in expectations(sample.blocks, before)]
    return len(np.unique(assess(sample, after).labels[~np.concatenate(flagged)])) <= before.n_clusters


def _groups(seen: Candidate, n: int, min_size: int) -> Iterator[tuple[float, Integers]]:
    """Each with what it would gain as a cluster, best first."""
    mixture, freedom = seen.mixture, seen.mixture.family.freedom
    white, dims = whitener(mixture), np.array([float(seen.coefficients.shape[1])])
    points = seen.coefficients @ white
    own = ((points - (mixture.means @ white)[seen.labels]) ** 2).sum(1)
    now = student.log_density(own, dims, freedom) + np.log(mixture.proportions[seen.labels])
    squares = (points**2).sum(1)
    # Halved, because the curve that seeds a group is as noisy as those that join it.
    apart = np.maximum(squares + squares[:, None] - 2 * points @ points.T, 0) / 2
    gains = student.log_density(apart, dims, freedom) + np.log(min_size / n) - now
    np.fill_diagonal(gains, 0)
    np.maximum(gains, 0, out=gains)
    while (totals := gains.sum(1)).max() > 0:
        seed = int(totals.argmax())
        if len(group := np.union1d(np.flatnonzero(gains[seed]), [seed])) < min_size:
            return
        yield float(totals[seed]), group
        gains[group] = gains[:, group] = 0
