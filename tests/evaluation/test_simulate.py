import io
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.spatial.distance import pdist

from robustem_cli.cli.main import cli
from robustem_cli.evaluation import simulate
from robustem_cli.evaluation.simulate import Simulation, simulate_arrays

# x = 0, 0.5 and 1 in the paper's formulas, worked out apart from the code.
PAPER = {
    "linear": (20, [10, 10], [0.02, 0.03], [[0.4, 0.55, 0.7], [0.5, 0.55, 0.6]]),
    "nonlinear": (
        100,
        [40, 30, 30],
        [0.04, 0.04, 0.05],
        [[0.8, 1.0104, 0.7097], [0.5, 0.9793, 0.5909], [1.0, 1.2884, 0.8919]],
    ),
}


def run(words):
    return CliRunner().invoke(cli, ["simulate", *words.split()])


@pytest.mark.parametrize("name", PAPER)
def test_paper_scenarios_have_the_published_sizes_means_and_noise(name):
    n, sizes, sigmas, means = PAPER[name]
    _, y, classes = simulate_arrays(Simulation(f"paper-{name}"))
    assert (y.shape, np.bincount(classes)[1:].tolist()) == ((n, 50), sizes)
    _, y, classes = simulate_arrays(Simulation(name, curves=100_000, points=3))
    for k, (sigma, mean) in enumerate(zip(sigmas, means, strict=True), start=1):
        assert y[classes == k].mean(axis=0) == pytest.approx(mean, abs=1e-3)
        assert y[classes == k].std(axis=0) == pytest.approx(sigma, rel=0.02)


@pytest.mark.parametrize("k", [2, 8, 40])
def test_closest_groups_are_one_apart(k):
    x, y, classes = simulate_arrays(Simulation("groups", curves=50 * k, points=200, clusters=k, seed=k))
    means = [y[classes == group].mean(axis=0) for group in range(1, k + 1)]
    assert pdist(means).min() / np.sqrt(len(x)) == pytest.approx(1, abs=0.03)


def test_deviations_are_smooth_and_of_the_stated_size():
    strays = (
        simulate_arrays(Simulation("groups", deviation=0.5))[1] - simulate_arrays(Simulation("groups"))[1]
    )
    assert np.sqrt(np.mean(strays**2)) == pytest.approx(0.5, rel=0.05)
    assert np.abs(np.diff(strays, 2)).max() < 0.05


def test_gaps_have_the_stated_share_and_never_take_a_whole_curve():
    assert np.isnan(simulate_arrays(Simulation("groups", missing=0.3))[1]).mean() == pytest.approx(
        0.3, abs=0.01
    )
    assert np.isfinite(simulate_arrays(Simulation("groups", points=2, missing=0.99))[1]).any(axis=1).all()


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize(("suffix", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)])
def test_files_written_in_batches_hold_the_arrays(tmp_path, monkeypatch, layout, suffix, read):
    x, y, classes = simulate_arrays(Simulation("groups", curves=30, points=7, seed=4, missing=0.2))
    monkeypatch.setattr(simulate, "_BATCH_VALUES", 50)
    monkeypatch.chdir(tmp_path)
    assert run(f"groups -n 30 -m 7 --seed 4 --missing 0.2 --layout {layout} -o a.{suffix}").exit_code == 0
    table, truth = read(f"a.{suffix}"), pd.read_csv("a.truth.csv")
    wide = table.set_index("id") if layout == "wide" else table.pivot(index="id", columns="x", values="y")
    np.testing.assert_array_equal(wide.columns.astype(float), x)
    np.testing.assert_array_equal(wide.loc[truth["id"]], y)
    np.testing.assert_array_equal(truth["class"], classes)


def test_stdout_gets_the_curves_alone_and_the_seed_decides_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = run("linear -m 3").output
    assert text.startswith("id,0,0.5,1\nc1,")
    assert pd.read_csv(io.StringIO(text)).shape == (20, 4)
    assert run("paper-linear -m 3").output == text != run("linear -m 3 --seed 1").output
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("linear -k 3", "Leave out -k"),
        ("groups -n 5", "5 curves cannot fill 8 groups"),
        ("groups --missing 20", "fraction"),
        ("groups --missing nan", "fraction"),
        ("groups --deviation inf", "finite"),
        ("groups -o a.csv --truth ./a.csv", "both go to a.csv"),
        ("groups -o a.csv.gz", "plain CSV or Parquet"),
        ("spirals", "paper-linear"),
    ],
)
def test_wrong_usage_writes_nothing(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    refused = run(words)
    assert (refused.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in refused.stderr


def test_sample_data_is_what_its_script_writes(tmp_path):
    samples = Path(__file__).parents[2] / "sample_data"
    script = shutil.copy(samples / "regenerate.sh", tmp_path)
    for path in samples.glob("*.py"):
        shutil.copy(path, tmp_path)
    subprocess.run([script, Path(sys.executable).with_name("robustem")], check=True, capture_output=True)
    for pattern, read in (("*.csv", pd.read_csv), ("*.parquet", pd.read_parquet)):
        assert {path.name for path in tmp_path.glob(pattern)} == {path.name for path in samples.glob(pattern)}
        for path in tmp_path.glob(pattern):
            pd.testing.assert_frame_equal(read(path), read(samples / path.name))


def test_counts_are_poisson_about_their_groups_rates_until_curves_get_a_level():
    settings = {"curves": 4000, "clusters": 2, "points": 5, "family": "poisson"}
    for deviation, is_poisson in ((0, True), (0.5, False)):
        _, y, classes = simulate_arrays(Simulation("groups", deviation=deviation, **settings))
        totals = y[classes == 1].sum(1)
        assert (y == np.abs(y.round())).all()
        assert (abs(totals.var() / totals.mean() - 1) < 0.1) == is_poisson


def test_yes_no_outcomes_are_written_as_0_and_1():
    lines = run("groups -n 20 -m 4 -k 2 --family binary").stdout.splitlines()[1:]
    assert {cell for line in lines for cell in line.split(",")[1:]} == {"0", "1"}


def test_channels_are_columns_of_a_long_table_with_means_of_their_own():
    frame = pd.read_csv(io.StringIO(run("groups -n 40 -m 6 -k 2 --channels 3 --missing 0.2").stdout))
    _, y, _ = simulate_arrays(Simulation("groups", 40, 6, 2, missing=0.2, channels=3))
    assert list(frame) == ["id", "x", "a", "b", "c"]
    assert frame["b"].dropna().tolist() == y[:, 1][~np.isnan(y[:, 1])].tolist()
    assert np.abs(np.nanmean(y[:, 0], 0) - np.nanmean(y[:, 1], 0)).max() > 0.3


@pytest.mark.parametrize("shift", [0.0, 0.2])
def test_pulses_are_shifted_by_up_to_the_amount_asked_for(shift):
    x, y, _ = simulate_arrays(Simulation("pulses", points=200, clusters=1, shift=shift))
    # The fourth power leaves the noise hardly any weight.
    assert np.ptp(y**4 @ x / (y**4).sum(1)) == pytest.approx(2 * shift, abs=0.03)


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("linear --family poisson", "needs the scenario `groups`"),
        ("groups --family binary --channels 2", "with one channel"),
        ("linear --channels 2", "Leave out --channels"),
        ("groups --channels 2 --layout wide", "Leave out --layout wide"),
        ("groups --shift 0.1", "simulate `pulses`"),
        ("pulses --shift nan", "Give 0 to 0.5"),
    ],
)
def test_options_that_a_scenario_cannot_have_are_usage_errors(words, remedy):
    result = run(words)
    assert (result.exit_code, remedy in result.stderr) == (2, True)
