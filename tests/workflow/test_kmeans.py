"""--method kmeans, the variance that labels explain, and the curves that stand for the clusters."""

import io

import numpy as np
import pandas as pd
import pytest
from sklearn.cluster import KMeans

from robustem_cli import RobustEM
from robustem_cli.core.errors import OptionError
from robustem_cli.workflow import scatter
from tests.helpers import SingleSearch, fit_folder, long_frame, read, run, summary, write_wide

KMEANS = ("--method", "kmeans", "-k", 4)


def cloud(n=200, m=60, seed=0):
    """Sharp peaks that move, which the default's smooth directions would blur."""
    rng, x = np.random.default_rng(seed), np.linspace(0, 1, m)
    y = np.exp(-(((x - rng.uniform(0.2, 0.8, (n, 1))) / 0.03) ** 2)) + rng.normal(0, 0.1, (n, 1))
    return x, y + rng.normal(0, 0.05, y.shape)


def explained(y, labels):
    within = sum(np.nansum((y[labels == k] - np.nanmean(y[labels == k], 0)) ** 2) for k in set(labels))
    return 1 - within / np.nansum((y - np.nanmean(y, 0)) ** 2)


@pytest.mark.parametrize(("n", "m"), [(200, 60), (6000, 12)], ids=["sample", "streamed"])
def test_it_explains_as_much_as_scikit_learn_and_says_how_much(n, m):
    y = cloud(n, m)[1]
    fitted = RobustEM(5, method="kmeans").fit(y)
    assert fitted.summary_["variance_explained"] == pytest.approx(explained(y, fitted.labels_))
    assert explained(y, fitted.labels_) > 0.99 * explained(
        y, KMeans(5, n_init=10, random_state=0).fit_predict(y)
    )
    np.testing.assert_allclose(fitted.means_, [y[fitted.labels_ == k].mean(0) for k in range(5)], atol=0.005)
    assert fitted.summary_["is_summary"] and fitted.summary_["verdict"] is None


def test_curves_with_gaps_go_to_the_nearest_mean_also_in_predict(tmp_path):
    x, y = cloud(m=20)
    y[::3, 12:] = y[1::7, :5] = np.nan
    out = fit_folder(source := write_wide(tmp_path / "in.csv", x, y), *KMEANS)
    labels, means = read(out, "labels"), read(out, "means")["mean"].to_numpy().reshape(4, -1)
    np.testing.assert_array_equal(labels.cluster, np.nansum((y[:, None] - means) ** 2, 2).argmin(1) + 1)
    assert summary(out)["variance_explained"] == pytest.approx(explained(y, labels.cluster))
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(run("predict", out, source).stdout)), labels)
    assert RobustEM.load(out).get_params()["method"] == "kmeans"
    assert "kmeans has none" in run("predict", out, source, "--curves", "-", status=1).output
    chosen = read(out, "representatives")
    assert chosen.groupby("cluster").size().tolist() == [len(x)] * 4


def test_channels_count_alike_whatever_their_units():
    y = np.stack([cloud(m=12)[1], cloud(m=12, seed=1)[1]], axis=1)
    plain, scaled = (RobustEM(4, method="kmeans").fit(y * [[1], [unit]]) for unit in (1, 1000))
    np.testing.assert_array_equal(plain.labels_, scaled.labels_)
    joint = np.hstack([each / each.var(0).sum() ** 0.5 for each in y.swapaxes(0, 1)])
    assert scaled.summary_["variance_explained"] == pytest.approx(explained(joint, scaled.labels_))
    assert explained(joint, scaled.labels_) > 0.99 * explained(
        joint, KMeans(4, n_init=10, random_state=0).fit_predict(joint)
    )
    assert scaled.representatives_.groupby(["cluster", "channel"]).size().tolist() == [12] * 8


@pytest.mark.parametrize(
    "clash",
    [
        {"n_clusters": None},
        {"n_clusters": (2, 4)},
        {"noise": "shared"},
        {"stability": 5},
        {"family": "poisson"},
    ],
)
def test_options_of_a_model_are_refused(clash):
    with pytest.raises(OptionError, match="kmeans"):
        RobustEM(**{"n_clusters": 3, "method": "kmeans"} | clash).fit(cloud()[1])


def test_times_of_their_own_do_not_explain_themselves():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.repeat(np.arange(60), 8), "time": rng.random(480)})
    # The levels ±1 have half of the variance.
    frame["y"] = 5 * frame.time + (-1) ** frame.id + rng.normal(size=480)
    assert RobustEM(2, method="kmeans").fit(frame).summary_["variance_explained"] == pytest.approx(
        0.5, abs=0.07
    )


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_representative_is_the_nearest_member_as_it_was_read(format, tmp_path):
    x, logs = cloud(60, 10)
    ids = [f"=c{i}" for i in range(60)]
    out = fit_folder(
        write_wide(tmp_path / "in.csv", x, np.exp(logs), ids),
        *KMEANS,
        "--transform",
        "log",
        "--format",
        format,
    )
    loaded = RobustEM.load(out)
    labels = loaded.predict(np.exp(logs), x=x)
    assert loaded.representatives_.cluster.nunique() == 4
    for (cluster, name, weight), points in loaded.representatives_.groupby(["cluster", "id", "weight"]):
        rows = np.flatnonzero(labels == cluster - 1)
        nearest = rows[((logs[rows] - logs[rows].mean(0)) ** 2).sum(1).argmin()]
        assert (name, weight) == (ids[nearest], len(rows))
        np.testing.assert_allclose(points.y, np.exp(logs[nearest]))


def test_a_cluster_outside_the_sample_has_a_representative(monkeypatch):
    monkeypatch.setattr(
        "robustem_cli.workflow.fitting.nearest_members", lambda seen: {0: scatter.nearest_members(seen)[0]}
    )
    x, y = cloud(40, 10)
    fitted = SingleSearch(2, method="em").fit(long_frame(x, y + 3 * (np.arange(40) < 10)[:, None]))
    chosen = fitted.representatives_.drop_duplicates("cluster")
    assert [fitted.labels_[fitted.ids_.index(name)] for name in chosen.id] == [0, 1]
