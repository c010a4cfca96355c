"""The report and the plot of several channels."""

import base64
import re
import shutil
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from robustem_cli.core.errors import RobustemError
from robustem_cli.results.drawing import markup
from robustem_cli.results.report import (
    cluster_figures,
    load_result,
    mean_figures,
    methods,
    render_page,
    single_figures,
)
from tests.helpers import fit_folder, long_frame, read
from tests.results.pages import Page, panels, remarks, svg_text

ODD = "<b>$\\x{$ &amp;"


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Only ODD tells the two groups apart. `late` has x of its own, and the smaller group lacks it."""
    noise, second = np.random.default_rng(0).normal(0, 0.1, (3, 20, 6)), np.arange(20)[:, None] >= 12
    channels = {
        "idle": long_frame(np.arange(6), 1000 + 100 * noise[0]),
        ODD: long_frame(np.arange(6), noise[1] + 5 * second),
        "late": long_frame(50 + np.arange(6), np.where(second, np.nan, noise[2])),
    }
    source = tmp_path_factory.mktemp("channels") / "in.csv"
    pd.concat([frame.assign(kind=name) for name, frame in channels.items()]).to_csv(source, index=False)
    return fit_folder(source, "--channel-col", "kind", "-k", "2:3", "--stability", 1)


def named(result, name):
    return next(each for each in result.channels if each.axes.y_name == name)


def test_each_channel_has_a_panel_in_its_own_units_and_the_best_comes_first(result):
    drawn = {each.get_title().split("\n")[0]: each for each in panels(mean_figures.draw_means, result)}
    assert next(iter(drawn)) == ODD
    assert re.search(r"separation (99|100)%", drawn[ODD].get_title())
    assert drawn[ODD].get_ylim()[1] < 10 < 900 < drawn["idle"].get_ylim()[0]
    assert drawn["idle"].get_xlim()[1] < 10 < 40 < drawn["late"].get_xlim()[0]
    assert (remarks(drawn["idle"]), remarks(drawn["late"])) == (["1", "2"], ["1"])


def test_a_cluster_that_lacks_a_channel_has_no_mean_there(result):
    drawn = panels(cluster_figures.draw_clusters, result)
    row = [each.get_ylabel() for each in drawn].index("late")
    assert (remarks(drawn[row + 1]), len(drawn[row + 1].lines)) == (["no points"], 0)
    assert len(drawn[row].lines) > 12


def test_a_curve_keeps_its_points_by_channel(result, fitted):
    sample = read(fitted, "sample").query("role == 'outlying'")
    for channel in result.channels:
        own = sample[sample["channel"] == channel.axes.y_name]
        assert [curve.id for curve in channel.outlying] == list(sample["id"].unique())
        for curve in channel.outlying:
            assert curve.y == pytest.approx(own["y"][own["id"] == curve.id].to_numpy())


def test_an_outlier_is_shown_in_the_channel_where_it_strays(result):
    curves = [each.outlying[:1] for each in result.channels]
    place = [each.axes.y_name for each in result.channels].index("idle")
    curves[place] = [replace(curves[place][0], y=curves[place][0].y + 100)]
    assert (
        panels(partial(single_figures.draw_singles, curves=curves, doubted=False), result)[0].get_ylabel()
        == "idle"
    )
    # A smaller step in its own units, but more spreads.
    curves[0] = [replace(curves[0][0], y=curves[0][0].y + 3)]
    assert (
        panels(partial(single_figures.draw_singles, curves=curves, doubted=False), result)[0].get_ylabel()
        == ODD
    )


def test_the_page_says_which_channels_separate_and_keeps_their_names_as_text(result):
    few = [replace(each, outlying=each.outlying[:1]) for each in result.channels]
    page = Page(render_page(replace(result, channels=few)))
    assert re.search(f"differ in {re.escape(ODD)} \\(\\d+%\\). They hardly differ in .*idle", page.text)
    assert "b" not in page.tags
    figures = [svg_text(base64.b64decode(link.partition(",")[2])) for link in page.links]
    assert all(ODD in each for each in figures[:2])
    assert any("The alternative" in each and ODD in each for each in figures)
    assert "20 curves of 3 channels" in methods.paragraph(result)


def test_of_many_channels_all_have_means_and_the_best_have_curves(result, monkeypatch):
    many = replace(result, channels=[result.channels[0], *[named(result, "idle")] * 7])
    assert len(panels(mean_figures.draw_means, many)) == 8
    assert len(panels(cluster_figures.draw_clusters, many)) == 6 * 2
    monkeypatch.setattr(markup, "render", lambda *_: b"")
    text = Page(render_page(many)).text
    assert "first 6 of the 8 channels" in text and "and 2 more channels" in text


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("summary.json", r'"separation": [^,]*', '"separation": 7', "'separation' is no share"),
        ("means.csv", r",channel,", ",other,", "no column 'channel'"),
        ("means.csv", r"\n2,.*,idle,.*", "", "clusters 1 to 2 for the channel 'idle'"),
        ("sample.csv", r",late\n", ",later\n", "channel 'later'"),
        ("rival.csv", r"\n.*,late", "", "for the channel 'late'"),
    ],
)
def test_damage_to_a_channel_is_blamed_on_its_file(fitted, tmp_path, name, old, new, message):
    path = shutil.copytree(fitted, tmp_path / "result") / name
    path.write_text(re.sub(old, new, path.read_text()))
    with pytest.raises(RobustemError, match=f"{name}.*{message}"):
        load_result(path.parent)
