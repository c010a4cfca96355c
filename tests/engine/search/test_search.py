"""The default method and the standard EM: the number of clusters, and the evidence for it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score, homogeneity_score

from robustem_cli import RobustEM, RobustemError
from robustem_cli.core.fit_options import NOISES
from robustem_cli.engine.em.candidate import Partition, assess
from robustem_cli.engine.em.control import Trace
from robustem_cli.engine.model.covariance import Covariance
from robustem_cli.engine.model.families.gaussian import Gaussian
from robustem_cli.engine.model.mixture import Mixture
from robustem_cli.engine.model.noise import Shared
from robustem_cli.engine.search.path import Search, SearchPath
from tests.helpers import fit_folder, read, run, simulated, write_wide
from tests.scenarios import SCENARIOS


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_default_finds_the_groups(name):
    x, y, classes = SCENARIOS[name](seed=0)
    model = RobustEM().fit(y, x=x)
    assert model.n_clusters_ == len(set(classes))
    assert adjusted_rand_score(classes, model.labels_) > 0.9


def test_real_data(real_data):
    found = {}
    for path in real_data.glob("*.truth.csv"):
        name, truth = path.name.split(".")[0], pd.read_csv(path)["class"]
        if name != "phoneme1000":
            model = RobustEM().fit(pd.read_csv(real_data / f"{name}.csv"))
            found[name] = adjusted_rand_score(truth, model.labels_), model.n_clusters_ / truth.nunique()
    ari, ratios = np.array(list(found.values())).T
    assert ari.mean() >= 0.5
    assert ((ratios >= 0.5) & (ratios <= 2)).sum() >= 10
    assert found["phoneme"][0] >= 0.74
    assert 4 <= 5 * found["phoneme"][1] <= 6


@pytest.mark.parametrize("method", ["auto", "em"])
@pytest.mark.parametrize(
    ("clusters", "expected"), [(1, 1), (2, 2), (7, 7), ((2, 8), 4), ((1, 3), 3), ((6, 9), 6)]
)
def test_k_is_fixed_or_bounded(method, clusters, expected):
    _, y, _ = simulated(curves=160, clusters=4)
    model = RobustEM(clusters, method=method).fit(y)
    assert model.n_clusters_ == len(set(model.labels_)) == expected


@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"method": "em", "n_clusters": (1, 5)}])
def test_no_cluster_is_smaller_than_asked(options):
    _, y, classes = simulated(curves=240, clusters=4)
    y = y[(classes > 1) | (np.cumsum(classes == 1) <= 25)]
    assert np.bincount(RobustEM(**options).fit_predict(y)).min() == 25
    assert np.bincount(RobustEM(min_cluster_size=30, **options).fit_predict(y)).min() >= 30


@pytest.mark.parametrize("method", ["auto", "em"])
def test_more_clusters_than_distinct_curves_is_refused(method):
    with pytest.raises(RobustemError, match=r"no way to divide the 12 curves into 3 clusters.*Lower -k"):
        RobustEM(3, method=method).fit(np.repeat([np.arange(10.0), np.ones(10)], 6, axis=0))


@pytest.mark.parametrize(
    "options",
    [{"method": "paper"}]
    + [{"noise": noise} for noise in NOISES]
    + [{"method": "em", "n_clusters": 3, "noise": noise} for noise in NOISES[1:]],
    ids=str,
)
def test_gaps_down_to_one_point_under_every_method_and_noise(options):
    _, y, classes = simulated(curves=90, points=30, clusters=3, missing=0.5)
    for row in range(6):
        y[row, np.flatnonzero(np.isfinite(y[row]))[row + 1 :]] = np.nan
    model = RobustEM(knots=3, **options).fit(y)
    # The paper's method may leave a group in two pieces; no method may mix groups.
    assert homogeneity_score(classes[6:], model.labels_[6:]) == pytest.approx(1)
    assert model.n_clusters_ <= 3 + (options == {"method": "paper"})
    assert np.isfinite(model.probabilities_).all()
    assert model.summary_["noise"] == options.get("noise", "auto").replace("auto", "white")


@pytest.mark.parametrize("missing", [0, 0.4])
def test_the_standard_ems_likelihood_never_falls(tmp_path, missing):
    x, y, _ = simulated(curves=150, points=20, clusters=3, deviation=0.6, missing=missing)
    trace = read(fit_folder(write_wide(tmp_path / "in.csv", x, y), "--method", "em", "-k", 5), "trace")
    gains = trace["log_likelihood"].diff().dropna()
    assert len(gains) > 10
    assert gains.min() > -1e-7
    assert gains.sum() > 1


@pytest.mark.parametrize("count", [1, 4])
def test_selection_shows_the_neighbours_and_the_trace_the_moves(tmp_path, count):
    x, y, _ = simulated(curves=120, clusters=count, deviation=0.2)
    result = run("fit", write_wide(tmp_path / "in.csv", x, y), "-o", tmp_path / "out")
    selection, trace = (
        read(tmp_path / "out", "selection").set_index("n_clusters"),
        read(tmp_path / "out", "trace"),
    )
    assert {max(count - 1, 1), count, count + 1} <= set(selection.index)
    assert selection["score"].idxmax() == selection["chosen"].idxmax() == count
    assert {"robust", "split", "merge", "noise", "finish"} <= set(trace["phase"])
    assert trace["iteration"].tolist() == list(range(len(trace)))
    shown = [line.split() for line in result.stderr.splitlines() if line.startswith("iteration")]
    assert [(words[2], int(words[5])) for words in shown] == list(
        zip(trace["phase"], trace["n_clusters"], strict=True)
    )


def test_a_few_sparse_curves_keep_no_cluster_of_their_own(project):
    x, y, classes = simulated(curves=150, clusters=3, missing=0.85, deviation=0.1)
    _, sample, rows = project(x, y, knots=(0.2, 0.4, 0.6, 0.8))
    labels = classes[rows] - 1
    single = Mixture(np.ones(1), Gaussian(np.zeros((1, 8)), Covariance.spherical(np.ones(1), 8)))
    labels[np.flatnonzero(labels == 0)[:3]] = 3
    path = SearchPath(Search(sample, Trace(), min_size=1, fewest=1, most=None), Shared())
    assert path.move(assess(sample, single), Partition(labels, np.zeros(4, int)), "split").n_clusters == 4
    path.climb()
    assert path.best().n_clusters == 3
    assert "drop" in [step.phase for step in path.search.trace.steps]
