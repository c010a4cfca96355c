"""Least squares without negative coefficients. SciPy's takes longer to import than a small fit takes."""

import numpy as np

from robustem_cli.core.array_types import Floats, Mask

# Relative to columns of unit length: keeps nearly equal ones solvable, and ends the search.
_TINY = 1e-10


def nonnegative(gram: Floats, target: Floats, free: Mask | None = None) -> Floats:
    """The a that minimises aᵀ·gram·a / 2 − targetᵀa, where only the `free` ones may be negative.

    By the active sets of Lawson and Hanson (1974).
    """
    units = np.sqrt(np.maximum(np.diag(gram), np.finfo(float).tiny))
    gram, target = gram / units / units[:, None] + _TINY * np.eye(len(units)), target / units
    free = np.zeros(len(units), bool) if free is None else free
    found, used = np.zeros(len(units)), free.copy()
    for _ in range(4 * len(units)):
        trial, rows = np.zeros(len(units)), np.flatnonzero(used)
        trial[rows] = np.linalg.solve(gram[rows][:, rows], target[rows])
        if len(blocked := np.flatnonzero((trial < 0) & ~free)):
            shares = found[blocked] / (found[blocked] - trial[blocked])
            found += shares.min() * (trial - found)
            used[blocked[shares.argmin()]] = False
            continue
        found, pull = trial, np.where(used, 0, target - gram @ trial)
        if pull.max() <= _TINY * np.abs(target).max():
            break
        used[pull.argmax()] = True
    return np.asarray(found / units)
