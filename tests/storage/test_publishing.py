import errno
import hashlib
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, nullcontext
from pathlib import Path

import pytest

from robustem_cli.core.errors import RobustemError
from robustem_cli.storage.publishing import switch, windows
from robustem_cli.storage.publishing.folder import staged_file, staged_folder
from robustem_cli.storage.publishing.ownership import REPORT_MARK
from robustem_cli.storage.publishing.workspace import (
    ABANDONED_SECONDS,
    Claim,
    claim,
    tag,
    unused_name,
    workspace,
)
from tests.storage import publishing_jobs
from tests.storage.publishing_jobs import fill, publish, result

JOB = [sys.executable, publishing_jobs.__file__]
OLD = {**result("old", "parquet"), "report.html": f"<head>{REPORT_MARK}"}
NEW = result("new")
FOREIGN = {"notes.txt": "mine"}
windows_only = pytest.mark.skipif(sys.platform != "win32", reason="elsewhere, open files can be replaced")


def readable(folder):
    return {path.name: path.read_text() for path in folder.glob("*") if path.is_file()}


def assert_holds_only(folder, files):
    assert readable(folder) == files
    assert {path.name for path in folder.iterdir() if not path.is_symlink()} == set(files)
    assert not any(path.is_symlink() for path in folder.iterdir())


@pytest.fixture
def out(tmp_path):
    folder = tmp_path / "template" / "out"
    folder.mkdir(parents=True)
    fill(folder, OLD | FOREIGN)
    return folder


def failed_copies(template, fault, links="links"):
    subprocess.run([*JOB, "fail_at_every_step", template, fault, links], check=True)
    return [copy / "out" for copy in sorted(template.parent.glob("step*"))]


def test_rerun_replaces_own_files_and_keeps_the_folder_and_the_rest(out):
    out.chmod(0o750)
    before = out.stat()
    publish(out, NEW)
    assert_holds_only(out, NEW | FOREIGN)
    assert (out.stat().st_ino, out.stat().st_mode) == (before.st_ino, before.st_mode)


@pytest.mark.parametrize("fault", ["kill", "interrupt", "full"])
def test_fault_at_any_step_leaves_one_whole_result_and_a_rerun_tidies_up(out, fault):
    copies = failed_copies(out.parent, fault)
    states = [readable(copy) for copy in copies]
    assert all(state in (OLD | FOREIGN, NEW | FOREIGN) for state in states)
    assert OLD | FOREIGN in states
    assert states[-1] == NEW | FOREIGN
    for copy in copies:
        publish(copy, result("next"))
        assert_holds_only(copy, result("next") | FOREIGN)


@pytest.mark.parametrize("fault", ["kill", "full"])
def test_new_folder_appears_whole_or_not_at_all(tmp_path, fault):
    (tmp_path / "template").mkdir()
    copies = failed_copies(tmp_path / "template", fault)
    assert {copy.exists() for copy in copies} == {False, True}
    for copy in copies:
        if copy.exists():
            assert_holds_only(copy, NEW)
        publish(copy, NEW)
        assert list(copy.parent.iterdir()) == [copy]


def test_without_links_a_summary_means_a_whole_result_and_the_next_job_restores_one(out):
    copies = failed_copies(out.parent, "kill", "no-links")
    assert {"summary.json" in readable(copy) for copy in copies} == {False, True}
    for copy in copies:
        left = readable(copy)
        whole = NEW | FOREIGN if left.get("summary.json") == NEW["summary.json"] else OLD | FOREIGN
        assert left == whole or "summary.json" not in left
        assert left.items() <= (OLD | FOREIGN).items() or left.items() <= (NEW | FOREIGN).items()
        with pytest.raises(ZeroDivisionError), staged_folder(copy, []):
            raise ZeroDivisionError
        assert_holds_only(copy, whole)


@pytest.mark.parametrize("links", ["links", "no-links"])
def test_the_repair_of_a_killed_job_can_be_killed_too(out, tmp_path, links):
    copies = failed_copies(out.parent, "kill", links)
    half_done = next(
        copy for copy in copies if os.path.lexists(copy / "labels.csv") and (copy / switch.TURN).exists()
    )
    template = shutil.copytree(half_done.parent, tmp_path / "again" / "template", symlinks=True)
    for copy in failed_copies(template, "kill", links):
        with pytest.raises(ZeroDivisionError), staged_folder(copy, []):
            raise ZeroDivisionError
        assert_holds_only(copy, NEW | FOREIGN if (copy / "labels.csv").exists() else OLD | FOREIGN)


def test_concurrent_jobs_never_mix_their_files(tmp_path):
    runs = [("a", "csv"), ("b", "parquet"), ("c", "csv")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    jobs = [subprocess.Popen([*JOB, "race", tmp_path, *run], **pipes) for run in runs]
    names = [f"out{number // 2}" for number in range(20)]
    for name in names:
        for job in jobs:
            print(name, file=job.stdin, flush=True)
        assert [job.stdout.readline() for job in jobs] == ["done\n"] * len(jobs)
        assert readable(tmp_path / name) in [result(*run) for run in runs]
        assert len(list((tmp_path / name).iterdir())) == len(NEW)
    for job in jobs:
        job.communicate()
    assert {path.name for path in tmp_path.iterdir()} == set(names)


def test_the_job_that_ends_last_wins_and_is_not_swept_away_meanwhile(tmp_path):
    with staged_folder(tmp_path / "out", []) as staging:
        fill(staging, NEW)
        publish(tmp_path / "out", OLD)
    assert_holds_only(tmp_path / "out", NEW)


def test_a_stalled_job_is_reported_and_once_it_is_killed_not_waited_for(out, monkeypatch):
    with subprocess.Popen(
        [*JOB, "hold", out], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as job:
        assert job.stdout.readline() == "holding\n"
        monkeypatch.setattr(switch, "PATIENCE_SECONDS", 0)
        with pytest.raises(RobustemError, match="another robustem job has stalled"):
            publish(out, NEW)
        job.kill()
    with claim(out / switch.TURN) as state:
        assert state is Claim.TAKEN
    publish(out, NEW)
    assert_holds_only(out, NEW | FOREIGN)


def test_works_where_the_file_system_has_no_locks(out, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "no locks")

    monkeypatch.setattr("fcntl.flock", flock)
    monkeypatch.setattr(switch, "PATIENCE_SECONDS", 0)
    (out / switch.TURN / "new").mkdir(parents=True)
    with staged_folder(out, []) as staging:
        fill(staging, NEW)
        publish(out, OLD)
    assert_holds_only(out, NEW | FOREIGN)


@pytest.fixture
def move_to(monkeypatch):
    """Puts the next job on the named host. As with `local_lock`, it sees no other job's lock."""
    if sys.platform == "win32":
        monkeypatch.setattr(windows, "reserved", lambda _: nullcontext(True))
    else:
        monkeypatch.setattr("fcntl.flock", lambda *_: None)
    return lambda host: monkeypatch.setattr(socket, "gethostname", lambda: host)


@pytest.mark.parametrize("exists", [False, True])
def test_jobs_with_different_outputs_need_no_locks(tmp_path, move_to, exists):
    # All on one host, so that only their outputs tell them apart.
    move_to("node")
    results = tmp_path / "results"
    folders = [results / "a", results / "b", results, results / "a" / "a"]
    files = [results / "plot.png", results / "a" / "plot.png", tmp_path / "plot.png"]
    for folder in folders * exists:
        publish(folder, OLD)
    with ExitStack() as jobs:
        for folder in folders:
            fill(jobs.enter_context(staged_folder(folder, [])), result(str(folder)))
        for file in files:
            jobs.enter_context(staged_file(file, [])).write(bytes(file))
    for folder in folders:
        assert readable(folder).items() >= result(str(folder)).items()
    assert [file.read_bytes() for file in files] == list(map(bytes, files))
    assert not list(tmp_path.rglob(".robustem-*"))


def test_a_job_on_another_host_with_the_same_output_is_not_swept_away(out, move_to):
    move_to("first")
    with staged_folder(out, []) as staging:
        fill(staging, NEW)
        move_to("second")
        publish(out, OLD)
    assert_holds_only(out, NEW | FOREIGN)


def test_the_turn_of_a_job_on_another_host_is_waited_for(out, move_to, monkeypatch):
    def sleep(_):
        raise KeyboardInterrupt

    move_to("first")
    with workspace(out, out) as work, switch.turn(out, work):
        move_to("second")
        monkeypatch.setattr(time, "sleep", sleep)
        with pytest.raises(KeyboardInterrupt):
            publish(out, NEW)
        assert (out / switch.TURN / tag(work)).exists()


def test_a_second_fit_needs_no_long_paths(out, monkeypatch):
    def measuring(path, target):
        lengths.extend(len(str(each)) - len(str(out)) for each in out.rglob("*"))
        return rename(path, target)

    lengths, rename = [], Path.rename
    monkeypatch.setattr(Path, "rename", measuring)
    publish(out, NEW | {"coefficients.parquet": "the longest name"})
    assert max(lengths) <= 72


def test_the_longer_named_leftovers_of_earlier_releases_go(out):
    def digest(text):
        return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()

    host = socket.gethostname() + (" (Windows)" if sys.platform == "win32" else "")
    name = f".robustem-staging-{digest('.')}-{digest(host)}-{'0' * 16}"
    for folder in (out / name, out / switch.TURN):
        (folder / "new").mkdir(parents=True)
        (folder / name).touch()
    publish(out, NEW)
    assert_holds_only(out, NEW | FOREIGN)


def test_another_hosts_leftover_goes_once_it_is_old_and_another_outputs_never(tmp_path, move_to):
    move_to("first")
    young, old, other = (unused_name(tmp_path, tmp_path / name) for name in ("out", "out", "other"))
    for leftover, age in ((young, 0.5), (old, 2), (other, 2)):
        leftover.mkdir()
        os.utime(leftover, (time.time() - age * ABANDONED_SECONDS,) * 2)
    move_to("second")
    publish(tmp_path / "out", NEW)
    assert set(tmp_path.iterdir()) == {young, other, tmp_path / "out"}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("labels.csv", "mine"),
        ("report.html", "<html>"),
        ("summary.json", "not JSON"),
        ("summary.json", "[1]"),
        ("summary.json", '{"tool": "other", "files": ["labels.parquet", "model.json"]}'),
    ],
)
def test_foreign_file_with_one_of_our_names_is_refused_on_entry(out, name, text):
    (out / name).write_text(text)
    with pytest.raises(RobustemError, match="is in the way"), staged_folder(out, []):
        pytest.fail("entered")
    assert_holds_only(out, OLD | FOREIGN | {name: text})


def test_foreign_file_that_appears_during_the_run_is_kept(out):
    with pytest.raises(RobustemError, match=r"labels\.csv is in the way"), staged_folder(out, []) as staging:
        fill(staging, NEW)
        (out / "labels.csv").write_text("mine")
    assert_holds_only(out, OLD | FOREIGN | {"labels.csv": "mine"})


@windows_only
def test_a_file_that_is_open_elsewhere_is_refused_on_entry_or_else_at_the_end(out, monkeypatch):
    monkeypatch.setattr(windows, "BUSY_SECONDS", 0)
    file, message = out / "model.json", r"model\.json is open in another program"
    for staged, output in ((staged_folder, out), (staged_file, file)):
        with file.open(), pytest.raises(RobustemError, match=message), staged(output, []):
            pytest.fail("entered")
        with ExitStack() as program, pytest.raises(RobustemError, match=message), staged(output, []):
            program.enter_context(file.open())
    assert_holds_only(out, OLD | FOREIGN)


@windows_only
def test_a_file_that_is_open_for_a_moment_is_waited_for(out, monkeypatch):
    with (out / "model.json").open() as scanner:
        monkeypatch.setattr(time, "sleep", lambda _: scanner.close())
        publish(out, NEW)
    assert_holds_only(out, NEW | FOREIGN)


@pytest.mark.skipif(sys.platform != "win32", reason="elsewhere, a folder can be listed while it is renamed")
@pytest.mark.parametrize("code", [errno.EACCES, errno.EINVAL])
def test_a_workspace_that_is_being_renamed_is_left_to_its_owner(tmp_path, monkeypatch, code):
    def refuse(_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(Path, "iterdir", refuse)
    with claim(tmp_path) as state:
        assert state is Claim.REFUSED


def test_only_the_names_that_the_run_writes_can_collide(out):
    (out / "sample.csv").write_text("input")
    with staged_folder(out, [out / "sample.csv"], names=NEW) as staging:
        fill(staging, NEW)
    assert_holds_only(out, NEW | FOREIGN | {"sample.csv": "input"})


def test_an_edited_file_list_cannot_claim_other_files(out):
    summary = json.loads(OLD["summary.json"])
    summary["files"] += ["notes.txt", {}]
    (out / "summary.json").write_text(json.dumps(summary))
    publish(out, NEW)
    assert_holds_only(out, NEW | FOREIGN)


def test_inputs_are_refused_under_any_name(out, tmp_path):
    (tmp_path / "alias").symlink_to(out / "labels.parquet")
    for source in (out / "labels.parquet", tmp_path / "alias", out):
        with pytest.raises(RobustemError, match="is an input"), staged_folder(out, [Path("-"), source]):
            pytest.fail("entered")
    with (
        pytest.raises(RobustemError, match="is an input"),
        staged_file(tmp_path / "alias", [out / "labels.parquet"]),
    ):
        pytest.fail("entered")
    assert_holds_only(out, OLD | FOREIGN)


def test_current_linked_copied_and_deep_folders(out, tmp_path, monkeypatch):
    copy = shutil.copytree(out, tmp_path / "copy")
    (tmp_path / "link").symlink_to(copy)
    (tmp_path / "dangling").symlink_to(tmp_path / "to" / "be")
    monkeypatch.chdir(out)
    for folder in (Path(), tmp_path / "link"):
        publish(folder, NEW)
        assert_holds_only(folder, NEW | FOREIGN)
    for folder in (tmp_path / "a" / "b" / "c", tmp_path / "dangling"):
        publish(folder, NEW)
        assert_holds_only(folder, NEW)
    assert (tmp_path / "link").is_symlink()


@pytest.mark.parametrize(
    ("name", "message"),
    [("notes.txt", "not a folder"), ("notes.txt/below", "Not a directory"), ("n" * 300, "too long")],
    ids=["file", "below a file", "long"],
)
def test_impossible_folders_are_refused_on_entry(out, name, message):
    with pytest.raises(RobustemError, match=message), staged_folder(out / name, []):
        pytest.fail("entered")


def test_only_the_folder_itself_needs_to_be_writable():
    # Not tmp_path, which other users cannot enter.
    with tempfile.TemporaryDirectory() as name:
        parent = Path(name)
        for folder, mode in (("open", 0o777), ("closed", 0o555)):
            (parent / folder).mkdir()
            (parent / folder).chmod(mode)
        parent.chmod(0o555)
        said = {
            folder: subprocess.check_output([*JOB, "as_ordinary_user", parent / folder], text=True)
            for folder in ("open", "closed", "absent")
        }
        assert_holds_only(parent / "open", NEW)
        for folder in ("closed", "absent"):
            assert said[folder].startswith(f"cannot write {parent / folder}: Permission denied")


def test_file_is_replaced_on_success_only_and_keeps_its_link_and_mode(tmp_path):
    real, link = tmp_path / "sub" / "real", tmp_path / "link"
    link.symlink_to(real)
    with staged_file(link, []) as stream:
        stream.write(b"old")
    real.chmod(0o600)
    with pytest.raises(RobustemError, match="link: No space left"), staged_file(link, []) as stream:
        stream.write(b"half")
        raise OSError(errno.ENOSPC, "full")
    assert_holds_only(real.parent, {"real": "old"})
    with staged_file(link, []) as stream:
        stream.write(b"new")
    assert_holds_only(real.parent, {"real": "new"})
    assert real.stat().st_mode & 0o777 == 0o600


def test_pipes_and_descriptors_are_written_through(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    (tmp_path / "log").write_text("before ")
    with (tmp_path / "log").open("a") as log:
        for path in (tmp_path / "pipe", Path(f"/dev/fd/{log.fileno()}")):
            with staged_file(path, []) as stream:
                stream.write(b"through")
    assert os.read(reader, 100) == b"through"
    os.close(reader)
    assert (tmp_path / "log").read_text() == "before through"
