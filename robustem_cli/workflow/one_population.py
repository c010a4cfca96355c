"""Whether clusters are more than one population would give: a bootstrap likelihood-ratio test.

Normalising and matching can make one population look like several, so the draws go through both.
"""

from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.em.candidate import Partition, assess, improve, regroup
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.starts import plus_plus_labels
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import PerCluster, Shared
from robustem_cli.engine.search.borders import single
from robustem_cli.engine.search.steps import one_cluster
from robustem_cli.engine.search.summary import k_means
from robustem_cli.reduction import points
from robustem_cli.reduction.reducer import sample_of
from robustem_cli.reduction.shards import Reduction
from robustem_cli.reduction.skew import Bend
from robustem_cli.reduction.spacing import sites
from robustem_cli.workflow.matching import reduction_for
from robustem_cli.workflow.planning import Problem, prepare

# These bound the cost for any number of curves.
_CURVES = 400
_DRAWS = 8
_STEPS = 4
# Standard deviations of the draws. With so few of them, chance passes it about once in 150.
_BEYOND = 3.5
# A gain this many times that of the first draws, or below theirs, needs no further ones.
_PLAINLY = 3.0
_FIRST = 2


def exceeds_one_population(problem: Problem, reduction: Reduction, mixture: Mixture) -> bool:
    curves = points.spaced(problem.raw_curves, _CURVES, problem.n_channels)
    population, rng = _Population(curves, problem.n_channels), np.random.default_rng(problem.options.seed)
    chance = (mixture.n_clusters - 1) * mixture.means.shape[1] / 2

    def gain(curves: RaggedCurves) -> float:
        """Of the clusters over one, in log-likelihood."""
        own = problem.on(curves)
        if reduction.match == "values":
            sample = sample_of(reduction.reducer, own.curves)[0]
            return _gain(sample, mixture)
        # Templates and features are learnt from the curves, and flatter the clusters of those alone.
        sample = prepare(own, reduction_for(own, reduction.match)[0], map).sample
        return _gain(sample, _fresh_start(sample, mixture, rng))

    # The real curves' means were searched for, and the draws' only start from them.
    real, drawn = gain(curves) - chance * (reduction.match == "values"), list[float]()
    while len(drawn) < _DRAWS:
        drawn.append(gain(population.draw(rng)))
        if len(drawn) >= _FIRST and not np.mean(drawn) < real <= _PLAINLY * max(*drawn, chance):
            break
    return bool(real > np.mean(drawn) + _BEYOND * np.std(drawn, ddof=1) * (len(drawn) == _DRAWS))


def _gain(sample: Sample, start: Mixture) -> float:
    several = improve(sample, start, _STEPS, min_size=1)
    return several.log_likelihood - improve(sample, single(sample, several), _STEPS, 0).log_likelihood


def _fresh_start(sample: Sample, like: Mixture, rng: np.random.Generator) -> Mixture:
    fits, family = sample.own_fits, Gaussian.of(like)
    noise = Shared() if family.covariance.is_common else PerCluster()
    source = assess(sample, with_noise(one_cluster(fits.shape[1]), noise=noise, tails=family.tails))
    labels = k_means(fits, plus_plus_labels(fits, like.n_clusters, rng))
    return regroup(sample, source, Partition.of(labels))


class _Population:
    """Gaussian on a scale without skew, with the curves' mean and covariance. It is seen at their x."""

    def __init__(self, curves: RaggedCurves, n_channels: int) -> None:
        self._curves, self._channels = curves, points.channels(curves, n_channels)
        self._owners = points.owners(curves) % n_channels
        self._tables = [_Table(each) for each in self._channels]

    def draw(self, rng: np.random.Generator) -> RaggedCurves:
        # Random sums of the curves have just their covariance, between channels too.
        n, y = len(self._channels[0].ids), np.empty(len(self._curves.y))
        weights = rng.standard_normal((n, n)) / np.sqrt(n)
        for index, table in enumerate(self._tables):
            y[self._owners == index] = table.mixed(weights)
        return replace(self._curves, y=y)


class _Table:
    """One channel's curves on common places, as deviations from their mean."""

    def __init__(self, curves: RaggedCurves) -> None:
        seen = points.present(curves)
        self._curves, self._bend, places = curves, Bend.of(seen), sites(seen)
        y, values = (
            self._bend.bent(curves.y) if self._bend else curves.y,
            np.zeros((len(curves.ids), len(places))),
        )
        ends = np.column_stack([curves.offsets[:-1], curves.offsets[1:]])
        is_seen = points.lengths(curves) > 0
        for row, (start, stop) in zip(np.flatnonzero(is_seen), ends[is_seen], strict=True):
            values[row] = np.interp(places, curves.x[start:stop], y[start:stop])
        self._mean = values[is_seen].mean(0)
        self._deviations = (values - self._mean) * is_seen[:, None]
        self._places = np.rint(np.interp(curves.x, places, np.arange(len(places)))).astype(np.intp)

    def mixed(self, weights: Floats) -> Floats:
        y = (self._mean + weights @ self._deviations)[points.owners(self._curves), self._places]
        return np.asarray(self._bend.straightened(y) if self._bend else y)
