"""Several measurements per curve, in every layout and format."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from robustem_cli.core.curves import GridCurves
from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.memory import source_from_memory
from robustem_cli.reading.read_options import ReadOptions, overrides
from tests.reading.conftest import collect, read_paths

NAMES, X = ("hip", "knee", "toe"), [0, 2, 4, 8]
Y = np.random.default_rng(1).uniform(1, 9, (40, 3, 4)).round(2)
GAPPY = np.where(np.random.default_rng(2).random(Y.shape) < 0.2, np.nan, Y)
GAPPY[[0, 17, 39], [0, 1, 2]] = np.nan
IDS = [f"s{40 - i}" for i in range(40)]


def expected(y, names=NAMES, x=X, ids=IDS):
    return {
        (name, channel): [(at, value) for at, value in zip(x, row, strict=False) if not np.isnan(value)]
        for name, curve in zip(ids, y, strict=False)
        for channel, row in zip(names, curve, strict=True)
    }


def numbered(y, names="123"):
    return expected(y, names, range(1, 5), map(str, range(1, 41)))


def tall(y):
    index = pd.MultiIndex.from_product([IDS, NAMES, X], names=["id", "joint", "time"])
    return pd.DataFrame({"value": y.ravel()}, index).reset_index()


def long(y):
    index = pd.MultiIndex.from_product([IDS, X], names=["id", "time"])
    return pd.DataFrame(y.transpose(0, 2, 1).reshape(-1, 3), index, NAMES).reset_index()


def stacked(y):
    index = pd.MultiIndex.from_product([IDS, NAMES], names=["id", "joint"])
    return pd.DataFrame(y.reshape(-1, 4), index, list(map(str, X))).reset_index()


def series(y):
    columns = [f"{name}{x}" for name in NAMES for x in X]
    return pd.DataFrame(y.reshape(40, -1), pd.Index(IDS, name="id"), columns).reset_index()


def csv(frame):
    return frame.to_csv(index=False)


BY_Y, BY_ROW = {"y_col": "hip,knee,toe"}, {"channel_col": "joint"}
FORMS = [
    pytest.param(long, BY_Y, id="long"),
    pytest.param(series, BY_Y, id="series"),
    pytest.param(lambda y: tall(y).dropna(), BY_ROW, id="tall"),
    pytest.param(lambda y: stacked(y).dropna(thresh=3), BY_ROW, id="stacked"),
]


@pytest.mark.parametrize(("form", "options"), FORMS)
def test_every_form_streams_from_text_and_in_place(read, tmp_path, small_pieces, form, options):
    form(GAPPY).to_parquet(tmp_path / "a.parquet", index=False, row_group_size=7)
    spooled, in_place = read(csv(form(GAPPY)), **options), read_paths(tmp_path / "a.parquet", **options)
    assert in_place.source.portable
    for result in (spooled, collect(pickle.loads(pickle.dumps(in_place.source)))):
        assert list(result.curves.items()) == list(expected(GAPPY).items())
        assert len(result.source.parts) > 1 and not result.source.warnings
        assert result.source.axes.y_name == "y"


@pytest.mark.parametrize(("form", "options"), FORMS)
def test_shared_x_make_a_grid(form, options):
    (part,) = source_from_memory(form(Y), None, ReadOptions(**options)).parts
    (batch,) = part.batches()
    assert isinstance(batch, GridCurves) and np.array_equal(batch.y, Y.reshape(-1, 4))


@pytest.mark.parametrize(("form", "options"), FORMS)
def test_the_order_of_the_rows_does_not_matter(tmp_path, small_pieces, form, options):
    form(GAPPY).sample(frac=1, random_state=0).to_parquet(tmp_path / "a.parquet", index=False)
    result = read_paths(tmp_path / "a.parquet", **options)
    assert result.source.channels == NAMES and result.curves == expected(GAPPY)


@pytest.mark.parametrize(("form", "options"), FORMS)
def test_replicates_missing_codes_and_where(read, form, options):
    text = csv(form(GAPPY).fillna(-1))
    result = read(text, text, replicates=True, na="-1", where="id!=s40", **options)
    assert result.curves == {key: sorted(2 * own) for key, own in expected(GAPPY[1:], ids=IDS[1:]).items()}


def test_y_col_takes_patterns_lists_and_names_with_commas(read):
    frame = long(Y).rename(columns={"hip": "t,1", "knee": "t2"})
    assert read(csv(frame), y_col="t*", x_col="time").curves == expected(Y, ["t,1", "t2", "toe"])
    assert read(csv(frame), y_col="t,1").source.axes.y_name == "t,1"
    stored = json.loads(json.dumps(overrides({"y_col": pd.Index(["toe", "t,1"])})))
    assert read(csv(frame), **stored).curves == expected(Y[:, [2, 0]], ["toe", "t,1"])


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_inputs_may_differ_in_their_channels(tmp_path, suffix):
    def both(first, second, **options):
        for name, frame in (("a", first), ("b", second)):
            getattr(frame, f"to_{suffix}")(tmp_path / name, index=False)
        return read_paths(tmp_path / "a", tmp_path / "b", **options)

    y, frame = Y.copy(), long(Y).rename(columns=dict(zip(NAMES, ["c1", "c2", "c3"], strict=True)))
    y[20:, 1] = np.nan
    result = both(frame[:80], frame[80:][["id", "time", "c3", "c1"]], y_col="c*")
    assert result.curves == expected(y, ["c1", "c2", "c3"]) and "are c3, c1 here" in result.remarks
    for frame in (tall(y).dropna(), stacked(y).dropna()):
        late = frame.id.isin(IDS[20:])
        assert both(frame[late], frame[~late], **BY_ROW).curves == expected(y)
        result = both(frame[frame.joint == "toe"], frame[frame.joint != "toe"], **BY_ROW)
        assert result.curves == expected(y) and not result.source.warnings


def test_channels_by_row_are_in_natural_order_and_one_is_no_channel(read):
    text = "id,time,lead,value\n" + "".join(f"a,{x},{c},{x}.5\n" for c in ("V10", "NA", "v2") for x in X)
    assert read(text, channel_col="lead").source.channels == ("NA", "v2", "V10")
    assert "'V2' and 'v2' are read as two" in read(text.replace("v2", "V2", 1), channel_col="lead").remarks
    one = read(text, channel_col="lead", where="lead=v2").source
    assert (one.channels, one.axes.y_name) == ((), "v2")


@pytest.mark.parametrize(
    ("header", "a", "b"),
    [
        ("a1,b1,a2,b3,a4", {1: 1, 2: 3, 4: 5}, {1: 2, 3: 4}),
        ("a_30min,a_90min,b_1h,b_2h,ab1", {30: 1, 90: 2}, {60: 3, 120: 4}),
        ("1_a,2_a,2_b,3_b,4_b", {1: 1, 2: 2}, {2: 3, 3: 4, 4: 5}),
        ("a_baseline,a_3,b_baseline,b_6,a_total", {0: 1, 3: 2}, {0: 3, 6: 4}),
        ("A-1,A-2,b.1,b.2,a_age1", {1: 1, 2: 2}, {1: 3, 2: 4}),
    ],
)
def test_series_have_x_of_their_own(read, header, a, b):
    text = f"id,{header}\np,1,2,3,4,5\n"
    assert read(text, y_col="a,b").curves == {("p", "a"): list(a.items()), ("p", "b"): list(b.items())}
    alone = read(text, y_col="a", layout="wide")
    assert alone.curves == {"p": list(a.items())} and alone.source.axes.y_name == "a"


def test_patterns_name_series_in_a_wide_table(read):
    assert read(csv(series(Y)), y_col="hip*,knee*,toe*").curves == expected(Y)


def test_a_single_series_is_cut_with_its_channels(read):
    hours = pd.date_range("2024-03-01", periods=8, freq="6h")
    frame = pd.DataFrame(Y[:2].transpose(0, 2, 1).reshape(-1, 3), pd.Index(hours, name="time"), NAMES)
    days = expected(Y[:2], x=np.arange(4) * 21_600, ids=["2024-03-01", "2024-03-02"])
    assert read(frame.to_csv(), cut="day", **BY_Y).curves == days
    assert read(csv(frame.reset_index().melt("time", var_name="joint")), cut="day", **BY_ROW).curves == days


def test_lists_in_parquet(tmp_path):
    cells = {name: [list(row) for row in Y[:, i]] for i, name in enumerate(NAMES)}
    cells["knee"][3], y = None, Y.copy()
    y[3, 1] = np.nan
    pd.DataFrame({"id": IDS, "time": [X] * 40, **cells}).to_parquet(tmp_path / "a")
    assert read_paths(tmp_path / "a", **BY_Y).curves == expected(y)


def npy(y):
    np.save(file := io.BytesIO(), y)
    return file.getvalue()


def ts(y):
    lines = (":".join(",".join(map(str, row)) for row in curve).replace("nan", "?") + ":up\n" for curve in y)
    return "@univariate false\n@equalLength true\n@classLabel true up\n@data\n" + "".join(lines)


@pytest.mark.parametrize("write", [npy, ts])
def test_files_of_numbered_channels(read, refusal, small_pieces, write):
    assert read(write(GAPPY[:30]), write(GAPPY[30:])).curves == numbered(GAPPY)
    assert read(write(Y), y_col="3,1").curves == numbered(Y[:, [2, 0]], "31")
    assert read(write(Y), y_col="2").curves == read(npy(Y[:, 1])).curves
    assert "no channel '4' for --y-col; give numbers from 1 to 3" in refusal(write(Y), y_col="4")
    assert "no columns for --where" in refusal(write(Y), where="1=2")
    assert "a single y here, but 1, 2, 3 in data.csv" in refusal(write(Y), write(Y[:, :1]))


def test_timestamps_belong_to_their_channel(read, refusal):
    head = "@timeStamps true\n@data\n"
    result = read(head + "?:(1970-01-02,1)\n(1970-01-01,2),(1970-01-03,3):(1970-01-02,4)\n")
    assert list(result.curves.values()) == [[], [(86_400, 1)], [(0, 2), (172_800, 3)], [(86_400, 4)]]
    assert "line 4: the series has 1 channel, but" in refusal(head + "(1,1):(1,2)\n(1,3)\n")


def test_arrays_in_memory():
    def curves(data, x=None, **options):
        return collect(source_from_memory(data, x, ReadOptions(**options))).curves

    assert curves(np.asfortranarray(GAPPY)) == numbered(GAPPY)
    assert curves(Y, y_col=[3, 1]) == numbered(Y[:, [2, 0]], "31")
    assert curves(Y[:, :1]) == curves(Y[:, 0, :, None]) == curves(Y, y_col="1") == curves(Y[:, 0])
    assert curves(Y[:, :, ::-1], X[::-1]) == expected(Y, "123", ids=map(str, range(1, 41)))
    assert curves(series(Y), [1, 2, 3, 4], **BY_Y) == expected(Y, x=[1, 2, 3, 4])
    uneven = [curve[:, : 2 + i % 3] for i, curve in enumerate(Y)]
    assert curves(uneven) == numbered(uneven)
    assert "transpose(0, 2, 1)" in source_from_memory(Y.transpose(0, 2, 1)).warnings[0]
    with pytest.raises(RobustemError, match=r"at \[1\]: the array has shape \(2, 4\)"):
        curves([Y[0], Y[1, :2]])


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (long(Y), {"y_col": "hip,heel"}, "no column 'heel' for --y-col"),
        (long(Y), {"y_col": "hip,h*"}, "('hip') is given two roles"),
        (series(Y), {"y_col": "hip,heel"}, "no series 'heel'"),
        (series(Y), {"y_col": "hip0,hip2"}, "give --y-col the names of its series"),
        (long(Y).assign(side="l"), {**BY_Y, "channel_col": "side"}, "each give several channels"),
        (tall(Y).assign(joint=range(480)), BY_ROW, "more than the limit of 256 channels"),
        (tall(Y).replace("knee", ""), BY_ROW, "line 6, column 2 ('joint'): the channel is empty"),
        (stacked(Y).replace("knee", "hip"), BY_ROW, "line 3: duplicate id 's40/hip'"),
        (stacked(Y).drop(columns="id"), BY_ROW, "name it with --id-col"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(refusal, frame, options, message):
    assert message in refusal(csv(frame), **options)


def test_a_duplicate_channel_is_refused_in_parquet_too(tmp_path):
    stacked(Y).replace("knee", "hip").to_parquet(tmp_path / "a")
    with pytest.raises(RobustemError, match="row 2: duplicate id 's40/hip'"):
        read_paths(tmp_path / "a", **BY_ROW)
