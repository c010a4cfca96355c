"""What a fit does not know of one channel's means."""

from dataclasses import dataclass

import numpy as np

from robustem_cli.core.array_types import Floats, Mask


@dataclass(frozen=True)
class Doubt:
    covariances: Floats | None  # (K, p, p) of their coordinates; None if those are too many to keep
    is_seen: Mask  # (K, len(x)) whether any curve of the cluster has a point near each tabulated x

    def is_seen_at(self, x: Floats, tabulated: Floats) -> Mask:
        """Between two tabulated values, both must be."""
        before = np.maximum(np.searchsorted(tabulated, x, "right") - 1, 0)
        return self.is_seen[:, before] & self.is_seen[:, np.searchsorted(tabulated, x)]
