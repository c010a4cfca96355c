"""A Weibull hazard for each cluster, whose log-density adds to that of the points."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from robustem_cli.core.array_types import Floats
from robustem_cli.engine.model.integrals.base import bounded

# The weight of a made-up event at the typical time. It keeps the hazard of a cluster without events finite,
# and the shape of one with a single event, and costs the likelihood under 0.001.
_PRIOR = 0.01
# Log times, relative to the typical one, at which survival measures how far a step of EM went.
_WATCHED = np.array([-0.5, 0, 0.5])
# Of a log shape. Ages at death have shapes near 10, and at e⁶ all events fall within 1% of one time.
_MOST_LOG_SHAPE = 6.0


class Events(NamedTuple):
    """(n,) each. A curve whose follow-up is unknown has a time of 0 and no event, which says nothing."""

    times: Floats
    happened: Floats


@dataclass(frozen=True)
class Hazards:
    """The cumulative hazard is exp(level) · (time / typical) ^ shape."""

    typical: float
    parameters: Floats  # (K, 2) the level and the log of the shape

    @property
    def shapes(self) -> Floats:
        return np.exp(self.parameters[:, 1])

    def at(self, parameters: Floats) -> Self:
        return replace(
            self, parameters=np.clip(parameters, [-np.inf, -_MOST_LOG_SHAPE], [np.inf, _MOST_LOG_SHAPE])
        )

    def log_times(self, times: Floats) -> Floats:
        """0 for a time of 0, whose hazard is left out."""
        return np.log(np.where(times > 0, times / self.typical, 1))

    def cumulative(self, times: Floats) -> Floats:
        """(K, n)."""
        return np.exp(bounded(self._logs(self.log_times(times)))) * (times > 0)

    def _logs(self, log_times: Floats) -> Floats:
        return self.parameters[:, :1] + self.shapes[:, None] * log_times

    def log_densities(self, events: Events) -> Floats:
        u = self.log_times(events.times)
        rates = self._logs(u) + self.parameters[:, 1:] - u - np.log(self.typical)
        return np.asarray(events.happened * rates - self.cumulative(events.times))

    def sums(self, events: Events, posteriors: Floats) -> Floats:
        """(2, K, 3) of the events and of the hazards, times the powers of the log time."""
        powers = self.log_times(events.times)[:, None] ** np.arange(3)
        return np.array([posteriors * events.happened, posteriors * self.cumulative(events.times)]) @ powers

    def scores(self, sums: Floats) -> Floats:
        """(K, 2)."""
        excess = sums[0] - sums[1]
        return np.column_stack([excess[:, 0], sums[0, :, 0] + self.shapes * excess[:, 1]])

    def maximised(self, sums: Floats) -> Self:
        """A Newton step for the shape, with the level profiled out."""
        levels, shapes = self.parameters[:, 0], self.shapes
        events, expected = sums[0, :, 0] + _PRIOR, sums[1, :, 0] + _PRIOR * np.exp(bounded(levels))
        centres = sums[1, :, 1] / expected
        spreads = np.maximum(sums[1, :, 2] / expected - centres**2, 0)
        steps = (1 / shapes + (sums[0, :, 1] - _PRIOR) / events - centres) / (1 / shapes**2 + spreads)
        steps = np.clip(steps, -shapes / 2, shapes)
        levels = levels + np.log(events / expected) - steps * (centres + spreads * steps / 2)
        return self.at(np.column_stack([levels, np.log(shapes + steps)]))

    @property
    def position(self) -> Floats:
        return np.exp(-np.exp(bounded(self._logs(_WATCHED)))).ravel()
