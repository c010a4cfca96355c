import numpy as np
import pandas as pd
import pytest

from tests.reading.conftest import read_paths

Y = [[5.25, 1.5, 7.125, 2.5], [3.5, 9.75, 0.25, 4.5], [8.5, 2.25, 6.5, 1.75]]
BODY = [",".join(map(str, row)) for row in Y]
DAY = 86_400
JAN_1 = 1_704_067_200  # 2024


def wide(header, ids=("a", "b", "c"), suffixes=("", "", "")):
    rows = [f"{name},{row}" for name, row in zip(ids, BODY, strict=True)] if ids else BODY
    lines = [row + suffix for row, suffix in zip(rows, suffixes, strict=True)]
    return "\n".join([header, *lines] if header else lines) + "\n"


def expected(ids="abc", x=(1, 2, 3, 4)):
    return {name: sorted(zip(x, row, strict=True)) for name, row in zip(ids, Y, strict=True)}


@pytest.mark.parametrize(
    ("header", "x", "kind"),
    [
        ("0,0.5,2,10", [0, 0.5, 2, 10], "number"),
        ("10,2,0.5,0", [10, 2, 0.5, 0], "number"),
        ("2000,2001,2002,2010", [2000, 2001, 2002, 2010], "number"),
        ("t0,t1,t5,t10", [0, 1, 5, 10], "number"),
        ("t1,t10,t2,t3", [1, 10, 2, 3], "number"),
        ("week_1,Week_2,week_12,week_20", [1, 2, 12, 20], "number"),
        ("week-1,week-2,week-4,week-8", [1, 2, 4, 8], "number"),
        ("t-2,t-1,t0,t3", [-2, -1, 0, 3], "number"),
        ("t-8,t-4,t-2,t-1", [-8, -4, -2, -1], "number"),
        ("X0,X0.5,X1,X1.5", [0, 0.5, 1, 1.5], "number"),
        ("X.1,X.0.5,X0,X2", [-1, -0.5, 0, 2], "number"),
        ("400nm,410nm,420.5nm,500 nm", [400, 410, 420.5, 500], "number"),
        ("CO2_1,CO2_3,CO2_5,CO2_9", [1, 3, 5, 9], "number"),
        ("0min,30min,1h,2h", [0, 30, 60, 120], "number"),
        ("Jan,Feb,Apr,December", [1, 2, 4, 12], "number"),
        ("00:00,0:30,12:00,23:59:30", [0, 1800, 43_200, 86_370], "clock"),
        ("12:00 AM,1:30 AM,12:00 PM,1:00 PM", [0, 5400, 43_200, 46_800], "clock"),
        ("X00.00.00,X00.30.00,X01.00.00,X02.00.00", [0, 1800, 3600, 7200], "clock"),
        ("2024-01-01,2024-01-02,2024-01-13,2024-02-01", JAN_1 + DAY * np.array([0, 1, 12, 31]), "date"),
        ("01/01/2024,02/01/2024,13/01/2024,01/02/2024", JAN_1 + DAY * np.array([0, 1, 12, 31]), "date"),
        ("1/1/24,1/2/24,1/13/24,2/1/24", JAN_1 + DAY * np.array([0, 1, 12, 31]), "date"),
        ("X1.1.24,X1.2.24,X1.13.24,X2.1.24", JAN_1 + DAY * np.array([0, 1, 12, 31]), "date"),
        ("X2024.01.01,X2024.01.02,X2024.01.13,X2024.02.01", JAN_1 + DAY * np.array([0, 1, 12, 31]), "date"),
        ("20240101,20240102,20240113,20240201", JAN_1 + DAY * np.array([0, 1, 12, 31]), "date"),
        ("2024-01,2024-02,2024-03,2024-04", JAN_1 + DAY * np.array([0, 31, 60, 91]), "date"),
        ("Jan-24,Feb-24,Mar-24,Apr-24", JAN_1 + DAY * np.array([0, 31, 60, 91]), "date"),
        ("2024Q1,2024Q2,2024Q3,2025Q1", JAN_1 + DAY * np.array([0, 91, 182, 366]), "date"),
        ("2024-W01,2024-W02,2024-W05,2025-W01", JAN_1 + DAY * np.array([0, 7, 28, 364]), "date"),
    ],
)
def test_x_comes_from_the_header(read, header, x, kind):
    result = read(wide(f"id,{header}"))
    assert result.curves == expected(x=x)
    assert (result.source.axes.x_kind, result.source.warnings) == (kind, ())


@pytest.mark.parametrize(
    ("text", "ids", "x"),
    [
        (wide(None), "abc", [1, 2, 3, 4]),
        (wide(None, ids=None), "123", [1, 2, 3, 4]),
        (wide(None, ids="456"), "456", [1, 2, 3, 4]),
        (wide(None, ids="012"), "012", [1, 2, 3, 4]),
        (wide("0,1,2,3", ids=None), "123", [0, 1, 2, 3]),
        (wide("0,10,20,50", ids=None), "123", [0, 10, 20, 50]),
        (wide(",0,1,2,3", ids="012"), "012", [0, 1, 2, 3]),
        (wide(",0,1,2,3", ids="379"), "379", [0, 1, 2, 3]),
        (wide("0,1,2,3,4"), "abc", [1, 2, 3, 4]),
        (wide('"","V1","V2","V3","V4"', ids=['"1"', '"2"', '"3"']), "123", [1, 2, 3, 4]),
        (wide('"V1","V2","V3","V4"'), "abc", [1, 2, 3, 4]),
        (wide("0,0.5,1,2"), "abc", [0, 0.5, 1, 2]),
        (wide(",id,1,2,3,4", ids=["0,a", "1,b", "2,c"]), "abc", [1, 2, 3, 4]),
        (wide("Unnamed: 0,plot,1,2,3,4", ids=["0,a", "1,b", "2,c"]), "abc", [1, 2, 3, 4]),
        (wide("1,2,3,4,name", ids=None, suffixes=[",a", ",b", ",c"]), "abc", [1, 2, 3, 4]),
        (wide("plot,0,10,20,50", ids="937"), "937", [0, 10, 20, 50]),
        (wide("plot,0,10,20,50"), "abc", [0, 10, 20, 50]),
        (wide("# 0,0.5,1,1.5", ids=None), "123", [0, 0.5, 1, 1.5]),
        (wide("#id,t0,t1,t2,t4"), "abc", [0, 1, 2, 4]),
        (wide("# made,by,some,tool", ids=None), "123", [1, 2, 3, 4]),
        (
            wide("date,00:00,00:01,00:02,00:03", ids=["2024-01-01", "2024-01-02", "2024-01-03"]),
            ["2024-01-01", "2024-01-02", "2024-01-03"],
            [0, 60, 120, 180],
        ),
    ],
)
def test_wide_with_and_without_header_and_ids(read, text, ids, x):
    assert read(text).curves == expected(ids, x)


@pytest.mark.parametrize(
    "ids", [("007", "NA", "1e5"), ("1.10", "1.1", "01"), ("#1", "#N/A", "=A1"), ("nan", "null", ".")]
)
def test_ids_stay_as_typed(read, ids):
    assert read(wide("id,1,2,3,4", ids)).curves == expected(ids)
    rows = [f"{name},{x},{y}" for name, points in expected(ids).items() for x, y in points]
    assert read("\n".join(["id,x,y", *rows])).curves == expected(ids)


@pytest.mark.parametrize(
    "savetxt", [{}, {"delimiter": ","}, {"fmt": "%12.4f"}, {"header": "made by a script"}]
)
def test_numpy_savetxt(tmp_path, savetxt):
    np.savetxt(tmp_path / "y.txt", Y, **savetxt)
    assert read_paths(tmp_path / "y.txt").curves == expected("123")


def test_rising_curves_without_a_header_keep_their_first_row(read):
    y = np.cumsum(np.random.default_rng(0).random((20, 10)), axis=1).round(3)
    assert len(read(pd.DataFrame(y).to_csv(header=False, index=False)).curves) == 20


def test_a_first_row_that_could_be_either_is_refused(read, refusal):
    y = np.random.default_rng(0).random((20, 10)).round(3)
    y[0].sort()
    text = pd.DataFrame(y).to_csv(header=False, index=False)
    assert "line 1: the first row" in (message := refusal(text)) and "--no-header" in message
    assert (len(read(text, header=True).curves), len(read(text, header=False).curves)) == (19, 20)


@pytest.mark.parametrize(
    ("name", "values"),
    [("species", [",cat", ",dog", ",cat"]), ("label", [",0", ",1", ",0"]), ("Class", [",2", ",1", ",3"])],
)
@pytest.mark.parametrize("points", ["1,2,3,4", "p,q,r,s"])
def test_a_class_column_is_reported_and_left_out(read, name, values, points):
    result = read(wide(f"id,{points},{name}", suffixes=values))
    assert result.curves == expected()
    assert result.source.notes[0] == f"left out: {name}"


@pytest.mark.parametrize("place", [0, 6])
def test_a_class_column_without_a_header_is_left_out(read, place):
    y = np.random.default_rng(0).normal(size=(12, 6)).round(3)
    frame = pd.DataFrame(y)
    frame.insert(place, "class", [1, 2, 2] * 4)
    result = read(frame.to_csv(header=False, index=False))
    assert [point[1] for point in result.curves["1"]] == y[0].tolist()
    assert "looks like a class" in result.source.warnings[0]


def test_other_numbers_beside_the_points_give_a_warning(read):
    text = wide("id,t1,t2,t3,t4,mass", suffixes=[",1.5", ",2.5", ",9.5"])
    assert read(text).curves == expected() and "mass" in read(text).source.warnings[0]
    assert read(text, ignore_cols=("mass",)).remarks == ""


def test_rows_of_unequal_length(read):
    curves = {"a": [(1, 2.5), (2, 1.5)], "b": [(1, 3.5), (2, 1.5), (3, 4.5), (4, 0.5)], "c": [(1, 7.5)]}
    body = "a,2.5,1.5\nb,3.5,1.5,4.5,0.5\nc,7.5\n"
    assert read(body).curves == read("id,1,2,3,4\n" + body).curves == curves


def test_a_longer_row_far_down_a_headerless_file(read, small_pieces):
    curves = read("2.5,1.5,3.5\n" * 500 + "2.5,1.5,3.5,9.5\n").curves
    assert (len(curves["500"]), curves["501"][-1]) == (3, (4, 9.5))


def test_curves_with_no_point_one_point_and_replicates(read):
    curves = {"a": [], "b": [(1, 4.5)], "c": [(1, 3.0), (1, 2.0), (2, 1.0)]}
    assert read("id,1,1,2\na,,,\nb,4.5,NA,\nc,3,2,1\n").curves == curves
    assert read("id,x,y\na,1,\nb,1,4.5\nc,2,1\nc,1,3\nc,1,2\n").curves == curves


def test_a_row_of_gaps_keeps_its_number(read):
    assert read("t1,t2\n1.5,2.5\n,\n3.5,0.5\n").curves == {
        "1": [(1, 1.5), (2, 2.5)],
        "2": [],
        "3": [(1, 3.5), (2, 0.5)],
    }


def by_column(header, x):
    rows = [",".join(map(str, [label, *values])) for label, values in zip(x, np.transpose(Y), strict=True)]
    return "\n".join([header, *rows] if header else rows) + "\n"


@pytest.mark.parametrize(
    ("header", "x", "ids"),
    [
        ("time,a,b,c", [0, 1, 5, 9], "abc"),
        ("Time (s),a,b,c", [9, 5, 1, 0], "abc"),
        ("wavelength,s1,s2,s3", [400, 410, 420, 430], ["s1", "s2", "s3"]),
        ("t,1,2,3", [0, 1, 2, 3], "123"),
        ("day,7,3,9", [0, 1, 2, 3], "739"),
        (",a,b,c", [0, 0.5, 1, 4], "abc"),
        ("pH,a,b,c", [5, 5.5, 6, 6.5], "abc"),
        (",curve_1,curve_2,curve_3", [0, 1, 2, 3], ["curve_1", "curve_2", "curve_3"]),
        (None, [0, 0.5, 1, 1.5], "123"),
    ],
)
def test_a_curve_per_column(read, header, x, ids):
    result = read(by_column(header, x))
    assert (result.curves, result.source.layout) == (expected(ids, x), "curves in columns")


def test_columns_beside_dates_and_with_no_x(read):
    dates = ["2024-01-01", "2024-01-02", "2024-01-03", "2024-01-04"]
    assert read(by_column(",a,b,c", dates)).curves == expected(x=JAN_1 + DAY * np.arange(4))
    assert (
        read(pd.DataFrame(dict(zip("abc", Y, strict=True))).to_csv(index=False), layout="columns").curves
        == expected()
    )


def test_counts_under_names_that_sound_like_ids_are_curves(read):
    curves = read("time,sensor A,sensor B\n0,1,5\n1,1,6\n2,2,5\n3,1,7\n").curves
    assert list(curves) == ["sensor A", "sensor B"]


def test_a_first_column_that_could_be_x_or_ids_is_refused(read, refusal):
    text = by_column(None, [400, 410, 420, 430])
    assert "--layout columns" in refusal(text)
    assert read(text, layout="columns").curves == expected("123", [400, 410, 420, 430])


@pytest.mark.parametrize("header", [True, False])
def test_the_shape_of_the_data_tells_a_time_column_from_row_numbers(read, header):
    rng = np.random.default_rng(0)
    phases = rng.choice([0, 2, 4], (30, 1))
    y = pd.DataFrame(np.sin(np.linspace(0, 6, 20) + phases) + rng.normal(0, 0.1, (30, 20)))
    by_row, by_column = (read(frame.add_prefix("c").to_csv(header=header)) for frame in (y, y.T))
    assert (len(by_row.curves), len(by_column.curves)) == (30, 30)
    assert "run smoothly downwards" in by_column.remarks
    in_groups = y.iloc[np.argsort(phases[:, 0])].reset_index(drop=True)
    assert "look more like curves" not in read(in_groups.add_prefix("c").to_csv(header=header)).remarks
    assert "look more like curves" in read(in_groups.T.add_prefix("c").to_csv(header=header)).remarks


def test_an_uneven_schedule_above_rising_curves_is_a_header(read):
    y = 80 + np.cumsum(np.random.default_rng(0).random((9, 9)), axis=1).round(1)
    x = [1, 1.25, 1.5, 1.75, 2, 3, 4, 5, 6]
    assert read(pd.DataFrame(y, columns=x).to_csv(index=False)).curves["1"] == list(zip(x, y[0], strict=True))


def long(header, row, order=range(12)):
    rows = [row.format(id="abc"[i // 4], n=i // 4 + 1, x=i % 4 + 1, y=Y[i // 4][i % 4], i=i) for i in order]
    return "\n".join([header, *rows] if header else rows) + "\n"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("id,x,y", "{id},{x},{y}"),
        ("VALUE,Time,SubjectID", "{y},{x},{id}"),
        ("unique_id,ds,y", "{id},{x},{y}"),
        ("plot,day,height", "{id},{x},{y}"),
        (",patient,arm,age,week,glucose", "{i},{id},placebo,4{n},{x},{y}"),
        ("id,subject,time,value,error", "{i},{id},{x},{y},0.{i}"),
        ("id,name,value", "{id},t{x},{y}"),
        ("day,variable,value", "{x},{id},{y}"),
        ("id,variable,value", "{id},week_{x},{y}"),
        ("plot,unit,time,height", "{id},cm,{x},{y}"),
        ("distance,age,Subject,Sex", "{y},{x},{id},F"),
        ("plot,dose,yield", "{id},{x},{y}"),
        (None, "{id},{x},{y}"),
    ],
)
@pytest.mark.parametrize("order", [range(12), [3, 7, 1, 10, 4, 0, 11, 2, 9, 5, 8, 6]])
def test_long_tables(read, header, row, order):
    result = read(long(header, row, order))
    assert list(result.curves.items()) == list(expected().items())


def test_a_long_table_of_numbers_alone_is_a_guess(read):
    result = read(long(None, "{n},{x},{y}"))
    assert result.curves == expected("123") and "guessed a long table" in result.source.warnings[0]


def test_a_long_table_whose_id_and_x_could_be_swapped_is_refused(refusal):
    message = refusal(long("pos,plot,height", "{x},{n},{y}"))
    assert "--id-col 'plot' --x-col 'pos'" in message and "--id-col 'pos' --x-col 'plot'" in message


def test_a_long_table_sorted_by_time_with_more_curves_than_the_sample(read):
    text = "id,time,height\n" + "".join(f"{i},{t},{t + 0.5}\n" for t in (0, 1) for i in range(21_000))
    curves = read(text).curves
    assert (len(curves), curves["20999"]) == (21_000, [(0, 0.5), (1, 1.5)])


def test_several_series_under_one_id_are_not_mixed(read, refusal):
    text = "subject,arm,time,value\n" + "".join(
        f"{s},{arm},{t},{t}.5\n" for s in "ab" for arm in "LR" for t in range(3)
    )
    assert "--id-col 'subject,arm'" in refusal(text)
    assert list(read(text, id_col="subject,arm").curves) == ["a/L", "a/R", "b/L", "b/R"]
    assert len(read(text, ignore_cols=("arm",)).curves["a"]) == 6
    assert len(read(text.replace("arm", "replicate")).curves["a"]) == 6


def test_a_date_beside_a_clock_time_is_not_ignored(refusal):
    text = "id,date,time,y\na,2024-01-01,23:00,1\na,2024-01-02,01:00,2\nb,2024-01-01,23:00,3\n"
    assert "column 2 ('date')" in refusal(text)


def test_flags_settle_the_roles(read, refusal):
    text = long("id,time,height,mass", "{id},{x},{y},{i}")
    assert "y could be height, mass; give --y-col 'height,mass' if" in refusal(text)
    assert (
        read(text, y_col="HEIGHT").curves == read(text, id_col="1", x_col="2", y_col="3").curves == expected()
    )
    assert read(wide("id,1,2,3,4", ids="aab"), id_col="none").curves == expected("123")


def test_what_may_split_or_add_a_curve_gives_a_warning(read):
    assert "'Anna' and 'anna'" in read("id,x,y\nAnna,1,2\nanna,2,3\nanna,3,3\n").source.warnings[0]
    assert "'Total'" in read(wide("id,1,2,3,4", ["a", "b", "Total"])).source.warnings[0]
    assert "1 row with y but no x" in read("id,x,y\na,1,2\na,,3\n").source.warnings[0]


def test_several_inputs(read, refusal):
    assert list(read(wide(None, None), wide(None, None)).curves) == list("123456")
    assert read(wide("id,1,2,3,4"), wide("id,2,4,6,8", "def")).curves == expected() | expected(
        "def", [2, 4, 6, 8]
    )
    joined = read("id,x,y\na,1,2\na,2,3\n", "id,x,y\nb,1,5\na,0,1\n")
    assert joined.curves == {"a": [(0, 1), (1, 2), (2, 3)], "b": [(1, 5)]} and "joined" in joined.remarks
    assert "data1.csv, line 3: duplicate id 'a', first seen in data.csv, line 2" in refusal(
        wide("id,1,2,3,4"), wide("id,1,2,3,4", "dae")
    )
    assert "one form" in refusal(wide("id,1,2,3,4"), long("id,x,y", "{id},{x},{y}"))
    assert "one kind of x" in refusal(wide("id,1,2,3,4"), wide("id,1:00,2:00,3:00,4:00", "def"))


def test_public_data_sets_need_no_flags(real_data):
    for path in real_data.glob("*.truth.csv"):
        path = path.with_name(path.name.replace(".truth", ""))
        frame = pd.read_csv(path, index_col="id", dtype=str)
        result = read_paths(path)
        assert list(result.curves) == list(frame.index) and result.remarks == ""
        assert result.curves[frame.index[-1]] == [
            (float(x), float(y)) for x, y in frame.iloc[-1].dropna().items()
        ]
    chicks, theoph = read_paths(real_data / "chickweight.csv"), read_paths(real_data / "theoph.csv")
    assert (chicks.source.columns, len(chicks.curves)) == ("by Chick, x = Time, y = weight", 50)
    assert (theoph.source.columns, len(theoph.curves)) == ("by Subject, x = Time, y = conc", 12)
