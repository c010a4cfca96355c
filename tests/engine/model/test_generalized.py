"""The densities of counts and yes/no outcomes, against scipy.stats and numerical integration."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from scipy import stats
from scipy.special import expit, logsumexp

from robustem_cli.bases.bspline import BSplines
from robustem_cli.core.curves import GridCurves
from robustem_cli.engine.em.candidate import improve
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.links import LINKS
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.fitted.count_curves import CountCurves
from robustem_cli.reduction import points
from robustem_cli.reduction.counts import plan_counts

X = np.linspace(0, 1, 12)
POINTS = {
    "poisson": lambda eta: stats.poisson(np.exp(eta)),
    "binary": lambda eta: stats.bernoulli(expit(eta)),
}


def reduced(name, y):
    curves = points.ragged(GridCurves(pa.array(map(str, range(len(y)))), X, y))
    reducer = plan_counts(LINKS[name], BSplines("bspline", 3, (0.5,), 0, 1), curves, X, is_default=False)
    rows, blocks = zip(*reducer.reduce(curves), strict=True)
    return reducer, np.concatenate(rows), blocks


def drawn(name, eta, seed=0):
    """Half of the curves have gaps."""
    rng = np.random.default_rng(seed)
    y = POINTS[name](eta).rvs(random_state=rng).astype(float)
    y[::2, 1:][rng.random(y[::2, 1:].shape) < 0.5] = np.nan
    return y


@pytest.mark.parametrize("level", [0.0, 0.3, 1.5])
@pytest.mark.parametrize("name", POINTS)
def test_densities_equal_those_of_scipy(name, level):
    y = drawn(name, np.linspace(-3, 4, 8)[:, None] + X)
    reducer, rows, blocks = reduced(name, y)
    coefficients = np.random.default_rng(1).normal(0, 0.5, (2, reducer.n_coordinates))
    family = replace(reducer.component, coefficients=coefficients, level=level)
    found = np.hstack([family.evaluate(block).log_densities() for block in blocks])
    z = np.linspace(-25, 25, 2001) if level else np.zeros(1)
    eta = (coefficients @ reducer.design(X).T)[:, None, None] + level * z[:, None, None]
    given_level = np.nansum(POINTS[name](eta).logpmf(y[rows]), axis=3)
    expected = logsumexp(given_level, axis=1, b=stats.norm.pdf(z)[:, None] / stats.norm.pdf(z).sum())
    assert {block.is_complete for block in blocks} == {True, False}
    # Nodes for yes/no outcomes reach five standard deviations, and some of these curves lie farther off.
    near = np.abs(z[(given_level + stats.norm.logpdf(z)[:, None]).argmax(1)]) < (
        3 if name == "binary" else 20
    )
    assert near.mean() > 0.8
    assert found[near] == pytest.approx(expected[near], abs=2e-3 if level else 1e-9)


@pytest.mark.parametrize("name", POINTS)
def test_em_recovers_the_level_and_the_mean_over_the_curves(name):
    y = drawn(name, np.random.default_rng(2).normal(0, 1.2, (3000, 1)) + 2 * X - 1)
    reducer, _, blocks = reduced(name, y)
    start = Mixture(np.ones(1), replace(reducer.component, level=0.3))
    family = improve(Sample.of(blocks), start, 15, min_size=0).mixture.family
    assert family.level == pytest.approx(1.2, abs=0.06)
    assert CountCurves(reducer, family, X).means(X)[0] == pytest.approx(np.nanmean(y, 0), rel=0.12)


def test_em_recovers_the_dispersion_of_negative_binomial_counts():
    y = stats.nbinom(5, 5 / (5 + 40)).rvs((500, len(X)), random_state=3).astype(float)
    reducer, _, blocks = reduced("poisson", y)
    start = Mixture(np.ones(1), replace(reducer.component, dispersion=0.0))
    assert improve(Sample.of(blocks), start, 8, 0).mixture.family.dispersion == pytest.approx(1 / 5, rel=0.1)


def test_a_certain_outcome_has_a_probability_of_at_most_1():
    reducer, _, [block] = reduced("binary", np.ones((2, len(X))))
    family = replace(reducer.component, coefficients=500 * reducer.component.layout.constant[None])
    assert family.evaluate(block).log_densities() == pytest.approx(np.zeros((1, 2)), abs=1e-9)


@pytest.mark.parametrize("rate", [0.5, 7, 300])
def test_the_band_of_plain_counts_has_the_quantiles_of_scipy(rate):
    reducer = reduced("poisson", np.ones((2, len(X))))[0]
    family = replace(reducer.component, coefficients=np.log(rate) * reducer.component.layout.constant[None])
    lower, upper = CountCurves(reducer, family, X).band()
    assert [lower[0, 0], upper[0, 0]] == stats.poisson(rate).ppf([0.025, 0.975]).tolist()
