"""What a table declares about its columns, and what the fit found out about them."""

import numpy as np
import pandas as pd
import pytest

from robustem_cli import RobustemError, RobustemWarning, explain
from tests.explanation.studies import posteriors_frame
from tests.helpers import run

pytestmark = pytest.mark.filterwarnings("error::robustem_cli.RobustemWarning")

SITES = ["west", "north", "south"]


def levels(found, name):
    return list(found.profile.query("variable == @name")["level"].unique())


def _as_spss(frame, path, **labels):
    coded = {name: column.cat for name, column in frame.select_dtypes("category").items()}
    labels |= {name: dict(enumerate(map(str, own.categories), 1)) for name, own in coded.items()}
    frame = frame.assign(**{name: own.codes + 1.0 for name, own in coded.items()})
    pytest.importorskip("pyreadstat").write_sav(frame, str(path), variable_value_labels=labels)


@pytest.mark.filterwarnings("ignore::pandas.io.stata.ValueLabelTypeMismatch")
@pytest.mark.parametrize("kind", ["frame", "parquet", "dta", "sav"])
def test_declared_categories_are_levels_with_their_labels_and_order(tmp_path, posteriors, subjects, kind):
    plain = subjects.assign(
        died=np.where(subjects["died"], "yes", "no"), ward=np.resize([2, 10, 10, 30], 400)
    )
    table = plain.astype(
        {"site": pd.CategoricalDtype(SITES), "died": pd.CategoricalDtype(["yes", "no"]), "ward": "category"}
    )
    if kind != "frame":
        write = {"parquet": pd.DataFrame.to_parquet, "dta": pd.DataFrame.to_stata, "sav": _as_spss}[kind]
        write(table, table := tmp_path / f"subjects.{kind}")
    found = explain(posteriors, table, ["site", "ward"], "died", where="id!=none")
    assert levels(found, "site") == SITES and levels(found, "ward") == ["2", "10", "30"]
    expected = explain(posteriors, plain, ["site", "ward"], "died", base_level={"ward": 2, "site": "west"})
    pd.testing.assert_frame_equal(found.outcomes, expected.outcomes)
    odds = found.membership.merge(expected.membership, on=["cluster", "term"])
    assert len(odds) == 10
    np.testing.assert_allclose(odds["log_odds_x"], odds["log_odds_y"], atol=1e-4)
    named = explain(posteriors, table, "site", base_level={"site": "north"})
    assert named.membership["term"][1] == "site=west vs north"


def test_bins_are_levels_in_their_order(posteriors, subjects):
    bins = pd.cut(subjects["age"].mask(subjects.index == 0), [-10, -1, 0, 10])
    assert levels(explain(posteriors, subjects.assign(age=bins)), "age") == [
        "(-10, -1]",
        "(-1, 0]",
        "(0, 10]",
    ]


def test_a_scale_with_some_labels_stays_numbers(tmp_path, posteriors, subjects):
    _as_spss(subjects.assign(pain=np.resize([0, 1, 2, 3, 9], 400)), tmp_path / "s.sav", pain={9: "refused"})
    with pytest.warns(RobustemWarning, match="9 is 'refused'.*--na"):
        explain(posteriors, tmp_path / "s.sav", "pain")
    profile = explain(posteriors, tmp_path / "s.sav", na=9).profile.query("variable == 'pain'")
    assert np.average(profile["mean"], weights=profile["n"]) == pytest.approx(1.5)


def test_the_calendar_keeps_its_order_and_its_zone(posteriors):
    days = pd.date_range("2024-01-01", periods=400, tz="Asia/Tokyo")
    result = posteriors.assign(id=days.strftime("%Y-%m-%d"))
    table = pd.DataFrame(
        {
            "id": days,
            "weekday": days.day_name(),
            "month": days.strftime("%b"),
            "year": days[366 * (days.year - 2024)],
        }
    )
    found = explain(result, table)
    assert found.summary["n_curves"] == 400
    assert levels(found, "weekday") == list(days[:7].day_name())
    assert levels(found, "month")[:4] == ["Jan", "Feb", "Mar", "Apr"]
    assert levels(found, "year") == ["2024-01-01", "2025-01-01"]


def test_the_fits_own_columns_give_the_ids_and_each_curves_first_value(tmp_path):
    rng, who = np.random.default_rng(0), np.repeat(np.arange(30), 5)
    days = np.tile(np.arange(5), 30) * 20 + rng.integers(20, size=150)
    dates = (pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")).strftime("%d/%m/%Y")
    weight = 60 + 20 * (who % 2) + days / 20 + rng.standard_normal(150)
    visits = pd.DataFrame({"mouse": [f"m{i}" for i in who], "date": dates, "weight": weight})
    visits.to_csv(tmp_path / "visits.csv", index=False)
    result = tmp_path / "result"
    run("fit", tmp_path / "visits.csv", "-o", result, "-k", "2", "--method", "em", "--stability", "0")
    # Neither its name nor its values show the column of ids: a mouse is absent, and another is new.
    table = visits.assign(
        mouse=visits["mouse"].replace("m0", "new"), weight=visits["weight"].mask(visits.index == 5)
    )
    table.sample(frac=1, random_state=0).to_csv(path := tmp_path / "shuffled.csv", index=False)
    with pytest.warns(RobustemWarning, match="left out 1 id"):
        with pytest.raises(RobustemError, match="--first weight"):
            explain(result, path, outcomes="weight")
        found = explain(result, path, first="weight").profile
    labels = pd.read_csv(result / "labels.csv", index_col="id")["cluster"]
    np.testing.assert_allclose(found["mean"], table.groupby("mouse")["weight"].first().groupby(labels).mean())


def test_without_an_x_the_first_row_counts():
    table = pd.DataFrame(
        {"id": ["a", "b", "a", "b"], "visit": [2, 2, 1, 1], "stage": ["II", None, "I", "III"]}
    )
    result = posteriors_frame(["a", "b"], np.eye(2))
    assert levels(explain(result, table, first="stage"), "stage") == ["II", "III"]
    assert levels(explain(result, table, first="stage", x_col="visit"), "stage") == ["I", "III"]
