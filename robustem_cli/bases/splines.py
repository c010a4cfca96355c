"""The three bases. All span piecewise polynomials, so all are computed as B-splines.

B-splines on x mapped to [0, 1] are well conditioned whatever the units of x. The kind of basis
only decides in which terms the coefficients are reported.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array

from robustem_cli.core.array_types import Floats


@dataclass(frozen=True)
class Basis:
    kind: str  # "polynomial", "spline" or "bspline"
    degree: int
    knots: tuple[float, ...]  # interior, ascending, in the user's x
    x_min: float
    x_max: float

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
        """The (len(x), size) B-spline design matrix. Each row stores degree + 1 adjacent entries."""
        if len(x) == 0:
            return csr_array((0, self.size))
        # unit() has bounded x already, and SciPy's own check of the bounds is a Python loop.
        return BSpline.design_matrix(self.unit(x), self._knot_vector, self.degree, extrapolate=True)

    def terms(self) -> list[str]:
        """Names of the reported coefficients. A power's name is its formula."""
        if self.kind == "bspline":
            return [f"B{j + 1}" for j in range(self.size)]
        powers = [f"{self._formula(self.x_min)}^{j}" for j in range(1, self.degree + 1)]
        pieces = [
            f"max({self._formula(k)},0)^{self.degree}" if self.degree else f"(x>={k})" for k in self.knots
        ]
        return ["1", *powers, *pieces]

    def reported(self, coefficients: Floats) -> Floats:
        """(K, size) B-spline coefficients, rewritten for terms()."""
        if self.kind == "bspline":
            return coefficients
        curves = BSpline(self._knot_vector, coefficients.T, self.degree)
        taylor = [curves(0.0, nu=j) / math.factorial(j) for j in range(self.degree + 1)]
        # A truncated power's coefficient is the jump of the highest derivative at its knot.
        edges = np.unique(self._knot_vector)
        highest = curves((edges[:-1] + edges[1:]) / 2, nu=self.degree) / math.factorial(self.degree)
        return np.vstack([*taylor, np.diff(highest, axis=0)]).T

    @property
    def _knot_vector(self) -> Floats:
        ends = np.ones(self.degree + 1)
        return np.concatenate([0 * ends, self.unit(np.array(self.knots)), ends])

    def _formula(self, origin: float) -> str:
        shifted = f"(x{-origin:+})" if origin else "x"
        return shifted if self.width == 1 else f"({shifted}/{self.width})"
