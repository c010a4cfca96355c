"""The laws of a point and their integrals, against SciPy's distributions and a plain maximiser."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from scipy import optimize, stats
from scipy.special import expit, logsumexp

from robustem_cli import RobustEM
from robustem_cli.bases.polynomial import Polynomial
from robustem_cli.core.curves import Extras, RaggedCurves
from robustem_cli.engine.model.laws import LAWS, Normal
from robustem_cli.reduction.pointwise import PointReducer
from tests.cohort_models import COLUMNS, cohort

CASES = {
    "normal": Normal(np.log(0.4), 1.0, 2.0),
    "censored": Normal(np.log(0.4), 1.0, 2.0, 0.0, 3.0),
    "poisson": LAWS["poisson"](),
    "binary": LAWS["binary"](),
    "negative-binomial": LAWS["negative-binomial"](np.log(0.5)),
    "zero-inflated": LAWS["zero-inflated"](-1.0),
}
each_law = pytest.mark.parametrize("name", CASES)


def log_density(name, y, eta, parameter):
    if name in ("normal", "censored"):
        law = stats.norm(1 + 2 * eta, 2 * np.exp(parameter))
        ends = [y <= 0, y >= 3] if name == "censored" else [False, False]
        return np.select(ends, [law.logcdf(y), law.logsf(y)], law.logpdf(y))
    if name == "binary":
        return stats.bernoulli.logpmf(y, expit(eta))
    if name == "negative-binomial":
        return stats.nbinom.logpmf(y, np.exp(-parameter), 1 / (1 + np.exp(eta + parameter)))
    share = expit(parameter) * (name == "zero-inflated")
    return np.log(share * (y == 0) + (1 - share) * stats.poisson.pmf(y, np.exp(eta)) + 1e-300)


def drawn(name, eta, rng):
    if name in ("normal", "censored"):
        y = rng.normal(1 + 2 * eta, 0.8)
        return y.clip(0, 3) if name == "censored" else y
    if name == "binary":
        return 1.0 * (rng.random(eta.shape) < expit(eta))
    factors = rng.gamma(2, 0.5, eta.shape) if name == "negative-binomial" else 1
    return 1.0 * rng.poisson(np.exp(eta) * factors) * (rng.random(eta.shape) > expit(-1) * ("zero" in name))


@each_law
def test_a_law_has_its_density_and_the_slopes_of_that(name):
    law, rng, step = CASES[name], np.random.default_rng(0), 1e-4
    y, eta = drawn(name, rng.normal(0.3, 1, 200), rng), rng.normal(0.3, 1, (1, 200))
    below, at, above = (log_density(name, y, eta + each, law.parameter) for each in (-step, 0, step))
    terms, (scores, information) = law.terms(y, eta), law.slopes(y, eta)
    np.testing.assert_allclose(terms.logs, at, atol=1e-9)
    np.testing.assert_allclose([terms.scores, scores], [(above - below) / (2 * step)] * 2, atol=1e-5)
    np.testing.assert_allclose(information, np.maximum(2 * at - above - below, 0) / step**2, atol=1e-4)
    lower, upper = (log_density(name, y, eta, law.parameter + each) for each in (-step, step))
    np.testing.assert_allclose(terms.parameter_scores, (upper - lower) / (2 * step), atol=1e-5)


@each_law
def test_a_law_has_the_moments_and_the_quantiles_of_its_draws(name):
    law, rng = CASES[name], np.random.default_rng(1)
    y = drawn(name, np.full(200_000, 0.6), rng)
    np.testing.assert_allclose(np.ravel(law.moments(np.array([0.6]))), [y.mean(), y.var()], rtol=0.02)
    means, weights = np.array([[-0.3], [0.5]]), np.array([[0.3], [0.7]])
    y = drawn(name, rng.normal(rng.choice(means[:, 0], 200_000, p=weights[:, 0]), 0.2), rng)
    found = [law.quantile(share, weights, means, np.array(0.04)).item() for share in (0.025, 0.6, 0.975)]
    np.testing.assert_allclose(found, np.quantile(y, [0.025, 0.6, 0.975]), atol=0.03)


def test_a_censored_logarithm_has_its_mean_in_the_units_of_the_input():
    y = drawn("censored", np.full(200_000, 0.6), np.random.default_rng(2))
    assert CASES["censored"].mean_of_exp(np.array(0.6)) == pytest.approx(np.exp(y).mean(), rel=0.01)


@each_law
def test_the_integral_over_a_level_and_a_slope_is_that_of_a_fine_grid(name):
    law, rng, t = CASES[name], np.random.default_rng(3), np.linspace(-1, 1, 6)
    effects = np.array([[0.5, 0.1], [0.1, 0.2]])
    y = drawn(name, 0.4 + rng.multivariate_normal([0, 0], effects, 20) @ [t**0, t], rng)
    curves = RaggedCurves(pa.array(list(map(str, range(20)))), 6 * np.arange(21), np.tile(t, 20), y.ravel())
    basis = Polynomial("polynomial", 1, (), -1.0, 1.0)
    reducer = PointReducer.of(law, Extras(), (None, None), basis, curves, t, False)
    family = replace(reducer.component.with_effects(effects), coefficients=0.4 * reducer.layout.trends[:1])
    z = np.reshape(np.meshgrid(*[np.linspace(-6, 6, 81)] * 2), (2, -1))
    eta = 0.4 + (np.linalg.cholesky(effects) @ z).T @ [t**0, t]
    joint = log_density(name, y[:, None], eta, law.parameter).sum(2) + stats.norm.logpdf(z).sum(0)
    found = family.evaluate(reducer.block(curves)).log_densities()[0]
    np.testing.assert_allclose(
        found, logsumexp(joint, 1) + 2 * np.log(0.15), atol=0.02 * (name != "normal") + 1e-6
    )


@pytest.mark.parametrize("name", ["negative-binomial", "zero-inflated"])
def test_a_plain_maximiser_finds_the_same_mixture_of_counts_and_the_same_errors(name):
    frame = cohort(name, 0, n=120, level=0, slope=0)[0]
    model = RobustEM(3, method="em", basis="polynomial", degree=1, family=name, **COLUMNS).fit(frame)
    ids, x, y = frame[["id", "year", "y"]].to_numpy().T

    def loss(theta):
        logs = log_density(name, y, theta[:6].reshape(3, 2) @ [x**0, x], theta[8])
        shares = np.r_[0, theta[6:8]] - logsumexp(np.r_[0, theta[6:8]])
        return -logsumexp([np.bincount(ids.astype(int), each) for each in logs] + shares[:, None], 0).sum()

    best = optimize.minimize(loss, [2.5, 0, 2.5, -0.4, 1, 0.2, 0, 0, 0], method="BFGS")
    assert model.summary_["log_likelihood"] == pytest.approx(-best.fun, abs=0.002)
    steps = 1e-3 * np.eye(9)
    hessian = [
        [
            loss(best.x + a + b) - loss(best.x + a - b) - loss(best.x - a + b) + loss(best.x - a - b)
            for a in steps
        ]
        for b in steps
    ]
    covariance = np.linalg.inv(np.array(hessian) / 4e-6)
    lines = model.polynomials_[["value", "se"]].to_numpy().reshape(3, 2, 2)
    order, own = np.argsort(lines[:, 1, 0]), np.argsort(best.x[1:6:2])
    np.testing.assert_allclose(lines[order, :, 0], best.x[:6].reshape(3, 2)[own], atol=1e-3)
    errors = np.sqrt(covariance.diagonal())
    np.testing.assert_allclose(lines[order, :, 1], errors[:6].reshape(3, 2)[own], rtol=0.03)
    shares = np.exp(np.r_[0, best.x[6:8]]) / np.exp(np.r_[0, best.x[6:8]]).sum()
    slopes = (np.diag(shares) - np.outer(shares, shares))[:, 1:]
    expected = np.sqrt((slopes @ covariance[6:8, 6:8] * slopes).sum(1))
    np.testing.assert_allclose(model.variances_["proportion_se"][order], expected[own], rtol=0.02)
