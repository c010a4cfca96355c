"""Groups against cuts: the borders, one population, checked hints, and -k as a summary."""

import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from robustem_cli import RobustEM
from robustem_cli.engine.partitions import within_squares
from robustem_cli.engine.search.borders import Borders
from robustem_cli.workflow.verdict import verdict
from tests.helpers import SingleSearch, fit_folder, read, summary, write_wide

X = np.linspace(0, 1, 16)


def _noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal((n, len(X)))


def _said(y, **options):
    model = RobustEM(stability=2, threads=1, **options).fit(y)
    return model.n_clusters_, model.summary_["verdict"]


def _borders(groups, parts):
    return Borders(np.array(groups), np.array(parts), 0.12, np.arange(len(groups)))


@pytest.mark.parametrize(
    ("groups", "parts", "overall", "votes", "kind", "words"),
    [
        ([0, 1, 2], [0, 1, 2], 0.97, {3: 0.9, 4: 0.1}, "firm", "The clusters are firm."),
        ([0], [0], 1, {1: 1}, "firm", "No groups were found."),
        ([0], [0], 0.88, {1: 0.8, 2: 0.2}, "unsteady", "No groups were found, but 20% of the refits found"),
        ([0, 1, 2], [0, 1, 2], 0.93, {3: 0.55, 4: 0.45}, "rivals", "K = 3 and K = 4 are about equally"),
        ([0, 1, 2], [0, 1, 2], 0.8, {3: 0.1, 2: 0.9}, "rivals", "More refits found K = 2 than this K = 3."),
        ([0, 0, 0], [0, 1, 2], 0.7, {3: 0.9, 4: 0.1}, "unsteady", "about 30% of the curves change cluster"),
        (
            [0, 0, 0],
            [0, 1, 2],
            0.95,
            {3: 1},
            "overlap",
            "tried explains them. Expect about 12% of the labels",
        ),
        (
            [0, 1, 1],
            [0, 1, 2],
            0.95,
            {3: 1},
            "overlap",
            "Cluster 1 stands apart; 2 and 3 overlap, but no single population that was tried",
        ),
        ([0, 0, 0], [0, 0, 0], 1, {2: 0.6, 3: 0.4}, "continuum", "These 3 clusters are cuts through a"),
        ([0, 0, 1], [0, 0, 1], 1, {3: 1}, "continuum", "Cluster 3 stands apart; 1 and 2 are cuts through a"),
        ([0, 0, 0], [0, 0, 1], 1, {3: 1}, "continuum", "a continuum; 3 overlaps with 1 and 2."),
        (
            [0, *[1] * 9],
            [0, *[1] * 9],
            1,
            {10: 1},
            "continuum",
            "10 clusters, one stands apart and 9 are cuts",
        ),
    ],
)
def test_the_sentence(groups, parts, overall, votes, kind, words):
    found = verdict(_borders(groups, parts), overall, np.full(len(groups), overall), votes)
    assert (found.kind, words in found.sentence, bool(found.advice)) == (kind, True, kind != "firm")


def test_one_unsteady_cluster_is_named_however_firm_the_others_are():
    found = verdict(_borders([0, 1], [0, 1]), 0.96, np.array([0.99, 0.52]), {2: 1})
    assert found.kind == "unsteady" and "48% of the curves of cluster 2" in found.sentence


@pytest.mark.parametrize("apart", [0, 4])
def test_classes_that_differ_only_in_spread_are_called_so(apart):
    count, said = _said(np.repeat([0.2, 1], 60)[:, None] * _noise(120) + np.repeat([0, apart], 60)[:, None])
    assert (count, "1 and 2 differ in spread, and hardly in course" in said["sentence"]) == (2, not apart)


def test_an_option_that_was_given_is_not_advised():
    advice = [
        verdict(_borders([0, 0], [0, 0]), 1, np.ones(2), {2: 1}, has_k).advice for has_k in (False, True)
    ]
    assert ["-k" in each for each in advice] == [True, False]


def test_a_group_stands_apart_from_the_cuts_of_an_arc(tmp_path):
    places = np.random.default_rng(0).uniform(0.2, 0.8, (200, 1))
    y = np.vstack([np.exp(-((X - places) ** 2) / 0.02), np.tile(5 - 3 * X, (25, 1))]) + 0.04 * _noise(225)
    out = fit_folder(write_wide(tmp_path / "in.csv", X, y), "--stability", 2, "-k", 3)
    assert list(read(out, "variances")["group"]) == [1, 1, 2] and summary(out)["sizes"][2] == 25
    assert (
        summary(out)["verdict"]["sentence"] == "Cluster 3 stands apart; 1 and 2 are cuts through a continuum."
    )


def test_what_normalising_makes_of_one_population_is_no_group():
    count, said = _said(_noise(200).cumsum(1), normalize="zscore")
    assert (count > 1, said["kind"], "normalize" in said["advice"]) == (True, "continuum", False)


def test_match_auto_finds_nothing_in_noise():
    model = SingleSearch(match="auto").fit(_noise(70)[:, :3])
    assert (model.n_clusters_, model.summary_["match"]) == (1, "values")


def test_a_flat_population_has_no_overlapping_classes():
    y = np.random.default_rng(1).uniform(0, 10, (500, 1)) + 0.5 * _noise(500)[:, :5]
    count, said = _said(y)
    assert count == 1 or said["kind"] == "continuum"


def test_the_hint_finds_the_groups_when_followed():
    rng = np.random.default_rng(0)
    phases = rng.integers(4, size=200)
    y = rng.lognormal(-0.9, 0.7, (200, 1)) * np.cos(2 * np.pi * (2 * X - phases[:, None] / 4))
    y += 0.13 * rng.lognormal(0, 0.3, (200, 1)) * _noise(200)
    assert "(--normalize zscore)" in _said(y)[1]["advice"]
    assert adjusted_rand_score(phases, SingleSearch(normalize="zscore").fit(y).labels_) > 0.8
    assert _said(_noise(100))[1] == {"kind": "firm", "sentence": "No groups were found.", "advice": ""}


@pytest.mark.parametrize("bend", [lambda y: y, lambda y: np.exp(y / 2)], ids=["gaussian", "skewed"])
def test_k_cuts_one_population_as_well_as_k_means_and_predict_agrees(bend):
    y = bend(_noise(300, 1)[:, :2] @ [X**0, X] + 0.3 * _noise(300))
    model = SingleSearch(4).fit(y)
    total, ours, best = (
        within_squares(y, each)
        for each in (0 * model.labels_, model.labels_, KMeans(4, random_state=0).fit(y).labels_)
    )
    assert total - ours > 0.9 * (total - best) and np.bincount(model.labels_).min() > 5
    np.testing.assert_array_equal(model.predict(y), model.labels_)


@pytest.mark.parametrize("count", [2, 5])
def test_k_joins_or_cuts_whole_groups(count):
    groups = np.repeat([0, 1, 2], 20)
    labels = SingleSearch(count).fit(np.array([0, 3, 7])[groups, None] + 0.3 * _noise(60)).labels_
    assert len(set(zip(groups, labels, strict=True))) == max(count, 3)
    assert len(sizes := np.bincount(labels)) == count and sizes.min() >= 3


def test_a_band_keeps_to_the_scale_and_to_its_curves(tmp_path):
    y = np.exp(_noise(150)) * (X > 0.3)
    means = read(fit_folder(write_wide(tmp_path / "in.csv", X, y), "--stability", 0, "-k", 1), "means")
    assert means[["lower", "mean_lower"]].min().min() > -1e-6
    assert means["upper"][X < 0.3].max() < 1e-3
    assert 0.9 < (y <= means["upper"].to_numpy())[:, X > 0.3].mean() < 0.99
