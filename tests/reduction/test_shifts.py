"""--match shift finds the shapes, and how late each curve is."""

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

from robustem_cli.workflow.copies import has_copies
from tests.helpers import SingleSearch, fit_folder, long_frame, read, run, simulated, summary, write_wide

X = np.linspace(0, 1, 80)
STEP = X[1]
SHIFT = ("--match", "shift", "--stability", 0)


def shapes(t):
    def bump(centre, width):
        return np.exp(-0.5 * ((t - centre) / width) ** 2)

    return np.array([bump(0.5, 0.05), bump(0.44, 0.03) - bump(0.56, 0.05)])


def pulses(x=X, most=0.2, n=80):
    rng = np.random.default_rng(1)
    classes, shifts = np.arange(n) % 2, rng.uniform(-most, most, n)
    y = shapes(x - shifts[:, None])[classes, np.arange(n)]
    return y + 0.05 * rng.standard_normal(y.shape), classes, shifts


def centred(shifts, classes):
    return shifts - pd.Series(shifts).groupby(classes).transform("mean").to_numpy()


@pytest.mark.parametrize("form", ["complete", "gaps", "own x"])
def test_known_shifts_are_recovered_finer_than_the_grid(tmp_path, form):
    rng = np.random.default_rng(0)
    x = np.sort(rng.random((80, 60)), axis=1) if form == "own x" else np.tile(X, (80, 1))
    y, classes, shifts = pulses(x)
    frame = pd.DataFrame({"id": np.repeat(np.arange(80), x.shape[1]), "x": x.ravel(), "y": y.ravel()})
    frame[rng.random(len(frame)) > 0.3 * (form == "gaps")].to_csv(tmp_path / "in.csv", index=False)
    out = fit_folder(tmp_path / "in.csv", *SHIFT)
    labels = read(out, "labels")
    assert adjusted_rand_score(classes, labels["cluster"]) == 1
    errors = np.abs(labels["shift"] - centred(shifts, classes))
    assert errors.max() < STEP
    assert errors.mean() < STEP / 4
    for cluster, mean in read(out, "means").groupby("cluster"):
        own = classes[labels["cluster"] == cluster][0]
        truth = shapes(mean["x"].to_numpy() - shifts[classes == own].mean())[own]
        np.testing.assert_allclose(mean["mean"], truth, atol=0.1)


def test_curves_that_line_up_are_left_where_they_are(tmp_path):
    out = fit_folder(write_wide(tmp_path / "in.csv", X, pulses(most=0)[0]), *SHIFT)
    assert summary(out)["n_clusters"] == 2
    assert read(out, "labels")["shift"].abs().max() < STEP / 4


def test_one_shape_at_two_times_is_one_cluster():
    y = shapes(X - np.repeat([-0.1, 0.1], 30)[:, None])[0] + np.random.default_rng(0).normal(
        0, 0.05, (60, 80)
    )
    model = SingleSearch(match="shift").fit(y, x=X)
    assert (SingleSearch().fit(y).n_clusters_, model.n_clusters_) == (2, 1)
    np.testing.assert_allclose(model.shifts_, np.repeat([-0.1, 0.1], 30), atol=STEP)


def test_unrelated_smooth_means_are_no_shifted_copies():
    for seed in range(4):
        assert not has_copies(SingleSearch(5).fit(simulated(curves=50, clusters=5, seed=seed)[1]).model_)


def test_shifts_of_dates_are_days_within_the_bound(tmp_path):
    y, classes, shifts = pulses()
    source = write_wide(tmp_path / "in.csv", pd.date_range("2024-01-01", periods=80).date, y)
    days = centred(shifts, classes) / STEP
    np.testing.assert_allclose(read(fit_folder(source, *SHIFT), "labels")["shift"], days, atol=1)
    for bound in ("7", "1w"):
        assert read(fit_folder(source, *SHIFT, "--max-shift", bound), "labels")["shift"].abs().max() == 7


def test_with_a_periodic_basis_shifts_wrap_around(tmp_path):
    rng, hours = np.random.default_rng(0), np.arange(24)
    late = rng.uniform(0, 24, 60)
    y = np.exp(2 * np.cos((hours - late[:, None]) * np.pi / 12)) + rng.normal(0, 0.1, (60, 24))
    out = fit_folder(write_wide(tmp_path / "in.csv", hours, y), *SHIFT, "--basis", "fourier")
    errors = (read(out, "labels")["shift"] - late).to_numpy()
    assert np.abs((errors - errors[0] + 12) % 24 - 12).max() < 0.25
    assert summary(out)["n_clusters"] == 1
    assert read(out, "means")["support"].eq(60).all()


def test_all_channels_share_one_shift(tmp_path):
    y, classes, shifts = pulses()
    frame = long_frame(X, y)
    # Alone, this channel could not tell a shift from a level.
    frame["ramp"] = 1e3 * (X - shifts[:, None] + np.random.default_rng(0).normal(0, 0.1, y.shape)).ravel()
    frame.to_csv(tmp_path / "in.csv", index=False)
    labels = read(fit_folder(tmp_path / "in.csv", *SHIFT, "--y-col", "ramp,y"), "labels")
    assert adjusted_rand_score(classes, labels["cluster"]) == 1
    np.testing.assert_allclose(labels["shift"], centred(shifts, classes), atol=STEP)


@pytest.mark.parametrize(("most", "expected"), [(0.2, True), (0, False)])
def test_clusters_that_are_shifted_copies_are_noticed(most, expected):
    assert has_copies(SingleSearch().fit(pulses(most=most, n=160)[0]).model_) == expected


@pytest.mark.parametrize(
    ("x", "flags", "status", "message"),
    [
        (X, ["--max-shift", 1], 2, "add one of them"),
        (X, [*SHIFT, "--max-shift", "soon"], 2, "must be a positive number"),
        (X, [*SHIFT, "--max-shift", "2h"], 1, "holds plain numbers"),
        (X[:2], SHIFT, 1, "at least 3 distinct x values"),
    ],
)
def test_refusals(tmp_path, x, flags, status, message):
    source = write_wide(tmp_path / "in.csv", x, pulses(x)[0])
    assert message in run("fit", source, "-o", tmp_path / "out", *flags, status=status).stderr
