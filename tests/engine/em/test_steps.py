import numpy as np
import pytest

from robustem_cli.engine.em.steps import Expectation
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.grid import GridBlock
from robustem_cli.engine.model.mixture import Mixture


@pytest.mark.parametrize("count", [1, 3, 255, 256, 600])
def test_a_curve_goes_to_the_first_of_its_nearest_means(count):
    rng = np.random.default_rng(0)
    # Whole numbers, so that ties are exact.
    means, curves = (rng.integers(-2, 3, (n, 5)).astype(float) for n in (count, 400))
    block = GridBlock(curves.T, np.zeros(400), np.zeros(1), np.array([5.0]), 0.0)
    family = Gaussian(means, Covariance.spherical(np.ones(count), 5))
    each = Expectation(block, Mixture(np.full(count, 1 / count), family))
    labels, highest = each.likeliest()
    np.testing.assert_array_equal(labels, ((means[:, None] - curves) ** 2).sum(2).argmin(0))
    np.testing.assert_array_equal(highest, each.posteriors[labels, np.arange(400)])
