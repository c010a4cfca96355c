"""Least squares without negative coefficients. SciPy's takes longer to import than a small fit takes."""

import numpy as np
from scipy.linalg.lapack import dgesv

from robustem_cli.core.array_types import Floats, Mask

# Relative to columns of unit length: keeps nearly equal ones solvable, and ends the search.
_TINY = 1e-10


def nonnegative(gram: Floats, target: Floats, free: Mask | None = None) -> Floats:
    """The a that minimises aᵀ·gram·a / 2 − targetᵀa, where only the `free` ones may be negative.

    By the active sets of Lawson and Hanson (1974).
    """
    units = np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
    gram, target = gram / units / units[:, None] + _TINY * np.eye(len(units)), target / units
    free = np.zeros(len(units), bool) if free is None else free
    found, used, least = np.zeros(len(units)), free.copy(), _TINY * np.abs(target).max()
    for _ in range(4 * len(units)):
        trial = np.zeros(len(units))
        if len(rows := used.nonzero()[0]):
            trial[rows] = dgesv(gram.take(rows, 0).take(rows, 1), target.take(rows))[2]
        if len(blocked := ((trial < 0) > free).nonzero()[0]):
            shares = found[blocked] / (found[blocked] - trial[blocked])
            found += shares.min() * (trial - found)
            used[blocked[shares.argmin()]] = False
            continue
        found, pull = trial, target - gram @ trial
        pull[rows] = 0
        if pull[best := pull.argmax()] <= least:
            break
        used[best] = True
    return np.asarray(found / units)
