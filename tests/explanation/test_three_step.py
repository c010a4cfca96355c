"""The corrected estimates, against other tools, textbook cases and a known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

from robustem_cli import RobustemError, RobustemWarning, explain
from tests.explanation.studies import LOG_ODDS, MEANS, SHARES, certain, labels_of, posteriors_frame, study

pytestmark = pytest.mark.filterwarnings("error::robustem_cli.RobustemWarning")


@pytest.mark.filterwarnings("ignore:the clusters overlap much")
def test_pbcseq_gives_the_values_of_stepmix_and_lcmm(real_data):
    if not (folder := real_data.parent / "reference").is_dir():
        pytest.skip("the reference values (../shared/reference) are not beside this checkout")
    inputs = (
        folder / "pbclcmm_posteriors.csv",
        folder / "pbcseq_covariates.csv",
        ["age10", "male", "stage3", "stage4"],
    )
    found, theirs = explain(*inputs, ["albumin0", "died"]), pd.read_csv(folder / "three_step.csv")
    odds = found.membership.merge(theirs.query("method == 'ml_modal'"))
    means = found.outcomes.rename(columns={"outcome": "term"}).merge(theirs.query("method == 'bch_modal'"))
    lcmm = pd.read_csv(folder / "externvar.csv").rename(columns={"class": "cluster", "se": "theirs"})
    errors = explain(*inputs, reference=3).membership.merge(lcmm)
    assert (len(odds), len(means), len(errors)) == (10, 6, 10)
    np.testing.assert_allclose(odds["log_odds"], odds["estimate"], atol=0.001)
    np.testing.assert_allclose(means["mean"], means["estimate"], atol=0.001)
    np.testing.assert_allclose(errors["se"], errors["theirs"], rtol=0.05)


def test_drop_out_biases_neither_odds_nor_outcomes():
    rng, n = np.random.default_rng(0), 20_000
    classes, far = rng.random(n) < 0.3, rng.standard_normal(n)
    # The curves of those who live far off end early, and say little.
    gap = np.where(leaves := far > 0.5, 0.5, 5)
    second = expit(logit(0.3) + gap * (gap * classes + rng.standard_normal(n)) - gap**2 / 2)
    late = np.where(leaves, np.nan, classes + rng.standard_normal(n))
    table = pd.DataFrame({"id": range(n), "far": far, "distance": far, "late": late})
    with pytest.warns(RobustemWarning, match="'late' leaves out|overlap much"):
        found = explain(
            posteriors_frame(range(n), np.c_[1 - second, second]), table, "far", ["late", "distance"]
        )
    odds, means = found.membership, found.outcomes
    assert (abs(odds["log_odds"] - [logit(0.3), 0]) < 3 * odds["se"]).all() and odds["se"].max() < 0.03
    assert (abs(means["mean"] - [0, 1, 0, 0]) < 3 * means["se"]).all() and means["se"].max() < 0.03
    assert {found.summary["membership_method"], *found.summary["outcome_methods"].values()} == {"two-step"}


def test_the_corrections_recover_what_the_labels_shrink():
    posteriors, subjects = study(60_000, gap=2.2)
    with pytest.warns(RobustemWarning, match=r"overlap much \(relative entropy 0.6"):
        found = explain(posteriors, subjects, ["age", "male"], ["score", "died"])
    odds, outcomes = found.membership, found.outcomes
    assert (abs(odds["log_odds"] - LOG_ODDS[1:].ravel()) < 4 * odds["se"]).all() and odds["se"].max() < 0.04
    assert (abs(outcomes["mean"] - [*MEANS, *SHARES]) < 4 * outcomes["se"]).all()
    naive = found.profile.query("variable == 'score'")["mean"].to_numpy()
    assert naive[1] - naive[0] < 0.8


def test_intervals_cover_the_truth():
    hits, truth = [], [*LOG_ODDS[1:].ravel(), *MEANS, *SHARES]
    for seed in range(50):
        found = explain(*study(gap=3.2, seed=seed), ["age", "male"], ["score", "died"], threads=1)
        rows = pd.concat([found.membership, found.outcomes])
        hits += list((rows["lower"] <= truth) & (truth <= rows["upper"]))
    assert 0.92 <= np.mean(hits) <= 0.98


def test_certain_labels_give_the_odds_ratio_of_a_table_of_counts(posteriors, subjects):
    counts = pd.crosstab(labels_of(posteriors), subjects["male"]).to_numpy()[:2]
    row = explain(certain(posteriors), subjects, "male").membership.iloc[1]
    assert row["log_odds"] == pytest.approx(np.log(stats.fisher_exact(counts).statistic), abs=1e-4)
    assert row["se"] == pytest.approx((1 / counts).sum() ** 0.5, rel=0.002)
    assert row["p_value"] == pytest.approx(2 * stats.norm.sf(abs(row["log_odds"]) / row["se"]))


def test_certain_labels_give_welchs_test_wilsons_interval_and_pearsons_test(posteriors, subjects):
    two = subjects[labels_of(posteriors) < 3].assign(cluster=lambda f: labels_of(posteriors)[f.index])
    frame = posteriors_frame(two["id"], np.eye(2)[two["cluster"] - 1])
    score, _, died, _ = explain(frame, two, outcomes=["score", "died"]).outcomes.itertuples()
    first, second = (own for _, own in two.groupby("cluster"))
    welch = stats.ttest_ind(first["score"], second["score"], equal_var=False)
    assert np.log(score.p_value) == pytest.approx(np.log(welch.pvalue))
    assert (score.lower, score.upper) == pytest.approx(
        stats.ttest_1samp(first["score"], 0).confidence_interval()
    )
    wilson = stats.binomtest(first["died"].sum(), len(first)).proportion_ci(method="wilson")
    assert (died.lower, died.upper) == pytest.approx(wilson)
    pearson = stats.chi2_contingency(pd.crosstab(two["cluster"], two["died"]), correction=False)
    assert np.log(died.p_value) == pytest.approx(np.log(pearson.pvalue))


@pytest.mark.parametrize("unit", [1e-200, 1e12])
def test_the_unit_of_a_column_only_scales_its_estimates(posteriors, subjects, unit):
    plain, scaled = (
        explain(posteriors, subjects.assign(age=(subjects["age"] + 1000) * each), "age", "age")
        for each in (1, unit)
    )
    np.testing.assert_allclose(scaled.outcomes["se"], plain.outcomes["se"] * unit)
    np.testing.assert_allclose(scaled.membership["log_odds"][1::2] * unit, plain.membership["log_odds"][1::2])
    for name in ("membership", "outcomes"):
        np.testing.assert_allclose(
            getattr(scaled, name)["p_value"], getattr(plain, name)["p_value"], rtol=1e-4
        )


def test_text_is_contrasted_with_its_commonest_or_a_named_level(posteriors, subjects):
    usual = explain(posteriors, subjects, "site").membership
    assert list(usual["term"][:3]) == ["intercept", "site=north vs south", "site=west vs south"]
    named = explain(posteriors, subjects, "site", base_level={"site": "north"}).membership
    assert named["term"][1] == "site=south vs north"
    assert named["log_odds"][1] == pytest.approx(-usual["log_odds"][1], abs=1e-4)
    assert (
        explain(posteriors, subjects, "male", base_level={"male": 1}).membership["term"][1] == "male=0 vs 1"
    )
    shares = explain(posteriors, subjects, outcomes="site").outcomes
    np.testing.assert_allclose(shares.groupby("cluster")["mean"].sum(), 1)


def test_separation_leaves_only_the_affected_odds_empty(posteriors, subjects):
    subjects["drug"] = (labels_of(posteriors) != 3) * (subjects.index % 2)
    with pytest.warns(RobustemWarning, match=r"odds of 'drug' \(cluster 3\).*separation"):
        odds = explain(posteriors, subjects, ["age", "drug"]).membership.set_index(["cluster", "term"])
    assert odds.loc[3, "drug"].isna().all()
    assert (odds.drop((3, "drug"))[["log_odds", "se"]].abs() < 2).all(axis=None)


def test_a_share_stays_between_0_and_1(posteriors, subjects):
    with pytest.warns(RobustemWarning, match="beyond 0 or 1"):
        found = explain(posteriors, subjects.assign(own=labels_of(posteriors) == 2), outcomes="own").outcomes
    assert list(found["mean"][:2]) == [0, 1] and found["lower"].min() == 0 and found["upper"].max() == 1


def test_a_cluster_without_values_of_an_outcome_gets_no_mean(posteriors, subjects):
    subjects.loc[labels_of(posteriors) == 3, "score"] = np.nan
    with pytest.warns(RobustemWarning) as caught:
        found = explain(posteriors, subjects, outcomes="score").outcomes
    assert "too few curves have 'score' in cluster 3" in str(caught[-1].message)
    assert list(found["mean"].isna()) == [False, False, True] and found["p_value"][0] < 0.001


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"predictors": ["age", "male", "sum"]}, "collinear: 'sum' follows from 'age', 'male'"),
        ({"predictors": "same"}, "'same' is the same for all curves"),
        ({"outcomes": "same"}, "'same' is the same for all curves"),
        ({"predictors": ["early", "late"]}, "no curve has every predictor"),
        ({"predictors": "age", "reference": 4}, "from 1 to 3"),
    ],
)
def test_questions_without_an_answer(posteriors, subjects, question, message):
    age = subjects["age"]
    table = subjects.assign(sum=age + 2 * subjects["male"], same=7, early=age[:200], late=age[200:])
    with pytest.raises(RobustemError, match=message):
        explain(posteriors, table, **question)


@pytest.mark.parametrize(
    ("row", "message"), [([1.0], "only one cluster"), ([0.7, 0.3], "cluster 2 is the likeliest of no curve")]
)
def test_clusters_that_cannot_be_compared_still_get_the_advised_profile(subjects, row, message):
    frame = posteriors_frame(subjects["id"], np.tile(row, (len(subjects), 1)))
    with pytest.raises(RobustemError, match=message):
        explain(frame, subjects, "age")
    assert explain(frame, subjects).profile["mean"][0] == pytest.approx(subjects["age"].mean())
