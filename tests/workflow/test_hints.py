"""A weak result names a view only if that was tried, and its command works."""

import shlex

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from robustem_cli.workflow import hints
from tests import views
from tests.helpers import fit_folder, long_frame, read, run, summary, write_wide

X = np.linspace(0, 1, 20)
# Two refits are enough for a verdict.
FEW = ("--stability", 2)


def _tries(output):
    return [shlex.split(line)[2:] for line in output.splitlines() if line.startswith("Try: robustem ")]


def _drawn(draw, path, seed=1):
    draw(np.random.default_rng(seed)).to_csv(path, index=False)
    return path


@pytest.mark.filterwarnings("ignore:.*piles up")
@pytest.mark.parametrize("draw", views.KINDS, ids=lambda draw: draw.__name__)
def test_each_view_is_found_where_it_shows_the_groups(draw, monkeypatch):
    """From one cluster, the quickest of weak results. Shifts need clusters that are copies."""
    frame, search = draw(np.random.default_rng(1)), hints._first_view
    monkeypatch.setattr(hints, "_first_view", lambda sight, _, *rest: search(sight, (1, None), *rest))
    found = RobustEM(None if draw is views.timing else 1, stability=2).fit(frame).summary_["suggestions"]
    assert found[0]["options"] == views.KINDS[draw]
    assert (
        adjusted_rand_score(views.CLASSES, RobustEM(stability=0, **found[0]["parameters"]).fit_predict(frame))
        > 0.9
    )


def test_the_try_line_keeps_the_other_options_and_works(tmp_path):
    source, out = _drawn(views.padding, tmp_path / "my data.csv"), tmp_path / "out"
    output = run("fit", source, "--na", "n/a", *FEW, "--checkpoint", tmp_path / "saved", "-o", out).output
    assert _tries(output)[0] == ["fit", str(source), "--stability", "2", "--na", "n/a,-1"]
    assert summary(out)["suggestions"][0]["reason"] in summary(out)["verdict"]["advice"]
    run(*_tries(output)[0], "-o", out)
    assert adjusted_rand_score(views.CLASSES, read(out, "labels").cluster) == 1


def test_kmeans_is_offered_for_cuts_that_explain_much_less(tmp_path):
    rng = np.random.default_rng(0)
    y = np.exp(-(((X - rng.uniform(0.2, 0.8, (120, 1))) / 0.1) ** 2)) + rng.normal(0, 2, (120, 1))
    source, out = write_wide(tmp_path / "in.csv", X, y + rng.normal(0, 0.02, y.shape)), tmp_path / "out"
    command = _tries(run("fit", source, *FEW, "--min-cluster-size", 5, "-o", out).output)[-1]
    cuts = summary(out)
    assert command == ["fit", str(source), "--method", "kmeans", "-k", str(cuts["n_clusters"])]
    run(*command, "-o", out)
    assert cuts["variance_explained"] < 0.8 * summary(out)["variance_explained"]


def test_one_population_of_two_lengths_is_not_stretched_or_scaled_into_groups():
    rng = np.random.default_rng(0)
    y = 3 * np.sin(6 * X) + 4 * X + rng.normal(0, 2, (60, 1)) + rng.normal(0, 0.2, (60, 20))
    y[::2, 10:] = np.nan
    assert RobustEM(stability=2).fit(long_frame(X, y)).summary_["suggestions"] == []


def test_firm_clusters_try_nothing(monkeypatch, tmp_path):
    monkeypatch.setattr(hints, "viewed", lambda *_: pytest.fail("a view was tried"))
    y = 1 + np.repeat([0, 5], 15)[:, None] + np.random.default_rng(0).normal(0, 0.1, (30, 20))
    result = summary(fit_folder(write_wide(tmp_path / "in.csv", X, y), *FEW))
    assert (result["verdict"]["kind"], result["suggestions"]) == ("firm", [])


def test_growth_that_levels_off_is_no_running_total(tmp_path):
    x, rng = np.arange(60), np.random.default_rng(0)
    y = 0.01 + 1 / (1 + np.exp(-(x - rng.uniform(25, 35, (12, 1))) / 5))
    noisy, total = (
        write_wide(tmp_path / f"{sd}.csv", x, y + rng.normal(0, sd, y.shape)) for sd in (0.001, 0)
    )
    assert "--differences" in run("inspect", total).output
    assert "--differences" not in run("inspect", noisy).output
