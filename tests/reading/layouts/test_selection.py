"""Which rows and columns are read: --where, --ignore-cols, strays, and ids in two columns."""

import io

import openpyxl
import pandas as pd
import pytest

from robustem_cli.core.errors import OptionError
from robustem_cli.reading.memory import source_from_memory
from robustem_cli.reading.read_options import ReadOptions
from tests.reading.conftest import collect, read_paths
from tests.reading.tables import columns, curves, long, values, wide

X = [0, 2, 4, 8]
WELLS = ["A1", "A2", "B1", "B2", "B3"]


def with_column(text, name, cells, place=1):
    frame = pd.read_csv(io.StringIO(text), dtype=str)
    frame.insert(place, name, cells)
    return frame.to_csv(index=False)


@pytest.mark.parametrize("layout", [wide, long, columns])
def test_where_in_every_layout_and_format(read, tmp_path, layout):
    kept = pd.read_csv(io.StringIO(layout(X))).assign(kind="net, real", year=2020.0)
    others = [kept.assign(kind="gross"), kept.assign(year=2021.0)]
    frame = pd.concat([others[0], kept, others[1]], ignore_index=True)
    frame.to_parquet(tmp_path / "data.parquet")
    frame.to_excel(tmp_path / "data.xlsx", index=False)
    where = ("kind=net, real", "year=2020")
    for result in (
        read(frame.to_csv(index=False), where=where),
        read_paths(tmp_path / "data.parquet", where=where),
        read_paths(tmp_path / "data.xlsx", where=where),
        collect(source_from_memory(frame, options=ReadOptions(where={"kind": "net, real", "year": 2020}))),
    ):
        assert result.curves == curves(X)
        assert (
            result.remarks.startswith(f"kept {len(kept)} of {len(frame)} rows") and "|" not in result.remarks
        )


def test_where_with_several_values_negation_and_ids_as_typed(read):
    text = wide(X, ["1.1", "1.10", "c"])
    assert list(read(text, where=("id=1.1", "id=c")).curves) == ["1.1", "c"]
    assert list(read(text, where=("id!=1.1",)).curves) == ["1.10", "c"]
    assert list(read(with_column(text, "flag", ["", "bad", ""]), where=("flag=",)).curves) == ["1.1", "c"]


@pytest.mark.parametrize(
    ("text", "options", "ids"),
    [
        ("id,1,2,4\na,1,2,3\nb,2,3,5\n", {}, ["b"]),
        ("id,time,y\na,0,1\nb,0,2\nb,1,3\nb,2,5\n", {}, ["b"]),
        ("id,time,y\na,0,1\na,1,2\nb,0,2\n", {}, ["b"]),
        (
            "id,year,score,smoker\na,0,1,no\nb,0,2,yes\nb,1,3,yes\n",
            {"x_col": "year", "y_col": "score"},
            ["b"],
        ),
        # The id has several curves.
        ("id,trial,time,y\na,t,0,1\nb,t,0,2\nb,t,1,3\nb,u,0,2\nb,u,1,5\n", {}, ["t", "u"]),
        ("id,trial,time,y\na,t,0,1\nb,t,0,2\nb,t,1,3\nb,u,2,2\nb,u,3,5\n", {}, ["t", "u"]),
        ("id,time,left,right\na,0,1,1\nb,0,2,4\nb,1,3,7\nb,2,5,6\n", {}, ["left", "right"]),
    ],
)
def test_a_curve_that_where_picks_by_its_id_keeps_it(read, text, options, ids):
    assert list(read(text, where=("id=b",), **options).curves) == ids


def test_where_finds_late_rows_and_ignores_what_the_others_hold(read, refusal, small_pieces):
    header, *rows = wide(X, ["a,new", "b,new", "c,new"], "id,kind").splitlines(keepends=True)
    text = header + "".join(f"z,old,1,{'withheld' if i % 9 else 2},3,4\n" for i in range(400)) + "".join(rows)
    assert read(text, where=("kind=new",)).curves == curves(X)
    assert "line 405, column 4 ('2'): 'oops'" in refusal(text + "d,new,1,oops,3,4\n", where=("kind=new",))
    assert "kind holds 'old', 'new'" in refusal(text, where=("kind=New",))
    assert "no column 'knid' for --where (did you mean 'kind'?)" in refusal(text, where=("knid=new",))


@pytest.mark.parametrize("options", [{"where": ("kind",)}, {"where": ("=a",)}, {"cut": "month"}])
def test_invalid_options(options):
    with pytest.raises(OptionError, match="--"):
        ReadOptions(**options)


def test_an_array_has_no_rows_to_choose_or_join():
    for options in (ReadOptions(where=("a=b",)), ReadOptions(replicates=True)):
        with pytest.raises(OptionError, match="pass a DataFrame"):
            source_from_memory([[1, 2]], options=options)


@pytest.mark.parametrize("reference", ["B* [%]", "b?_*", "*[1-3]_old*", "6-8", "6-", "b1_old [%]-b3_old [%]"])
def test_patterns_and_ranges(read, reference):
    result = read(wide([*X, "b1_old [%]", "b2_old [%]", "b3_old [%]"]), ignore_cols=(reference,))
    assert (result.curves, result.remarks) == (curves(X), "")


def test_a_name_comes_before_a_range_or_a_pattern(read, refusal):
    assert read(wide([*X, "2-3", "*"]), ignore_cols=("2-3", "*")).curves == curves(X)
    assert read(wide(range(2000, 2006)), ignore_cols=("2003-2005",)).curves == curves(range(2000, 2003))
    result = read(wide([1, 2, 3, 4, 5]), ignore_cols=("5-6",))
    assert result.curves == curves([1, 2, 3])
    assert "4-5 counts columns from 1: 3, 4" in read(wide([1, 2, 3, 4, 5]), ignore_cols=("4-5",)).remarks
    assert read(wide([*X, "idle"]), id_col="id", ignore_cols=("id*",)).curves == curves(X)
    assert "no column 'z*' for --ignore-cols" in refusal(wide(X), ignore_cols=("z*",))


@pytest.mark.parametrize(
    ("name", "cells", "ids"),
    [
        ("T° 595", [25, 31.2, 36.9, 37], WELLS),
        ("Temp. [°C]", [37] * 4, WELLS),
        ("Cycle Nr.", [1, 2, 3, 4], WELLS),
        ("T", [37, 37.1, 37, 36.9], WELLS),
        ("Temp", [25, 36.5, 37, 37], ["wild type", "mutant", "blank"]),
        ("RECORD", [7, 8, 9, 10], ["wind", "rain"]),
        ("温度", [30.1, 30, 29.9, 30], WELLS),
        ("Temperature", [30.1, 30, 29.9, 30], ["wild type", "mutant", "blank"]),
    ],
)
def test_conditions_beside_the_curves_are_left_out(read, name, cells, ids):
    result = read(with_column(columns(X, ids), name, cells))
    assert (result.curves, result.remarks) == (curves(X, ids), f"left out: {name}")


@pytest.mark.parametrize("ids", [[*WELLS, "Blank"], ["temp1", "temp2", "temp"], ["temp", "wind", "rain"]])
def test_curves_with_odd_names_stay(read, ids):
    assert read(columns(X, ids)).curves == curves(X, ids)


@pytest.mark.parametrize(
    ("name", "cells", "ids"),
    [
        ("CO2", [410, 411, 410.5, 412], ["methane", "ozone", "soot"]),
        ("control", [50, 50.5, 50, 51], ["s1", "s2", "s3"]),
        ("WT 42°C", [1, 1.01, 1, 1.02], ["WT", "mutant", "blank"]),
    ],
)
def test_a_flat_curve_stays_where_there_are_no_wells(read, name, cells, ids):
    result = read(with_column(columns(X, ids), name, cells))
    assert result.curves == curves(X, ids) | {name: list(zip(X, cells, strict=True))}


def test_a_state_called_id_and_a_large_first_point_stay(read):
    states = read("year,ID,NY,TX\n2000,13,190,209\n2010,16,194,251\n2020,18,202,291\n")
    assert list(states.curves) == ["ID", "NY", "TX"]
    decay = read(with_column(wide("mid,late", "abcd", "name"), "start", [700, 910, 850, 620]))
    assert decay.curves["a"][0] == (1, 700)


def test_a_constant_temperature_above_a_closing_word_is_no_id(read):
    text = with_column(columns([f"0:{x}0:00" for x in range(4)], WELLS), "T° 600", [37] * 4)
    assert read(text + "\nResults\n", na=("Results",)).curves == curves(range(0, 2400, 600), WELLS)


def test_a_workbook_may_close_with_remarks(tmp_path):
    book = openpyxl.Workbook()
    for row in (["well", *X], *([well, *values(i, 4)] for i, well in enumerate(WELLS))):
        book.active.append(row)
    book.active["A9"], book.active["B9"] = "End Time:", "1/2/2024 12:00"
    book.save(tmp_path / "data.xlsx")
    result = read_paths(tmp_path / "data.xlsx")
    assert (result.curves, result.remarks) == (curves(X, WELLS), "skipped 1 closing remark")


def test_a_header_of_numbers_that_were_sorted_as_text(read):
    x = sorted(range(1, 13), key=str)
    assert read(wide(x, corner="gene")).curves == curves(x)


def test_conditions_among_the_rows_of_wells_are_left_out(read):
    header, *rows = wide([1, 2, 3, 4], WELLS, "Cycle Nr.").splitlines(keepends=True)
    result = read(header + "Time [s],0,600.1,1200.3,1800.4\nTemp. [°C],30.1,30,30.2,30\n" + "".join(rows))
    assert (
        result.curves == curves([0, 600.1, 1200.3, 1800.4], WELLS)
        and "no wells: Temp. [°C]" in result.remarks
    )


@pytest.mark.parametrize(("name", "first"), [("ProbeID", 3), ("Entrez", 50_000)])
def test_a_numeric_id_is_no_point(read, name, first):
    ids = [str(first + 7 * i % 5) for i in range(5)]
    result = read(wide("p,q,r,s", ids, name), id_col="none")
    assert (result.curves, result.source.notes[0]) == (curves([1, 2, 3, 4], "12345"), f"left out: {name}")


@pytest.mark.parametrize("times", [[f"{3 + i % 2}:{i * 7 % 50 + 10}" for i in range(12)], [5, 3, 9] * 4])
def test_a_time_that_describes_each_row_is_no_x(read, times):
    ids = [f"band{i // 2},tune{i}" for i in range(12)]
    text = with_column(wide([f"wk{i}" for i in range(1, 7)], ids, "artist,track"), "time", times, 2)
    assert read(text).curves == curves(range(1, 7), [f"tune{i}" for i in range(12)])


def test_provinces_within_countries_and_years_within_stations(read):
    places = [",Aland", "North,Bland", "South,Bland", ",Cland"]
    result = read(wide(X, [f"{place},1.5,2.5" for place in places], "Province,Country,Lat,Long"))
    assert result.curves == curves(X, ["Aland", "North/Bland", "South/Bland", "Cland"])
    assert result.remarks == "left out: Lat, Long"
    assert "/Aland" in read(wide(X, places, "Province,Country"), id_col="Province,Country").curves
    years = ["a,2001", "a,2002", "b,2001", "b,2002"]
    assert read(wide(X, years, "station,year")).curves == curves(X, [key.replace(",", "/") for key in years])


def test_a_duplicate_id_is_not_excused_by_a_remark(refusal):
    assert "duplicate id 'a'" in refusal(wide(X, ["a,first", "a,again", "b,fine"], "id,note"))


def test_the_world_banks_years(read):
    result = read(wide([f"{year} [YR{year}]" for year in (2000, 2005, 2010)]))
    assert result.curves["a"] == list(zip([2000, 2005, 2010], values(0, 3), strict=True))


@pytest.mark.parametrize(
    "labels",
    [[0, 60, 120, 180] * 2, [0, 60, 120, 180, 7, 67, 127, 187], ["0:00", "5:00", "10:00", "12:00"] * 2],
)
def test_x_that_starts_again_gives_a_warning(read, labels):
    [warning] = read(columns(labels, WELLS), layout="columns").source.warnings
    assert "x starts again at" in warning and "line 6," in warning
    assert read(columns(labels, WELLS), layout="columns", replicates=True).remarks == ""
