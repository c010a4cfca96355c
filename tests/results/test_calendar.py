"""The table `calendar`, its section of the report, and the ticks of days."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from robustem_cli.core.curves import Axes
from robustem_cli.results.report import calendar, load_result, ticks
from tests.helpers import fit_folder, read, run
from tests.results.pages import words


def _fitted(folder, times, period, is_high, series=("m",)):
    y = 1 + 5 * is_high + np.random.default_rng(0).random(len(times))
    frame = pd.concat([pd.DataFrame({"meter": name, "time": times, "y": y}) for name in series])
    frame.to_csv(folder / "in.csv", index=False)
    return fit_folder(folder / "in.csv", "--cut", period, "--id-col", "meter", "--method", "kmeans", "-k", 2)


def _cells(result):
    calendar._draw_calendar(figure := Figure(), result.calendar)
    return [panel.images[0].get_array() for panel in figure.axes]


def test_each_day_has_its_place_and_its_clusters_colour(tmp_path):
    times = pd.date_range("2023-12-18", "2024-01-14 18:00", freq="6h")
    out = _fitted(tmp_path, times, "day", times.day_of_week > 4, series=("m 1", "m 2"))
    rows = read(out, "calendar")
    assert rows[["id", "cluster"]].equals(read(out, "labels")[["id", "cluster"]])
    assert rows.iloc[5].tolist() == ["m 1 2023-12-23", "2023-12-23", "Saturday", 12, 2]
    result, inks = load_result(out), calendar._inks(2)
    # 2023 began on a Sunday, and 2024 on a Monday.
    for cells, weeks in zip(_cells(result), ([51, 52], [0, 1]), strict=True):
        np.testing.assert_allclose(cells[:, weeks], np.repeat(inks[[0] * 5 + [1] * 2, None], 2, axis=1))
    page = words(result)
    assert "the cluster that most have on that day" in page and "summary by k-means" in page
    assert "Saturday0%100%" in "".join(page.split()) and "January71%29%" in "".join(page.split())
    assert "likelihood" not in page and "Why 2 clusters" not in page
    (out / "calendar.csv").write_text("id,start,cluster\na,2024-01-01,7\n")
    assert "calendar.csv is damaged" in run("report", out, status=1).output


@pytest.mark.parametrize(("period", "step", "shape"), [("week", "D", (4, 53)), ("year", "MS", (1, 4))])
def test_weeks_and_years_have_calendars_too(period, step, shape, tmp_path):
    times = pd.date_range("2018-01-01", "2021-12-01", freq=step)
    result = load_result(_fitted(tmp_path, times, period, times.year == 2018))
    [cells] = _cells(result)
    assert cells.shape[:2] == shape
    np.testing.assert_allclose([cells[0, 0], cells[-1, 3]], calendar._inks(2)[::-1])
    assert ("by month" in words(result)) == (period == "week")


@pytest.mark.parametrize(("hours", "most"), [(23, 3), (24, 3), (23, 9), (5, 3), (167, 4), (0.1, 3)])
def test_times_of_day_have_round_ticks_on_any_panel(hours, most):
    panel = Figure().subplots()
    panel.set_xlim(low := -0.02 * 3600 * hours, high := 1.02 * 3600 * hours)
    ticks.set_x_ticks(panel, Axes(x_kind="clock"), most)
    shown = [each for each in panel.get_xticks() if low <= each <= high]
    assert 2 <= len(shown) <= most and not np.mod(shown, 3600 if hours > 1 else 60).any()
