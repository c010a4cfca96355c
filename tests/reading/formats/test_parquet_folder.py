import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from robustem_cli.core.errors import RobustemError
from tests.reading.conftest import read_paths


def part(path, *ids):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table({"id": ids, "0": [1.5] * len(ids), "5": [2.5] * len(ids)}), path)
    return path


def refusal(path):
    with pytest.raises(RobustemError) as caught:
        read_paths(path)
    return str(caught.value)


def test_links_are_followed_and_parts_go_by_any_name(tmp_path):
    folder = part(tmp_path / "t/1.parquet.gzip", "a").parent
    (folder / "2.parquet").symlink_to(part(tmp_path / "store/blob", "b"))
    (folder / "3").symlink_to(part(tmp_path / "more/0.parquet", "c").parent)
    (folder / "4.parquet").symlink_to(tmp_path / "gone")
    (folder / "notes.txt").write_text("hello")
    part(folder / "_temporary/0.parquet", "z")
    (tmp_path / "link").symlink_to(folder)
    result = read_paths(tmp_path / "link")
    assert list(result.curves) == ["a", "b", "c"]
    assert result.source.warnings == (
        "left out links that lead nowhere: 4.parquet",
        "left out files that are not Parquet: notes.txt",
    )


def test_a_link_in_a_circle(tmp_path):
    folder = part(tmp_path / "t/0.parquet", "a").parent
    (folder / "again").symlink_to(folder)
    assert "again: the link leads to a folder that holds it" in refusal(folder)
    (folder / "again").unlink()
    assert list(read_paths(folder).curves) == ["a"]


def test_null_partitions_are_missing(tmp_path):
    table = pa.table({"id": ["a/b", "a/b", "c", "c"], "time": [0, 5, 0, None], "value": [1, 2, 3, 4]})
    pq.write_to_dataset(table, tmp_path / "x", ["time"])
    result = read_paths(tmp_path / "x")
    assert result.curves == {"a/b": [(0, 1), (5, 2)], "c": [(0, 3)]}
    assert "left out 1 row with y but no x" in result.remarks
    pq.write_to_dataset(table[:3], tmp_path / "ids", ["id"])
    assert read_paths(tmp_path / "ids").curves == result.curves
    pq.write_to_dataset(table[:2].set_column(0, "id", pa.nulls(2, pa.string())), tmp_path / "ids", ["id"])
    assert "row 1, column 'id': the id is empty" in refusal(tmp_path / "ids")


def add(name, **more):
    return {"add": {"path": name, "partitionValues": {}, **more}}


def commit(table, version, *actions):
    (table / "_delta_log").mkdir(exist_ok=True)
    (table / f"_delta_log/{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


@pytest.fixture
def delta(tmp_path):
    table = tmp_path / "lake/table"
    for name, ids in {"old": "ab", "year=1/new one": "a", "year=2/kept": "c", "uncommitted": "d"}.items():
        part(table / f"{name}.parquet", *ids)
    commit(table, 0, {"protocol": {"minReaderVersion": 1}}, add("old.parquet"), add("year=2/kept.parquet"))
    commit(table, 1, add("year=1/new%20one.parquet"), {"remove": {"path": "old.parquet"}})
    return table


def test_a_delta_table_holds_its_current_files(delta):
    assert list(read_paths(delta).curves) == ["a", "c"]
    assert list(read_paths(delta / "year=2").curves) == ["c"]
    assert "part of the Delta Lake table" in read_paths(delta / "old.parquet").source.warnings[0]
    assert "it holds the Delta Lake table" in refusal(delta.parent)
    (delta / "year=2/kept.parquet").unlink()
    assert "kept.parquet: no such file" in refusal(delta)


@pytest.mark.parametrize(
    ("version", "action", "cause"),
    [
        (2, add("old.parquet", deletionVector={"cardinality": 1}), "marks rows as deleted"),
        (2, {"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}, "uses column mapping"),
        (2, {"protocol": {"readerFeatures": ["catalogManaged"]}}, "uses the feature catalogManaged"),
        (2, add("../other.parquet"), "lists files outside its folder"),
        (2, {"add": 1}, "has a damaged log"),
        (3, add("old.parquet"), "no longer has its whole log"),
    ],
)
def test_a_delta_table_that_needs_more_than_a_list_of_files(delta, version, action, cause):
    commit(delta, version, action)
    assert f"this Delta Lake table {cause}" in refusal(delta)


@pytest.mark.parametrize(
    ("log", "kind"), [("metadata/00001-5f.metadata.json", "Iceberg"), (".hoodie/hoodie.properties", "Hudi")]
)
def test_other_logs_are_refused_by_name(tmp_path, log, kind):
    part(tmp_path / "data/day=1/0.parquet", "a")
    (tmp_path / log).parent.mkdir()
    (tmp_path / log).touch()
    assert all(f"Apache {kind} table" in refusal(tmp_path / inner) for inner in ("", "data", "data/day=1"))
