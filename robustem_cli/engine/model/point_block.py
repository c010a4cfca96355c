"""Curves whose likelihood needs every point: for other laws of y, covariates, or a time to an event."""

from copy import copy
from typing import Self

import numpy as np

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.engine.model.counts import Coordinates, RaggedCounts
from robustem_cli.engine.model.hazards import Events


class PointBlock(RaggedCounts):
    is_logged = False  # whether y is the logarithm of what the likelihood is of

    def __init__(
        self,
        coordinates: Coordinates,
        x: Floats,
        y: Floats,
        offsets: Integers,
        covariates: Floats,
        events: Events | None,
    ) -> None:
        """`covariates` is (c, points), standardised."""
        super().__init__(coordinates, x, y, offsets)
        self.covariates, self.events = covariates, events

    def take(self, rows: Integers | slice) -> "PointBlock":
        chosen, offsets = self._points_of(rows)
        x, events = self.x[self.places[chosen]], self.events and Events(*(each[rows] for each in self.events))
        block = PointBlock(self.coordinates, x, self.y[chosen], offsets, self.covariates[:, chosen], events)
        block.is_logged = self.is_logged
        return block

    def coarsened(self) -> Self:
        """Fewer x values would save nothing."""
        return self

    def rescaled(self, log_units: Floats) -> Self:
        """The law says which of the points have a Jacobian."""
        twin = copy(self)
        twin.is_logged = True
        return twin

    def regressors(self) -> Floats:
        """(p + c, points) the basis, then the covariates."""
        return self._remembered(
            "regressors", lambda: np.vstack([self.design().T.take(self.places, 1), self.covariates])
        )
