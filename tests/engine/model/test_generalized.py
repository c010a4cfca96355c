"""The densities of counts and yes/no outcomes, against scipy.stats and numerical integration."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from scipy import optimize, stats
from scipy.special import expit, gammaln, logsumexp, softmax

from robustem_cli import RobustEM
from robustem_cli.bases.bspline import BSplines
from robustem_cli.core.curves import GridCurves
from robustem_cli.engine.em.candidate import improve
from robustem_cli.engine.em.control import Settings, Trace
from robustem_cli.engine.em.convergence import Run, converge
from robustem_cli.engine.em.population import Sample
from robustem_cli.engine.model.links import LINKS
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.uncertainty import standard_errors
from robustem_cli.fitted.count_curves import CountCurves
from robustem_cli.reduction import points
from robustem_cli.reduction.counts import CountReducer

X = np.linspace(0, 1, 12)
POINTS = {
    "poisson": lambda eta: stats.poisson(np.exp(eta)),
    "binary": lambda eta: stats.bernoulli(expit(eta)),
}


def reduced(name, y, basis=None):
    x = np.linspace(0, 1, y.shape[1])
    curves = points.ragged(GridCurves(pa.array(map(str, range(len(y)))), x, y))
    basis = basis or BSplines("bspline", 3, (0.5,), 0, 1)
    reducer = CountReducer.planned(LINKS[name], basis, curves, x, is_default=False)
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


def with_slopes(name, n, m, mean, level, slope, correlation):
    """Curves about a straight line, and the family that they were drawn from."""
    t, both = np.linspace(-1, 1, m), correlation * level * slope
    b = np.random.default_rng(4).multivariate_normal([0, 0], [[level**2, both], [both, slope**2]], n)
    y = drawn(name, mean + b[:, :1] + (b[:, 1:] + 0.5) * t)
    reducer, rows, blocks = reduced(name, y)
    coefficients = np.array([[mean, 0.5]]) @ reducer.component.layout.trends
    family = replace(reducer.component, coefficients=coefficients, level=level, slope=slope)
    return y[rows], reducer, blocks, replace(family, correlation=correlation)


def integrated(name, y, mean, covariance):
    """By brute force, on a fine grid that closes in on the posterior."""
    seen, steps = ~np.isnan(y), np.linspace(-8, 8, 41)
    t, grid = np.linspace(-1, 1, len(y))[seen], np.reshape(np.meshgrid(steps, steps), (2, -1))
    centre, root = np.zeros((2, 1)), np.linalg.cholesky(covariance)
    for _ in range(6):
        b = centre + root @ grid
        eta = mean + b[0, :, None] + (b[1, :, None] + 0.5) * t
        logs = y[seen] * eta - (np.exp(eta) if name == "poisson" else np.logaddexp(0, eta))
        logs = logs.sum(1) + stats.multivariate_normal(cov=covariance).logpdf(b.T)
        total, chances = logsumexp(logs) + np.log(np.linalg.det(root) * 0.4**2), softmax(logs)
        centre = b @ chances[:, None]
        root = np.linalg.cholesky((b - centre) * chances @ (b - centre).T + root @ root.T / 25)
    return total - gammaln(y[seen] + 1).sum()


@pytest.mark.parametrize(
    "case",
    [
        ("poisson", 5, -1, 1.5, 1.0, -0.6),
        ("poisson", 12, 1, 0.8, 0.5, 0.99),
        ("poisson", 80, 7, 1.0, 0.7, 0.3),
        ("binary", 4, 0, 3.0, 2.0, 0.5),
        ("binary", 80, -1, 1.5, 1.0, -0.6),
    ],
)
def test_densities_with_a_slope_equal_those_by_brute_force(case):
    name, m, mean, *spreads = case
    y, _, blocks, family = with_slopes(name, 10, m, mean, *spreads)
    found = np.hstack([family.evaluate(block).log_densities()[0] for block in blocks])
    assert found == pytest.approx([integrated(name, each, mean, family.effects) for each in y], abs=0.01)


@pytest.mark.parametrize(("name", "mean"), [("poisson", 0), ("poisson", 6), ("binary", 0)])
def test_em_recovers_the_intercept_and_the_slope_in_few_iterations(name, mean):
    _, reducer, blocks, truth = with_slopes(name, 1500, 20, mean, 1.3, 0.9, -0.5)
    start = Run(Mixture(np.ones(1), reducer.component.held_to("slope")))
    run = converge(Sample.of(blocks), start, Settings(tol=1e-3), Trace(), "em")
    family = run.mixture.family
    assert [family.level, family.slope, family.correlation] == pytest.approx([1.3, 0.9, -0.5], abs=0.1)
    assert family.coefficients == pytest.approx(truth.coefficients, abs=0.12)
    assert run.iterations <= 20


@pytest.mark.parametrize("name", POINTS)
def test_a_slope_that_the_curves_lack_costs_no_likelihood(name):
    _, reducer, blocks, _ = with_slopes(name, 300, 12, 0, 1.0, 0.0, 0.0)
    level, slope = (
        improve(Sample.of(blocks), Mixture(np.ones(1), reducer.component.held_to(kind)), 12, 0).log_likelihood
        for kind in ("intercept", "slope")
    )
    assert level - 0.05 < slope < level + 4


@pytest.mark.parametrize("name", POINTS)
def test_standard_errors_are_those_of_the_likelihoods_curvature(name):
    y = with_slopes(name, 300, 12, -1, 1.5, 1.0, 0.3)[0]
    reducer, _, blocks = reduced(name, y, BSplines("bspline", 1, (), 0, 1))
    sample = Sample.of(blocks)
    mixture = improve(sample, Mixture(np.ones(1), reducer.component.held_to("slope")), 30, 0).mixture

    def at(step):
        root = mixture.family.root + np.array([step[2:4], [0, step[4]]])
        family = mixture.family.nudged(step[:2]).with_effects(root @ root.T)
        return sum(family.evaluate(block).log_densities().sum() for block in sample.blocks)

    steps = 0.02 * np.eye(5)
    curvature = np.array([[at(a - b) + at(b - a) - at(a + b) - at(-a - b) for a in steps] for b in steps])
    expected = np.linalg.inv(curvature / 0.04**2).diagonal()
    assert standard_errors(sample, mixture, np.array([300])).covariances[0].diagonal() == pytest.approx(
        expected, rel=0.03
    )


@pytest.mark.parametrize("name", POINTS)
def test_standard_errors_of_short_curves_in_overlapping_clusters_are_those_of_the_curvature(name):
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 8)
    lines = np.array([[0, -2], [-1, 3.5]]) / (1 if name == "binary" else 2)
    eta = lines[rng.integers(2, size=800)] @ [x**0, x] + rng.standard_normal((800, 1))
    y = np.where(rng.random(eta.shape) < 0.3, np.nan, POINTS[name](eta).rvs(random_state=rng))
    options = {"basis": "polynomial", "degree": 1, "random_effects": "intercept", "family": name}
    found = RobustEM(2, method="em", **options).fit(y, x=x).coefficients_
    z, seen, y = np.linspace(-6, 6, 121), ~np.isnan(y), np.nan_to_num(y)
    cumulant = np.exp if name == "poisson" else partial(np.logaddexp, 0)

    def loss(theta):
        eta = (theta[:4].reshape(2, 2) @ [x**0, x])[:, :, None] + theta[4] * z
        shares = np.log(expit([theta[5], -theta[5]]))[:, None, None]
        return -logsumexp(y @ eta - seen @ cumulant(eta) - z**2 / 2 + shares, (0, 2)).sum()

    best, steps = optimize.minimize(loss, [*found["value"], 1, 0]).x, 1e-3 * np.eye(6)
    hessian = [
        [loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b) for a in steps]
        for b in steps
    ]
    expected = np.sqrt(np.linalg.inv(np.array(hessian) / 4e-6).diagonal()[:4])
    np.testing.assert_allclose(found["se"], expected, rtol=0.02)


def test_means_and_bands_follow_the_spread_that_a_slope_gives_each_x():
    y, reducer, _, family = with_slopes("poisson", 6000, len(X), 2, 0.5, 0.5, 0.8)
    curves = CountCurves(reducer, family, X)
    assert curves.means(X)[0] == pytest.approx(np.nanmean(y, 0), rel=0.06)
    assert sum(curves.variances())[0] == pytest.approx(np.nanvar(y, 0), rel=0.3)
    assert curves.band()[1][0] == pytest.approx(np.nanquantile(y, 0.975, 0), rel=0.12)


def test_a_slope_far_beyond_the_others_makes_an_outlier():
    y, _, _, family = with_slopes("poisson", 50, len(X), 3, 0.5, 0.2, 0.0)
    y[0] = np.exp(3 + 2.5 * (2 * X - 1)).round()
    reducer, rows, blocks = reduced("poisson", y)
    coefficients = np.array([[3, 0.5]]) @ reducer.component.layout.trends
    family = replace(family, layout=reducer.component.layout, coefficients=coefficients)
    scores = np.hstack([family.evaluate(each).outlier_scores(np.zeros(len(each), int)) for each in blocks])
    assert rows[scores > 1].tolist() == [0]


def test_the_variants_are_every_model_whatever_the_family_has():
    plain = reduced("poisson", np.ones((2, len(X))))[0].component
    rich = replace(plain, level=0.7, slope=0.2, correlation=0.4, dispersion=0.1)
    labels = [f"poisson{a}{b}" for a in ("", "-level", "-slope") for b in ("", "-dispersed")]
    for family in (plain, rich):
        assert [each.label for each in family.variants()] == labels
        assert [each.n_parameters for each in family.variants()] == [0, 1, 1, 2, 3, 4]
        assert family.loosened().label == "poisson-level-dispersed"
    assert rich.variants()[-1].position == pytest.approx(rich.position)
    assert [each.label for each in plain.held_to("slope").loosened().variants()] == labels[4:]


def test_a_basis_without_a_line_has_no_variant_with_a_slope():
    family = reduced("binary", np.ones((2, len(X))), BSplines("bspline", 0, (0.5,), 0, 1))[0].component
    assert [each.label for each in family.variants()] == ["binary", "binary-level"]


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
