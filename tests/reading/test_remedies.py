"""What an error or a warning advises gives the right reading."""

import shlex

import click
import pandas as pd
import pytest

from robustem_cli.cli.shared_flags import given_reading, reading_options
from robustem_cli.core.errors import RobustemError
from tests.reading.tables import columns, curves, long, values, wide

X, STEPS = [0, 2, 4, 8], [1, 2, 3, 4]
DAY = 86_400
KINDS = ["a,net", "b,net", "a,gross", "b,gross"]
PAIRS = [key.replace(",", "/") for key in KINDS]
TWO_DAYS = [f"1970-01-0{day},0{hour}:00" for day in (1, 2) for hour in (0, 1)]
TWO_Y = columns([f"{name},{x}" for name in "pq" for x in X], "ab", "site,time")
BY_KIND = curves(X, [tuple(key.split(",")) for key in KINDS])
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


def case(contents, advice, expected, typed=None, given=""):
    """`advice` is in the message word for word. It is also what is typed, unless it only names an option."""
    contents = (contents,) if isinstance(contents, str) else contents
    return pytest.param(contents, given, advice, advice if typed is None else typed, expected, id=advice)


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
        "--id-col and --x-col",
        curves(STEPS, "123"),
        "--id-col plot --x-col pos",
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
    case(wide("p,q,r,s", ["7", "7", "9"], "GeneID"), "--id-col (none", curves(STEPS, "123"), "--id-col none"),
    case(wide(X, [",a", "x,b", "y,c"], "id,code"), "--id-col", curves(X), "--id-col code"),
    case(long(X, KINDS, "id,arm,time,y"), "--id-col 'id,arm'", curves(X, PAIRS)),
    case(long(X, KINDS, "id,arm,time,y"), "--where 'arm=net'", curves(X, "ab")),
    case(
        long(X, KINDS, "id,arm,time,y"), "--replicates", _pooled(curves(X, "pqrs"), ("a", "pr"), ("b", "qs"))
    ),
    case(long(X, KINDS, "plot,soil,time,y"), "--id-col a,b", curves(X, PAIRS), "--id-col plot,soil"),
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
        "--ignore-cols 'sky'",
        curves(range(7), ["1970-01-05"]),
        given="--cut week",
    ),
]


@pytest.mark.parametrize(("contents", "given", "advice", "typed", "expected"), CASES)
def test_the_remedy_gives_the_right_reading(read, contents, given, advice, typed, expected):
    try:
        message = read(*contents, **_options(given)).remarks
    except RobustemError as error:
        message = str(error)
    assert advice in message
    assert read(*contents, **_options(f"{given} {typed}")).curves == expected
