"""What turns curves into the blocks that the engine fits."""

from typing import Protocol

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Curves
from robustem_cli.engine.em.population import Mapper, Sample
from robustem_cli.engine.model.blocks import Block


class Reducer(Protocol):
    """Immutable and picklable."""

    @property
    def n_coordinates(self) -> int: ...

    @property
    def reference_points(self) -> float:
        """A mean's squared norm in these coordinates, if it lies one spread from the centre everywhere."""

    @property
    def ranges(self) -> Floats:
        """(channels, 2) the lowest and highest x that it can use."""

    def reduce(self, curves: Curves) -> list[tuple[Integers, Block]]:
        """Blocks, each with the positions of its curves. A curve without points is in none."""


def sample_of(reducer: Reducer, curves: Curves, parallel: Mapper = map) -> tuple[Sample, Integers]:
    """The curves as the engine's sample, and the position among them of each of its curves."""
    reduced = reducer.reduce(curves)
    rows = np.concatenate([np.zeros(0, np.intp), *(rows for rows, _ in reduced)])
    return Sample.of((block for _, block in reduced), parallel), rows


def range_of(basis: Basis) -> Floats:
    """The `ranges` of a reducer that has this basis."""
    return np.array([[-np.inf, np.inf] if basis.period else [basis.x_min, basis.x_max]])
