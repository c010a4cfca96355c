"""--x-origin and --differences, and what the reader says of the curves that it has read."""

import numpy as np
import pandas as pd
import pytest

from tests.reading.tables import as_csv, long, values, wide

HOURS = pd.date_range("2024-03-11", periods=73, freq="h")
USE = np.arange(72) % 5 + 1.0
TOTAL = np.append(5000, 5000 + USE.cumsum())


def meter(total, stamps=HOURS):
    return pd.DataFrame({"time": stamps, "gas": total}).to_csv(index=False)


def used(result):
    return [y for points in result.curves.values() for _, y in points]


def test_x_counts_from_each_first_point(read):
    assert read("id,1,2,4\na,5,6,7\nb,,8,9\nc,,,\n", x_origin="first").curves == {
        "a": [(0, 5), (1, 6), (3, 7)],
        "b": [(0, 8), (2, 9)],
        "c": [],
    }
    ages = read("id,age,y\na,0.3,1\na,2.3,2\nb,61.1,3\nb,63.1,4\n", x_origin="first").curves
    assert ages == {"a": [(0, 1), (2, 2)], "b": [(0, 3), (2, 4)]}


def test_channels_share_their_origin_and_dates_become_days(read):
    result = read("id,date,p,q\na,2020-01-30,1,\na,2020-02-02,2,3\n", y_col="p,q", x_origin="first")
    assert result.curves == {("a", "p"): [(0, 1), (3, 2)], ("a", "q"): [(3, 3)]}
    assert result.source.axes.x_kind == "number"


@pytest.mark.parametrize("order", [1, -1])
def test_a_day_gets_its_increase_over_midnight(read, small_pieces, order):
    result = read(meter(TOTAL[::order], HOURS[::order]), cut="day", differences=True)
    assert (list(result.curves), used(result)) == (["2024-03-11", "2024-03-12", "2024-03-13"], list(USE))


@pytest.mark.parametrize(
    ("total", "lost", "remark"),
    [
        (np.where(np.arange(73) > 30, TOTAL - TOTAL[31], TOTAL), [30], "1 reset"),
        (np.where(np.arange(73) == 30, 0, TOTAL), [29, 30], "1 reset"),
        (np.where(np.arange(73) == 30, np.nan, TOTAL), [29, 30], "missed reading"),
    ],
)
def test_a_reset_or_a_missed_reading_is_a_gap(read, total, lost, remark):
    result = read(meter(total), cut="day", differences=True)
    assert used(result) == list(np.delete(USE, lost)) and remark in result.remarks


def test_totals_go_on_through_the_hour_that_comes_twice(read):
    stamps = pd.date_range("2023-10-29", periods=73, freq="15min", tz="Europe/Paris").tz_localize(None)
    result = read(meter(TOTAL, stamps), cut="day", differences=True)
    assert (sorted(used(result)), result.source.warnings) == (sorted(USE), ())


def test_a_missed_visit_is_a_gap_in_any_layout(read):
    frame = pd.DataFrame({"id": list("abc"), "0": 0, "1": [1, np.nan, 2], "2": 4, "8": 9})
    expected = {"a": [(0, 1), (1, 3), (2, 5)], "b": [(2, 5)], "c": [(0, 2), (1, 2), (2, 5)]}
    for table in (frame, frame.melt("id", var_name="time").dropna()):
        assert read(table.to_csv(index=False), differences=True).curves == expected


def _visits(starts):
    rows = [
        [i, start + pd.Timedelta(days=30 * j), values(i, 4)[j]]
        for i, start in enumerate(starts)
        for j in range(4)
    ]
    return as_csv([["id", "date", "y"], *rows])


def _ending(rows):
    return as_csv([["id", *range(8)], *([i, *row, *[0] * (8 - len(row))] for i, row in enumerate(rows))])


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (_visits(pd.date_range("2015-01-01", periods=6, freq="200D")), "--x-origin first"),
        (_visits(pd.date_range("2015-01-01", periods=6, freq="D")), None),
        (meter(TOTAL), "--differences"),
        (meter(np.append(USE, 1)), None),
        (_ending([20 + np.array(values(i, 4 + i)) for i in range(5)]), "--na 0"),
        (_ending([range(4 + i, 0, -1) for i in range(5)]), None),
    ],
    ids=["entry", "same start", "total", "use", "padded", "dying out"],
)
def test_hints_come_only_where_the_data_call_for_them(read, text, hint):
    hints = [each.split("give ")[-1] for each in read(text).source.hints if "--cut" not in each]
    assert hints == [hint] * bool(hint)


def test_an_x_far_outside_all_others_gives_a_warning(read, small_pieces):
    text = long(range(1, 21), [f"s{i}" for i in range(20)])
    for slip in ("400", "-300"):
        (warning,) = read(text.replace("s19,20,", f"s19,{slip},")).source.warnings
        assert f"'s19' has a point at time = {slip}," in warning
    assert read(long([0, 1, 2, 4, 168])).remarks == read(wide([1, 10, 100, 1000])).remarks == ""


def test_a_covariate_follows_dates_beside_a_column_of_text(read):
    rows = [f"s{i},2024-01-1{day},{i + day / 4},{10 * i + day},town {i}" for i in (1, 2) for day in (4, 3, 5)]
    source = read("\n".join(["id,date,y,dose,home", *rows]), adjust_for=("dose",)).source
    (curves,) = source.parts[0].batches()
    assert curves.columns.ravel().tolist() == [13, 14, 15, 23, 24, 25]
    assert source.attributes.of(curves.ids).to_pydict() == {"home": ["town 1", "town 2"]}
