"""The truncated power basis. It spans what B-splines span, so it is computed as those."""

import math

import numpy as np

from robustem_cli.bases.bspline import BSplines
from robustem_cli.core.array_types import Floats


class TruncatedPowers(BSplines):
    def terms(self) -> list[str]:
        """A power's name is its formula."""
        powers = [f"{self._formula(self.x_min)}^{j}" for j in range(1, self.degree + 1)]
        pieces = [
            f"max({self._formula(k)},0)^{self.degree}" if self.degree else f"(x>={k})" for k in self.knots
        ]
        return ["1", *powers, *pieces]

    def reported(self, coefficients: Floats) -> Floats:
        from scipy.interpolate import BSpline  # slow to import, and the other bases do without

        curves = BSpline(self._knot_vector, coefficients.T, self.degree)
        taylor = [curves(0.0, nu=j) / math.factorial(j) for j in range(self.degree + 1)]
        # A truncated power's coefficient is the jump of the highest derivative at its knot.
        edges = np.unique(self._knot_vector)
        highest = curves((edges[:-1] + edges[1:]) / 2, nu=self.degree) / math.factorial(self.degree)
        return np.vstack([*taylor, np.diff(highest, axis=0)]).T

    def _formula(self, origin: float) -> str:
        shifted = f"(x{-origin:+})" if origin else "x"
        return shifted if self.width == 1 else f"({shifted}/{self.width})"
