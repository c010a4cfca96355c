"""A stand-in for the sample that is cheap enough for the hundreds of passes of a search."""

from collections.abc import Sequence

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.em.candidate import STEPS, Partition, assess, improve, regroup
from robustem_cli.engine.em.control import Settings
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.em.single import one_cluster
from robustem_cli.engine.em.starts import plus_plus_labels
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.families.gaussian import with_noise
from robustem_cli.engine.model.grid import GridBlock
from robustem_cli.engine.model.noise import Shared
from robustem_cli.engine.model.student import ROBUST_FREEDOM, Tails
from robustem_cli.engine.search.noise_choice import fitted_tails

# A curve is nearly complete if it shows twice as much as it hides.
_NEARLY_COMPLETE = 2 / 3
# The share of such curves at which the search can do without the others.
_ENOUGH = 0.75
# Otherwise each pass factors a matrix per curve, so fewer curves take part.
_MOST_RAGGED = 1200
# The mixture that completes curves has many clusters, so that it blurs no real ones, but enough curves in
# each for a mean.
_PIECES = 24
_PER_PIECE = 15


def searchable(sample: Sample, settings: Settings) -> Sample:
    """The nearly complete curves as one complete block if they are most, else a thinner sample."""
    if settings.component:
        return coarsened(sample)
    if not is_nearly_complete(sample):
        return sample.thinned(_MOST_RAGGED)
    if sample.is_complete.all():
        return Sample.of([as_complete(sample.blocks, sample.own_fits)], sample.parallel)
    close = sample.subset(sample.coverage >= _NEARLY_COMPLETE)
    return Sample.of([as_complete(close.blocks, _drawn(close, settings))], sample.parallel)


def coarsened(sample: Sample) -> Sample:
    """For curves that no coefficients could stand for."""
    sample = sample if sample.is_complete.mean() >= _ENOUGH else sample.thinned(_MOST_RAGGED)
    return Sample.of(each.coarsened() for each in sample.blocks)


def is_nearly_complete(sample: Sample) -> bool:
    return bool((sample.coverage >= _NEARLY_COMPLETE).mean() >= _ENOUGH)


def as_complete(blocks: Sequence[Block], coefficients: Floats) -> GridBlock:
    """Complete curves with these (n, p) coefficients, each as rough as its own points are."""
    rough, dims, log_scale = (
        np.concatenate([np.broadcast_to(getattr(block, name), len(block)) for block in blocks])
        for name in ("rough", "rough_dims", "log_scale")
    )
    typical, levels = np.median(dims, keepdims=True), rough / np.maximum(dims, 1)
    levels[dims < 1] = np.median(levels)
    p = np.array([coefficients.shape[1]], float)
    return GridBlock(coefficients.T, levels * typical, typical, p, float(log_scale.mean()))


def _drawn(sample: Sample, settings: Settings) -> Floats:
    """(n, p) coefficients, drawn from what each curve's points leave possible.

    Expected ones would lie flat wherever a curve has a gap, and the search would find the patterns of gaps.
    """
    rng, (n, p) = np.random.default_rng(settings.seed), sample.own_fits.shape
    single = one_cluster(
        p, noise=Shared(), tails=Tails(ROBUST_FREEDOM, ROBUST_FREEDOM), guards=settings.guards
    )
    crude = Sample.of([as_complete(sample.blocks, sample.own_fits)])
    labels = plus_plus_labels(sample.own_fits, min(_PIECES, n // _PER_PIECE + 1), rng)
    start = regroup(crude, assess(crude, single), Partition.of(labels))
    few = sample.thinned(_MOST_RAGGED)
    rough = improve(few, start, 1, min_size=2)
    fitted = improve(few, with_noise(rough.mixture, tails=fitted_tails(rough, None)), STEPS, 2).mixture
    seen = assess(sample, fitted)
    # A curve that strays little where it is seen does so where it is not.
    noise = rng.standard_normal((n, p)) / np.sqrt(seen.weights)[:, None]
    pairs = zip(sample.by_block(seen.labels), sample.by_block(noise), strict=True)
    compared = (
        (block.compare(fitted.means, fitted.covariance), own, each) for (block, own), (_, each) in pairs
    )
    unseen: Floats = np.concatenate([each.unseen(own, noise) for each, own, noise in compared])
    return seen.coefficients + unseen
