"""Keeping means within the range of y. The trend of curves that drop out would carry one past any scale."""

from dataclasses import dataclass, replace

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.families.gaussian import Gaussian, GaussianSums
from robustem_cli.engine.model.nonnegative import nonnegative

# A step of 30 standard errors or more would be no correction of the mean, but another one.
_FEASIBLE = 1e-3
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Bounds:
    """sides · mean ≥ least."""

    sides: Floats  # (places, p)
    least: Floats

    def held(self, family: Gaussian, sums: GaussianSums) -> Gaussian:
        """With the likeliest means within the bounds."""
        rooms = family.means @ self.sides.T - self.least
        if not len(outside := np.flatnonzero(rooms.min(1) < -_ROUNDING)):
            return family
        means, covariances = family.means.copy(), family.mean_covariances(sums, np.maximum(sums.counts, 1))
        for cluster in outside:
            # The shortest step, in standard errors, that has sides · step ≥ −room (Lawson and Hanson's LDP).
            variances, axes = np.linalg.eigh(covariances[cluster] + covariances[cluster].T)
            root = axes * np.sqrt(np.abs(variances))
            system = np.vstack([(self.sides @ root).T, -rooms[cluster]])
            target = np.eye(len(system))[-1]
            left = system @ nonnegative(system.T @ system, system[-1]) - target
            if left[-1] < -_FEASIBLE:
                means[cluster] -= root @ left[:-1] / left[-1]
        return family.take(np.arange(len(means)), means) if family.trends else replace(family, means=means)
