"""The rule for K: on random studies, on single populations that look like classes, and as it is stored."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from robustem_cli.engine.model.noise import Serial
from tests.helpers import SingleSearch, fit_folder, long_frame, read, run, simulated, summary, write_wide
from tests.scenarios import cohort
from tests.studies import study

X = np.linspace(0, 1, 8)


def _claimed(seed, count):
    table, _, options = study(seed, count, most=240)
    decision = SingleSearch(**options).fit(table).summary_["decision"]
    return decision["n_clusters"] if decision["rule"] == "bic" else 1


def test_single_populations_are_hardly_ever_given_classes():
    assert sum(_claimed(seed, 1) > 1 for seed in range(36)) <= 1


def test_classes_are_found_and_claimed():
    assert sum(_claimed(seed, count) == count for count in (2, 3) for seed in range(6)) >= 11


def test_subjects_who_leave_as_y_falls_are_one_population():
    rng = np.random.default_rng(0)
    y = rng.normal(70, 6, (300, 1)) + rng.normal(-40, 35, (300, 1)) * X + rng.normal(0, 3, (300, len(X)))
    y[np.cumsum(y < 45, axis=1) - (y < 45) > 0] = np.nan
    model = SingleSearch().fit(long_frame(X, y))
    assert model.n_clusters_ == 1
    assert model.means_[0, -1] == pytest.approx(30, abs=6)


@pytest.mark.parametrize("seed", [0, 2])
def test_curves_that_stray_as_far_as_they_are_noisy_are_one_population(seed):
    rng, x = np.random.default_rng(seed), np.linspace(0, 1, 60)
    scales, noise = rng.lognormal(0, 1.5, (150, 1)), rng.normal(0, 0.3, (150, len(x)))
    strays = rng.standard_normal((150, 3)) @ [x**0, np.cos(3 * x), np.cos(9 * x)]
    assert SingleSearch().fit(np.sin(6 * x) + scales * (noise + strays)).n_clusters_ == 1


def test_walks_win_by_serial_correlation_and_keep_it_when_stored(tmp_path):
    x = np.linspace(0, 1, 16)
    y = np.random.default_rng(0).standard_normal((120, len(x))).cumsum(1)
    out = fit_folder(write_wide(tmp_path / "in.csv", x, y), "--stability", 0)
    assert (summary(out)["n_clusters"], summary(out)["decision"]["candidate"]) == (1, "serial")
    assert isinstance(RobustEM.load(out).model_.mixture.family.noise, Serial)


@pytest.mark.parametrize("seed", range(2))
def test_counts_with_steep_slopes_of_their_own_are_one_population(seed):
    """A random level alone trails the classes that make up for the slopes by hundreds."""
    rng, x = np.random.default_rng(seed), np.linspace(0, 1, 30)
    y = rng.poisson(np.exp(2 + rng.normal(0, [0.5, 1.2], (120, 2)) @ [x**0, x]))
    found = SingleSearch(family="poisson").fit(y, x=x).summary_
    assert (found["n_clusters"], found["noise"]) == (1, "poisson-slope")


def test_genes_with_gaps_are_cut_as_a_continuum_and_not_into_their_outliers(real_data):
    genes = pd.read_csv(real_data / "genes" / "mfuzz.csv", index_col=0).dropna(how="all")
    found = SingleSearch().fit(genes.to_numpy()).summary_
    assert found["decision"]["rule"] == "elbow" and max(found["sizes"]) < 0.8 * len(genes)


def test_spells_of_yes_and_no_are_one_population():
    rng = np.random.default_rng(0)
    y = np.cumsum(rng.random((150, 10)) < np.r_[0.5, [0.15] * 9], axis=1) % 2.0
    y[rng.random(y.shape) < 0.02] = np.nan
    found = RobustEM(stability=2, threads=1).fit(y).summary_
    assert (found["n_clusters"], found["decision"]["candidate"], found["stability"]) == (1, "markov", 1)


def test_skewed_classes_are_found_on_a_bent_scale():
    table, classes = cohort(0, 300, [[0, 0], [0, 1.2]], own_times=False)
    model = SingleSearch().fit(table.assign(y=np.exp(table["y"] / 3)))
    assert (model.n_clusters_, model.summary_["decision"]["is_bent"]) == (2, True)
    assert adjusted_rand_score(classes, model.labels_) > 0.6


def test_a_flat_population_has_a_lower_bic_with_classes_but_they_fail_the_test():
    rng = np.random.default_rng(0)
    y = rng.uniform(-1.4, 1.4, (1500, 1)) * np.cos(6 * X) + rng.normal(0, 0.5, (1500, len(X)))
    decision = SingleSearch().fit(y).summary_["decision"]
    assert decision["n_clusters"] == 1 < decision["failed"]
    assert "has a lower BIC, but does not pass the test" in decision["reason"]


def test_the_terminal_and_the_table_agree_with_the_decision(tmp_path):
    cohort(0, 200, [[0, 0], [0, 1.5]])[0].to_csv(source := tmp_path / "in.csv", index=False)
    said = run("fit", source, "-o", tmp_path / "out", "--stability", 0).stderr
    decision, rows = summary(tmp_path / "out")["decision"], read(tmp_path / "out", "selection")
    scores = pd.Series(rows["score"].to_numpy(), rows["n_clusters"])
    assert decision["reason"] in " ".join(said.split())
    assert scores.idxmax() == decision["n_clusters"] == 2
    assert 2 * (scores[2] - scores[1]) == pytest.approx(decision["lead"])
    assert "-k made it K = 3" in SingleSearch(3).fit(pd.read_csv(source)).summary_["decision"]["reason"]


@pytest.mark.parametrize("means", [[[0, 0], [0, 1]], [[0, 0.3]]])
def test_the_same_classes_get_the_same_verdict_under_em(means):
    table = cohort(1, 300, means)[0]
    options = {"method": "em", "random_effects": "slope", "basis": "polynomial", "degree": 1, "starts": 3}
    em, default = (RobustEM(2, stability=2, threads=1, **each).fit(table) for each in (options, {}))
    kinds = [each.summary_["verdict"]["kind"] for each in (em, default)]
    assert kinds == ["overlap" if len(means) > 1 else "continuum"] * 2


@pytest.mark.parametrize("asked", [1, 2, 3])
def test_refits_keep_to_k(asked):
    table = cohort(0, 80, [[0, 0], [0, 2]])[0]
    model = RobustEM(asked, random_effects="slope", stability=2, threads=1).fit(table)
    assert (model.n_clusters_, model.summary_["n_refits"]) == (asked, 2)
    assert model.selection_.query("votes > 0")["n_clusters"].tolist() == [asked]


def test_partial_days_leave_working_days_and_weekends(real_data, tmp_path):
    flags = "--cut", "day", "--y-col", "traffic_volume", "--stability", 0
    run("fit", real_data / "days" / "i94.csv.gz", *flags, "-o", tmp_path)
    days = read(tmp_path, "calendar")
    assert summary(tmp_path)["n_clusters"] == 2
    assert adjusted_rand_score(days["weekday"].isin(["Saturday", "Sunday"]), days["cluster"]) > 0.85


def test_genes_that_differ_in_spread_alone_are_called_so(real_data, tmp_path):
    run("fit", real_data / "genes" / "diauxic.txt", "--replicates", "--transform", "log", "-o", tmp_path)
    assert "differ in spread" in summary(tmp_path)["verdict"]["sentence"]


def test_a_few_short_curves_that_each_come_twice_are_fitted():
    y = simulated(curves=12, clusters=1, points=6)[1][:, :5]
    model = SingleSearch(1).fit(np.vstack([y, y]))
    np.testing.assert_allclose(model.means_[0], y.mean(0), atol=y.std(0).max())
