"""The error of the fit itself, as far as its posteriors show it.

Each cluster's share is uncertain, and so is its place along the log posteriors, which are linear in the
curves wherever the clusters share a covariance. Both move the posteriors, and with them every estimate.
"""

import numpy as np

from robustem_cli.core.array_types import Floats

# Numbers in the array of scores. With more curves than that allows, some stand for all.
_MOST_CELLS = 2**20
# Directions of the log posteriors: all that four clusters have.
_DIRECTIONS = 3
# Stored posteriors are rounded to this.
_LEAST = 1e-9
# Curves that are short enough to be in doubt hardly ever reach such a posterior.
_SURE = 1 - 1e-4
# Relative to the largest, information below this is rounding.
_NO_INFORMATION = 1e-10


class FirstStep:
    def __init__(self, posteriors: Floats) -> None:
        self._stride = posteriors.size * (_DIRECTIONS + 1) // _MOST_CELLS + 1
        self._posteriors = own = posteriors[:, :: self._stride]
        logs = np.log(np.maximum(own, _LEAST))
        logs -= logs.mean(0)
        places = np.linalg.eigh(logs @ logs.T)[1][:, ::-1][:, : min(len(own) - 1, _DIRECTIONS)].T @ logs
        # Long curves lie far out and short ones near the middle. The fit did not estimate how many there are
        # of each in a cluster, so the two kinds have their own centres.
        is_sure, centres = own.max(0) > _SURE, np.empty((len(own), *places.shape))
        for kind in (is_sure, ~is_sure):
            weights = own * kind / np.maximum(own @ kind, _LEAST)[:, None]
            centres[:, :, kind] = (weights @ places.T)[:, :, None]
        # (K, 1 + directions, n) the slopes of each cluster's log density, with its share.
        self._slopes = np.concatenate([np.ones_like(own)[:, None], places - centres], axis=1)
        scores = (own[:, None] * self._slopes).reshape(-1, own.shape[1])
        self._covariance = np.linalg.pinv(np.cov(scores) * own.shape[1], _NO_INFORMATION, hermitian=True)

    def covariance_of(self, means: Floats, weights: Floats) -> Floats:
        """(K, K) what it adds to that of an outcome's `means`, which have these (K, n) `weights`."""
        own = self._posteriors
        moves = (own * (means[:, None] - means @ own))[:, None] * self._slopes
        slopes = weights[:, :: self._stride] @ moves.reshape(-1, own.shape[1]).T
        return np.asarray(self._stride * slopes @ self._covariance @ slopes.T)
