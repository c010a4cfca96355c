"""What the reduction and the result tables may ask of a basis."""

from collections.abc import Sequence
from typing import Protocol, Self

from scipy.sparse import csr_array

from robustem_cli.core.array_types import Floats


class Basis(Protocol):
    """Functions of x on [x_min, x_max]. A frozen dataclass, whose fields are stored in model.json."""

    @property
    def kind(self) -> str:
        """The value of --basis."""

    @property
    def x_min(self) -> float: ...

    @property
    def x_max(self) -> float: ...

    @property
    def period(self) -> float | None:
        """After which the functions repeat. They then hold at any x, and stand in order of frequency."""

    @property
    def size(self) -> int: ...

    @property
    def bandwidth(self) -> int:
        """At any x, only this many adjacent functions are not zero. A dense basis gives its size."""

    @property
    def constant(self) -> Floats:
        """(size,) coefficients of the function that is 1 everywhere."""

    def evaluate(self, x: Floats) -> csr_array:
        """The (len(x), size) design matrix. Each row stores `bandwidth` adjacent entries."""

    def refinements(self, x: Floats, extras: Sequence[int], across_holes: bool) -> list[Self]:
        """This basis with about so many further functions, for data at the distinct `x`.

        With `across_holes`, they must also stay calm along stretches without data.
        """

    def interpolating(self, x: Floats) -> Self:
        """The finest version for data at the distinct `x`: a function for each, if the kind allows."""

    def terms(self) -> list[str]:
        """Names of the reported coefficients."""

    def reported(self, coefficients: Floats) -> Floats:
        """(K, size) coefficients of evaluate()'s columns, rewritten for terms().

        A term draws on at most `bandwidth` + 1 columns: those that end with its own, or else the first.
        """

    def describe(self) -> str: ...
