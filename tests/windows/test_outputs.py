"""The promises about outputs whose other tests need symbolic links or pipes."""

import os
from pathlib import Path

import pytest

from robustem_cli.core.errors import RobustemError
from robustem_cli.storage.publishing.folder import staged_file, staged_folder
from tests.storage.publishing_jobs import publish, result


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_the_current_folder_takes_a_second_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    publish(Path(), result("old", "parquet"))
    publish(Path(), result("new"))
    assert contents(tmp_path) == result("new")


def test_an_input_is_refused_under_a_second_name(tmp_path):
    out, alias = tmp_path / "out", tmp_path / "alias"
    publish(out, result("old"))
    alias.hardlink_to(out / "labels.csv")
    for staged, output in ((staged_folder, out), (staged_file, out / "labels.csv")):
        with pytest.raises(RobustemError, match="is an input"), staged(output, [alias]):
            pytest.fail("entered")
    assert contents(out) == result("old")


def test_a_file_is_replaced_on_success_only(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(KeyboardInterrupt), staged_file(tmp_path / "file", []) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"file": "old"}
    with staged_file(tmp_path / "file", []) as stream:
        stream.write(b"new")
    assert contents(tmp_path) == {"file": "new"}


def test_the_null_device_is_written_through(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with staged_file(Path(os.devnull), []) as stream:
        stream.write(b"gone")
        assert contents(tmp_path) == {}
    assert Path(os.devnull).read_bytes() == b""
