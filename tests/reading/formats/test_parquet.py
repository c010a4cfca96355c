import gzip
import pickle
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from robustem_cli.core.errors import RobustemError
from robustem_cli.reading.formats.arrow_types import plain
from tests.reading.conftest import collect, read_paths

CURVES = {"a": [(0, 1), (5, 3)], "b": [(0, 2)]}


@pytest.fixture
def write(tmp_path):
    def write(columns, name="data.parquet", **settings):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(columns, pd.DataFrame):
            columns.to_parquet(path, **settings)
        else:
            pq.write_table(pa.table(columns), path, **settings)
        return path

    return write


@pytest.mark.parametrize(
    "kind", [pa.float32(), pa.float64(), pa.int8(), pa.uint64(), pa.decimal128(22, 2), pa.string()]
)
def test_value_types(write, kind):
    ids = pa.array(["a", "b"]).dictionary_encode()
    result = read_paths(
        write({"id": ids, "0": pa.array([1, 2]).cast(kind), "5": pa.array([3, None]).cast(kind)})
    )
    assert result.curves == CURVES and result.source.portable


def test_values_keep_their_precision(write):
    single = np.float32([9999.01, 9998.99])
    curves = read_paths(write({"1": single, "2": [Decimal("0.1"), Decimal("1234.57")]})).curves
    assert curves == {"1": [(1, float(single[0])), (2, 0.1)], "2": [(1, float(single[1])), (2, 1234.57)]}


@pytest.mark.parametrize(
    ("x", "seconds", "kind", "zone"),
    [
        ([date(1970, 1, 2), date(1970, 1, 3)], [86_400, 172_800], "date", None),
        ([datetime(1970, 1, 2), datetime(1970, 1, 2, 1)], [86_400, 90_000], "datetime", None),
        (pa.array([0, 10**9], pa.timestamp("ns", "Europe/Paris")), [0, 1], "datetime", "Europe/Paris"),
        (
            [datetime(1970, 1, 1, tzinfo=UTC), datetime(1970, 1, 2, tzinfo=UTC)],
            [0, 86_400],
            "datetime",
            "UTC",
        ),
        (pa.array([0, 1]).cast(pa.timestamp("s", "Mars/Olympus")), [0, 1], "datetime", "UTC"),
        ([time(0, 1), time(1)], [60, 3600], "clock", None),
        ([timedelta(seconds=1), timedelta(hours=1)], [1, 3600], "number", None),
    ],
)
def test_x_types(write, x, seconds, kind, zone):
    long = write({"id": ["a", "a"], "time": x, "y": [1, 2]})
    lists = write(
        {"id": ["a"], "time": pa.ListArray.from_arrays([0, 2], pa.array(x)), "y": [[1, 2]]}, "lists.parquet"
    )
    for result in map(read_paths, [long, lists]):
        assert result.curves == {"a": list(zip(seconds, [1, 2], strict=True))}
        assert (result.source.axes.x_kind, result.source.axes.timezone) == (kind, zone)


def test_lists_that_grow_down_the_file_stay_in_small_batches(write, small_pieces):
    lists = [[float(i)] * (1 if i < 20 else 40) for i in range(60)]
    result = read_paths(write({"y": lists}))
    assert [[y for _, y in points] for points in result.curves.values()] == lists
    assert max(batch.y.size for part in result.source.parts for batch in part.batches()) <= 100


def test_damage_anywhere_in_the_footer_is_survived(write):
    """Some of these bytes are statistics, on which pyarrow can abort the process."""
    path = write({"y": [[1.0, 2.0], [3.0]]}, store_schema=False)
    data, outcomes = path.read_bytes(), set()
    for at in range(len(data) - 8 - int.from_bytes(data[-8:-4], "little"), len(data)):
        path.write_bytes(data[:at] + bytes([data[at] ^ 2]) + data[at + 1 :])
        try:
            outcomes.add(len(read_paths(path).curves) > 0)
        except RobustemError as error:
            outcomes.add("data.parquet" in str(error))
    assert outcomes == {True}


def test_list_columns(write):
    ragged = {"name": ["a", "b", "c"], "t": [[5, 0], [0, 5], None], "v": [[3.0, 1.0], [2.0, None], None]}
    assert read_paths(write(ragged)).curves == CURVES | {"c": []}
    fixed = pa.array([[1, 2], [3, 4]], pa.list_(pa.float32(), 2))
    assert read_paths(write({"v": fixed})).curves == {"1": [(1, 1), (2, 2)], "2": [(1, 3), (2, 4)]}
    pairs = [[{"x": 5, "y": 3}, {"x": 0, "y": 1}], [{"x": 0, "y": 2}]]
    with pytest.raises(RobustemError, match="row 1, column 'points'"):
        read_paths(write({"id": ["a", "b"], "points": pairs}))
    with pytest.raises(RobustemError, match="row 2: the lists in x, y differ in length"):
        read_paths(write({"x": [[1], [1, 2]], "y": [[1], [1]]}))


@pytest.mark.parametrize(
    ("index", "ids"),
    [
        (pd.RangeIndex(3), "123"),
        (pd.RangeIndex(5, 8), "567"),
        (pd.RangeIndex(3, name="plot"), "012"),
        (pd.Index([7, 3, 9]), "739"),
        (pd.Index([0, 1, 0]), "123"),
        (pd.Index(list("abc")), "abc"),
        (pd.CategoricalIndex(list("abc"), name="plot"), "abc"),
    ],
)
def test_a_stored_pandas_index(write, index, ids):
    frame = pd.DataFrame({"0": [1.5, 2.5, 0.5], "5": [3.5, 4.5, 0.5]}, index)
    curves = read_paths(write(frame)).curves
    assert (list(curves), curves[ids[1]]) == (list(ids), [(0, 2.5), (5, 4.5)])


def test_a_folder_of_parts_in_natural_order(write, tmp_path):
    for part in (10, 2, 1):
        write({"0": [float(part)], "5": [0.5]}, f"folder/part-{part}.parquet")
    write({"0": pa.array([], pa.float64()), "5": pa.array([], pa.float64())}, "folder/part-0.parquet")
    (tmp_path / "folder" / "_SUCCESS").touch()
    curves = read_paths(tmp_path / "folder", write({"0": [11.0], "5": [0.5]})).curves
    assert {name: points[0][1] for name, points in curves.items()} == {"1": 1, "2": 2, "3": 10, "4": 11}
    write({"0": [1.0], "6": [0.5]}, "folder/part-11.parquet")
    with pytest.raises(RobustemError, match=r"part-11\.parquet: its columns differ"):
        read_paths(tmp_path / "folder")


def test_an_index_that_restarts_in_every_part_gives_no_ids(write, tmp_path):
    for part in range(2):
        write(pd.DataFrame(np.ones((300, 200))).add_prefix("t"), f"folder/{part}.parquet", index=True)
    assert list(read_paths(tmp_path / "folder").curves) == [str(i + 1) for i in range(600)]


def test_a_folder_partitioned_by_id(write, tmp_path):
    write({"x": [0, 5], "y": [1, 3]}, "folder/id=a/0.parquet")
    write({"x": [0], "y": [2]}, "folder/id=b/0.parquet")
    assert read_paths(tmp_path / "folder").curves == CURVES


@pytest.mark.parametrize("group_rows", [7, 64, 10_000])
@pytest.mark.parametrize("order", ["adjacent", "shuffled", "one row late"])
def test_long_tables_keep_curves_whole(write, tmp_path, small_pieces, group_rows, order):
    rng = np.random.default_rng(0)
    ids = np.repeat(rng.permutation(90), [*rng.integers(1, 9, 89), 250][::-1])
    frame = pd.DataFrame({"id": ids, "x": rng.random(len(ids)), "y": rng.random(len(ids))})
    rows = {
        "adjacent": frame.index,
        "shuffled": rng.permutation(len(ids)),
        "one row late": np.roll(frame.index, -1),
    }
    frame = frame.iloc[rows[order]]
    for part, half in enumerate((frame[:333], frame[333:])):
        write(half, f"folder/{part}.parquet", row_group_size=group_rows, index=False)
    result = (
        read_paths(tmp_path / "folder")
        if order == "adjacent"
        else read_paths(*sorted(tmp_path.glob("folder/*")))
    )
    groups = frame.groupby("id", sort=False)
    assert list(result.curves.items()) == [
        (str(name), sorted(zip(g.x, g.y, strict=True))) for name, g in groups
    ]
    assert result.source.portable == (order == "adjacent") and len(result.source.parts) > 1


def test_parts_travel_to_another_folder(write, tmp_path, monkeypatch, small_pieces):
    write({"0": np.arange(100.0), "5": np.ones(100)}, row_group_size=10)
    monkeypatch.chdir(tmp_path)
    result = read_paths("data.parquet")
    monkeypatch.chdir("/")
    parts = pickle.loads(pickle.dumps(result.source.parts))
    assert len(parts) == 5
    assert collect(replace(result.source, parts=parts)).curves == {
        str(i + 1): [(0, i), (5, 1)] for i in range(100)
    }


def test_parquet_that_cannot_be_read_in_place(write, read):
    result = read(gzip.compress(write({"id": ["a", "b"], "0": [1, 2], "5": [3, None]}).read_bytes()))
    assert result.curves == CURVES and not result.source.portable


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"id": ["a", "b"], "0": [1, np.inf], "5": [1, 2]}, "row 2, column '0': 'inf' is infinite"),
        ({"id": ["a", "b"], "0": ["1", "x"], "5": [1, 2]}, "row 2, column '0': 'x' is not a number"),
        ({"id": ["a", "a"], "0": [1, 2], "5": [1, 2]}, "row 2: duplicate id 'a'"),
        ({"id": ["a", None], "0": [1, 2], "5": [1, 2]}, "row 2, column 'id': the id is empty"),
        ({"id": pa.array([], pa.string())}, "the table is empty"),
    ],
)
def test_bad_parquet(write, columns, message):
    with pytest.raises(RobustemError, match=message):
        read_paths(write(columns))


def test_a_page_that_fails_its_checksum(write):
    columns = {"id": ["a", "b"], "0": [1.0, 2.0], "5": [3.0, None]}
    path = write(columns, write_page_checksum=True, compression=None, write_statistics=False)
    assert read_paths(path).curves == CURVES
    path.write_bytes(path.read_bytes().replace(np.float64(3).tobytes(), np.float64(4).tobytes()))
    with pytest.raises(RobustemError, match=r"data\.parquet: .*a page fails its checksum"):
        read_paths(path)


@pytest.mark.parametrize(
    ("frequency", "starts"),
    [
        ("M", ["2024-01-01", "2024-02-01", "2024-03-01"]),
        ("Q", ["2024-01-01", "2024-04-01", "2024-07-01"]),
        ("W", ["2024-01-01", "2024-01-08", "2024-01-15"]),
        ("h", ["2024-01-01 00:00", "2024-01-01 01:00", "2024-01-01 02:00"]),
    ],
)
def test_pandas_periods_are_dates(write, frequency, starts):
    periods = pd.period_range("2024-01-01", periods=3, freq=frequency, name="time")
    expected = [(pd.Timestamp(start).timestamp(), y) for y, start in enumerate(starts)]
    long = write(pd.DataFrame({"id": "a", "time": periods, "value": [0, 1, 2]}))
    indexed = write(pd.DataFrame({"a": [0, 1, 2], "b": 0.5}, periods), "indexed.parquet")
    assert read_paths(long).curves["a"] == read_paths(indexed).curves["a"] == expected


@pytest.mark.parametrize(
    ("frequency", "texts"),
    [("A-DEC", ["1970", None, "1972"]), ("T", ["1970-01-01 00:00", None, "1970-01-01 00:02"])],
)
def test_periods_of_an_older_pandas_that_is_not_imported(frequency, texts):
    metadata = {
        b"ARROW:extension:name": b"pandas.period",
        b"ARROW:extension:metadata": b'{"freq": "%b"}' % frequency.encode(),
    }
    assert plain(pa.array([0, None, 2]), metadata).to_pylist() == texts


def tensors(*shape):
    values = np.arange(2.0 * np.prod(shape)).reshape(2, *shape)
    return pa.FixedShapeTensorArray.from_numpy_ndarray(values)


@pytest.mark.parametrize("shape", [(2,), (1, 2), (2, 1)])
def test_tensor_columns(write, shape):
    path = write({"id": ["a", "b"], "y": tensors(*shape)})
    assert read_paths(path).curves == {"a": [(1, 0), (2, 1)], "b": [(1, 2), (2, 3)]}


def test_a_matrix_is_no_curve(write):
    path = write({"id": ["a", "b"], "0": [1, 2], "5": [3, None], "image": tensors(2, 3)})
    with pytest.raises(RobustemError, match=r"column 'image': .* shape \(2, 3\).* --ignore-cols"):
        read_paths(path)
    assert read_paths(path, ignore_cols=("image",)).curves == CURVES


@pytest.mark.parametrize("view", [pa.ListViewArray, pa.LargeListViewArray])
def test_list_views_in_any_order(write, view):
    lists = view.from_arrays([2, 0, 0], [1, 2, 2], [1.0, 3.0, 2.0], mask=pa.array([False, True, False]))
    assert plain(lists).to_pylist() == [[2], [], [1, 3]]
    try:
        path = write({"y": lists})
    except pa.ArrowNotImplementedError:
        pytest.skip("this pyarrow cannot write list views")
    assert read_paths(path).curves == {"1": [(1, 2)], "2": [], "3": [(1, 1), (2, 3)]}
