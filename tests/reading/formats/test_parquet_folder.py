import errno
import json
import os
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake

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


@pytest.mark.parametrize("is_text", [False, True])
def test_a_folder_that_cannot_be_listed_is_not_taken_for_empty(tmp_path, monkeypatch, is_text):
    if is_text:
        (tmp_path / "0.csv").write_text("time,value\n1,2\n2,3\n")
    else:
        part(tmp_path / "0.parquet", "a")
    locked, scandir = part(tmp_path / "locked/1.parquet", "b").parent, os.scandir

    def refusing(path):
        if str(path) == str(locked):
            raise PermissionError(errno.EACCES, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)
    assert "cannot be read (Permission denied)" in refusal(tmp_path)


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
    return {
        "add": {
            "path": name,
            "partitionValues": {},
            "size": 1,
            "modificationTime": 1,
            "dataChange": True,
            **more,
        }
    }


def metadata(**settings):
    column = {"name": "id", "type": "string", "nullable": True, "metadata": {}}
    schema = json.dumps({"type": "struct", "fields": [column]})
    table = {"id": "t", "format": {"provider": "parquet", "options": {}}, "partitionColumns": []}
    return {"metaData": table | {"schemaString": schema, "configuration": settings}}


def protocol(*features):
    versions = {"minReaderVersion": 3, "minWriterVersion": 7}
    return {"protocol": versions | {"readerFeatures": features, "writerFeatures": features}}


# Rows 3, 4, 7, 11, 18 and 29.
DELETED = {
    "storageType": "i",
    "pathOrInlineDv": "^Bg9^0rr910000000000iXQKl0rr91000f55c8Xg0@@D72lkbi5=-{L",
    "sizeInBytes": 44,
    "cardinality": 6,
}


def commit(table, version, *actions):
    (table / "_delta_log").mkdir(exist_ok=True)
    (table / f"_delta_log/{version:020}.json").write_text("\n".join(map(json.dumps, actions)))


@pytest.fixture(params=["with the extra", "without it"])
def extra(request, monkeypatch):
    if request.param == "without it":
        monkeypatch.setitem(sys.modules, "deltalake", None)


@pytest.fixture
def delta(tmp_path, extra):
    table = tmp_path / "lake/table"
    for name, ids in {"old": "ab", "year=1/new one": "a", "year=2/kept": "c", "uncommitted": "d"}.items():
        part(table / f"{name}.parquet", *ids)
    commit(table, 0, protocol("deletionVectors"), metadata(), add("old.parquet"), add("year=2/kept.parquet"))
    commit(table, 1, add("year=1/new%20one.parquet"), {"remove": {"path": "old.parquet", "dataChange": True}})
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
        (2, add("old.parquet", deletionVector=DELETED, stats='{"numRecords": 40}'), "marks rows as deleted"),
        (2, metadata(**{"delta.columnMapping.mode": "name"}), "uses column mapping"),
        (2, protocol("variantType"), "uses the feature variantType"),
        (2, add("../other.parquet"), "lists files outside its folder"),
        (2, {"add": 1}, "has a damaged log"),
        (3, add("old.parquet"), "no longer has its whole log"),
    ],
)
def test_a_delta_table_that_needs_more_than_a_list_of_files(delta, version, action, cause):
    commit(delta, version, action)
    assert f"this Delta Lake table {cause}" in refusal(delta)


def curves(ids, **more):
    return pa.table({"id": list(ids), "0": [1.5] * len(ids), "5": [2.5] * len(ids), **more})


def test_a_delta_table_with_a_checkpointed_log_needs_the_extra(tmp_path, monkeypatch):
    sites = ["x y/%", None, "x y/%"]
    write_deltalake(tmp_path, curves("abc", site=sites), partition_by=["site"])
    DeltaTable(tmp_path).delete("id = 'a'")
    DeltaTable(tmp_path).create_checkpoint()
    write_deltalake(tmp_path, curves("d", site=["z"]), mode="append")
    (tmp_path / f"_delta_log/{0:020}.json").unlink()
    assert sorted(read_paths(tmp_path, id_col="id").curves) == ["b", "c", "d"]
    assert list(read_paths(tmp_path, id_col="id", where=["site=x y/%"]).curves) == ["c"]
    assert list(read_paths(tmp_path / "site=z", id_col="id").curves) == ["d"]
    next(tmp_path.glob("_delta_log/*.checkpoint.parquet")).write_text("damaged")
    assert "has a log that deltalake cannot read" in refusal(tmp_path)
    monkeypatch.setitem(sys.modules, "deltalake", None)
    assert "[delta] extra" in refusal(tmp_path)


@pytest.mark.parametrize("order", ["ab", "ba"])
def test_a_column_that_a_delta_table_gained_is_missing_in_older_rows(tmp_path, extra, order):
    old, new = (f"{name}.parquet" for name in order)
    pq.write_table(curves("a"), tmp_path / old)
    pq.write_table(curves("b", **{"9": [3.5]}), tmp_path / new)
    assert "its columns differ" in refusal(tmp_path)
    commit(tmp_path, 0, protocol(), metadata(), add(old), add(new))
    assert read_paths(tmp_path).curves == {
        "a": [(0, 1.5), (5, 2.5)],
        "b": [(0, 1.5), (5, 2.5), (9, 3.5)],
    }


def test_a_delta_table_that_the_library_cannot_open_is_read_from_its_plain_log(delta):
    assert list(read_paths(delta.rename(delta.with_name("a%20b"))).curves) == ["a", "c"]


@pytest.mark.parametrize(
    ("log", "kind"), [("metadata/00001-5f.metadata.json", "Iceberg"), (".hoodie/hoodie.properties", "Hudi")]
)
def test_other_logs_are_refused_by_name(tmp_path, log, kind):
    part(tmp_path / "data/day=1/0.parquet", "a")
    (tmp_path / log).parent.mkdir()
    (tmp_path / log).touch()
    assert all(f"Apache {kind} table" in refusal(tmp_path / inner) for inner in ("", "data", "data/day=1"))
