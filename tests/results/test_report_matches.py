"""The report and the plot of shifts, patterns and --match auto."""

import json
import shlex
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from robustem_cli.core.errors import RobustemError
from robustem_cli.results.report import cluster_figures, load_result, main_figure
from robustem_cli.results.report.alignment import aligned
from robustem_cli.results.report.result import Candidate, Comparison, Curve, Fourier
from tests.helpers import fit_folder, long_frame, read, summary
from tests.results.pages import panels, remarks, with_channel, words

DAYS = np.arange(40)
QUICK = ("-k", "2:3", "--stability", 1)


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """Peaks and dips, up to 6 days early or late."""
    rng = np.random.default_rng(0)
    y = np.exp(-(((DAYS - 20 - rng.uniform(-6, 6, (24, 1))) / 4) ** 2)) * np.repeat([[1], [-1]], [14, 10], 0)
    frame = long_frame(pd.Timestamp("2024-01-01") + pd.to_timedelta(DAYS, "D"), rng.normal(y, 0.02))
    frame.to_csv(path := tmp_path_factory.mktemp("pulses") / "in.csv", index=False)
    return path


@pytest.fixture(scope="module")
def shifted(source):
    return fit_folder(source, "--match", "shift", "--max-shift", 10, *QUICK, name="shifted")


def test_curves_are_drawn_before_and_after_alignment(shifted):
    result = load_result(shifted)
    before, _, after, _ = panels(cluster_figures.draw_clusters, result)

    def peak_days(panel):
        curves = [line for line in panel.lines if line.get_alpha()]
        return [line.get_xdata()[line.get_ydata().argmax()] for line in curves]

    assert (before.get_ylabel(), after.get_ylabel()) == ("as observed", "aligned")
    assert len(peak_days(before)) == len(peak_days(after)) == 14
    assert np.ptp(peak_days(after)) < 2 < 8 < np.ptp(peak_days(before))
    text = words(result)
    assert f"to {read(shifted, 'labels')['shift'].max():.2g} days" in text
    assert "fitted to the aligned curves" in text and "refits kept the alignment" in text


@pytest.mark.parametrize("period", [10, 5, 4])
def test_on_a_cycle_a_curve_wraps_by_whole_periods_without_joining_its_ends(shifted, period):
    [channel], x = load_result(shifted).channels, np.arange(10.0)
    channel = replace(channel, basis=Fourier(1, period), clusters=[replace(channel.clusters[0], x=x)])
    moved = aligned(Curve("a", 1, 1.0, 0.0, x, x, shift=1.5), channel)
    seen = ~np.isnan(moved.y)
    assert (moved.x[seen] - (moved.y[seen] - 1.5)) % period == pytest.approx(0)
    assert moved.x.min() >= 0 and (np.diff(moved.x) >= 0).all()
    np.testing.assert_array_equal(moved.y, [*range(2, 10), np.nan, 0, 1])


def test_the_methods_give_a_cycle_in_the_units_of_time(shifted):
    cyclic = with_channel(load_result(shifted), basis=Fourier(4, 365.25 * 86_400))
    assert "Fourier series with 4 harmonics and a period of 365.25 days" in words(cyclic)


def test_patterns_lead_with_the_most_typical_curves(source):
    folder = fit_folder(source, "--match", "pattern", "-k", 2, "--stability", 0, name="patterns")
    result, typical = load_result(folder), read(folder, "sample").query("role == 'typical'")
    drawn = main_figure(result).axes
    for number, curves in typical.groupby("cluster"):
        own = drawn[number - 1 : 6 : 2]
        assert [remarks(panel) for panel in own] == [[f"id {name}"] for name in curves["id"].unique()]
        assert np.concatenate([panel.lines[0].get_ydata() for panel in own]) == pytest.approx(curves["y"])
    text = words(result)
    assert "plain averages" in text and "MiniRocket" in text and "mixture of regressions" not in text
    assert "bridged by straight lines" in text and "nothing was interpolated" not in text


def test_auto_shows_what_it_tried_and_the_rival_keeps_its_choice(shifted, tmp_path):
    folder, document = shutil.copytree(shifted, tmp_path / "result"), summary(shifted)
    tried = [("values", 7, 0.61, 0.3), ("shift", 2, 1, 0.9), ("pattern", 3, 0.8, 0.5)]
    candidates = [
        dict(zip(("match", "n_clusters", "stability", "support"), each, strict=True)) for each in tried
    ]
    document["match_comparison"] = {"reason": "Shifts explain most.", "candidates": candidates}
    document["command"] = document["command"].replace("--match shift", "--match auto")
    (folder / "summary.json").write_text(json.dumps(document))
    text = words(load_result(folder))
    assert "Shifts explain most." in text and "\n7\n0.61\n0.30\n" in text and "shift (chosen)" in text
    rival = shlex.split(next(line for line in text.splitlines() if "shifted_k" in line))
    assert "auto" not in rival and "--max-shift" in rival and rival[rival.index("--match") + 1] == "shift"
    del candidates[0]["support"]
    (folder / "summary.json").write_text(json.dumps(document))
    with pytest.raises(RobustemError, match=r"summary\.json.*'support' is missing"):
        load_result(folder)


def test_the_rival_of_values_chosen_by_auto_is_a_valid_command_of_the_same_family(shifted):
    result = load_result(shifted)
    zeros = [replace(curve, y=0 * curve.y) for curve in result.clusters[0].members]
    result = replace(
        with_channel(result, clusters=[replace(each, members=zeros) for each in result.clusters]),
        summary=replace(result.summary, match="values", command="robustem fit a --match auto --max-shift 3"),
        comparison=Comparison("", [Candidate("values", 2, None, 1.0)]),
    )
    assert "robustem fit a --match values --family gaussian -k " in words(result)
