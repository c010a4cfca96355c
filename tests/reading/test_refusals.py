import errno
import tempfile

import numpy as np
import pytest

from robustem_cli.core.errors import OptionError, RobustemError
from robustem_cli.reading.assembly import pointwise
from robustem_cli.reading.formats import table
from robustem_cli.reading.formats.text import decoding
from robustem_cli.reading.read_options import ReadOptions
from tests.reading.conftest import read_paths

WIDE = "id,1,2,3\na,1.5,0.5,3\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (WIDE + "b,1,oops,3\n", "data.csv, line 3, column 3 ('2'): 'oops' is not a number"),
        (
            "Title\n\n" + WIDE + "\n# note\nb,1,2,-inf\n",
            "data.csv, line 7, column 4 ('3'): '-inf' is infinite",
        ),
        (WIDE + "b,1,1e999,3\n", "line 3, column 3 ('2'): '1e999' is beyond the limit"),
        (WIDE + "b,1,#DIV/0!,3\n", "'#DIV/0!' is not a number"),
        ("id,1,2,3\na,x,y,z\nb,1,2,3\nc,1,2,3\n", "line 2, column 2 ('1'): 'x' is not a number"),
        ("1.5,oops,0.5,2.5\n2.5,1.5,3.5,0.5\n", "line 1, column 2: 'oops' is not a number"),
        ("oops,1.5,0.5,2.5\n2.5,1.5,3.5,0.5\n1.5,1.5,3.5,0.5\n", "line 1, column 1: 'oops' is not a number"),
        ("id,time,mass\na,1,2 kg\na,2,3 kg\n", "line 2, column 3 ('mass'): '2 kg' is not a number"),
        ("id,1,2,3\na,5%,6%,7%\n", "line 2, column 2 ('1'): '5%' is not a number"),
        ("id,x,y\na,1,2\na,soon,3\na,3,4\n", "line 3, column 2 ('x'): 'soon' is not a number"),
        (
            "id,date,y\na,2024-01-31,2\na,2024-02-30,3\n",
            "line 3, column 2 ('date'): '2024-02-30' is not a date",
        ),
        ("id,date,y\na,2024-01-01T00:00Z,2\na,2024-01-02T00:00,3\n", "line 3, column 2 ('date')"),
        ("id,date,y\na,13/01/2024,2\na,01/14/2024,3\n", "differs from the others in its order"),
        (WIDE + "b,1,2,3\n\na,1,2,3\n", "line 5: duplicate id 'a', first seen in data.csv, line 2"),
        ("time,a,a\n1,2.5,3\n2,3.5,4\n", "column 3: duplicate id 'a'"),
        (WIDE + ",1,2,3\n", "line 3, column 1 ('id'): the id is empty"),
        ("id,x,y\na,1,2\n,2,3\na,3,1\n", "line 3, column 1 ('id'): the id is empty"),
        (WIDE + "b,1,2,3,4\n", "line 3: 5 cells, but the table has 4 columns"),
        (WIDE + "b,1,2", "line 3: the file ends in the middle of a row"),
        ('id,1,2,note\na,1,2,"open\nb,1,2,x\n', "line 2: a quote opens here"),
        ("id,1,2,l0,11,12\na,1,2,3,4,5\n", "column 4 ('l0') stands among the points"),
        ("id,a1,a2,a3,b1,b2,b3\nq,1,2,3,4,5,6\n", "more than one series"),
        ("id,x\na,1\na,2\n", "no column of numbers for y"),
        ("time,value\n1,2.5\n2,3.5\n1,1.5\n2,0.5\n", "no column tells the curves apart"),
        (
            "year," + ",".join(map(str, range(1, 13))) + "\n2001" + ",1.5" * 12 + "\n2002" + ",2.5" * 12,
            "--layout wide",
        ),
        ("", "data.csv: the file is empty"),
        ("\n \n# nothing\n", "data.csv: the file is empty"),
        ("id,1,2,3\n", "a header but no data"),
        ("id,x,y", "a header but no data"),
        ("1.5\n2.5\n", "only one column"),
        ("name,colour\nrose,red\n", "no column of numbers"),
        (np.random.default_rng(0).bytes(2000), "binary file"),
        ((WIDE * 9).encode() + b"\0\0", "line 19: a zero byte"),
        (WIDE.encode("utf-16")[:-1], "truncated"),
        (b"\x93NUMPY\x01\x00", "NumPy file is truncated"),
        ('{"a": [1, 2]}', "JSON"),
        (b"PK\x03\x04 and no more", "damaged or locked workbook"),
        (b"PAR1\x15\x04 and no more", "Parquet file is truncated or damaged"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_bad_input(refusal, content, message):
    assert message in refusal(content)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_places_far_down_a_file(refusal, small_pieces, end):
    text = "id,1,2\n" + "".join(f"c{i},1.5,2\n" + "\n" * (i == 700) for i in range(1000))
    assert "line 1003, column 3 ('2'): 'inf'" in refusal((text + "z,1,inf\n").replace("\n", end))
    assert "line 1003: duplicate id 'c701', first seen in data.csv, line 704" in refusal(
        (text + "c701,1,2\n").replace("\n", end)
    )


@pytest.mark.parametrize(
    ("cell", "options", "form"),
    [("on_{}", {}, "%d/%m/%Y"), ("{} 10:00+01:00", {"cut": "week"}, "%d/%m/%Y %H:%M")],
    ids=["prefix", "zone"],
)
def test_a_doubtful_date_that_is_only_a_part_of_its_cell(read, refusal, cell, options, form):
    text = "id,date,y\n" + "".join(f"a,{cell.format(f'0{day}/02/2020')},{day}.5\n" for day in range(3, 8))
    assert f"give --date-format '{form}' for the day first" in refusal(text, **options)
    [points] = read(text, date_format=form, **options).curves.values()
    assert np.diff([x for x, _ in points]) == pytest.approx(1 if options else 86_400)


def test_a_doubtful_date_among_own_times_waits_for_any_later_one(read, refusal, small_pieces):
    text = "id,date1,y1,date2,y2\n" + "".join(f"s{i},01/01/1970,1.5,01/02/1970,2.5\n" for i in range(200))
    options = {"x_col": "date", "y_col": "y"}
    assert "line 2, column 4 ('date2'): '01/02/1970' could be day first" in refusal(text, **options)
    curves = read(text + "last,01/02/1970,1.5,01/13/1970,2.5\n", **options).curves
    assert curves["s0"] == [(0, 1.5), (86_400, 2.5)]
    assert curves["last"] == [(86_400, 1.5), (12 * 86_400, 2.5)]


def test_a_missing_column_or_file(refusal, tmp_path):
    message = refusal("id,time,weight\na,1,2\n", y_col="wieght")
    assert (
        "no column 'wieght' for --y-col (did you mean 'weight'?); the columns are id, time, weight" in message
    )
    with pytest.raises(RobustemError, match=r"absent\.csv: no such file"):
        read_paths(tmp_path / "absent.csv")
    (tmp_path / "empty").mkdir()
    with pytest.raises(RobustemError, match="holds no Parquet files, and no other tables"):
        read_paths(tmp_path / "empty")


def test_limits(refusal, monkeypatch, small_pieces):
    monkeypatch.setattr(decoding, "MAX_LINE_BYTES", 2000)
    monkeypatch.setattr(table, "MAX_COLUMNS", 10)
    monkeypatch.setattr(pointwise, "MAX_CURVE_POINTS", 10)
    assert "line 3: the line is longer than the limit" in refusal(WIDE + "1," * 5000)
    assert "11 columns are more than the limit of 10" in refusal("1.5," * 10 + "1\n")
    assert "id 'a': the curve has more than the limit of 10 points" in refusal("id,x,y\n" + "a,1,2\n" * 11)


def test_a_full_disk_names_the_remedy(refusal, monkeypatch, small_pieces):
    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    assert "set TMPDIR" in refusal("2.5,1.5,3.5\n" * 500)


@pytest.mark.parametrize(
    "options",
    [
        {"layout": "tall"},
        {"sep": "ab"},
        {"sep": '"'},
        {"decimal": ";"},
        {"encoding": "klingon"},
        {"encoding": "hex"},
        {"date_format": "dd/mm/yyyy"},
        {"date_format": "%Q"},
        {"x_col": "a", "y_col": "a"},
        {"layout": "wide", "x_col": "a"},
        {"layout": "columns", "channel_col": "a"},
        {"y_col": ["a", "a"]},
        {"y_col": []},
        {"yes_no": ["a"]},
        {"yes_no": ["a", "A"]},
        {"layout": "columns", "id_col": "a"},
    ],
)
def test_invalid_options(options):
    with pytest.raises(OptionError, match="--"):
        ReadOptions(**options)
