import numpy as np
import pandas as pd
import pytest

from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.memory import source_from_memory
from robustem_cli.reading.read_options import ReadOptions
from tests.reading.conftest import collect

Y = [[1.5, np.nan, 0.5], [2.5, 4.5, 3.5]]


def curves(*arguments, **options):
    return collect(source_from_memory(*arguments, options=ReadOptions(**options))).curves


def expected(ids="12", x=(1, 2, 3)):
    return {
        i: sorted(p for p in zip(x, row, strict=True) if not np.isnan(p[1]))
        for i, row in zip(ids, Y, strict=True)
    }


@pytest.mark.parametrize(
    "data",
    [
        Y,
        np.float32(Y),
        np.asfortranarray(Y),
        np.ma.masked_equal(np.nan_to_num(Y), 0),
        [[1.5, None, 0.5], Y[1]],
    ],
)
def test_arrays(data):
    assert curves(data) == expected()
    assert curves(data, [9, 0, 4]) == expected(x=[9, 0, 4])


def test_the_callers_array_stays_writable_and_dates_stay_dates():
    y = np.array(Y)
    source = source_from_memory(y, pd.date_range("1970-01-01", periods=3))
    assert collect(source).curves == expected(x=[0, 86_400, 172_800])
    assert source.axes.x_kind == "date" and y.flags.writeable
    assert curves(y.T, layout="columns") == expected()


def test_wide_frames():
    assert curves(pd.DataFrame(Y)) == expected(x=[0, 1, 2])
    assert curves(pd.DataFrame(Y, ["a", "b"], [0.5, 1, 4]).assign(label=[0, 1])) == expected(
        "ab", [0.5, 1, 4]
    )
    assert curves(pd.DataFrame(Y, [7, 3], ["t1", "t2", "t3"]).convert_dtypes()) == expected("73")
    assert curves(pd.DataFrame(Y, ["a", "b"], list("pqr")), [2, 4, 8]) == expected("ab", [2, 4, 8])
    dated = pd.DataFrame(Y, columns=pd.date_range("1970-01-01", periods=3, tz="UTC"))
    assert curves(dated) == expected(x=[0, 86_400, 172_800])


def test_long_frames_and_curves_in_columns():
    long = pd.DataFrame({"id": list("aaabbb"), "time": [1, 2, 3] * 2, "value": np.ravel(Y)})
    for frame in (
        long,
        long.set_index(["id", "time"]),
        long.iloc[[2, 4, 0, 5, 1, 3]],
        long.astype({"id": "category"}),
    ):
        assert curves(frame) == expected("ab")
    assert curves(long.pivot(index="time", columns="id", values="value")) == expected("ab")
    assert curves(long.pivot(index="id", columns="time", values="value")) == expected("ab")


@pytest.mark.parametrize(
    ("data", "x", "message"),
    [
        ([1, 2, 3], None, r"shape \(3,\)"),
        (np.empty((0, 3)), None, r"shape \(0, 3\)"),
        ([[1, 2], [3]], None, "equal length"),
        ([["a", "b"]], None, "real numbers"),
        ([[1j, 2]], None, "real numbers"),
        (np.float32([[1, np.inf]]), None, r"at \[0, 1\]: 'inf' is infinite"),
        (Y, [1, 2], "one x for each"),
        (Y, [1, np.nan, 3], r"x\[1\]"),
        (pd.DataFrame(), None, "empty"),
        (pd.DataFrame({1: [1, "x", 3], 2: [1, 2, 3]}), None, "position 1, column '1': 'x' is not a number"),
        (pd.DataFrame(Y, ["a", "a"]), None, "duplicate id 'a'"),
    ],
)
def test_bad_data(data, x, message):
    with pytest.raises(RobustemError, match=message):
        source_from_memory(data, x)
