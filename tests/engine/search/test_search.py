"""The default method and the standard EM: the number of clusters, and the evidence for it."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score, homogeneity_score

from robustem_cli import RobustEM, RobustemError
from robustem_cli.core.fit_options import NOISES
from tests.helpers import SingleSearch, fit_folder, read, run, simulated, write_wide
from tests.scenarios import SCENARIOS


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_default_finds_the_groups(name):
    x, y, classes = SCENARIOS[name](seed=0)
    model = RobustEM().fit(y, x=x)
    assert model.summary_["n_refits"] > 1
    assert model.n_clusters_ == len(set(classes))
    assert adjusted_rand_score(classes, model.labels_) > 0.9


def test_real_data(real_data):
    found = {}
    for path in real_data.glob("*.truth.csv"):
        name, truth = path.name.split(".")[0], pd.read_csv(path)["class"]
        if name != "phoneme1000":
            model = SingleSearch().fit(pd.read_csv(real_data / f"{name}.csv"))
            found[name] = adjusted_rand_score(truth, model.labels_), model.n_clusters_ / truth.nunique()
    ari, ratios = np.array(list(found.values())).T
    assert ari.mean() >= 0.53
    assert ((ratios >= 0.5) & (ratios <= 2)).sum() >= 9
    assert found["phoneme"][0] >= 0.74
    assert 4 <= 5 * found["phoneme"][1] <= 6


@pytest.mark.parametrize("method", ["auto", "em"])
@pytest.mark.parametrize(
    ("clusters", "expected"), [(1, 1), (2, 2), (7, 7), ((2, 8), 4), ((1, 3), 3), ((6, 9), 6)]
)
def test_k_is_fixed_or_bounded(method, clusters, expected):
    _, y, _ = simulated(curves=160, clusters=4)
    model = SingleSearch(clusters, method=method).fit(y)
    assert model.n_clusters_ == len(set(model.labels_)) == expected


@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"method": "em", "n_clusters": (1, 5)}])
def test_no_cluster_is_smaller_than_asked(options):
    _, y, classes = simulated(curves=240, clusters=4)
    y = y[(classes > 1) | (np.cumsum(classes == 1) <= 25)]
    assert np.bincount(SingleSearch(**options).fit_predict(y)).min() == 25
    assert np.bincount(SingleSearch(min_cluster_size=30, **options).fit_predict(y)).min() >= 30


@pytest.mark.parametrize("method", ["auto", "em"])
def test_more_clusters_than_distinct_curves_is_refused(method):
    with pytest.raises(
        RobustemError, match=r"no way to divide the 12 curves into 3 clusters: too few .*Lower -k"
    ):
        SingleSearch(3, method=method).fit(np.repeat([np.arange(10.0), np.ones(10)], 6, axis=0))


def test_em_that_leaves_clusters_empty_says_so_and_its_remedy_works():
    _, y, _ = simulated(curves=400, points=6, clusters=2)
    with pytest.raises(RobustemError, match=r"30 clusters: every try left a cluster empty.*drop --method em"):
        SingleSearch(30, method="em", starts=2).fit(y)
    assert len(set(SingleSearch(30).fit_predict(y))) == 30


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
    model = SingleSearch(knots=3, **options).fit(y)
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


def _lines(rng, sizes, centres, spreads, noises):
    """Straight lines, with a spread of level and slope and a noise for each class."""
    classes, x = np.repeat(np.arange(len(sizes)), sizes), np.linspace(0, 1, 14)
    own = np.array(centres)[classes] + np.array(spreads)[classes] * rng.standard_normal((len(classes), 2))
    return own @ [x**0, x] + np.array(noises)[classes, None] * rng.standard_normal(
        (len(classes), 14)
    ), classes


@pytest.mark.parametrize("seed", range(3))
def test_near_groups_are_not_joined_because_a_remote_one_gains_more(seed):
    centres, spreads = [[0, 0], [6, 0], [12, 0], [0, 60]], [[0.2, 0.6], [0.6, 0.1], [0.4, 0.4], [2, 3]]
    y, classes = _lines(
        np.random.default_rng(seed), [120, 90, 60, 80], centres, spreads, [0.3, 0.8, 0.5, 0.4]
    )
    assert adjusted_rand_score(classes, SingleSearch().fit_predict(y)) == 1


def test_the_three_groups_of_pap(real_data):
    frame = pd.read_csv(real_data / "longitudinal" / "pap.csv")
    labels = RobustEM(id_col="Patient", x_col="Week", y_col="UsageHours").fit_predict(frame)
    assert len(set(labels)) == 3
    assert adjusted_rand_score(frame.groupby("Patient", sort=False)["Group"].first(), labels) >= 0.95


@pytest.mark.parametrize(
    ("noises", "levels"), [([1, 3], [0, 0]), ([1, 2.5, 6], [0, 0, 0]), ([1, 3, 1], [0, 0, 9])]
)
def test_groups_that_differ_only_in_their_noise(tmp_path, noises, levels):
    classes, rng = np.repeat(np.arange(len(noises)), 80), np.random.default_rng(0)
    y = np.array(levels)[classes, None] + np.array(noises)[classes, None] * rng.standard_normal(
        (len(classes), 60)
    )
    out = fit_folder(write_wide(tmp_path / "in.csv", range(60), y))
    assert adjusted_rand_score(classes, read(out, "labels")["cluster"]) == 1
    np.testing.assert_allclose(sorted(read(out, "variances")["variance"] ** 0.5), sorted(noises), rtol=0.05)
    assert read(out, "selection").query("chosen")["n_clusters"].tolist() == [len(noises)]


@pytest.mark.parametrize("top", [4, 10])
def test_no_cluster_collapses_onto_tied_values(top):
    classes, rng = np.repeat([0, 1], 150), np.random.default_rng(0)
    y = np.clip(np.rint(np.array([-0.2, 3])[classes, None] + 0.5 * rng.standard_normal((300, 7))), 0, top)
    assert (y[:150] == 0).all(1).sum() > 50
    model = SingleSearch().fit(y)
    assert adjusted_rand_score(classes, model.labels_) == 1
    assert model.model_.curves[0].variances()[1].min() == pytest.approx(1 / 12)


@pytest.mark.filterwarnings("ignore:the data support fewer")
@pytest.mark.parametrize("missing", [0, 0.3])
@pytest.mark.parametrize(("curves", "count"), [(60, 4), (60, 25), (12, 12), (5, 4)])
def test_k_gives_k_clusters_however_alike_the_curves(curves, count, missing):
    rng = np.random.default_rng(0)
    y = np.sin(np.linspace(0, 9, 80)) + 1e-3 * rng.standard_normal((curves, 80))
    y[rng.random(y.shape) < missing] = np.nan
    model = RobustEM(count, stability=2).fit(y)
    assert len(set(model.labels_)) == count
    np.testing.assert_array_equal(model.predict(y), model.labels_)


def test_outliers_are_single_curves_in_every_cluster(real_data):
    shares = []
    for name in ("fungi", "facefour", "trace", "ecg200", "weather"):
        model = SingleSearch().fit(pd.read_csv(real_data / f"{name}.csv"))
        flagged = model.outlier_scores_ > 1
        assert pd.Series(flagged).groupby(model.labels_).mean().max() < 0.5
        shares.append(flagged.mean())
    assert np.median(shares) <= 0.05
