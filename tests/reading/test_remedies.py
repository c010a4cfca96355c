"""What an error or a warning advises gives the right reading."""

import ast
import inspect
import io
import re
import shlex
import traceback
from functools import partial
from itertools import product
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import rdata

from robustem_cli import reading
from robustem_cli.cli.shared_flags import given_reading, reading_options
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.assembly import pointwise
from tests.reading.formats.workbooks import cells_of, ods, xlsx
from tests.reading.tables import as_csv, columns, curves, long, values, wide

X, STEPS = [0, 2, 4, 8], [1, 2, 3, 4]
DAY = 86_400
KINDS = ["a,net", "b,net", "a,gross", "b,gross"]
PAIRS = [key.replace(",", "/") for key in KINDS]
TWO_DAYS = [f"1970-01-0{day},0{hour}:00" for day in (1, 2) for hour in (0, 1)]
TWO_Y = columns([f"{name},{x}" for name in "pq" for x in X], "ab", "site,time")
BY_KIND = curves(X, [tuple(key.split(",")) for key in KINDS])
MANY_STAGES = ",".join([*map("".join, product(["ka", "lo", "mi", "nu", "pe"], repeat=3))][:101])
WEEK = pd.date_range("1970-01-05", periods=7).date


def _options(flags):
    command = click.command()(reading_options(lambda **given: given_reading(given)))
    return command.main(shlex.split(flags), standalone_mode=False)


def _headless(text):
    return text.split("\n", 1)[1]


def _pooled(table, *groups):
    return {
        name: sorted((point for each in group for point in table[each]), key=lambda point: point[0])
        for name, group in groups
    }


def _split(x, ids):
    """The points of the first curve of `tables`, dealt out to several."""
    y = iter(values(0, len(x) * len(ids)))
    return {name: [(each, next(y)) for each in x] for name in ids}


def _two_y(*channels):
    rows = [_split(X, "pq"), {"p": curves(X)["b"], "q": list(zip(X, values(1, 8)[4:], strict=True))}]
    return {(name, channel): own[name] for name in "pq" for channel, own in zip(channels, rows, strict=True)}


def _side_by_side(**grids):
    """The rows of `wide`, dealt out to channels with these x."""
    rows = {name: iter(values(i, 100)) for i, name in enumerate("abc")}
    return {
        (name, channel): [(x, next(y)) for x in grid]
        for name, y in rows.items()
        for channel, grid in grids.items()
    }


def _without(table, name, x):
    return table | {name: [point for point in table[name] if point[0] != x]}


def case(contents, advice, expected, typed=None, given="", instead=None):
    """`advice` is in the message word for word. It is also what is typed, unless it only names an option.

    What is typed goes after the options `given`, unless others come `instead` of them.
    """
    contents = (contents,) if isinstance(contents, str | bytes) else contents
    then = f"{given} {advice if typed is None else typed}" if instead is None else instead
    return pytest.param(contents, given, advice, then, expected, id=advice)


def _written(write):
    write(content := io.BytesIO())
    return content.getvalue()


def _sheet(text):
    return cells_of([line.split(",") for line in text.splitlines()])


def _lists(**columns):
    return _written(partial(pq.write_table, pa.table(columns)))


def _array(values):
    return _written(lambda stream: np.save(stream, values))


ARRAY, SECOND = _array(np.arange(6.0).reshape(1, 2, 3)), {"1": [(1, 3), (2, 4), (3, 5)]}
BOOK = xlsx(a=_sheet(wide(X)), b=_sheet(wide(STEPS)))
R_FILE = rdata.unparser.unparse_data(
    rdata.conversion.convert_python_to_r_data(
        {"a": np.ones((1, 2)), "b": np.array([[5.0, 6]])}, file_type="rda"
    ),
    file_type="rda",
)
MATRIX = pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((1, 2, 2)))
STATA = _written(partial(pd.DataFrame({"id": ["é"], "t1": 1.5, "t2": 2.5}).to_stata, write_index=False))
NIGHT_X = [1200 * step for step in (*range(9), *range(6, 60))]
NIGHT = columns(pd.to_datetime(NIGHT_X, unit="s"), "a")
EGGS = "egg,larva,pupa,adult"
AGES, BY_AGE = "id,w1,w2,w3,age1,age2,age3\na,5,6,7,1.5,3,9\n", {"a": [(1.5, 5), (3, 6), (9, 7)]}
RISING, ZIGZAG = [0.11, 0.25, 0.32, 0.48, 0.53, 0.77], [0.51, 0.12, 0.93, 0.24, 0.75, 0.36]

CASES = [
    # cells
    case(
        wide(X).replace(str(values(0, 1)[0]), "it's off"),
        "--na 'it'\"'\"'s off'",
        _without(curves(X), "a", 0),
    ),
    case(wide(X).replace(str(values(0, 1)[0]), "-inf"), "--na '-inf'", _without(curves(X), "a", 0)),
    case(wide(X).replace(str(values(0, 1)[0]), "-9999"), "--na -9999", _without(curves(X), "a", 0)),
    case(wide([*X, 9]).replace(str(values(0, 5)[4]), "?"), "--ignore-cols", curves(X), "--ignore-cols 9"),
    case(
        "id;1;2\na;1.234;5\nb;7;2.345\n", "--decimal ,", {"a": [(1, 1234), (2, 5)], "b": [(1, 7), (2, 2345)]}
    ),
    case(
        "id;1;2\na;1.234;5\nb;7;2.345\n",
        "--decimal .",
        {"a": [(1, 1.234), (2, 5)], "b": [(1, 7), (2, 2.345)]},
    ),
    case(wide(X).replace(",", "~"), "--sep", curves(X), "--sep '~'"),
    case("1.5\n2.5\n", "--layout columns", {"1": [(1, 1.5), (2, 2.5)]}),
    # x
    case(long("01/01/1970,02/01/1970"), "--date-format '%d/%m/%Y'", curves([0, DAY])),
    case(long("01/01/1970,02/01/1970"), "'%m/%d/%Y'", curves([0, 31 * DAY]), "--date-format %m/%d/%Y"),
    case(long("1970-01-01,1970-13-01"), "--date-format", curves([0, 12 * DAY]), "--date-format %Y-%d-%m"),
    case(long("Day 1,Day 2,Day 4,Exit"), "--na 'Exit'", curves([1, 2, 4])),
    case(long(TWO_DAYS, header="id,date,time,y"), "--x-col 'date,time'", curves([0, 3600, DAY, DAY + 3600])),
    case(
        long([f"{x},{x + 1}" for x in X], header="id,day,week,y"),
        "--x-col",
        curves(X),
        "--x-col day --y-col y",
    ),
    case(columns([f"{x},{x}" for x in X], corner="time,t"), "--ignore-cols 't'", curves(X)),
    case(
        columns([2, 0, 8, 4], corner="pH"), "--x-col", curves([2, 0, 8, 4]), "--x-col pH", "--layout columns"
    ),
    # the header
    case(wide("a1,a2,a3,a4,b1,b2,b3"), "--ignore-cols 'b*'", curves(STEPS)),
    case(wide("1_wt,2_wt,3_wt,4_wt,1_ko,2_ko,3_ko"), "--ignore-cols '*_ko'", curves(STEPS)),
    case(wide([f"{mark}_{x}h" for mark in "AB" for x in X]), "--replicates", curves(X * 2)),
    case(
        wide("0,2,sum,8"),
        "--ignore-cols",
        {name: [point for point in points if point[0] != 4] for name, points in curves(X).items()},
        "--ignore-cols sum",
    ),
    case(
        "0,2,oops,8\n1,3,2,7\n2,1,5,9\n",
        "give --header",
        {"1": [(0, 1), (2, 3), (8, 7)], "2": [(0, 2), (2, 1), (8, 9)]},
        "--header --ignore-cols oops",
    ),
    # the layout
    case(columns(X * 2), "--layout columns", curves(X * 2)),
    case(columns(X * 2), "--replicates", curves(X * 2), given="--layout columns"),
    case(_headless(columns([400, 410, 420, 430])), "--layout columns", curves([400, 410, 420, 430], "123")),
    case(
        "400,7,1,3\n410,2,8,1\n420,5,5,9\n430,1,6,2\n",
        "--id-col '1'",
        {
            name: list(enumerate(row, 1))
            for name, row in {"400": [7, 1, 3], "410": [2, 8, 1], "420": [5, 5, 9], "430": [1, 6, 2]}.items()
        },
    ),
    case(
        wide(range(1, 13), ["2001", "2002"], "year"), "--layout wide", curves(range(1, 13), ["2001", "2002"])
    ),
    case(
        columns([2001, 2002], names := [*map(str, range(1, 13))], "year"),
        "--layout columns",
        curves([2001, 2002], names),
    ),
    case(wide("p,q,r,s", ["a,5", "b,3", "c,4"], "id,time"), "--layout wide", curves(STEPS)),
    case(
        columns([2, 0, 8, 4], corner="pH"),
        "--layout columns",
        curves([2, 0, 8, 4]),
        "--layout columns --x-col pH",
    ),
    case(TWO_Y, "--y-col", _split(X, "pq"), "--y-col a"),
    case(TWO_Y, "--layout columns --where 'site=p'", curves(X, "ab")),
    case(
        "pos,plot,height\n"
        + "".join(f"{x},{n},{values(n - 1, 4)[x - 1]}\n" for n in (1, 2, 3) for x in STEPS),
        "--id-col 'plot' --x-col 'pos'",
        curves(STEPS, "123"),
    ),
    # ids
    case(wide(X, KINDS, "country,measure"), "--where 'measure=net'", curves(X, "ab")),
    case(wide(X, KINDS, "country,measure"), "--id-col 'country,measure'", curves(X, PAIRS)),
    case(wide(STEPS, KINDS, ",measure"), "--id-col '#1,measure'", curves(STEPS, PAIRS)),
    case(wide(X, KINDS, "region,measure"), "--id-col 'region,measure'", curves(X, PAIRS)),
    case(wide(X, KINDS, "region,measure"), "--where 'measure=net'", curves(X, "ab")),
    case(
        wide(X, ["a,net,F", "b,net,F", "a,net,M", "a,gross,F", "a,gross,M"], "country,measure,sex"),
        "--where 'measure=net' --where 'sex=F'",
        curves(X, "ab"),
    ),
    case(
        (wide(X, KINDS[:2], "id,measure"), wide(X, KINDS[2:], "id,measure")),
        "--id-col 'id,measure'",
        curves(X, PAIRS[:2]) | curves(X, PAIRS[2:]),
    ),
    case(wide(X, ["a,1", "a,2"], "gene,rep"), "--replicates", _pooled(curves(X), ("a", "ab"))),
    case((wide(X, "a"), wide(X, "a")), "--replicates", _pooled(curves(X), ("a", "aa"))),
    case((long(X, "a"), long(X, "a")), "--replicates", _pooled(curves(X), ("a", "aa"))),
    case(columns(X, "aa"), "--replicates", _pooled(curves(X), ("a", "ab"))),
    case(wide("p,q,r,s", ["7", "7", "9"], "GeneID"), "--id-col 'none'", curves(STEPS, "123")),
    case(wide(X, [",a", "x,b", "y,c"], "id,code"), "--id-col", curves(X), "--id-col code"),
    case(long(X, KINDS, "id,arm,time,y"), "--id-col 'id,arm'", curves(X, PAIRS)),
    case(long(X, KINDS, "id,arm,time,y"), "--where 'arm=net'", curves(X, "ab")),
    case(long(X, KINDS, "plot,soil,time,y"), "--id-col 'plot,soil'", curves(X, PAIRS)),
    case(
        wide(X, ["u,a", "u,a"], "class,line"),
        "--id-col",
        _pooled(curves(X), ("a", "ab")),
        "--id-col line",
        "--replicates",
    ),
    # channels
    case(TWO_Y, "--y-col 'a,b'", _two_y("a", "b")),
    case(wide("a1,a2,a3,a4,b1,b2,b3"), "--y-col 'a,b'", _side_by_side(a=STEPS, b=STEPS[:3])),
    case(
        wide("1_wt,2_wt,3_wt,4_wt,1_ko,2_ko,3_ko"), "--y-col 'wt,ko'", _side_by_side(wt=STEPS, ko=STEPS[:3])
    ),
    case(TWO_Y.replace("a,b", "c1,c2", 1), "--y-col 'c*'", _two_y("c1", "c2"), given="--y-col c"),
    case(wide("pain1,pain2,mood1,mood2"), "--y-col 'pain,mood'", _side_by_side(pain=[1, 2], mood=[1, 2])),
    case(wide(X, KINDS, "country,measure"), "--channel-col 'measure'", BY_KIND),
    case(wide(X, KINDS, "region,measure"), "--channel-col 'measure'", BY_KIND),
    case(long(X, KINDS, "id,arm,time,y"), "--channel-col 'arm'", BY_KIND),
    # --cut
    case(columns(WEEK, "a"), "--cut week", curves(range(7), ["1970-01-05"]), given="--cut day"),
    case(
        columns([f"{day:%j of %Y}" for day in WEEK], "a", "when"),
        "--x-col and their format with --date-format",
        curves(range(7), ["1970-01-05"]),
        "--x-col when --date-format '%j of %Y'",
        "--cut week",
    ),
    case(
        columns([f"{day},{'good' if i % 2 else 'fair'}" for i, day in enumerate(WEEK)], "a", "date,sky"),
        "--layout columns",
        curves(range(7), ["1970-01-05"]),
        given="--cut week",
    ),
    case(
        columns(["1970-01-05", "1970-01-12"], "a"),
        "--cut year",
        curves([4, 11], ["1970-01-01"]),
        given="--cut week",
    ),
    case(NIGHT, "--cut day", curves(NIGHT_X, ["1970-01-01"])),
    case(NIGHT, "--layout columns", curves(NIGHT_X, "a")),
    case(
        columns([f"1970-01-01,{x}" for x in X], "a", "date,step"),
        "drop --cut and give the date with --id-col and the step within the day with --x-col",
        curves(X, ["1970-01-01"]),
        given="--cut day --layout columns --x-col date",
        instead="--id-col date --x-col step",
    ),
    case(long(X), "drop --cut", curves(X), given="--cut day", instead=""),
    case(long(X), "give one column", curves(X), "--x-col time", "--x-col time,value"),
    # stages
    case(
        long(MANY_STAGES, "ab"),
        "the limit for stages",
        curves(range(1, 102), "ab"),
        f"--stages {MANY_STAGES}",
    ),
    case(wide("1,2,l0,11,12"), "--stages '1,2,l0,11,12'", curves(range(1, 6))),
    case(wide("t1,t2,t4,sum"), "--stages 't1,t2,t4,sum'", curves(STEPS)),
    case(wide("adult,egg,larva,pupa"), "--stages", curves([4, 1, 2, 3]), f"--stages {EGGS}"),
    case(wide(EGGS), "spell them", curves(STEPS), given="--stages E,L", instead=f"--stages {EGGS}"),
    case(long(EGGS), "list it in --stages", curves(STEPS), "--stages adult", "--stages egg,larva,pupa"),
    case(
        long("t1,t2,t3,t4").replace("c,t4", "c,end"),
        "list them all in order with --stages",
        curves(STEPS, "ab") | {"c": curves([1, 2, 3, 5])["c"]},
        "--stages t1,t2,t3,t4,end",
    ),
    case(
        (wide("egg,larva,pupa", "a"), wide("larva,pupa,adult", "b")),
        f"--stages '{EGGS}'",
        curves([1, 2, 3], "a") | curves([2, 3, 4], "b"),
    ),
    case(wide("t1,t2,t3,t4,glucose"), "--ignore-cols 'glucose'", curves(STEPS)),
    case(wide("egg_1,egg_2,pupa_1,pupa_2,fly_1,fly_2"), "--replicates", curves([1, 1, 2, 2, 3, 3])),
    case(wide("wt_egg,wt_fly,ko_egg,ko_fly"), "--y-col 'wt,ko'", _side_by_side(wt=[1, 2], ko=[1, 2])),
    # series
    case(
        wide([f"{line}_D{day}_{i}" for line in ("K12", "M4") for day in (0, 3) for i in (1, 2)]),
        "--y-col 'K12,M4'",
        _side_by_side(K12=[0, 0, 3, 3], M4=[0, 0, 3, 3]),
    ),
    case(AGES, "--y-col 'w' --x-col 'age'", BY_AGE),
    case(AGES, "name the series of their values with --y-col", BY_AGE, "--y-col w", "--x-col age"),
    case(
        AGES, "what the names of the times share", BY_AGE, "--x-col age", "--layout wide --y-col w --x-col t"
    ),
    case(
        "id,w1,w2,w3,t1,t2\na,5,6,7,2,4\n",
        "--ignore-cols 'w3'",
        {"a": [(2, 5), (4, 6)]},
        given="--y-col w --x-col t",
    ),
    case(wide("a_t1,a_t2,a_t3,a_t4,a_v9"), "--ignore-cols", curves(STEPS), "--ignore-cols a_v9", "--y-col a"),
    case(wide("a1,a2,a3,a4"), "give each series once", curves(STEPS), "--y-col a", "--y-col a,A"),
    case(
        wide("a1,a2,a3,a4"),
        "the names of its columns share",
        curves(STEPS),
        "--y-col a",
        "--layout wide --y-col b",
    ),
    # roles
    case(
        long([1], header="p,q,r"),
        "name them with --id-col and --x-col",
        curves([1]),
        "--id-col p --x-col q",
        "--layout long",
    ),
    case(long(X), "name it with --y-col", curves(X), given="--ignore-cols value", instead="--y-col value"),
    case(
        long(X, KINDS, "id,arm,time,y"),
        "correct --where",
        curves(X, "ab"),
        "--where arm=net",
        "--where arm=Net",
    ),
    case(columns(X), "--ignore-cols", curves(X), given="--x-col time --ignore-cols a,b,c", instead=""),
    case(
        columns([f",{x}" for x in X], corner="t,pH"),
        "choose x with --x-col",
        curves(X),
        "--x-col pH --ignore-cols t",
        "--layout columns",
    ),
    case(
        wide(X, ["u,a", "v," + "b" * 40_000], "code,id"),
        "another column with --id-col",
        curves(X, "uv"),
        "--id-col code",
    ),
    case(
        long(range(200), ["u,a", "u,b"], "id,part,time,y"),
        "check --id-col",
        curves(range(200), "ab"),
        "--id-col part",
        "--replicates",
    ),
    case(
        "name,b~1~2\nu,d~5~6\nv,e~7~8\n",
        "give --sep",
        {"u,d": [(1, 5), (2, 6)], "v,e": [(1, 7), (2, 8)]},
        "--sep '~'",
    ),
    case(
        "id;1;2;a,1\nu;5;6;c,2\n" + "v;7;8;d,3,x\n",
        "check --sep",
        {"u": [(1, 5), (2, 6)], "v": [(1, 7), (2, 8)]},
        "--sep ';'",
        "--sep , --layout wide",
    ),
    # --channel-col
    case(
        long(X, ["a,net,", "a,gross,x"], "id,arm,note,time,y"),
        "choose another column with --channel-col",
        curves(X, [("a", "net"), ("a", "gross")]),
        "--channel-col arm",
        "--channel-col note",
    ),
    case(
        "id,arm,0,2\n" + "".join(f"a,k{i},1,2\n" for i in range(300)),
        "keep some channels with --where",
        {("a", arm): [(0, 1), (2, 2)] for arm in ("k1", "k2")},
        "--where arm=k1 --where arm=k2",
        "--channel-col arm",
    ),
    case(
        wide("a1,a2,b1,b2", ["a,net", "b,net", "c,net"], "id,arm"),
        "drop --channel-col",
        _side_by_side(a=[1, 2], b=[1, 2]),
        given="--y-col a,b --channel-col arm",
        instead="--y-col a,b",
    ),
    case(
        wide(X, KINDS, "country,kind"),
        "name it with --id-col",
        BY_KIND,
        "--id-col country",
        "--channel-col kind --id-col none",
    ),
    # several inputs
    case(
        ("id,q,r\na,1,2\n", long(X, "bc", "id,q,r")),
        "give --layout",
        {"a": [(1, 2)]} | curves(X, "bc"),
        "--layout long --id-col id --x-col q",
    ),
    case(
        columns(X),
        "--ignore-cols",
        {"a": curves(X)["a"]},
        "--ignore-cols b,c",
        "--layout pairs --ignore-cols c",
    ),
    case(long(X), "did you mean 'id'", curves(X, "a"), given="--where ids=a", instead="--where id=a"),
    # formats
    case(ARRAY, "give numbers from 1 to 2", SECOND, "--y-col 2", "--y-col 3"),
    case(ARRAY, "give it once", SECOND, "--y-col 2", "--y-col 2,2"),
    case(
        ARRAY,
        "drop it, and choose channels with --y-col",
        SECOND,
        given="--channel-col 2",
        instead="--y-col 2",
    ),
    case(R_FILE, "choose one of a, b with --sheet", {"1": [(1, 5), (2, 6)]}, "--sheet b"),
    case(BOOK, "choose one with --sheet", curves(X), "--sheet a"),
    case(BOOK, "it has a, b", curves(X), "--sheet a", "--sheet c"),
    case(ods(("a",), a=_sheet(wide(X))), "choose a hidden one with --sheet", curves(X), "--sheet a"),
    case(
        _lists(p=[[1, 2]], q=[[5, 6]]), "--x-col and --y-col", {"1": [(1, 5), (2, 6)]}, "--x-col p --y-col q"
    ),
    case(
        _lists(y=MATRIX, q=[[5, 6]]),
        "--ignore-cols",
        {"1": [(1, 5), (2, 6)]},
        given="--ignore-cols q",
        instead="--ignore-cols y",
    ),
    case(
        wide(X, "é").encode("cp1252"), "--encoding", curves(X, "é"), "--encoding cp1252", "--encoding ascii"
    ),
    case(
        wide(X).encode("utf-16-le"),
        "is not utf-32 text",
        curves(X),
        "--encoding utf-16-le",
        "--encoding utf-32",
    ),
    case(STATA, "--encoding", {"é": [(1, 1.5), (2, 2.5)]}, "--encoding cp1252", "--encoding utf-8"),
    case(as_csv([RISING, ZIGZAG]), "--header", {"1": list(zip(RISING, ZIGZAG, strict=True))}),
    # covariates and events
    case(long(X), "no column 'end' for --event", curves(X), given="--event end,died", instead=""),
    case(
        "id,time,a,b,age\np,0,1,2,5\np,1,3,4,5\n",
        "choose one with --y-col",
        {"p": [(0, 1), (1, 3)]},
        given="--y-col a,b --adjust-for age",
        instead="--y-col a --adjust-for age",
    ),
    # what the curves call for
    case(long(STEPS).replace("c,4,", "c,400,"), "--where 'time!=400'", _without(curves(STEPS), "c", 4)),
    case("id,1,2\na,5,\n", "drop --differences", {"a": [(1, 5)]}, given="--differences", instead=""),
    case(long(X * 2), "drop --differences", curves(X * 2), given="--differences", instead=""),
]


@pytest.fixture
def said(read, monkeypatch):
    """The error or the remarks. The limit on points is within reach here."""
    monkeypatch.setattr(pointwise, "MAX_CURVE_POINTS", 300)

    def said(contents, given):
        try:
            return read(*contents, **_options(given)).remarks
        except RobustemError as error:
            return str(error)

    return said


@pytest.mark.parametrize(("contents", "given", "advice", "then", "expected"), CASES)
def test_the_remedy_gives_the_right_reading(read, said, contents, given, advice, then, expected):
    assert advice in said(contents, given)
    assert read(*contents, **_options(then)).curves == expected


def test_every_error_that_names_an_option_has_a_case(said, monkeypatch):
    reached = set()

    def note_place(error, *_):
        frames = traceback.walk_stack(inspect.currentframe())
        reached.update((frame.f_code.co_filename, line) for frame, line in frames)

    monkeypatch.setattr(RobustemError, "__init__", note_place)
    for each in CASES:
        said(*each.values[:2])
    missed = [
        f"{path.name}:{call.lineno}"
        for path in Path(reading.__file__).parent.rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(call, ast.Call)
        and re.fullmatch(r".*\.error|RobustemError|Refusal|UnsuitedError", ast.unparse(call.func))
        and re.search(r"--[a-z]|remed", ast.unparse(call))
        and not any((str(path), line) in reached for line in range(call.lineno, call.end_lineno + 1))
    ]
    assert not missed
