"""Polynomials: truncated powers without knots."""

from collections.abc import Sequence
from typing import Self

from robustem_cli.bases.truncated_power import TruncatedPowers
from robustem_cli.core.array_types import Floats


class Polynomial(TruncatedPowers):
    def refinements(self, x: Floats, extras: Sequence[int], across_holes: bool) -> list[Self]:
        return [self]

    def interpolating(self, x: Floats) -> Self:
        return self

    def describe(self) -> str:
        return f"polynomial of degree {self.degree}"
