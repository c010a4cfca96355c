"""Whether clusters are more than one population would give: a bootstrap likelihood-ratio test.

Normalising and matching can make one population look like several, so the draws go through both.
"""

from dataclasses import replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.core.curves import RaggedCurves
from robustem_cli.engine.em.candidate import Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Settings
from robustem_cli.engine.em.population import FEW, Sample
from robustem_cli.engine.em.single import one_cluster
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import Shared
from robustem_cli.engine.partitions import within_squares
from robustem_cli.engine.search import summary
from robustem_cli.engine.search.borders import separation, single
from robustem_cli.reduction import points
from robustem_cli.reduction.reducer import sample_of
from robustem_cli.reduction.shards import Reduction
from robustem_cli.reduction.skew import Bend
from robustem_cli.reduction.spacing import sites
from robustem_cli.workflow.matching import reduction_for
from robustem_cli.workflow.planning import Problem, prepare

# Of EM, in which the means of the real curves adapt to a draw.
_STEPS = 4
# After so many draws, the real curves must lead by so many of their standard deviations. By Student's t,
# chance does that once in 300 and once in 170.
_BEYOND = {3: 14.0, 8: 3.6}


def exceeds_one_population(problem: Problem, reduction: Reduction, mixture: Mixture) -> bool:
    curves = points.spaced(problem.raw_curves, FEW, problem.n_channels)
    population, rng = _Population(curves, problem.n_channels), np.random.default_rng(problem.options.seed)

    def evidence(curves: RaggedCurves) -> list[float]:
        own = problem.on(curves)
        if reduction.match == "values":
            return [_gain(sample_of(reduction.reducer, own.curves)[0], mixture)]
        # Templates and features are learnt from the curves, and flatter the clusters of those alone.
        return _afresh(prepare(own, reduction_for(own, reduction.match)[0], map).sample, mixture)

    real, drawn = np.array(evidence(curves)), list[list[float]]()
    if reduction.match == "values":
        # The real curves' means were searched for, and the draws' only start from them.
        real -= (mixture.n_clusters - 1) * mixture.means.shape[1] / 2
    else:
        # k-means may miss groups that the search has found.
        seen = reduction.aligned(problem.on(curves).curves)[0]
        real[-1] = separation(assess(sample_of(reduction.reducer, seen)[0], mixture))
    for count, needed in _BEYOND.items():
        drawn += [evidence(population.draw(rng)) for _ in range(count - len(drawn))]
        lead, spread = real - np.mean(drawn, axis=0), np.std(drawn, axis=0, ddof=1)
        if (lead > needed * spread).any() or (lead <= 0).all():
            break
    return bool((lead > needed * spread).any())


def _gain(sample: Sample, start: Mixture) -> float:
    """Of the clusters over one, in log-likelihood."""
    several = improve(sample, start, _STEPS, min_size=1)
    return several.log_likelihood - improve(sample, single(sample, several), _STEPS, 0).log_likelihood


def _afresh(sample: Sample, like: Mixture) -> list[float]:
    """Of k-means' parts: their gain with one covariance, the variance that they explain, their separation."""
    fits = sample.own_fits
    start = one_cluster(fits.shape[1], noise=Shared(), tails=Gaussian.of(like).tails)
    source = assess(sample, start)
    if (labels := summary.cut(fits, source.labels, Settings(fewest=like.n_clusters))) is None:
        return [0, 0, 0]
    explained = 1 - within_squares(fits, labels) / within_squares(fits, source.labels)
    parts = regroup(sample, source, Partition.of(labels))
    return [_gain(sample, parts), explained, separation(assess(sample, parts))]


class _Population:
    """Gaussian on a scale without skew, with the curves' mean and covariance. It is seen at their x."""

    def __init__(self, curves: RaggedCurves, n_channels: int) -> None:
        self._curves, self._channels = curves, points.channels(curves, n_channels)
        self._owners = points.owners(curves) % n_channels
        self._tables = [_Table(each) for each in self._channels]

    def draw(self, rng: np.random.Generator) -> RaggedCurves:
        # Random sums of the curves have just their covariance, between channels too.
        n, y = len(self._channels[0].ids), np.empty(len(self._curves.y))
        weights = rng.standard_normal((n, n))
        # Or each draw would have a size of its own, which no real curve has.
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        for index, table in enumerate(self._tables):
            y[self._owners == index] = table.mixed(weights)
        return replace(self._curves, y=y)


class _Table:
    """One channel's curves on common places, as deviations from their mean."""

    def __init__(self, curves: RaggedCurves) -> None:
        seen = points.present(curves)
        self._curves, self._bend, places = curves, Bend.of(seen), sites(seen)
        y, values = (
            self._bend.applied(curves.y)[0],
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
        return self._bend.undone(y)
