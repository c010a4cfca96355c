"""A stand-in for the sample that is cheap enough for the hundreds of passes of a search."""

from collections.abc import Sequence

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.em.candidate import Candidate
from robustem_cli.engine.em.population import MANY, Sample
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.grid import GridBlock

# With this share of their points, curves are about what they would be with all.
_NEARLY_COMPLETE = 0.75


def completed(sample: Sample, whole: Candidate) -> Sample:
    """One complete block, with what the population as a `whole` expects where points are missing."""
    return Sample.of([as_complete(sample.blocks, whole.coefficients)], sample.parallel)


def coarsened(sample: Sample) -> Sample:
    """For curves that no coefficients could stand for."""
    sample = sample if sample.is_complete.mean() >= _NEARLY_COMPLETE else sample.thinned(MANY)
    return Sample.of(each.coarsened() for each in sample.blocks)


def is_nearly_complete(sample: Sample) -> bool:
    return bool(sample.coverage.mean() >= _NEARLY_COMPLETE)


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
