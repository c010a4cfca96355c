"""The quick ways to a curve's statistics give what plain least squares does."""

import numpy as np
import pyarrow as pa
import pytest

from robustem_cli.bases.bspline import BSplines
from robustem_cli.bases.fourier import Fourier
from robustem_cli.core.curves import GridCurves
from robustem_cli.reduction import points
from robustem_cli.reduction.projection import plan_projection
from robustem_cli.reduction.smoothing import smooth

X = np.linspace(0, 1, 30)
SPLINES = BSplines("bspline", 3, (0.3, 0.6), 0.0, 1.0)


def test_roughness_keeps_its_digits_however_smooth_a_curve_is():
    rng, design = np.random.default_rng(0), SPLINES.evaluate(X).toarray()
    noise = rng.normal(size=(40, len(X))) * np.geomspace(1, 1e-8, 40)[:, None]
    noise -= np.linalg.lstsq(design, noise.T)[0].T @ design.T
    curves = GridCurves(
        pa.array(map(str, range(40))), X, rng.normal(size=(40, SPLINES.size)) @ design.T + noise
    )
    projection = plan_projection(SPLINES, points.ragged(curves), X)
    [(_, block)] = projection.reduce(curves)
    np.testing.assert_allclose(block.rough * projection.scale**2, (noise**2).sum(1), rtol=1e-6)


@pytest.mark.parametrize("basis", [SPLINES, Fourier("fourier", 2, 1.1, 0.0, 1.0)], ids=["banded", "periodic"])
def test_each_row_is_smoothed_with_its_own_weights(basis):
    rng, design = np.random.default_rng(0), basis.evaluate(X).toarray()
    counts, sums = rng.integers(0, 9, (3, len(X))).astype(float), rng.normal(size=(3, len(X)))
    expected = [
        np.linalg.solve(design.T * weights @ design + np.eye(basis.size), design.T @ own)
        for weights, own in zip(counts, sums, strict=True)
    ]
    np.testing.assert_allclose(smooth(basis, X, sums, counts, shrinkage=1), expected, atol=1e-12)
