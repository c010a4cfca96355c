import bz2
import gzip
import lzma
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest

from robustem_cli.reading.inputs import open_source
from robustem_cli.reading.read_options import ReadOptions
from tests.reading.conftest import collect, read_paths

CLEAN = "id,0,0.5,2\na,1234.5,-2.25,3\nb,4.75,0.5,6\n"
CURVES = {"a": [(0, 1234.5), (0.5, -2.25), (2, 3)], "b": [(0, 4.75), (0.5, 0.5), (2, 6)]}
JAN_13 = 1_705_104_000  # 2024


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


@pytest.mark.parametrize(
    "text",
    [
        *(CLEAN.replace(",", sep) for sep in (";", "\t", "|", " ", "   ", " \t ", ", ", " ; ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", ",,,\n", "\n\n", "\n  \n")),
        *(CLEAN.replace(",", sep).replace(".", ",") for sep in ";\t| "),
        CLEAN.rstrip(),
        CLEAN + "\x1a",
        CLEAN + ",,,\n,,,\n",
        CLEAN + "\nSource: our own measurements\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Growth of plants\n\n" + CLEAN,
        "Growth of plants,,,\n,,,\n" + CLEAN,
        "Growth, in cm, by week, 2024\n" + CLEAN,
        "Instrument,UV-1800\nSamples,2\nDate,2024-01-01\n[Data]\n" + CLEAN,
        '# a "remark\n% another\n' + CLEAN.replace("\nb", "\n# more, later\nb"),
        "id,0,0.5,2\n,cm,cm,cm\na,1234.5,-2.25,3\nb,4.75,0.5,6\n",
        "id,0,0.5,2\na,1234.5,-2.25,3\nid,0,0.5,2\nb,4.75,0.5,6\n",
        '"id","0","0.5","2"\n"a","1234.5","-2.25","3"\n"b", "4.75" , "0.5","6"\n',
        'id,0,0.5,2\na,"1,234.5",-2.25,3\nb,4.75,0.5,6\n',
        'id,0,"0,5",2\na,"1234,5","-2,25",3\nb,"4,75","0,5",6\n',
        "time;a;b\n0;1234,5;4,75\n0.5;-2,25;0,5\n2;3;6\n",
        "id;0;0.5;2\na;1.234,5;-2,25;3\nb;4,75;0,5;6\n",
        "id;0;0,5;2\na;1\u202f234,5;\u22122,25;3\nb;4,75;,5;6,\n",
        "id;0;0.5;2\na;1'234.5;-2.25;+3\nb;4.75;5E-1;6.0D+00\n",
        ' "id"  "0" "0.5" "2"\n "a" 1234.5 -2.25 3\n "b"   4.75  0.5  6 \n',
    ],
)
def test_dialects(read, text):
    result = read(text)
    assert (result.curves, result.source.warnings) == (CURVES, ())


@pytest.mark.parametrize(
    "gap", ["", "NA", "NaN", "nan", "#N/A", "null", "NULL", ".", " NA ", '""', "n/a", "<NA>"]
)
def test_missing_points(read, gap):
    assert read(f"id,1,2,3\na,1.5,{gap},3\n").curves == {"a": [(1, 1.5), (3, 3)]}


@pytest.mark.parametrize(
    ("cells", "sep", "values"),
    [
        (["1.234", "987", "2.5"], ";", [1.234, 987, 2.5]),
        (["1.234", "987", "2,5", "1.234,5"], ";", [1234, 987, 2.5, 1234.5]),
        (["1.234", "987", "2.500"], ";", [1234, 987, 2500]),
        (["1.234", "987", "1.234.567"], "\t", [1234, 987, 1234567]),
        (["1,234", "2,500"], ";", [1.234, 2.5]),
        (['"1,234"', "987", '"2,500"'], ",", [1234, 987, 2500]),
        (["1.234", "987"], ",", [1.234, 987]),
        (['"12,34,567.5"', "1.5"], ",", [1234567.5, 1.5]),
    ],
)
def test_the_other_numbers_settle_what_a_mark_means(read, cells, sep, values):
    text = f"id{sep}x{sep}y\n" + "".join(f"a{sep}{x}{sep}{cell}\n" for x, cell in enumerate(cells))
    assert read(text).curves == {"a": list(enumerate(values))}


@pytest.mark.parametrize("end", ["\n", ",\n"])
def test_a_first_id_that_starts_like_a_comment(read, end):
    text = "id,x,y\n#4,t1,2.5\n#5,t1,\nb,t1,3\nb,t2,4\n".replace("\n", end)
    assert read(text).curves == {"#4": [(1, 2.5)], "#5": [], "b": [(1, 3), (2, 4)]}


@pytest.mark.parametrize("title", ["Growth of plants", "Growth of our plants"])
def test_a_title_with_as_many_words_as_the_table_has_columns(read, title):
    curves = read(f"{title}\n\ntime a 7 c\n0 1.5 2.5 0.5\n1 3.5 4.5 0.5\n").curves
    assert (list(curves), curves["7"]) == (["a", "7", "c"], [(0, 2.5), (1, 4.5)])


def test_a_mark_that_nothing_settles_is_refused(read, refusal):
    text = "id;x;y\na;1;987\na;2;1.234\n"
    assert "line 3, column 3 ('y'): '1.234' could be a fraction or thousands" in refusal(text)
    assert read(text, decimal=",").curves["a"][1] == (2, 1234)
    assert read(text, decimal=".").curves["a"][1] == (2, 1.234)
    assert "does not fit the decimal mark ','" in refusal("id;x;y\na;1;0,5\na;2;2,25\na;3;1.234\n")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(
            ("Zoë 植物", encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("Müller µg café", "cp1252"),
        ("Пшеница озимая первая проба", "cp1251"),
        ("東京都の気温データ", "cp932"),
    ],
)
def test_encodings(read, name, encoding):
    result = read(CLEAN.replace("a,", f"{name},").encode(encoding))
    assert result.curves == {name: CURVES["a"], "b": CURVES["b"]}
    assert bool(result.source.warnings) == encoding.startswith("cp")


def test_a_code_page_shows_late_or_is_named(read, small_pieces):
    text = "id,1,2\n" + "".join(f"c{i},1.5,2\n" for i in range(500)) + "café,1,2\n"
    assert list(read(text.encode("cp1252")).curves)[-1] == "café"
    assert list(read(text.encode("mac_roman"), encoding="mac_roman").curves)[-1] == "café"


@pytest.mark.parametrize("compress", [gzip.compress, zstd, bz2.compress, lzma.compress])
def test_compression_with_several_members(read, refusal, compress):
    data = CLEAN.encode()
    assert read(compress(data[:20]) + compress(data[20:])).curves == CURVES
    assert "truncated or damaged" in refusal(compress(data)[:-6])


@pytest.mark.parametrize(
    ("first", "second", "seconds", "kind", "zone"),
    [
        ("2024-01-13", "2024-01-14", 86_400, "date", None),
        ("13.01.2024", "01.02.2024", 19 * 86_400, "date", None),
        ("1/13/2024", "2/1/2024", 19 * 86_400, "date", None),
        ("13-Jan-2024", "14 January 2024", 86_400, "date", None),
        ("13/01/2024", "13/01/2024 06:30", 23_400, "datetime", None),
        ("1/13/2024 12:00 AM", "1/13/2024 1:00:30 PM", 46_830, "datetime", None),
        ("2024-01-13 00:00:00", "2024-01-13T00:00:01.250000000", 1.25, "datetime", None),
        ("2024-01-13T01:00:00+01:00", "2024-01-13T03:00:00+0200", 3600, "datetime", "UTC"),
        ("2024-01-13T00:00:00Z", "2024-01-13 00:01:00 UTC", 60, "datetime", "UTC"),
        ("2024-01-12 19:00:00-05", "2024-01-13 00:01:00+00", 60, "datetime", "UTC"),
    ],
)
def test_dates(read, first, second, seconds, kind, zone):
    result = read(f"id,when,y\na,{first},1\na,{second},2\n")
    assert result.curves == {"a": [(JAN_13, 1), (JAN_13 + seconds, 2)]}
    assert (result.source.axes.x_kind, result.source.axes.timezone) == (kind, zone)


def test_day_or_month_first_is_settled_by_any_date_or_by_the_flag(read, refusal, small_pieces):
    text = "id,date,y\n" + "".join(f"c{i},01/02/2024,1\n" for i in range(300))
    assert "line 2, column 2 ('date'): '01/02/2024' could be day first or month first" in refusal(text)
    assert "'%d/%m/%Y' for the day first, or --date-format '%m/%d/%Y'" in refusal(
        "id,01/02/2024,01/03/2024\na,1,2\n"
    )
    assert read(text, date_format="%d/%m/%Y").curves["c0"] == [(JAN_13 + 19 * 86_400, 1)]
    assert read(text + "z,01/13/2024,1\n").curves["c0"] == [(JAN_13 - 11 * 86_400, 1)]


def test_line_breaks_in_quotes_across_blocks(read, refusal, small_pieces):
    text = "id,1,2,note\n" + "".join(f'c{i},{i},2.5,"one\ntwo, ""three""\n"\n' for i in range(200))
    assert read(text).curves == {f"c{i}": [(1, i), (2, 2.5)] for i in range(200)}
    assert "line 602, column 2" in refusal(text + "z,oops,1,\n")


def test_spooled_parts_are_read_again_and_from_threads(tmp_path, small_pieces):
    (path := tmp_path / "y.csv").write_text("id,1,2\n" + "".join(f"c{i},{i},0.5\n" for i in range(2000)))
    with open_source([str(path)], ReadOptions()) as source, ThreadPoolExecutor(4) as pool:
        passes = list(pool.map(lambda _: collect(source).curves, range(4)))
    assert len(source.parts) > 10
    assert passes == [{f"c{i}": [(1, i), (2, 0.5)] for i in range(2000)}] * 4


def test_a_very_wide_table(read):
    header, row = ",".join(map(str, range(5000))), ",".join(["1.5", "0.5"] * 2500)
    assert read(f"id,{header}\na,{row}\nb,{row}\n").curves["b"][-2:] == [(4998, 1.5), (4999, 0.5)]


def test_a_named_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[zstd(CLEAN.encode())], daemon=True).start()
    assert read_paths(pipe).curves == CURVES


def test_stdin_without_the_slow_imports():
    script = (
        "import sys, numpy\n"
        "from robustem_cli.reading.inputs import open_source\n"
        "from robustem_cli.reading.read_options import ReadOptions\n"
        "with open_source(['-'], ReadOptions()) as source:\n"
        "    print(numpy.nansum(next(source.parts[0].batches()).y), source.name,\n"
        "          *{'pandas', 'chardetng_py', 'python_calamine'} & set(sys.modules))"
    )
    for text in ("id,1,2\na,1,\nb,2,3\n", "id,x,y\na,1,1\nb,1,2\na,0,3\n"):
        done = subprocess.run(
            [sys.executable, "-c", script], input=gzip.compress(text.encode()), capture_output=True
        )
        assert done.stdout.splitlines() == [b"6.0 stdin"], done.stderr


def test_spaces_after_the_commas_of_a_table_with_many_words(read):
    text = "site, sex, id, week, y\n" + "".join(f"1, female, {i // 2}, {i % 2}, {i}\n" for i in range(4))
    assert read(text).curves == {"0": [(0, 0), (1, 1)], "1": [(0, 2), (1, 3)]}
