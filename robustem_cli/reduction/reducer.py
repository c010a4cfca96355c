"""What turns curves into the blocks that the engine fits."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Protocol

import numpy as np

from robustem_cli.bases.base import Basis
from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Curves, Extras, RaggedCurves
from robustem_cli.engine.em.population import Mapper, Sample
from robustem_cli.engine.model.blocks import Block
from robustem_cli.engine.model.families.base import Component
from robustem_cli.engine.model.families.gaussian import Guards
from robustem_cli.engine.model.trends import Trends
from robustem_cli.reduction import guards

if TYPE_CHECKING:
    from robustem_cli.reduction.projection import Projection


class Reducer(ABC):
    """Immutable and picklable. The defaults are those of one channel's Gaussian features."""

    if TYPE_CHECKING:
        # A field in some reducers, which a property here would shadow.
        @property
        def reference_points(self) -> float:
            """A mean's squared norm here, if it lies one spread from the centre everywhere."""

    @property
    @abstractmethod
    def n_coordinates(self) -> int: ...

    @property
    @abstractmethod
    def ranges(self) -> Floats:
        """(channels, 2) the lowest and highest x that it can use."""

    @abstractmethod
    def reduce(self, curves: Curves) -> list[tuple[Integers, Block]]:
        """Blocks, each with the positions of its curves. A curve without points is in none."""

    @property
    def family(self) -> str:
        """The value of --family."""
        return "gaussian"

    @property
    def extras(self) -> Extras:
        """What it reads from the curves' columns."""
        return Extras()

    @property
    def component(self) -> Component | None:
        """A single one for the search to start from, unless the curves are Gaussian."""
        return None

    @property
    def by_channel(self) -> tuple["Reducer", ...]:
        return (self,)

    @property
    def projection(self) -> "Projection | None":
        """Itself, if its coordinates are those of a Gaussian curve."""
        return None

    @property
    def own_basis(self) -> Basis | None:
        """That of its coordinates, if they are of one."""
        return None

    def in_basis(self, means: Floats) -> Floats:
        """(K, p) means in terms that do not hinge on the choice of coordinates, for putting them in order."""
        return means

    def trends(self) -> Trends | None:
        """Where its coordinates are those of one Gaussian curve."""
        return None

    def guards(self, curves: RaggedCurves, sample: Sample) -> Guards | None:
        """The limits of a sensible Gaussian cluster. `sample` holds the `curves`, reduced."""
        return guards.of_coordinates(sample, self.reference_points)

    def spread_of(self, sample: RaggedCurves) -> float:
        """In units of the spread that it was planned with. Any other value of y changes it."""
        return math.nan


class Reduces(Protocol):
    def reduce(self, curves: Curves) -> list[tuple[Integers, Block]]: ...


def sample_of(reducer: Reduces, curves: Curves, parallel: Mapper = map) -> tuple[Sample, Integers]:
    """The curves as the engine's sample, and the position among them of each of its curves."""
    reduced = reducer.reduce(curves)
    rows = np.concatenate([np.zeros(0, np.intp), *(rows for rows, _ in reduced)])
    return Sample.of((block for _, block in reduced), parallel), rows


def range_of(basis: Basis) -> Floats:
    """The `ranges` of a reducer that has this basis."""
    return np.array([[-np.inf, np.inf] if basis.period else [basis.x_min, basis.x_max]])
