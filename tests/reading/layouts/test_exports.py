"""What devices and labs put around their readings, and which way a table lies."""

import numpy as np
import pandas as pd
import pytest

from tests.reading.tables import as_csv, columns, curves, values, wide

HOURS = pd.date_range("2024-03-11", periods=48, freq="h")
START, END = (each.strftime("%Y-%m-%d %H:%M") for each in (HOURS, HOURS + pd.Timedelta(hours=1)))
DATE, CLOCK, Y = HOURS.strftime("%Y-%m-%d"), HOURS.strftime("%H:%M"), values(0, 48)
TWO_DAYS = [[(3600.0 * hour, Y[24 * day + hour]) for hour in range(24)] for day in (0, 1)]


def export(above="", below="", sep=",", **cells):
    header, body = pd.DataFrame(cells).to_csv(index=False, sep=sep).split("\n", 1)
    return f"{above}{header}\n{below}{body}"


EXPORTS = {
    "constant": export(time=START, battery=100, firmware="v1", level=Y),
    "code": export(time=START, kind=[0] * 47 + [1], level=Y),
    "empty": export(ID="", time=START, level=Y, user_note=""),
    "sparse": export(time=START, level=Y, user_note=[""] * 47 + ["ate"]),
    "interval": export(a=START, b=END, kWh=Y, sep=";"),
    "end first": export(end=END, start=START, kWh=Y),
    "two dates": export(from_date=DATE, from_time=CLOCK, to_date=DATE, to_time=CLOCK, meter="m", kWh=Y),
    "stamp and clock": export(Id=7, Stamp=START, Time=HOURS.strftime("%I:%M:%S %p"), Steps=Y),
    "stamp and hour": export(Stamp=START, Hour=HOURS.hour, Load=Y),
    "midnights": export(Date=DATE + " 00:00:00", Time=CLOCK, Load=Y),
    "padded": export("Report,Made on,3/30/24,By,Jo,\nJo Doe,2/2/90,,,,\n", Time=START, y=Y, a="", b=""),
    "numbers above": export("Serial,1234\nInterval,60,min\n", Time=START, Level=Y),
    "logger": export(
        "TOA5,CR1,CR1,12,Std.32,5\n", "TS,RN,V\n,,Avg\n", TIMESTAMP=START, RECORD=range(48), V=Y
    ),
    "settings": export("", ",Name,Jo,\n,Alarm,,180\n", Time=START, Event="reading", Person="", Level=Y),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_days_and_nothing_else(read, name):
    result = read(EXPORTS[name], cut="day")
    assert (list(result.curves.values()), result.source.warnings) == (TWO_DAYS, ())


@pytest.mark.parametrize("cut", [None, "day"])
def test_a_column_that_wakes_up_late_is_a_curve(read, small_pieces, cut):
    stamps = pd.date_range("2024-01-01", periods=240, freq="h")
    result = read(export(time=stamps, a=values(0, 240), b=[0] * 239 + [1], c=0), cut=cut)
    assert sum(map(len, result.curves.values())) == 480 and "as constant: c" in result.remarks


def test_the_night_when_the_clocks_go_back(read):
    starts = pd.date_range("2023-10-28", periods=49, freq="h", tz="Europe/Paris")
    ends, form = starts + pd.Timedelta(hours=1), "%d/%m/%Y %H:%M"
    text = export(
        meter="m",
        start=starts.strftime(form),
        end=ends.strftime(form),
        zone=starts.strftime("%Z"),
        y=values(0, 49),
    )
    assert [len(points) for points in read(text, cut="day").curves.values()] == [24, 25]


@pytest.mark.parametrize("time", ["{} min", "{}", "0:{:02}:00"])
@pytest.mark.parametrize("degrees", ["37.{} °C", "30.{}"])
def test_a_plate_whose_time_and_temperature_have_no_names(read, time, degrees):
    wells = ["A1", "A2", "H1", "H2", "H3"]
    labels = [f"{time.format(5 * i)},{degrees.format(i % 2)}" for i in range(10)]
    x = np.arange(0, 50, 5) * (60 if ":" in time else 1)
    assert read(columns(labels, wells, ",")).curves == curves(x, wells)


@pytest.mark.parametrize(
    "rows",
    ["d,c,c,c,c\nclass\n", "<chr>,<dbl>,<dbl>,<dbl>,<dbl>\n", "unit,mg,mg,mg,mg\n", "EWEIGHT,1,1,1,1\n"],
)
def test_rows_that_describe_the_columns_are_skipped(read, rows):
    result = read(wide([0, 2, 4, 8]).replace("\n", "\n" + rows, 1))
    assert result.curves == curves([0, 2, 4, 8]) and "below the header" in result.remarks


@pytest.mark.parametrize("name", ["T", "Day 1"])
def test_a_rising_curve_named_like_a_time_stays_a_curve(read, name):
    below = "Day 2,2.5,1.5,4.5,3.5\nDay 3,1.5,3.5,2.5,5.5\nDay 4,2,2.5,3,4.5\n"
    text = f"id,0,1,2,3\n{name},1.5,2.5,3.5,4.5\n{below}"
    assert len(read(text).curves) == 4


def test_dates_beside_ordered_numbers_go_by_the_shape_of_the_data(read):
    rng, header = np.random.default_rng(0), ["Date", 3, 6, 12, 24, 36, 60, 84, 120]
    dates = pd.date_range("2020-01-01", periods=30).date

    def table(y):
        return read(as_csv([header, *([date, *row] for date, row in zip(dates, y.round(2), strict=True))]))

    by_row = table(np.arange(8) * rng.normal(size=(30, 1)))
    assert len(by_row.curves) == 30 and "--layout columns" in by_row.source.warnings[0]
    by_column = table(rng.normal(size=(30, 8)).cumsum(axis=0) + np.array([0, 30, 10, 0, 30, 0, 20, 10]))
    assert (len(by_column.curves), by_column.source.warnings) == (8, ())
    assert "--layout wide" in table(rng.normal(size=(30, 8))).source.warnings[0]


def test_each_row_may_have_its_own_times(read):
    text = "id,age1,w1,h1,age2,w2,h2\na,1.5,10,80,3,14,95\nb,2,11,85,,15,\n"
    result = read(text, y_col="w", x_col="age")
    assert result.curves == {"a": [(1.5, 10), (3, 14)], "b": [(2, 11)]}
    assert "y but no x, first" in result.source.warnings[0]
    assert read(text, y_col="w,h", x_col="age").curves["a", "h"] == [(1.5, 80), (3, 95)]
    dated = "id,w1,w2,date1,date2\na,10,14,01/02/2020,13/02/2020\n"
    assert read(dated, y_col="w", x_col="date", x_origin="first").curves == {"a": [(0, 10), (12, 14)]}
