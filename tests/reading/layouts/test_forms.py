"""Curves in files of their own, in pairs of columns, in cells, on a map, without x, and in two words."""

import gzip
import json
import shlex

import numpy as np
import pandas as pd
import pytest

from robustem_cli import RobustEM
from robustem_cli.reading.formats import stacked
from tests.helpers import fit_folder, run
from tests.reading.conftest import read_paths
from tests.reading.tables import as_csv, columns, curves, long, values, wide

X, STEPS = [0, 2, 4, 8, 9], [1, 2, 3, 4, 5]
HOURS = pd.date_range("2024-03-11", periods=72, freq="h")


def _files(folder, texts, ending=".csv"):
    folder.mkdir(exist_ok=True)
    for name, text in texts.items():
        (folder / f"{name}{ending}").write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def _curve(i, header="time,level", x=X):
    return as_csv([*[header.split(",")] * bool(header), *zip(x, values(i, len(x)), strict=True)])


@pytest.mark.parametrize(
    "write",
    [
        _curve,
        lambda i: _curve(i).replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        lambda i: _curve(i, "").replace(",", "  "),
        lambda i: f"Sample {i}, by Jo\n\n{_curve(i)}",
        lambda i: "Note\n" * i + _curve(i),
        lambda i: gzip.compress(_curve(i).encode()),
        lambda i: pd.DataFrame({"time": X, "unit": "mg", "level": values(i, 5)}).to_csv(index=False),
        lambda i: (
            pd.DataFrame({"time": X, "level": values(i, 5)}).iloc[:, :: 1 - 2 * (i == 2)].to_csv(index=False)
        ),
    ],
    ids=["plain", "German", "bare", "titled", "uneven titles", "compressed", "a remark", "swapped"],
)
def test_a_file_per_curve(tmp_path, monkeypatch, write):
    monkeypatch.setattr(stacked, "_BLOCK_FILES", 2)
    ids = ["s1", "s2", "s10"]
    folder = _files(tmp_path / "runs", {name: write(i) for i, name in enumerate(ids)})
    assert list(read_paths(folder).curves.items()) == list(curves(X, ids).items())
    assert read_paths(*folder.iterdir()).curves == curves(X, ids)


def test_files_in_folders_in_parquet_and_among_others(tmp_path):
    for i, name in enumerate("ab"):
        frame = pd.DataFrame({"time": X, "level": values(i, 5)})
        _files(tmp_path / "parquet", {name: frame.to_parquet()}, ".parquet")
        _files(_files(tmp_path / "tree", {"README": "Notes"}, ".txt") / name, {"data": _curve(i)})
    assert read_paths(tmp_path / "parquet", id_col="file").curves == curves(X, "ab")
    tree = read_paths(tmp_path / "tree")
    assert tree.curves == curves(X, ["a/data", "b/data"]) and "README.txt" in tree.source.warnings[0]


def test_a_fault_names_its_own_file(refusal):
    assert "data2.csv, line 3, column 2 ('level'): 'oops'" in refusal(
        _curve(0), _curve(1), _curve(2).replace(str(values(2, 2)[1]), "oops")
    )
    assert "data2.csv: its columns (time, mass) are not those of" in refusal(
        _curve(0), _curve(1), _curve(2, "time,mass")
    )


@pytest.mark.parametrize(("form", "header"), [("%F %R", "time,level"), ("%F,%R", "date,time,level")])
def test_files_over_the_same_days_are_series_of_their_own(read, form, header):
    texts = (_curve(i, header, HOURS.strftime(form)).replace('"', "") for i in range(2))
    result = read(*texts, cut="day")
    assert (len(result.curves), result.source.warnings) == (6, ())
    assert [y for _, y in result.curves["data1 2024-03-11"]] == values(1, 24)


OWN = {"a": [0, 1, 5, 6, 9], "b": [2, 3, 4], "c": [0, 4, 7, 8]}


@pytest.mark.parametrize(
    ("header", "ids"),
    [
        ("day,a,day,b,day,c", "abc"),
        ("t,a,t.1,b,t.2,c", "abc"),
        ("x1,y1,x2,y2,x3,y3", ["y1", "y2", "y3"]),
        ("nm,abs,nm,abs,nm,abs", "123"),
        ("", "123"),
    ],
)
def test_a_column_of_x_beside_each_column_of_y(read, header, ids):
    expected = {name: curves(x)[own] for name, (own, x) in zip(ids, OWN.items(), strict=True)}
    frame = pd.concat([pd.DataFrame(points) for points in expected.values()], axis=1)
    assert read(frame.to_csv(index=False, header=header and header.split(","))).curves == expected


def test_pairs_beside_a_remark_and_pairs_that_lack_a_column(read, refusal):
    text = "day,a,day,b,note\n1,5,2,7,x\n2,3,4,1,\n3,4,5,2,y\n4,1,9,6,\n"
    result = read(text)
    assert (list(result.curves), result.remarks) == (["a", "b"], "left out: note")
    assert (
        "--replicates" not in (message := refusal(text, ignore_cols=("b",))) and "--layout pairs" in message
    )


@pytest.mark.parametrize("order", [1, -1])
def test_pairs_beside_an_input_of_another_layout_lose_no_curve(read, order):
    rows = "id,1,2,3,4\na,1,2,3,5\nb,2,3,1,4\n"
    pairs = "time1,m1,time2,m2\n1,5,1.5,3\n2,3,2.5,9\n3,8,3.5,1\n4,2,4.5,4\n"
    assert read(*(rows, pairs)[::order]).curves == read(rows).curves | read(pairs).curves


def test_rising_curves_in_columns_are_no_pairs(read):
    frame = pd.DataFrame(np.cumsum([values(i, 9) for i in range(4)], axis=1).T, columns=["time", *"abc"])
    assert list(read(frame.to_csv(index=False)).curves) == ["a", "b", "c"]


@pytest.mark.parametrize("x", [range(9), HOURS[:9]])
def test_a_total_among_other_curves_is_no_second_x(read, x):
    frame = pd.DataFrame({"time": x, "a": values(0, 9), "total": np.cumsum(values(1, 9)), "b": values(2, 9)})
    assert list(read(frame.to_csv(index=False)).curves) == ["a", "total", "b"]


def test_without_ids_a_named_x_still_leads(read):
    assert read(columns(X, ["s1", "s2", "s3"], "age"), id_col="none").curves == curves(X, ["s1", "s2", "s3"])


def test_meters_whose_days_overlap_in_part_stay_apart(read):
    days = {"M1": HOURS[:48], "M2": HOURS[24:]}
    frame = pd.concat(
        pd.DataFrame({"unit": m, "stamp": t, "kWh": values(0, 48), "V": 9}) for m, t in days.items()
    )
    assert len(read(frame.to_csv(index=False), cut="day").curves) == 4


@pytest.mark.parametrize("sep", [",", ";", "\t"])
@pytest.mark.parametrize(("ends", "between"), [("[]", ", "), ("{}", ","), ("[]", " "), ("()", ", ")])
def test_a_list_in_a_cell(read, sep, ends, between):
    def cell(items):
        return (ends[0] + between.join(map(str, items)) + ends[1]).strip()

    rows = [[name, cell(X), cell(values(i, 5))] for i, name in enumerate("abc")]
    assert read(as_csv([["id", "time", "level"], *rows], sep)).curves == curves(X)
    assert read(as_csv([row[::2] for row in rows], sep)).curves == curves(STEPS)


def test_lists_with_gaps_dates_and_faults(read, refusal):
    rows = [
        ["id", "when", "y"],
        ["a", json.dumps(["1970-01-02", "1970-01-03 01:00"]), "{1.5,NULL}"],
        ["b", "[]", "{}"],
    ]
    assert read(as_csv(rows)).curves == {"a": [(86_400, 1.5)], "b": []}
    assert "line 3, column 2 ('y'): 'x' is not" in refusal('id,y\na,"[1,2,3]"\nb,"[1,x,3]"\n')


def test_lists_beside_a_series_are_a_remark(read):
    text = wide(X, [f"{name},[1;2]" for name in "abc"], "id,tags")
    assert read(text).curves == curves(X)


PLACES = [f"{x},{y}" for x in (-1.5, 0.5, 2.5) for y in (40.5, 42.5)]
SHIFTS = [1100.4 + 7.6 * i for i in range(12)]


@pytest.mark.parametrize(
    "header", ["X,Y,Wave,Intensity", "x,y,shift,counts", "lat,lon,time,value", "p,q,r,s"]
)
@pytest.mark.parametrize("by_x", [False, True])
def test_two_coordinates_name_the_curves_of_a_long_table(read, header, by_x):
    first, *rows = long(SHIFTS, PLACES, header).splitlines(keepends=True)
    rows = sorted(rows, key=lambda row: row.split(",")[2]) if by_x else rows
    assert read(first + "".join(rows)).curves == curves(SHIFTS, [each.replace(",", "/") for each in PLACES])


@pytest.mark.parametrize("corner", [",", "X,Y", "lat,lon"])
def test_two_coordinates_name_the_rows_of_a_wide_table(read, corner):
    result = read(wide(SHIFTS, PLACES, corner))
    assert result.curves == curves(SHIFTS, [each.replace(",", "/") for each in PLACES])
    assert not result.source.warnings


def test_an_id_within_a_site_is_never_pooled(read, refusal):
    ids = [f"{site},{n}" for site in range(3) for n in range(1, 4)]
    expected = curves(X, [each.replace(",", "/") for each in ids])
    assert read(long(X, ids, "site,id,since,level")).curves == expected
    message = refusal(text := long(X, ids, "site,id,time,level"))
    assert "--id-col 'site,id'" in message and "--replicates" not in message
    assert len(read(text, replicates=True).curves) == 3


@pytest.mark.parametrize("cut", [None, "day"])
def test_the_weather_does_not_break_one_series_into_fragments(read, cut):
    sky = np.random.default_rng(0).choice(["clear", "rain", "fog", "snow"], 72, p=[0.7, 0.1, 0.1, 0.1])
    frame = pd.DataFrame({"sky": sky, "stamp": HOURS, "wind": values(1, 72), "cars": values(0, 72)})
    frame = pd.concat([frame, frame[::5].assign(sky="mist")]).sort_values("stamp")
    assert len(read(frame.to_csv(index=False), y_col="cars", cut=cut).curves) == (3 if cut else 1)


def test_rows_in_order(read, refusal, tmp_path, small_pieces):
    frame = pd.DataFrame({"subject": ["a", "b"] * 150, "hip": values(0, 300), "knee": values(1, 300)})
    frame.loc[0, "hip"] = np.nan
    frame.to_parquet(tmp_path / "a.parquet")
    for result in (
        read(frame.to_csv(index=False), x_col="none"),
        read_paths(tmp_path / "a.parquet", x_col="none"),
    ):
        assert result.curves["a", "hip"] == list(enumerate(values(0, 300)[::2], 1))[1:]
        assert result.curves["b", "knee"] == list(enumerate(values(1, 300)[1::2], 1))
    tall = frame.melt("subject", var_name="joint").to_csv(index=False)
    assert read(tall, x_col="none", channel_col="joint").curves == result.curves
    assert "give --id-col 'subject' --x-col 'none'" in refusal(
        frame.sort_values("subject").to_csv(index=False)
    )


@pytest.mark.parametrize(
    ("name", "parts", "dates"),
    [
        ("quarter", ["4", "1", "2"], "2020-10-01 2021-01-01 2021-04-01"),
        ("period", ["Q4", "Q1", "Q2"], "2020-10-01 2021-01-01 2021-04-01"),
        ("month", ["4", "1", "2"], "2020-04-01 2021-01-01 2021-02-01"),
        ("when", ["Dec", "Jan", "March"], "2020-12-01 2021-01-01 2021-03-01"),
        ("week", ["53", "1", "2"], "2020-12-28 2021-01-04 2021-01-11"),
        ("doy", ["366", "1", "32"], "2020-12-31 2021-01-01 2021-02-01"),
        ("month,day", ["12,24", "1,2", "2,1"], "2020-12-24 2021-01-02 2021-02-01"),
    ],
)
def test_a_year_and_a_part_of_it(read, name, parts, dates):
    labels = [f"{year},{part}" for year, part in zip((2020, 2021, 2021), parts, strict=True)]
    result = read(long(labels, header=f"shop,year,{name},orders"), x_col=f"year,{name}")
    assert result.curves == curves([pd.Timestamp(date).timestamp() for date in dates.split()])


def test_of_two_tied_readings_the_one_with_its_rows_together_comes_first(refusal):
    text = long([1, 2, 3], ["2020", "2021", "2022"], "year,month,rain")
    assert "more than one way; give --id-col 'year' --x-col 'month'" in refusal(text)


def test_a_year_beside_its_months_is_advised_and_a_13th_refused(refusal):
    text = long(
        [f"{year},{month}" for year in (2020, 2021) for month in (1, 2, 3)], header="shop,year,month,y"
    )
    assert "give --x-col 'year,month'" in refusal(text)
    assert "line 4" in (message := refusal(text.replace(",3,", ",13,", 1), x_col="year,month"))
    assert "'2020 13 (month)' is not a date" in message
    assert "is not a date" in refusal(text.replace(",3,", ",inf,", 1), x_col="year,month")


@pytest.mark.parametrize("names", [["T", "Demand"], ["x", "y"], ["id", "step"], ["P"]])
def test_one_series_whatever_its_channels_are_called(read, names):
    result = read(columns(HOURS, names, corner=""), cut="day", y_col=names)
    assert [y for _, y in next(iter(result.curves.values()))] == values(0, 24)
    assert len(result.curves) == 3 * len(names)


def test_readings_that_come_twice_make_no_other_day_partial(read):
    result = read(columns(HOURS[:-12].append(HOURS[:24]).sort_values(), "a"), cut="day")
    assert result.remarks == "kept 1 partial day, short of the usual 24 points"


def test_days_that_come_newest_first_are_no_replicates(read):
    result = read(columns(sorted(HOURS, key=lambda hour: -hour.day), "a"), cut="day")
    assert (len(result.curves), result.source.warnings) == (3, ())


SICK = np.random.default_rng(0).random((12, 5)) < 0.5
STATUS = pd.DataFrame(
    {"id": np.repeat(range(12), 5), "week": X * 12, "status": np.where(SICK, "Poor", "good").ravel()}
)


def test_two_words_are_yes_and_no(read, refusal):
    expected = {str(i): list(zip(X, row, strict=True)) for i, row in enumerate(SICK.tolist())}
    result = read(text := STATUS.to_csv(index=False), y_col="status")
    assert result.curves == expected and "'poor' is read as 1" in result.remarks
    assert read(STATUS.pivot(index="id", columns="week", values="status").to_csv()).curves == expected
    assert read(text, yes_no=("good", "poor")).curves["0"] == list(zip(X, ~SICK[0], strict=True))
    assert "--y-col" in refusal(text) and "--na" not in refusal(text)
    assert "is not a number" in refusal(text + "12,0,fair\n", y_col="status")


def test_a_model_keeps_which_word_is_yes(tmp_path):
    STATUS.to_csv(tmp_path / "all.csv", index=False)
    (well := STATUS[:5].assign(status="good")).to_csv(tmp_path / "new.csv", index=False)
    out = fit_folder(tmp_path / "all.csv", "--y-col", "status", "-k", 1, "--method", "em")
    assert run("predict", out, tmp_path / "new.csv").stdout.splitlines()[1].startswith("0,1,")
    assert list(RobustEM(1, method="em", y_col="status").fit(STATUS).predict(well)) == [0]


@pytest.mark.parametrize(
    ("text", "given"),
    [
        (wide([*X, "age"], corner="gene"), ""),
        (wide(X, [",Aland", "North,Bland", "South,Bland"], "Province,Country"), ""),
        (wide(SHIFTS, PLACES, ","), ""),
        (wide("a1,a2,b1,b2"), "--y-col a,b"),
        (long(X, header="plot,dose,height"), ""),
        (long(SHIFTS, PLACES, "p,q,r,s").split("\n", 1)[1], ""),
        (columns(np.arange(9) / 2, corner=""), ""),
        (columns(HOURS.strftime("%F,%R"), corner="date,time"), "--cut day --y-col b"),
        (columns(HOURS.strftime("5.5,%F,%R"), corner="T,date,time"), "--cut day"),
        (columns(X, corner="age"), "--id-col none"),
        ("t,a,t,b\n1,5,2,7\n2,3,4,1\n3,4,5,2\n4,1,9,6\n", ""),
        ('id,series\na,"[1,2,3]"\nb,"[2,2,4]"\n', ""),
        (STATUS.to_csv(index=False), "--y-col status"),
    ],
    ids=range(13),
)
def test_the_options_that_inspect_prints_give_the_same_reading(tmp_path, text, given):
    def shown(*options):
        output = run("inspect", tmp_path / "data.csv", *options).stdout
        reading, rest = output.split("\n\n")[1].split("  Options ")
        return reading.replace("date,time", "datetime"), shlex.split(rest), "Warning" in output

    (tmp_path / "data.csv").write_text(text)
    reading, options, _ = shown(*given.split())
    assert shown(*options) == (reading, options, False)


@pytest.mark.parametrize(
    "names", [["T1", "T2", "T3"], ["Day 1", "Day 2", "Day 3"], ["0min", "5min", "10min"]]
)
def test_a_named_x_beside_a_header_like_times_is_never_passed_over_in_silence(read, names):
    assert any("--layout columns" in each for each in read(columns(X, names, "visit")).source.warnings)
    assert not read(wide(names, ["a", "b", "c"])).source.warnings
