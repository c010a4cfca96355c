"""B-splines on x mapped to [0, 1], which are well conditioned whatever the units of x."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_array

from robustem_cli.bases.de_boor import design_matrix
from robustem_cli.bases.design import Design
from robustem_cli.bases.variances import FitVariances
from robustem_cli.core.array_types import Floats
from robustem_cli.core.errors import counted

# A stretch without data that is this many times the mean spacing is a hole; chance gives about 7.
_HOLE = 10.0


@dataclass(frozen=True)
class BSplines:
    kind: str
    degree: int
    knots: tuple[float, ...]  # interior, ascending, in the user's x
    x_min: float
    x_max: float

    @property
    def period(self) -> None:
        return None

    @property
    def bandwidth(self) -> int:
        return self.degree + 1

    @property
    def constant(self) -> Floats:
        return np.ones(self.size)

    @property
    def size(self) -> int:
        return self.degree + 1 + len(self.knots)

    @property
    def width(self) -> float:
        return self.x_max - self.x_min or 1.0

    def unit(self, x: Floats) -> Floats:
        """x mapped to [0, 1]."""
        return np.clip((x - self.x_min) / self.width, 0, 1)

    def evaluate(self, x: Floats) -> csr_array:
        return design_matrix(self.unit(x), self._knot_vector, self.degree)

    def refinements(self, x: Floats, extras: Sequence[int], across_holes: bool) -> list[Self]:
        """Knots at quantiles of x."""
        shares = (np.linspace(0, 1, count + 2)[1:-1] for count in extras)
        bases = [replace(self, knots=tuple(np.quantile(x, each).tolist())) for each in shares]
        return [each._without_loose_knots(x) for each in bases] if across_holes else bases

    def interpolating(self, x: Floats) -> Self:
        """The not-a-knot spline, which is the well-conditioned choice."""
        places = (self.degree + 1) / 2 + np.arange(len(x) - self.degree - 1)
        return replace(self, knots=tuple(np.interp(places, np.arange(len(x)), x).tolist()))

    def terms(self) -> list[str]:
        return [f"B{j + 1}" for j in range(self.size)]

    def reported(self, coefficients: Floats) -> Floats:
        return coefficients

    def describe(self) -> str:
        return f"{self.kind} of degree {self.degree}, {counted(len(self.knots), 'interior knot')}"

    @property
    def _knot_vector(self) -> Floats:
        ends = np.ones(self.degree + 1)
        return np.concatenate([0 * ends, self.unit(np.array(self.knots)), ends])

    def _without_loose_knots(self, x: Floats) -> Self:
        """Drop knots beside holes in x, until a fit is no looser in a hole than at some observed x."""
        basis, spacings = self, np.diff(x)
        probes = (x[:-1] + spacings / 2)[spacings * len(spacings) > _HOLE * spacings.sum()]
        while basis.knots and len(probes):
            design = Design(basis, np.r_[x, probes])
            variances = FitVariances(design, np.r_[np.ones(len(x)), 0 * probes]).of_values(design)
            seen, between = variances[: len(x)], variances[len(x) :]
            if between.max() <= seen.max():
                break
            nearest = np.abs(np.array(basis.knots) - probes[between.argmax()]).argmin()
            basis = replace(basis, knots=basis.knots[:nearest] + basis.knots[nearest + 1 :])
        return basis
