"""Noticing that clusters are one shape at different times."""

import numpy as np

from robustem_cli.fitted.model import Model

# Places at which the means are compared, and the largest lag as a share of them.
_PLACES = 120
_REACH = 0.4
# A mean is a copy of another if a lag removes all but this share of their squared difference, and of
# its own variation.
_LEFT = 0.3
# This share of the curves must be in clusters that have a copy.
_MOST = 0.5
# With fewer x values, almost any bump is a copy of another.
_FEWEST_X = 8


def has_copies(model: Model) -> bool:
    x, count = model.x, model.mixture.n_clusters
    if count == 1 or len(x) < _FEWEST_X:
        return False
    means = np.stack([each.means(np.linspace(x[0], x[-1], _PLACES)) for each in model.curves], axis=1)
    means /= np.maximum(means.std(axis=(0, 2), keepdims=True), np.finfo(float).tiny)
    lags = np.arange(round(_REACH * _PLACES))
    # Beyond its ends, a mean keeps its value.
    later = means[:, :, np.maximum(np.arange(_PLACES) - lags[:, None], 0)].swapaxes(1, 2)
    later = later.reshape(count, len(lags), -1) - means.mean()
    squares = (later**2).sum(2)
    left = (squares[:, :, None] + squares[:, 0] - 2 * later @ later[:, 0].T).min(1)
    # Levels do not count here, or parallel lines would be copies.
    shapes = (means - means.mean(2, keepdims=True)).reshape(count, -1)
    sizes, apart = (shapes**2).sum(1), ((shapes[:, None] - shapes) ** 2).sum(2)
    copies = (apart > _LEFT * sizes) & (left < _LEFT * np.minimum(apart, sizes))
    clusters = np.flatnonzero(copies.any(0) | copies.any(1))
    return bool(model.mixture.proportions[clusters].sum() >= _MOST)
