"""One reader of x labels: in a header, an x column, a first column and a row of times."""

import numpy as np
import pandas as pd
import pytest

from robustem_cli.core.curves import Axes
from robustem_cli.core.x_values import x_column
from tests.reading.tables import as_csv, columns, curves, long, values, wide

DAYS = pd.date_range("2020-11-12", periods=7, freq="16D")
MONTHS = pd.date_range("2020-09-01", periods=7, freq="MS")
YEAR = pd.date_range("2021-01-01", "2021-12-31")


def _seconds(stamps):
    return [stamp.timestamp() for stamp in stamps]


def under_header(labels, ids="abc"):
    labels = labels.split(",") if isinstance(labels, str) else list(labels)
    header, body = wide([f"array{i}" for i in range(len(labels))], ids).split("\n", 1)
    return f"{header}\n{as_csv([['Time', *labels]])}{body}"


EVERYWHERE = pytest.mark.parametrize("layout", [wide, long, columns, under_header])
DATES = ["%Y%m%d_N", "ndvi_%Y-%m-%d", "B4 (%d/%m/%Y)", "MOD13Q1.A%Y%j.EVI", "doy%Y%j", "%Y_%j", "b%y%m%d"]


@EVERYWHERE
@pytest.mark.parametrize(
    ("labels", "x"),
    [
        *((DAYS.strftime(form), _seconds(DAYS)) for form in DATES),
        *((MONTHS.strftime(form), _seconds(MONTHS)) for form in ("sales_%Y%m", "%b_%Y_net")),
        ([f"{i}_{day:%Y%m%d}_NDVI" for i, day in enumerate(DAYS)], _seconds(DAYS)),
        ("1M,6M,1Y,30Y", [1, 6, 12, 360]),
        ("R_3M,R_6M,R_2Y,R_10Y", [3, 6, 24, 120]),
        ("1-month,3-month,1-year,5-year", [1, 3, 12, 60]),
        ("0,30m,1h,1d", [0, 30, 60, 1440]),
        ("0h,6h,12h,D1,D7", [0, 6, 12, 24, 168]),
    ],
    ids=lambda each: str(each[1]),
)
def test_labels_mean_the_same_wherever_they_stand(read, layout, labels, x):
    result = read(layout(labels))
    assert (result.curves, result.source.warnings) == (curves(x), ())


@pytest.mark.parametrize("form", ["%b%d", "%d %B", "%m-%d", "%d.%m."])
def test_days_without_a_year_lead_curves_in_columns(read, form):
    assert read(columns(YEAR.strftime(form), corner="")).curves == curves(range(1, 366))


@EVERYWHERE
@pytest.mark.parametrize(
    "labels",
    [
        "Zygote,2-cell,4-cell,8-cell,Morula,Blastocyst",
        "E11,E13,E15,P0,P7,P14",
        "Pre,1h,2h,4h,Recovery",
        "G1,S,G2,M",
    ],
)
def test_other_labels_are_stages_in_file_order(read, layout, labels):
    result, stages = read(layout(labels, "abcdefgh")), labels.split(",")
    assert result.curves == curves(range(1, len(stages) + 1), "abcdefgh")
    assert result.source.axes.stages == tuple(stages) and "counts the stages" in result.remarks


@pytest.mark.parametrize("header", ["gene,stage,value", "subject,phase,score", "a,b,c"])
def test_a_stage_that_the_first_curve_lacks_keeps_its_place(read, header):
    first, _, *rest = (lines := long("egg,larva,pupa,adult", header=header).splitlines())[1:]
    assert read("\n".join([lines[0], first, *rest])).source.axes.stages == ("egg", "larva", "pupa", "adult")


def test_a_slip_among_stages_gives_a_warning(read):
    text = long("egg,larva,pupa", [f"g{i}" for i in range(20)]).replace("g7,larva", "g7,lrava")
    assert "few rows have the stage 'lrava'" in read(text).source.warnings[0]


@pytest.mark.parametrize(("name", "cells"), [("mean", [4.5, 5.5, 3.5]), ("kcal", [2100.5, 1800.5, 2500.5])])
def test_statistics_and_other_quantities_are_no_stages(read, name, cells):
    rows = [[each, *values(i, 4), cells[i]] for i, each in enumerate("abc")]
    result = read(as_csv([["id", "t0", "t1", "t2", "t8", name], *rows]))
    assert result.curves == curves([0, 1, 2, 8]) and name in result.source.warnings[0]


def test_half_hours_that_end_at_midnight_stay_times(read):
    result = read(wide([f"{i // 2 % 24}:{i % 2 * 30:02}" for i in range(1, 49)]))
    shown = x_column(np.array([x for x, _ in result.curves["a"]]), Axes(x_kind="clock")).to_pylist()
    assert (shown[0], shown[-1]) == ("00:30:00", "24:00:00")
