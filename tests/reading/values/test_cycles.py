"""x that wraps around, and x that counts from a baseline."""

import io
from datetime import time

import pandas as pd
import pytest

from robustem_cli.reading.memory import source_from_memory
from tests.reading.conftest import collect, read_paths
from tests.reading.tables import LAYOUTS, columns, curves, long, values, wide

HOUR = 3600


def clock(hours):
    return [f"{hour % 24:02}:00" for hour in hours]


def seconds(hours):
    return [HOUR * hour for hour in hours]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("labels", "x"),
    [
        (clock(range(21, 30)), seconds(range(21, 30))),
        (clock(range(1, 25)), seconds(range(1, 25))),
        (clock([8, 12, 16, 20, 32]), seconds([8, 12, 16, 20, 32])),
        (clock(range(29, 20, -1)), seconds(range(29, 20, -1))),
        ("10 PM,11 PM,12 AM,1:30 AM", seconds([22, 23, 24, 25.5])),
        ("Sept,Nov,Dec,Jan,March", [9, 11, 12, 13, 15]),
        ("Friday,Sat,Sun,Mon,Tues", [5, 6, 7, 8, 9]),
    ],
)
def test_x_that_wraps_keeps_the_order_of_the_file(read, layout, labels, x):
    result = read(layout(labels))
    assert (result.curves, result.source.warnings) == (curves(x), ())
    assert "x runs on past" in result.remarks


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("labels", "x"),
    [
        ("Dec,Sep,Jun,Jan", [12, 9, 6, 1]),
        ("Apr,Aug,Dec,Feb,Jan,Jul", [4, 8, 12, 2, 1, 7]),
        ("10:00,15:00,23:00,8:00,9:00", seconds([10, 15, 23, 8, 9])),
        ("06:00,20:00", seconds([6, 20])),
        ("20:00:00,30:00:00,1:00:00", seconds([20, 30, 1])),
    ],
)
def test_other_orders_are_sorted(read, layout, labels, x):
    result = read(layout(labels))
    assert result.curves == curves(x) and "runs on" not in result.remarks


def test_months_and_hours_as_numbers(read):
    water_year, night = [10, 11, 12, 1, 2, 3], [22, 23, 0, 1]
    assert read(wide(water_year, corner="station")).curves == curves(range(10, 16))
    assert read(long(water_year, header="id,month,flow")).curves == curves(range(10, 16))
    assert read(columns(night, corner="hour")).curves == curves(range(22, 26))
    assert read(long([12, 3, 6], header="id,month,score")).curves == curves([12, 3, 6])
    assert read(long(water_year, header="id,depth,value")).curves == curves(water_year)


def test_nights_that_begin_at_different_times_share_one_axis(read, small_pieces):
    nights = {f"p{i}": range(21 + i % 5, 31) for i in range(30)}
    rows = [(hour, name) for name, hours in nights.items() for hour in hours]
    for order in (rows, sorted(rows)):
        result = read("id,time,y\n" + "".join(f"{name},{hour % 24}:00,{hour}.5\n" for hour, name in order))
        assert result.curves == {
            name: [(HOUR * hour, hour + 0.5) for hour in hours] for name, hours in nights.items()
        }


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_second_round_runs_on_unless_it_is_a_replicate(read, layout):
    hours = range(20, 68, 4)
    result = read(text := layout(clock(hours)))
    assert result.curves == curves(seconds(hours)) and "--replicates" in result.source.warnings[0]
    result = read(text, replicates=True)
    assert (result.curves, result.source.warnings) == (curves(seconds([*hours[:6]] * 2)), ())


def test_a_column_that_counts_the_rounds_makes_them_replicates(read):
    nights = [f"{rep},{label}" for rep in (1, 2) for label in clock([22, 23, 24, 25])]
    assert read(long(nights, header="id,rep,time,y")).curves == curves(seconds([22, 23, 24, 25] * 2))
    years = [f"{2000 + month // 12},{pd.Timestamp(2000, month % 12 + 1, 1):%b}" for month in range(9, 33, 3)]
    pooled = read(long(years, header="id,year,month,y"), ignore_cols=("year",))
    assert pooled.curves == curves([10, 1, 4, 7] * 2)


def test_wide_inputs_that_begin_on_different_days_give_a_warning(read):
    [warning] = read(wide(clock(range(22, 27))), wide(clock(range(3)), "def")).source.warnings
    assert "unlike" in warning and "x = 00:00 to 02:00" in warning


def test_typed_times_and_given_x(tmp_path):
    frame, night = pd.read_csv(io.StringIO(long(clock(range(22, 26))))), seconds(range(22, 26))
    frame.assign(time=frame["time"].map(time.fromisoformat)).to_parquet(tmp_path / "night.parquet")
    assert read_paths(tmp_path / "night.parquet").curves == curves(night)
    assert collect(source_from_memory([values(0, 4)], clock(range(22, 26)))).curves == curves(night, "1")


def test_weekdays_beside_another_x_name_the_curves(read):
    days = ["Mon", "Tue", "Wed"]
    assert read(columns(range(5), days)).curves == curves(range(5), days)
    assert read(wide(range(24), days, "day")).curves == curves(range(24), days)
    assert read(long(range(5), days, "day,hour,value")).curves == curves(range(5), days)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("labels", "x"),
    [
        ("Baseline,Month 2,Month 10,Month 18", [0, 2, 10, 18]),
        ("BL,4,8,26", [0, 4, 8, 26]),
        ("baseline,Day 3,Week 1,Week 4", [0, 3, 7, 28]),
        ("Baseline,1 month,6 months,2 years", [0, 1, 6, 24]),
        ("Pre-dose,30 min,1 h,1 h 30 min", [0, 30, 60, 90]),
        ("pain_bl,pain_wk2,pain_wk6,pain_wk9", [0, 2, 6, 9]),
    ],
)
def test_a_baseline_is_time_0(read, layout, labels, x):
    result = read(layout(labels))
    assert (result.curves, result.remarks) == (curves(x), "")


@pytest.mark.parametrize(
    "labels", ["baseline,week0,week1,week2", "baseline,2001,2002,2003", "age_bl,t1,t2,t3"]
)
def test_a_baseline_that_does_not_fall_into_line_is_a_covariate(read, labels):
    result = read(wide(labels))
    assert [y for _, y in result.curves["a"]] == values(0, 4)[1:]
    assert labels.split(",")[0] in result.source.warnings[0]


@pytest.mark.parametrize("last", [52, 53])
def test_a_season_of_weeks_runs_past_new_year(read, last):
    weeks = [*range(49, last + 1), 1, 2, 3]
    assert read(long(weeks, header="season,week,rate")).curves == curves(range(49, last + 4))


def test_a_row_added_late_is_no_wrap(read):
    header, early, *rows = long(clock([7, 12, 16, 22])).splitlines(keepends=True)
    result = read("".join([header, *rows, early]))
    assert (result.curves, result.remarks) == (curves(seconds([7, 12, 16, 22])), "")
