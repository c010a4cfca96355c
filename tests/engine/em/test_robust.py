"""The published method."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from robustem_cli.engine.em.control import Settings, Trace
from robustem_cli.engine.em.robust import robust_em
from tests.engine.em import transcription
from tests.helpers import read, run, simulated


@pytest.mark.parametrize(
    ("points", "missing", "iterations"),
    [(8, 0.0, 70), (30, 0.0, 10), (30, 0.05, 10)],
    ids=["few points, so that η matters, past the end of the competition", "complete", "gaps"],
)
def test_each_iteration_equals_the_plain_transcription(project, points, missing, iterations):
    x, y, _ = simulated("nonlinear", curves=40, points=points, missing=missing, seed=2)
    projection, sample, rows = project(x, y)
    seen = ~np.isnan(y[rows])
    designs = [projection.basis.evaluate(x[own]).toarray() for own in seen]
    curves = [curve[own] for curve, own in zip(y[rows], seen, strict=True)]

    expected = list(transcription.robust_em(designs, curves, iterations))
    assert len(expected[0][0]) == 40 > len(expected[-1][0]) > 1
    for iteration, (pi, beta, variance, weight, log_likelihood) in enumerate(expected):
        trace = Trace()
        mixture, _, _ = robust_em(sample, Settings(tol=0, max_iter=iteration), trace)
        np.testing.assert_allclose(mixture.proportions, pi, rtol=1e-6)
        np.testing.assert_allclose(projection.coefficients(mixture.means), beta, atol=1e-7)
        np.testing.assert_allclose(mixture.covariance.white * projection.scale**2, variance, rtol=1e-6)
        assert trace.steps[-1].penalty_weight == pytest.approx(weight, rel=1e-6)
        assert trace.steps[-1].log_likelihood == pytest.approx(log_likelihood, rel=1e-7)


@pytest.mark.parametrize(("scenario", "degree", "count"), [("linear", 1, 2), ("nonlinear", 3, 3)])
def test_the_papers_simulations_give_the_right_k(scenario, degree, count):
    model = RobustEM(basis="polynomial", degree=degree, method="paper")
    found = [model.fit(simulated(scenario, seed=seed)[1]).n_clusters_ for seed in range(100)]
    assert found.count(count) >= 95


@pytest.mark.parametrize(
    ("name", "knots", "start", "count", "ari"),
    [
        ("phoneme1000", 10, [1000, 32, 8, 8, 7, 7, 7], 5, 0.745),
        ("yeast", 4, [384, 103, 54, 30, 20, 16, 16], 4, 0.475),
        ("ecg200", 10, [200], 3, 0.322),
        ("trace", 10, [200], 3, 0.426),
        ("fungi", 10, [204], 4, 0.272),
    ],
)
def test_reference_results_of_the_authors_program(real_data, tmp_path, name, knots, start, count, ari):
    run("fit", real_data / f"{name}.csv", "--knots", knots, "--method", "paper", "-o", tmp_path, "-q")
    path = read(tmp_path, "trace")["n_clusters"].tolist()
    assert (path[: len(start)], path[-1]) == (start, count)
    truth = pd.read_csv(real_data / f"{name}.truth.csv")["class"]
    assert adjusted_rand_score(truth, read(tmp_path, "labels")["cluster"]) == pytest.approx(ari, abs=0.005)
