"""A design in slices, and the variances from its band, against the dense matrices."""

import numpy as np
import pytest

from robustem_cli.bases import KINDS, design
from robustem_cli.bases.design import Design
from robustem_cli.bases.fourier import Fourier
from robustem_cli.bases.variances import FitVariances

X = np.sort(np.random.default_rng(0).uniform(0, 10, 300))
KNOTS = tuple(np.linspace(1, 9, 12))
BASES = [
    KINDS["bspline"]("bspline", 3, KNOTS, 0.0, 10.0),
    KINDS["spline"]("spline", 2, KNOTS, 0.0, 10.0),
    KINDS["polynomial"]("polynomial", 4, (), 0.0, 10.0),
    Fourier("fourier", 3, 10.0, 0.0, 10.0),
]
pytestmark = pytest.mark.parametrize("basis", BASES, ids=lambda basis: basis.kind)


@pytest.fixture(autouse=True)
def small_slices(monkeypatch):
    monkeypatch.setattr(design, "_CELLS", 500)


def test_slices_give_the_products_of_the_whole_matrix(basis):
    rng, sliced, dense = np.random.default_rng(1), Design(basis, X), basis.evaluate(X).toarray()
    coefficients, values, weights = rng.random((basis.size, 3)), rng.random((300, 2)), rng.random(300)
    gram = dense.T * weights @ dense
    assert len(list(sliced.slices())) > 1
    assert sliced.times(coefficients) == pytest.approx(dense @ coefficients)
    assert sliced.moments(values) == pytest.approx(dense.T @ values)
    triangle = sliced.triangle(np.eye(basis.size), weights)
    assert triangle.T @ triangle == pytest.approx(gram, abs=1e-9)
    for lag, band in enumerate(sliced.gram_bands(weights[None])[0]):
        assert band[: basis.size - lag] == pytest.approx(gram.diagonal(lag))


def test_variances_are_those_of_the_inverse_gram_matrix(basis):
    dense, between = basis.evaluate(X).toarray(), np.linspace(0, 10, 200)
    inverse, variances = np.linalg.inv(2 * dense.T @ dense), FitVariances(Design(basis, X), repeats=2)
    rows, terms = basis.evaluate(between).toarray(), basis.reported(np.eye(basis.size))
    assert variances.of_values(Design(basis, between)) == pytest.approx(
        np.diag(rows @ inverse @ rows.T), 1e-5
    )
    assert variances.of_terms() == pytest.approx(np.diag(terms.T @ inverse @ terms), 1e-5)
