"""The periodic basis, under every method."""

import numpy as np
import pytest
from sklearn.metrics import adjusted_rand_score

from tests.helpers import SingleSearch, fit_folder, read, run, summary, write_wide

HOURS = np.arange(48.0)
MEANS = np.array([np.sin(HOURS * np.pi / 12), 1 + np.cos(HOURS * np.pi / 4)])
CLASSES = np.arange(60) % 2
Y = MEANS[CLASSES] + np.random.default_rng(0).normal(0, 0.1, (60, 48))
FOURIER = ("--basis", "fourier", "--stability", 0)


@pytest.mark.parametrize("method", [["auto"], ["paper"], ["em", "-k", 2]])
def test_the_terms_are_formulas_that_rebuild_the_means(tmp_path, method):
    y = np.where(np.random.default_rng(1).random(Y.shape) < 0.02, np.nan, Y)
    out = fit_folder(
        write_wide(tmp_path / "in.csv", HOURS + 5, y), *FOURIER, "--period", 24, "--method", *method
    )
    labels, means = read(out, "labels")["cluster"], read(out, "means")
    assert adjusted_rand_score(CLASSES, labels) == 1
    names = {"x": HOURS + 5, "pi": np.pi, "cos": np.cos, "sin": np.sin}
    for cluster, rows in read(out, "coefficients").groupby("cluster"):
        rebuilt = sum(
            value * eval(term, names) for term, value in zip(rows["term"], rows["value"], strict=True)
        )
        np.testing.assert_allclose(rebuilt, means["mean"][means["cluster"] == cluster], atol=1e-9)
        np.testing.assert_allclose(rebuilt, MEANS[CLASSES[labels == cluster][0]], atol=0.05)


def test_the_period_is_the_span_plus_a_step_and_holds_at_any_x():
    model = SingleSearch(basis="fourier", harmonics=4).fit(Y[:, :24], x=HOURS[:24])
    assert (model.summary_["basis"]["period"], model.summary_["basis"]["harmonics"]) == (24, 4)
    np.testing.assert_array_equal(model.predict(Y[:, 24:], x=HOURS[24:] + 240), model.labels_)


def test_a_period_may_be_a_time(tmp_path):
    stamps = np.datetime64("2024-01-01T00:00") + HOURS.astype("timedelta64[h]")
    out = fit_folder(write_wide(tmp_path / "in.csv", stamps, Y), *FOURIER, "--period", "1d")
    assert summary(out)["basis"]["period"] == 86_400


def test_harmonics_follow_a_narrow_peak():
    x = np.arange(200)
    peaks = np.exp(-0.5 * ((x - np.array([[0], [100]])) / 2) ** 2) + np.exp(-0.5 * ((x - 200) / 2) ** 2)
    model = SingleSearch(basis="fourier").fit(
        peaks[CLASSES] + np.random.default_rng(0).normal(0, 0.05, (60, 200))
    )
    np.testing.assert_allclose(model.means_[model.labels_[:2]], peaks, atol=0.05)


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        (["--period", 24], 2, "add --basis fourier"),
        ([*FOURIER, "--knots", 3], 2, "--harmonics"),
        ([*FOURIER, "--period", 0], 2, "longer than 0"),
        ([*FOURIER, "--harmonics", 30], 1, "Use fewer --harmonics"),
    ],
)
def test_refusals(tmp_path, flags, status, message):
    source = write_wide(tmp_path / "in.csv", HOURS, Y)
    assert message in run("fit", source, "-o", tmp_path / "out", *flags, status=status).stderr
