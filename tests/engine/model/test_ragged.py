"""The quick paths for incomplete curves, each against plain linear algebra on a curve's own points."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from robustem_cli.bases.bspline import BSplines
from robustem_cli.engine.em import convergence
from robustem_cli.engine.em.candidate import assess
from robustem_cli.engine.em.control import Settings, Trace
from robustem_cli.engine.em.convergence import Run, converge
from robustem_cli.engine.em.population import Sample, total_sums
from robustem_cli.engine.em.single import one_cluster, one_population
from robustem_cli.engine.em.steps import maximise
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian, with_noise
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import White
from robustem_cli.engine.model.triangles import Factors
from robustem_cli.reading.memory import source_from_memory
from robustem_cli.reduction import points
from robustem_cli.reduction.projection import plan_projection
from robustem_cli.reduction.reducer import sample_of
from robustem_cli.reduction.survey import shared_grid
from tests.helpers import long_frame

N, M, P = 40, 14, 6
GAPS = {
    "few patterns": lambda rng, x: (x, np.arange(M) == rng.choice([2, 9, M], (N, 1))),
    "scattered": lambda rng, x: (x, rng.random((N, M)) < 0.3),
    "lost tails": lambda rng, x: (x, np.arange(M) >= rng.integers(1, M + 1, (N, 1))),
    "own times": lambda rng, x: (np.sort(rng.random((N, M))), rng.random((N, M)) < 0.7),
    "nearly agreeing": lambda rng, x: (x + 0.003 * (x > 0.4) * rng.integers(2, size=(N, 1)), x < 0),
}


def _curves(kind, rng):
    x, gaps = GAPS[kind](rng, np.linspace(0, 1, M))
    y = np.where(gaps & (np.arange(M) > 0), np.nan, rng.standard_normal((N, M)))
    frame = long_frame(np.arange(M), y)
    frame.iloc[:, 1] = 0
    frame[frame.columns[1]] = np.broadcast_to(x, y.shape)[~np.isnan(y)]
    curves = points.ragged(next(source_from_memory(frame, None).parts[0].batches()))
    basis = BSplines("bspline", 3, (0.3, 0.6), curves.x.min(), curves.x.max())
    return curves, plan_projection(basis, curves, shared_grid(curves))


@pytest.mark.parametrize("is_cached", [False, True])
@pytest.mark.parametrize("ranks", [(2,), (P, 3)], ids=["shared", "per-cluster"])
@pytest.mark.parametrize("kind", GAPS)
def test_density_scores_and_information_are_those_of_the_points_seen(kind, ranks, is_cached):
    rng = np.random.default_rng(0)
    curves, projection = _curves(kind, rng)
    effects = np.array([(root := rng.standard_normal((P, rank))) @ root.T for rank in ranks])
    family = Gaussian(
        rng.standard_normal((2, P)), Covariance(P, effects, np.array([0.4, 0.7])[: len(ranks)], 0)
    )
    [(rows, block)] = [each for each in projection.reduce(curves) if not each[1].is_complete]
    block = block.cached() if is_cached else block
    assert (len(block.designs.bands) < len(block)) == (kind not in ("scattered", "own times"))
    # Some curves have no weight in a cluster, which lets it skip them.
    weights = rng.random((2, len(rows))) * (rng.random((2, len(rows))) < 0.7)
    compared, densities = (
        block.compare(family.means, family.covariance),
        family.evaluate(block).log_densities(),
    )
    sums = compared.sums(weights, weights, "each")

    for k, mean in enumerate(family.means):
        j, (information, second), pull = k % len(ranks), np.zeros((2, P, P)), np.zeros(P)
        sigma, expected = family.covariance.matrices[j], compared.coefficients(np.full(len(rows), k))
        for column, row in enumerate(rows):
            own = points.select(curves, np.array([row]))
            design, centre = projection.design(own.x), projection.basis.evaluate(own.x) @ projection.centre
            shape = design @ effects[j] @ design.T + family.covariance.white[j] * np.eye(len(own.x))
            deviation = (own.y - projection.offset) / projection.scale - centre - design @ mean
            plain = stats.multivariate_normal(cov=shape).logpdf(deviation) - len(own.x) * np.log(
                projection.scale
            )
            assert densities[k, column] == pytest.approx(plain, rel=1e-6)
            score, precision = (design.T @ np.linalg.solve(shape, each) for each in (deviation, design))
            np.testing.assert_allclose(expected[column], mean + sigma @ score, atol=1e-6)
            pull += weights[k, column] * score
            information += weights[k, column] * precision
            second += weights[k, column] * (sigma + sigma @ (np.outer(score, score) - precision) @ sigma)
        np.testing.assert_allclose(sums.pull[k], sigma @ pull, atol=1e-6)
        np.testing.assert_allclose(sums.reach[k], sigma @ information, atol=1e-6)
        np.testing.assert_allclose(sums.second[k], second, atol=1e-5)


@pytest.mark.parametrize("count", [3, 50], ids=["by LAPACK", "along the stack"])
def test_factors_solve_for_each_curves_own_matrix(count):
    rng = np.random.default_rng(0)
    roots = rng.standard_normal((count, 5, 5))
    matrices, pattern = roots @ roots.mT + np.eye(5), rng.integers(count, size=70)
    sides, factors = rng.standard_normal((5, 2, 70)), Factors(matrices.T.copy(), 1.0)
    expected = np.linalg.solve(np.linalg.cholesky(matrices)[pattern], sides.transpose(2, 0, 1))
    np.testing.assert_allclose(factors.forward(sides, pattern).transpose(2, 0, 1), expected, atol=1e-10)
    np.testing.assert_allclose(factors.log_determinants(), np.linalg.slogdet(matrices)[1])


def test_under_heavy_tails_em_reaches_the_maximum_however_the_curves_fall_into_blocks(project):
    """The sample is sorted by level, so its first and last blocks hold the wild curves."""
    rng = np.random.default_rng(0)
    y = np.sort(rng.standard_t(4, (600, 1)), axis=0) + 0.3 * rng.standard_normal((600, M))
    sample = project(np.arange(float(M)), np.where(rng.random(y.shape) < 0.2, np.nan, y))[1]
    sliced = Sample.of(each.take(slice(i, i + 60)) for each in sample.blocks for i in range(0, len(each), 60))
    start = Run(one_population(sample, Settings()).mixture)
    first, second = (converge(each, start, Settings(), Trace(), "").mixture for each in (sample, sliced))
    np.testing.assert_allclose(second.covariance.matrices, first.covariance.matrices, atol=1e-4)
    for factor in (0.9, 1.1):
        scaled = replace(second.covariance, effects=factor * second.covariance.effects)
        other = with_noise(second, covariance=scaled)
        assert assess(sample, other).log_likelihood < assess(sample, second).log_likelihood


def test_em_that_has_begun_to_fall_stops(project, monkeypatch):
    sample = project(np.arange(5.0), np.random.default_rng(0).standard_normal((50, 5)))[1]

    def drifted(mixture, sums, damped):
        return replace(mixture, family=mixture.family.nudged(0.5))

    monkeypatch.setattr(convergence, "maximise", drifted)
    start = Run(one_cluster(sample.own_fits.shape[1]))
    assert converge(sample, start, Settings(least_gain=1e-5, max_iter=30), Trace(), "").iterations < 10


def test_leaps_reach_the_maximum_of_plain_em_in_far_fewer_passes():
    rng = np.random.default_rng(0)
    y = rng.standard_normal((400, 4)) + 0.9 * rng.integers(2, size=(400, 1))
    curves = points.ragged(next(source_from_memory(y, None).parts[0].batches()))
    projection = plan_projection(BSplines("bspline", 1, (), 1, 4), curves, shared_grid(curves))
    sample = sample_of(projection, curves)[0]
    family = Gaussian(np.array([[0.1, 0.1], [0, -0.1]]), Covariance.spherical(np.ones(2), 2), White())
    plain = start = Mixture(np.array([0.5, 0.5]), family)
    run = converge(sample, Run(start), Settings(tol=1e-7), Trace(), "em")
    passes, reached = 0, assess(sample, run.mixture).log_likelihood
    while (sums := total_sums(sample, plain)).log_likelihood < reached - 1e-8:
        plain, passes = maximise(plain, sums), passes + 1
    np.testing.assert_allclose(run.mixture.means, plain.means, atol=1e-3)
    assert run.iterations < passes / 3
