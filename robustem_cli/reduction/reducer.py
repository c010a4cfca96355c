"""What turns curves into the blocks that the engine fits."""

from typing import Protocol

from robustem_cli.core.array_types import Floats, Integers
from robustem_cli.core.curves import Curves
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
