import numpy as np
import pytest
from scipy.interpolate import BSpline

from robustem_cli.bases.de_boor import design_matrix


@pytest.mark.parametrize("degree", range(6))
@pytest.mark.parametrize("interior", [[], [0.5], [0, 0.2, 0.2, 0.7, 1]])
def test_the_design_is_that_of_scipy(degree, interior):
    knots = np.concatenate([np.zeros(degree + 1), interior, np.ones(degree + 1)])
    x = np.concatenate([[0, 1], interior, np.random.default_rng(0).random(10_000)])
    ours, theirs = design_matrix(x, knots, degree), BSpline.design_matrix(x, knots, degree, extrapolate=True)
    assert ours.shape == theirs.shape
    np.testing.assert_array_equal(ours.indices, theirs.indices)
    np.testing.assert_allclose(ours.data, theirs.data, rtol=0, atol=1e-15)
