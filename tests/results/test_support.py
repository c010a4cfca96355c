"""Means where their cluster has no points: tame, counted in `support`, and not drawn."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from robustem_cli.results.report import load_result, render_plot
from tests.helpers import fit_folder, long_frame, read, write_wide

X = np.arange(1, 61)


def _charts(seed=0):
    """Ranks of songs: one kind soon drops out, one enters late, and a few stay to the end."""
    rng, classes = np.random.default_rng(seed), np.repeat([0, 1, 2], 50)
    y = np.array([55 + 1.2 * X, 70 - X / 2, 12 + 5 * np.sin(X / 6)])[classes] + rng.normal(0, 2, (150, 1))
    first = np.where(classes == 1, rng.integers(14, 20, 150), 0)
    last = np.choose(classes, [rng.integers(22, 30, 150), 60, rng.integers(35, 61, 150)])
    seen = (first[:, None] <= X) & (last[:, None] >= X)
    return np.where(seen, y + rng.standard_normal(y.shape), np.nan), classes


@pytest.mark.parametrize(
    "flags", [[], ["--knots", 15], ["--noise", "white"], ["--noise", "per-cluster-t"]], ids=str
)
def test_means_stay_near_the_data_and_support_counts_the_curves(tmp_path, flags):
    y, classes = _charts()
    out = fit_folder(write_wide(tmp_path / "in.csv", X, y), *flags, "--stability", 0)
    labels, means = read(out, "labels")["cluster"], read(out, "means")
    assert adjusted_rand_score(classes, labels) == 1
    assert means["mean"].between(0, 110).all()
    assert means["support"].tolist() == pd.DataFrame(y).groupby(labels).count().to_numpy().ravel().tolist()


def test_complete_curves_support_every_x(tmp_path):
    y = np.random.default_rng(0).standard_normal((30, 60)) + np.repeat([0, 5], [20, 10])[:, None]
    y[0, 7] = np.nan
    support = read(fit_folder(write_wide(tmp_path / "in.csv", X, y)), "means")["support"]
    assert support.tolist() == [20] * 7 + [19] + [20] * 52 + [10] * 60


def test_a_mean_is_drawn_only_where_it_has_support(tmp_path):
    frame = long_frame(X, _charts()[0])
    frame["x"] += np.random.default_rng(0).uniform(-0.3, 0.3, len(frame))
    frame.to_csv(tmp_path / "in.csv", index=False)
    out = fit_folder(tmp_path / "in.csv", "--stability", 0)
    result, clusters = load_result(out), read(out, "labels").set_index("id")["cluster"]
    for cluster in result.clusters:
        own = frame["x"][frame["id"].map(clusters) == cluster.number]
        drawn = cluster.x[~np.isnan(cluster.mean)]
        np.testing.assert_allclose([drawn.min(), drawn.max()], [own.min(), own.max()], atol=1.1)
    assert render_plot(result, "png").startswith(b"\x89PNG")
