"""Reading the posteriors and the user's table, and the profile that they give."""

import numpy as np
import pandas as pd
import pytest

from robustem_cli import RobustEM, RobustemError, RobustemWarning, explain
from tests.explanation.studies import labels_of
from tests.helpers import SingleSearch, simulated

pytestmark = pytest.mark.filterwarnings("error::robustem_cli.RobustemWarning")


def test_the_profile_is_that_of_the_likeliest_clusters(posteriors, subjects):
    subjects.loc[::7, ["age", "site"]] = np.nan
    found = explain(posteriors, subjects.sample(frac=1, random_state=0))
    groups, profile = subjects.groupby(labels_of(posteriors)), found.profile
    age, north = profile.query("variable == 'age'"), profile.query("level == 'north'")
    np.testing.assert_allclose(age[["n", "mean", "sd"]], groups["age"].agg(["count", "mean", "std"]))
    np.testing.assert_array_equal(age["missing"], groups.size() - groups["age"].count())
    np.testing.assert_allclose(north["share"], groups["site"].value_counts(normalize=True)[:, "north"])
    np.testing.assert_allclose(profile.query("variable == 'died'")["share"], groups["died"].mean())
    assert list(profile["variable"].unique()) == list(subjects)[1:]
    assert found.membership.empty and found.outcomes.empty


def test_a_long_table_in_any_order_says_the_same(posteriors, subjects):
    # The age is written at the first visit only.
    visits = pd.concat([subjects.assign(visit=1), subjects.assign(visit=2, age=np.nan)])
    for table in (visits, visits.sort_values("id")):
        found = explain(posteriors, table)
        pd.testing.assert_frame_equal(found.profile, explain(posteriors, subjects).profile)
        assert "left out of the profile, as each varies within a curve: visit" in found.summary["notes"]


def test_a_column_that_varies_within_a_curve_is_refused_with_advice_that_works(posteriors, subjects):
    visits = pd.concat([subjects.assign(visit=1), subjects.assign(visit=2, site="east")])
    with pytest.raises(RobustemError, match=r"'site' varies within a curve: the id 's0' .*'east'.*--where"):
        explain(posteriors, visits, "site")
    found = explain(posteriors, visits, "site", where={"visit": 1})
    pd.testing.assert_frame_equal(found.membership, explain(posteriors, subjects, "site").membership)


def test_all_that_is_left_out_is_counted(posteriors, subjects):
    posteriors.iloc[10, 1:] = np.nan
    subjects.loc[:2, "id"] = ["x", "y", "z"]
    subjects.loc[20:24, "age"] = subjects.loc[30:31, "score"] = np.nan
    with pytest.warns(RobustemWarning) as caught:
        found = explain(posteriors, subjects[:-1], "age", "score").summary
    assert found["left_out"] == {"only_in_result": 4, "only_in_table": 3, "no_cluster": 1}
    assert (found["n_curves"], found["n_complete"]) == (395, 390)
    assert found["warnings"] == [str(each.message) for each in caught]
    for words in ("'x', 'y', 'z'", "5 lack 'age'", "'score' leaves out 2 of 395"):
        assert words in " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        (["f", "F", "m", "m"], {}, "'F' and 'f' count as two levels"),
        ([*range(50, 69), -999], {}, "-999 looks like a missing code"),
        ([1, 2], {"ignore_cols": "odd"}, "--ignore-cols takes odd out of --predictors"),
    ],
)
def test_doubtful_columns_get_a_warning(posteriors, subjects, values, options, message):
    with pytest.warns(RobustemWarning, match=message):
        explain(posteriors, subjects.assign(odd=np.resize(values, 400)), ["age", "odd"], **options)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"predictors": "agee"}, "did you mean 'age'"),
        ({"predictors": "id"}, "holds the ids"),
        ({"predictors": "name"}, "over 60 different texts"),
        ({"outcomes": "void"}, "is empty"),
        ({"predictors": "site", "base_level": {"site": "east"}}, "one of 'north', 'south', 'west'"),
        ({"predictors": "age", "base_level": {"site": "west"}}, "no predictor or outcome"),
        ({"predictors": "site", "base_level": ["site=west", "site=north"]}, "two levels"),
        ({"base_level": "site"}, "COLUMN=LEVEL"),
        ({"predictors": "age", "ignore_cols": "age"}, "leaves out every predictor"),
        ({"id_col": "name"}, "no id of .* has a cluster"),
    ],
)
def test_unusable_columns(posteriors, subjects, question, message):
    with pytest.raises(RobustemError, match=message):
        explain(posteriors, subjects.assign(name="n" + subjects["id"], void=np.nan), **question)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,cluster\ns1,1\n", "no column 'cluster_1'"),
        ("id,cluster_1,cluster_3\ns1,1,0\n", "no column 'cluster_2'"),
        ("id,cluster_1,cluster_2\ns1,1,0\ns2,0.5,0.6\n", "line 3: the posteriors are not probabilities"),
        ("id,cluster_1,cluster_2\ns1,1,0\ns2,1,\n", "line 3: the posteriors are not probabilities"),
        ("id,cluster_1,cluster_2\ns1,1,0\ns1,0,1\n", "the id 's1' has several rows"),
    ],
)
def test_unusable_posteriors(tmp_path, subjects, text, message):
    (tmp_path / "posteriors.csv").write_text(text)
    with pytest.raises(RobustemError, match=message):
        explain(tmp_path / "posteriors.csv", subjects)


def test_an_id_that_comes_again_far_below_is_refused(subjects):
    posteriors = pd.DataFrame({"id": np.arange(40_001) % 40_000, "cluster_1": 1.0, "cluster_2": 0.0})
    with pytest.raises(RobustemError, match="the id '0' has several rows"):
        explain(posteriors, subjects)


def test_ids_are_found_by_their_values_or_in_the_index(posteriors, subjects):
    expected = explain(posteriors, subjects).profile
    for table in (subjects.rename(columns={"id": "who"}), subjects.set_index("id")):
        pd.testing.assert_frame_equal(explain(posteriors, table).profile, expected)


def test_a_fit_of_an_array_is_explained_by_rows():
    _, y, classes = simulated(curves=60, points=12, clusters=2)
    model, table = SingleSearch(2).fit(y), pd.DataFrame({"level": y.mean(1), "class": classes})
    for doubtful in (table.set_axis(index := np.roll(range(60), 1)), table[1:].reset_index(drop=True)):
        with pytest.raises(RobustemError, match="--id-col none"):
            explain(model, doubtful)
    assert explain(model, table.set_axis(index).rename(lambda i: i + 1)).summary["n_curves"] == 60
    for own in (
        table,
        table.assign(id=range(60)),
        table.assign(id=range(1, 61))[::-1].reset_index(drop=True),
    ):
        found = explain(model, own, outcomes="level").outcomes
        np.testing.assert_allclose(found["mean"], table.groupby(model.labels_)["level"].mean(), atol=1e-3)
    with pytest.raises(RobustemError, match="call fit"):
        explain(RobustEM(), table)
