"""The reduction needs nothing of a basis beyond its protocol."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.sparse import csr_array

from robustem_cli.reading.memory import source_from_memory
from robustem_cli.reduction import points
from robustem_cli.reduction.resolution import resolve
from robustem_cli.reduction.survey import shared_grid


@dataclass(frozen=True)
class Cosines:
    """Dense, and unlike B-splines its functions do not add up to 1."""

    size: int = 1
    x_min, x_max, period = 0.0, 1.0, None

    @property
    def bandwidth(self):
        return self.size

    @property
    def constant(self):
        return np.eye(self.size)[0]

    def evaluate(self, x):
        values = np.cos(np.pi * x[:, None] * np.arange(self.size))
        return csr_array(
            (values.ravel(), np.tile(np.arange(self.size), len(x)), self.size * np.arange(len(x) + 1))
        )

    def refinements(self, x, extras, across_holes):
        return [replace(self, size=1 + extra) for extra in extras]


@pytest.mark.parametrize("missing", [0, 0.3])
def test_a_cosine_basis_is_chosen_and_projected_on(missing):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 120)
    truth = np.array([40, 0, 0, 0, 0, 0]) + rng.standard_normal((30, 6))
    y = truth @ Cosines(6).evaluate(x).toarray().T + 0.01 * rng.standard_normal((30, 120))
    y[rng.random(y.shape) < missing] = np.nan
    [curves] = points.read_rows(source_from_memory(y, x).parts[0], np.arange(30))
    projection, _ = resolve(Cosines(), False, curves, shared_grid(curves))
    [(_, block)] = projection.reduce(curves)
    found = projection.coefficients(block.own_fits())
    np.testing.assert_allclose(found, np.pad(truth, ((0, 0), (0, found.shape[1] - 6))), atol=0.02)
