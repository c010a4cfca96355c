"""What a run of numbers looks like: a counter, a grid or a curve."""

import numpy as np

from robustem_cli.core.array_types import Floats

# Neighbours on a curve are closer than points three apart, while neighbouring curves are not. The
# ratio of the two distances is near 1 across curves, and up to 3 along them.
_LAG, _NOISY_CURVES, _ACROSS_CURVES, _ALONG_CURVES = 3, 1.1, 1.15, 1.35
# With fewer pairs of values, chance alone moves that ratio across these bounds.
_FEWEST_PAIRS = 60
# Shuffled values rise for two steps on average before they fall.
_SHORTEST_RUN = 3


def is_monotonic(values: Floats) -> bool:
    """Strictly rising or strictly falling."""
    return bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def is_even(values: Floats) -> bool:
    """Equally spaced, up to the rounding of a printed grid such as 0, 0.33, 0.67, 1."""
    if len(values) < 2 or not np.isfinite(values).all() or not is_monotonic(values):
        return False
    steps = np.diff(values / np.abs(values).max())
    return bool(np.ptp(steps) <= 0.05 * abs(steps.mean()))


def is_counter(values: Floats) -> bool:
    """0, 1, 2, … or 1, 2, 3, …"""
    return len(values) > 0 and any(np.array_equal(values, first + np.arange(len(values))) for first in (0, 1))


def is_stepped(values: Floats) -> bool:
    """Mostly equal steps, as in 1, 1.25, 1.5, 2, 3, 4: a schedule that someone planned."""
    steps = np.diff(values)
    equal = np.isclose(steps[1:], steps[:-1], rtol=1e-6, atol=0) & (steps[1:] != 0)
    return bool(equal.sum() >= max(3, len(equal) / 2))


def restart(x: Floats) -> int | None:
    """Where x goes back to its start and runs on, as it does in a second table below the first."""
    steps = np.diff(x)
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    backs = np.flatnonzero(direction * steps < 0) + 1
    if not len(backs) or _SHORTEST_RUN * (len(backs) + 1) > len(x):
        return None  # in order, or shuffled
    run = direction * x
    # It ends up near its first value, and later covers the same ground again.
    reached = np.maximum.accumulate(run)[backs - 1]
    later = np.maximum.accumulate(run[::-1])[::-1][backs]
    anew = (np.abs(run[backs] - run[0]) < (reached - run[0]) / 4) & (later > run[backs])
    # Days that come newest first, with their hours in order, go back again and again, but not to the start.
    return int(backs[anew][0]) if 2 * anew.sum() >= len(backs) else None


def runs_down(table: Floats) -> tuple[bool, bool]:
    """Whether a table's columns look more like curves than its rows do, and whether only they do."""
    down, along = _continuity(table), _continuity(table.T)
    return down > max(along, _NOISY_CURVES), down > _ALONG_CURVES and along < _ACROSS_CURVES


def _continuity(table: Floats) -> float:
    """How much farther apart distant rows are than adjacent ones; NaN if there are too few."""
    near, far = (np.abs(table[lag:] - table[:-lag])[: max(0, len(table) - _LAG)] for lag in (1, _LAG))
    known = np.isfinite(near + far)
    # Square roots, so that a few jumps between groups or one wild curve do not decide.
    total = np.sqrt(near[known]).sum()
    if known.sum() < _FEWEST_PAIRS or not total:
        return np.nan
    return float((np.sqrt(far[known]).sum() / total) ** 2)
