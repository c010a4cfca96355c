import io

import numpy as np
import pandas as pd
import pytest

from robustem_cli.reading.assembly import pointwise
from robustem_cli.reading.memory import source_from_memory
from robustem_cli.reading.read_options import ReadOptions
from tests.reading.conftest import collect, read_paths
from tests.reading.tables import LAYOUTS, columns, long, values

HOURS = pd.date_range("2023-12-30 18:00", "2024-01-03 05:00", freq="h")


def by_day(stamps, ids="abc"):
    """By the calendar and the clock that the stamps show."""
    expected = {}
    for i, name in enumerate(ids):
        for stamp, y in zip(stamps, values(i, len(stamps)), strict=True):
            point = (3600 * stamp.hour + 60 * stamp.minute, y)
            expected.setdefault(f"{name} {stamp.date()}".strip(), []).append(point)
    return {name: sorted(points, key=lambda point: point[0]) for name, points in expected.items()}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_days_in_every_layout_and_format(read, tmp_path, small_pieces, layout):
    frame = pd.read_csv(io.StringIO(text := layout(HOURS)))
    frame.to_parquet(tmp_path / "data.parquet")
    for result in (
        read(text, cut="day"),
        read_paths(tmp_path / "data.parquet", cut="day"),
        collect(source_from_memory(frame, options=ReadOptions(cut="day"))),
    ):
        assert (result.curves, result.source.axes.x_kind) == (by_day(HOURS), "clock")
        assert result.remarks == "kept 6 partial days, short of the usual 24 points"


def test_curves_in_columns_come_by_date_whatever_the_batches(read, small_pieces):
    ids = list(read(columns(HOURS), cut="day").curves)
    assert ids == sorted(ids, key=lambda name: name.split()[::-1])


def test_a_single_series_is_named_by_its_dates(read):
    header, *rows = columns(HOURS, ["energy used"]).splitlines(keepends=True)
    for result in (
        read(header + "".join(rows), cut="day"),
        read(header + "".join(rows[:30]), header + "".join(rows[30:]), cut="day"),
        read(columns(HOURS, ["kwh", "volts"]), cut="day", y_col="kwh"),
    ):
        assert (result.curves, result.source.warnings) == (by_day(HOURS, [""]), ())
    assert "q 2024-01-01" in read(columns(HOURS, "p"), columns(HOURS, "q"), cut="day").curves
    array = source_from_memory([values(0, len(HOURS))], HOURS, ReadOptions(cut="day"))
    assert collect(array).curves == by_day(HOURS, "1")


@pytest.mark.parametrize(
    ("zone", "start", "points"),
    [
        ("Europe/Berlin", "2024-03-30", 46),
        ("America/New_York", "2024-11-02", 50),
        ("-03:30", "2024-01-01", 48),
    ],
)
def test_days_are_those_of_the_local_clock(read, tmp_path, zone, start, points):
    stamps = pd.date_range(start, periods=96 + points, freq="30min", tz=zone)
    pd.DataFrame({"time": stamps, "kwh": values(0, len(stamps))}).to_parquet(tmp_path / "data.parquet")
    for result in (
        read_paths(tmp_path / "data.parquet", cut="day"),
        read(columns([stamp.isoformat() for stamp in stamps], ["kwh"]), cut="day"),
        read(columns(stamps.tz_localize(None), ["kwh"]), cut="day"),
        read(
            columns(stamps.strftime("%d.%m.%y %H:%M %z"), ["kwh"]), cut="day", date_format="%d.%m.%y %H:%M %z"
        ),
    ):
        assert (result.curves, result.source.warnings) == (by_day(stamps, [""]), ())
        assert [len(curve) for curve in result.curves.values()] == [48, points, 48]
        assert "partial" not in result.remarks


def test_days_in_utc_are_said_to_be(read):
    assert "midnight in UTC" in read(columns(HOURS.strftime("%Y-%m-%dT%H:%MZ")), cut="day").remarks


@pytest.mark.parametrize(("form", "name"), [("%d/%m/%Y,%H:%M", "time"), ("%Y-%m-%d,%H", "hour")])
def test_a_date_and_a_time_in_two_columns(read, form, name):
    assert read(long(HOURS.strftime(form), header=f"id,date,{name},y"), cut="day").curves == by_day(HOURS)


def test_24_00_is_the_next_midnight(read):
    result = read(columns(["2024-01-01 23:00", "2024-01-01 24:00", "2024-01-02 01:00"], "a"), cut="day")
    assert result.curves == by_day(pd.date_range("2024-01-01 23:00", periods=3, freq="h"), [""])


def test_weeks_begin_on_monday(read):
    result, y = read(columns(HOURS, "a"), cut="week"), values(0, len(HOURS))
    assert list(result.curves) == ["2023-12-25", "2024-01-01"]
    np.testing.assert_allclose(result.curves["2023-12-25"], np.c_[5.75 + np.arange(30) / 24, y[:30]])
    np.testing.assert_allclose(result.curves["2024-01-01"], np.c_[np.arange(54) / 24, y[30:]])


@pytest.mark.parametrize("year", [1959, 2023])
def test_a_date_has_the_same_x_in_every_year(read, year):
    result = read(columns(pd.date_range(f"{year}-01-01", f"{year + 1}-12-31").date, "a"), cut="year")
    common, leap = ([x for x, _ in result.curves[f"{each}-01-01"]] for each in (year, year + 1))
    assert (common, leap) == ([*range(59), *range(60, 366)], [*range(366)])


@pytest.mark.parametrize("layout", [long, columns])
def test_a_series_may_be_longer_than_a_curve(read, monkeypatch, small_pieces, layout):
    monkeypatch.setattr(pointwise, "MAX_CURVE_POINTS", 24)
    assert read(layout(HOURS), cut="day").curves == by_day(HOURS)


@pytest.mark.parametrize(
    ("corner", "form", "options"),
    [
        ("Start,End", "{0},{1}", {}),
        ("date,start time,end time", "{0:%Y-%m-%d,%H:%M},{1:%H:%M}", {}),
        ("time", "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}", {}),
        ("date,hour", "{0:%Y-%m-%d},{2}", {}),
        ("time", "{3}", {"date_format": "%s"}),
    ],
)
def test_how_meters_write_an_hour(read, corner, form, options):
    labels = [form.format(t, t + pd.Timedelta("1h"), t.hour + 1, int(t.timestamp())) for t in HOURS]
    assert read(columns(labels, ["kwh"], corner), cut="day", **options).curves == by_day(HOURS, [""])


def test_a_day_without_a_reading_is_no_curve(read):
    text = "time,a,b\n2024-01-01 01:00,1,\n2024-01-01 02:00,2,\n2024-01-02 01:00,3,5\n2024-01-02 02:00,4,6\n"
    assert list(read(text, cut="day").curves) == ["a 2024-01-01", "a 2024-01-02", "b 2024-01-02"]


def test_an_hour_that_comes_twice_in_an_unnamed_column(read, refusal):
    stamps = pd.date_range("2023-10-28", periods=98, freq="30min", tz="Europe/Lisbon").tz_localize(None)
    text = columns(stamps, corner="")
    assert "give --cut day" in refusal(text)
    assert read(text, cut="day").curves == by_day(stamps)


def test_dates_without_a_time_make_no_days(read, refusal):
    text = columns([f"2024-01-0{day},{step}" for day in (1, 2) for step in (1, 2, 3)], ["mw"], "date,period")
    assert "drop --cut" in refusal(text, cut="day", x_col="date", ignore_cols=("period",), layout="columns")
    assert list(read(text, id_col="date", x_col="period").curves) == ["2024-01-01", "2024-01-02"]
