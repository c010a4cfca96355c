"""A stand-in for the sample that is cheap enough for the hundreds of passes of a search."""

import numpy as np

from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.grid import GridBlock

# A curve is nearly complete if its gaps at most double the variance of its own fit.
_NEARLY_COMPLETE = 2.0
# The share of such curves at which the search can do without the others.
_ENOUGH = 0.75
# Otherwise each pass inverts a matrix per curve, so fewer curves take part.
_MOST_RAGGED = 1200


def searchable(sample: Sample, is_gaussian: bool = True) -> Sample:
    """The nearly complete curves as one complete block if they are most, else a thinner sample."""
    blocks = sample.blocks
    if not is_gaussian:
        # No coefficients could stand for these curves.
        sample = sample if sample.is_complete.mean() >= _ENOUGH else sample.thinned(_MOST_RAGGED)
        return Sample.of(each.coarsened() for each in sample.blocks)
    close = np.concatenate([block.inflation() for block in blocks]) <= _NEARLY_COMPLETE
    if close.mean() < _ENOUGH:
        return sample.thinned(_MOST_RAGGED)
    fits = sample.own_fits[close]
    rough = sample.rough[close]
    dims = sample.points[close] - fits.shape[1]
    typical = np.median(dims, keepdims=True)
    levels = rough / np.maximum(dims, 1)
    levels[dims < 1] = np.median(levels)
    p = np.array([fits.shape[1]], float)
    log_scale = np.concatenate([np.broadcast_to(block.log_scale, len(block)) for block in blocks]).mean()
    return Sample.of([GridBlock(fits.T, levels * typical, typical, p, float(log_scale))], sample.parallel)
