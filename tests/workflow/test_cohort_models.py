"""--adjust-for, --floor and --ceiling, the further laws of counts and --event, from file to report."""

import io
import shlex
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.metrics import adjusted_rand_score

from benchmarks import cohort_models as references
from robustem_cli import RobustEM, RobustemError, RobustemWarning
from robustem_cli.reading.remedies import as_typed
from tests import cohort_models as truth
from tests.cohort_models import COLUMNS, OPTIONS, cohort
from tests.helpers import fit_folder, read, run, summary

SHARED = Path(__file__).parents[3] / "shared"
LINES = {"method": "em", "basis": "polynomial", "degree": 1, "starts": 3}
each_model = pytest.mark.parametrize("name", OPTIONS)


def flags(options):
    return shlex.split(as_typed(options))


def lines(frame, count=3, **options):
    return RobustEM(count, **COLUMNS | LINES | options).fit(frame)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    @cache
    def folder(name):
        cohort(name, 0)[0].to_csv(path := tmp_path_factory.mktemp(name) / "in.csv", index=False)
        kind = "slope" if name in ("adjusted", "joint") else "intercept"
        return fit_folder(path, "-k", 3, *flags(COLUMNS | LINES | OPTIONS[name] | {"random_effects": kind}))

    return folder


@pytest.mark.skipif(not SHARED.is_dir(), reason="the reference values in ../shared are absent")
@pytest.mark.parametrize("name", references.MODELS)
@pytest.mark.filterwarnings("ignore:.*the most that -k allows")
def test_the_reference_likelihoods_and_errors_are_reached(name):
    frame, plain, own = references.load(name, SHARED)
    model = RobustEM((1, 3), starts=12, **plain, **own).fit(frame.sample(frac=1, random_state=0))
    shortfalls, ratios = references.against_reference(name, model, SHARED)
    assert np.abs(shortfalls).max() < 0.01 and np.abs(ratios - 1).max() < 0.03


@each_model
def test_the_simulated_parameters_are_recovered(fitted, name):
    out, unit = fitted(name), 8 if "family" in OPTIONS[name] else 1
    found = read(out, "polynomials")
    assert found["term"].tolist() == ["1", "year"] * 3
    values, errors = (found[column].to_numpy().reshape(3, 2) for column in ("value", "se"))
    order, expected = np.argsort(values[:, 1]), (truth.LINES + np.array([6 * (name == "bounded"), 0])) / unit
    assert (np.abs(values[order] - expected[[1, 0, 2]]) < 4 * errors[order] + 0.03).all()
    law = summary(out)["law"]
    key, value = {
        "negative-binomial": ("dispersion", truth.DISPERSION),
        "zero-inflated": ("extra_zeros", truth.EXTRA_ZEROS),
    }.get(name, ("noise_sd", truth.NOISE))
    assert law[key] == pytest.approx(value, rel=0.15) and 0 < law[f"{key}_se"] < 0.1 * value


@each_model
def test_a_stored_model_labels_forecasts_and_reports(fitted, name):
    out, labels = fitted(name), read(fitted(name), "labels")
    frame = pd.read_csv(source := out.parent / "in.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(run("predict", out, source).stdout)), labels, atol=1e-4
    )
    model = RobustEM.load(out)
    np.testing.assert_array_equal(model.predict(frame) + 1, labels["cluster"])
    assert all(clone(model).get_params()[key] == value for key, value in OPTIONS[name].items())

    # The forecast of each curve's fourth visit, from its first three.
    visits = frame.groupby("id").cumcount()
    frame[visits < 3].to_csv(early := out.parent / "early.csv", index=False)
    forecasts = pd.read_csv(io.StringIO(run("predict", out, early, "--curves", "-", "--at", 3.2).stdout))
    later = frame[visits == 3].merge(forecasts, on="id")
    if name == "adjusted":
        last = frame[visits == 2].set_index("id")["dose"][later["id"]].to_numpy()
        later["y"] -= truth.EFFECTS["dose"] * (later["dose"] - last)
    assert 0.9 < later["y"].between(later["lower"], later["upper"]).mean() < 0.999
    assert later["fitted"].mean() == pytest.approx(later["y"].mean(), rel=0.2)

    words = {
        "adjusted": "adjusted for arm=low",
        "bounded": "censored from below at 0 and from above at 30",
        "joint": "Kaplan-Meier",
    }
    run("report", out)
    assert words.get(name, name.split("-")[0]) in (out / "report.html").read_text()


def test_covariates_have_their_effects_and_the_means_are_at_their_averages(fitted):
    out = fitted("adjusted")
    found, frame = read(out, "covariates"), pd.read_csv(out.parent / "in.csv")
    assert found["term"].tolist() == list(truth.EFFECTS)
    assert (np.abs(found["value"] - list(truth.EFFECTS.values())) < 3 * found["se"]).all()
    np.testing.assert_allclose(
        found["means_at"], [*(frame["arm"].eq(e).mean() for e in ("low", "none")), frame["dose"].mean()]
    )
    first, (level, slope) = read(out, "means").iloc[0], read(out, "polynomials")["value"][:2]
    assert first["mean"] == pytest.approx(level + slope * first["x"] + found["value"] @ found["means_at"])


def test_means_bands_and_forecasts_keep_within_the_bounds(fitted):
    out = fitted("bounded")
    forecasts = pd.read_csv(
        io.StringIO(run("predict", out, out.parent / "in.csv", "--curves", "-", "--at", "0.1,7").stdout)
    )
    for values in (
        read(out, "means")[["mean", "lower", "upper", "mean_lower", "mean_upper"]],
        forecasts[["fitted", "lower", "upper"]],
    ):
        assert values.min(axis=None) == 0 and values.max(axis=None) == 30
    assert (read(out, "means").eval("observed - mean").abs().median()) < 0.5


def test_survival_follows_the_hazards_and_the_weighted_kaplan_meier_curve(fitted):
    out = fitted("joint")
    subjects, rows = pd.read_csv(out.parent / "in.csv").groupby("id").first(), read(out, "survival")
    slopes = read(out, "polynomials").query("power == 1")["value"].to_numpy()
    for cluster, own in rows.groupby("cluster"):
        scale, shape = truth.WEIBULLS[np.abs(truth.LINES[:, 1] - slopes[cluster - 1]).argmin()]
        np.testing.assert_allclose(own["survival"], np.exp(-((own["x"] / scale) ** shape)), atol=0.12)
        assert own["survival"].between(own["lower"], own["upper"]).all()
        hazard = summary(out)["event"]["hazards"][cluster - 1]
        np.testing.assert_allclose(
            own["survival"], np.exp(-np.exp(hazard["log_rate"]) * own["x"] ** np.exp(hazard["log_shape"]))
        )
        weights, at = read(out, "posteriors")[f"cluster_{cluster}"].to_numpy(), own.iloc[len(own) // 3]
        times = subjects.query(f"died == 1 and time <= {at['x'] + 1e-9}")["time"].unique()
        steps = [1 - weights @ (subjects["time"] == t) / (weights @ (subjects["time"] >= t)) for t in times]
        assert at["observed"] == pytest.approx(np.prod(steps), abs=1e-6)


def test_predict_needs_no_event_but_needs_the_covariates(fitted, tmp_path):
    out = fitted("joint")
    frame = pd.read_csv(out.parent / "in.csv")[["id", "year", "y"]]
    frame.to_csv(path := tmp_path / "new.csv", index=False)
    printed = run("predict", out, path)
    assert "the fit's --event does not apply" in printed.stderr
    found = pd.read_csv(io.StringIO(printed.stdout))
    assert (found["cluster"] == read(out, "labels")["cluster"]).mean() > 0.9
    assert found["probability"].mean() < read(out, "labels")["probability"].mean()
    np.testing.assert_array_equal(RobustEM.load(out).predict(frame) + 1, found["cluster"])
    assert "no column 'arm' for --adjust-for" in run("predict", fitted("adjusted"), path, status=1).stderr


def test_new_curves_keep_the_fits_levels(fitted):
    model, frame = RobustEM.load(fitted("adjusted")), cohort("adjusted", 0)[0]
    some = frame[frame["arm"] == "none"]
    np.testing.assert_allclose(model.predict_proba(some), model.predict_proba(frame)[some["id"].unique()])
    with pytest.raises(RobustemError, match="arm holds 'double', and the fit had only high, low, none"):
        model.predict(some.assign(arm="double"))


@pytest.mark.parametrize("name", ["adjusted", "joint"])
def test_the_default_finds_the_classes_and_refits_them(name):
    frame, classes = cohort(name, 1, n=200)
    model = RobustEM(stability=2, **COLUMNS, **OPTIONS[name]).fit(frame)
    assert model.n_clusters_ == 3 and adjusted_rand_score(classes, model.labels_) > 0.8
    assert model.summary_["verdict"]["kind"] in ("firm", "overlap")


@pytest.mark.parametrize(
    ("name", "plain", "advised"),
    [("bounded", {}, "--floor 0"), ("zero-inflated", {"family": "poisson"}, "--family zero-inflated")],
)
@pytest.mark.filterwarnings("ignore:.*piles up")
def test_a_pile_is_no_class_and_the_advice_explains_it(name, plain, advised):
    frame = cohort(name, 0, n=120, n_classes=1, level=4, slope=0)[0]
    frame["y"] = np.maximum(frame["y"] - 20 * (name == "bounded"), 0)
    first = RobustEM(2, stability=1, **COLUMNS, **plain).fit(frame).summary_
    assert first["verdict"]["kind"] == "continuum" and first["suggestions"][-1]["options"] == advised
    options = plain | first["suggestions"][-1]["parameters"]
    assert RobustEM(stability=0, knots=0, **COLUMNS, **options).fit(frame).n_clusters_ == 1


@pytest.mark.filterwarnings("ignore:.*piles up")
def test_classes_that_a_pile_does_not_explain_are_still_claimed():
    found = (
        RobustEM(stability=1, **COLUMNS)
        .fit(cohort("bounded", 0, n=100)[0].eval("y = y.clip(0, 28)"))
        .summary_
    )
    assert found["n_clusters"] >= 3 and "cuts through a continuum: no gap" not in found["verdict"]["sentence"]


def test_all_parts_together_stream_and_depend_on_no_unit(monkeypatch):
    frame = cohort("joint", 2, n=150)[0].eval("y = y.clip(2, 24)")
    frame["age"] = frame["id"] % 7
    options = {"floor": 2, "ceiling": 24, "adjust_for": "age", "event": "time,died", "transform": "log"}
    whole = lines(frame, 2, **options)
    monkeypatch.setattr("robustem_cli.reduction.survey.SAMPLE_SIZE", 70)
    monkeypatch.setattr("robustem_cli.reduction.pointwise._POINTS", 200)
    scaled = frame.eval("year = year * 365\ntime = time * 365\ny = y * 10\nage = age * 12 + 600")[::-1]
    other = lines(scaled, 2, **options | {"floor": 20, "ceiling": 240})
    jacobian = (
        np.log(10) * frame["y"].between(2, 24, "neither").sum()
        + np.log(365) * frame.groupby("id")["died"].first().sum()
    )
    assert other.summary_["log_likelihood"] + jacobian == pytest.approx(
        whole.summary_["log_likelihood"], abs=1e-3
    )
    assert 12 * other.covariates_["value"][0] == pytest.approx(whole.covariates_["value"][0], rel=1e-3)
    forecasts = whole.predict_curves(frame, at=[0.2])
    assert forecasts["lower"].min() >= 2 - 1e-9 and forecasts["upper"].max() == pytest.approx(24)


@pytest.mark.parametrize("family", ["poisson", "binary"])
def test_counts_and_yes_no_take_covariates(family):
    frame = cohort("zero-inflated", 0, n=100)[0].assign(noise=lambda each: np.sin(each.index))
    frame["y"] = frame["y"] if family == "poisson" else frame["y"] > 4
    plain, adjusted = (
        lines(frame, 1, family=family, random_effects="intercept", adjust_for=each) for each in ((), "noise")
    )
    value, se = adjusted.covariates_.loc[0, ["value", "se"]]
    gain = adjusted.summary_["log_likelihood"] - plain.summary_["log_likelihood"]
    assert 2 * gain == pytest.approx((value / se) ** 2, abs=0.1, rel=0.02)


def test_a_wide_table_and_a_value_at_one_visit_give_the_fit_of_the_long_table():
    frame = (
        cohort("adjusted", 0, n=60)[0].drop(columns="dose").assign(year=lambda each: each["year"].astype(int))
    )
    wide = frame.pivot(index=["id", "arm"], columns="year", values="y").reset_index()
    once = frame.assign(arm=frame["arm"].where(frame["year"] == 1))
    expected = lines(frame, 1, adjust_for="arm").covariates_
    pd.testing.assert_frame_equal(lines(once, 1, adjust_for="arm").covariates_, expected)
    pd.testing.assert_frame_equal(
        lines(wide, 1, adjust_for="arm", x_col=None, y_col=None).covariates_, expected
    )


def test_points_without_a_covariate_are_left_out_with_a_warning():
    frame = cohort("adjusted", 0, n=40)[0]
    with pytest.warns(RobustemWarning, match="left out 3 points without a value of dose"):
        found = lines(
            frame.assign(dose=frame["dose"].mask(frame.index.isin([1, 9, 20]))), 1, adjust_for="dose"
        )
    pd.testing.assert_frame_equal(
        found.covariates_, lines(frame.drop([1, 9, 20]), 1, adjust_for="dose").covariates_
    )


def test_a_checkpoint_knows_the_covariates(tmp_path):
    frame, words = cohort("adjusted", 0, n=40)[0], ("-k", 2, *flags(COLUMNS | LINES), "--adjust-for", "dose")
    for change, status, said in ((0, 0, "Result"), (0, 0, "resuming from"), (1, 1, "other data")):
        frame.assign(dose=frame["dose"] + change).to_csv(tmp_path / "in.csv", index=False)
        done = run(
            "fit",
            tmp_path / "in.csv",
            *words,
            "--checkpoint",
            tmp_path / "saved",
            "-o",
            tmp_path / "out",
            status=status,
        )
        assert said in done.stderr


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ("", {"floor": 15}, "the curve '0' has y = .*beyond --floor 15"),
        ("", {"floor": 3, "ceiling": 3}, "must lie below --ceiling"),
        ("", {"floor": 0, "family": "poisson"}, "--family poisson cannot be combined with --floor"),
        ("", {"floor": -99, "normalize": "zscore"}, "--floor cannot be combined with --normalize zscore"),
        ("y = 1 * (y > 15)", {"floor": 0, "ceiling": 1}, "y is at a bound everywhere"),
        ("", {"adjust_for": "time", "match": "shift"}, "--adjust-for cannot be combined with --match shift"),
        ("", {"adjust_for": "time", "stretch": True}, "--adjust-for cannot be combined with --stretch"),
        ("", {"adjust_for": "time", "y_col": "y,died"}, "--adjust-for takes one channel"),
        ("", {"adjust_for": "year"}, "column 'year' has two roles"),
        ("age = year + 60", {"adjust_for": "time,age"}, "age is constant, or follows from year"),
        ("site = 'north'", {"adjust_for": "site"}, "site is constant"),
        ("", {"event": "time"}, "--event needs the columns of a time and a status"),
        ("", {"event": "time,died", "noise": "shared"}, "--event cannot be combined with --noise shared"),
        ("died = died + 1", {"event": "time,died"}, "column 'died': '2' does not say whether the event"),
        ("died = 0", {"event": "time,died"}, "the event never happened"),
        ("time = year", {"event": "time,died"}, "the curve '0' has several values of time"),
        ("time = -time", {"event": "time,died"}, "has a negative time"),
        ("", {"family": "negative-binomial"}, "--family negative-binomial needs counts"),
    ],
)
def test_what_cannot_be_fitted_is_a_clear_error(change, options, message):
    frame = cohort("joint", 0, n=20)[0]
    with pytest.raises(RobustemError, match=message):
        lines(frame.eval(change) if change else frame, 1, **options)
