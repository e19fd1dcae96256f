"""One writer, on filesystems whose `flock` is imitated, against a holder in a real process."""

import errno
import fcntl
import json
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest
from typer.testing import CliRunner

import distopt
from distopt import DistoptError
from distopt.cli import app
from distopt.runtime.status import Status, to_facts
from distopt.store import live, lock
from distopt.store.status import read_status
from distopt.store.writing import Store

HOLD = """
import socket, sys, pathlib
from distopt.store import live, lock
socket.gethostname, lock.RENEWAL = lambda: sys.argv[2], 0.02
held = lock.Lock(folder := pathlib.Path(sys.argv[1]), 0)
live.write(folder, __import__("json").loads(sys.argv[3]))
input(".")
"""
FACTS = json.dumps(to_facts(Status("study", "running", None, 1, ())))


@contextmanager
def holder(folder, host):
    command = [sys.executable, "-c", HOLD, folder, host or socket.gethostname(), FACTS]
    with subprocess.Popen(command, stdin=-1, stdout=-1) as process:
        try:
            assert process.stdout.read(1) == b"."
            yield process
        finally:
            process.kill()


def engine():
    return distopt.Optimizer({"x": distopt.Float(0, 1)}, 1, seed=0).engine


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr("distopt.store.writing.LOCK_WAIT", 0)
    monkeypatch.setattr(lock, "RENEWAL", 0.1)


@pytest.mark.parametrize(
    ("host", "code"), [(None, None), ("b", None), ("b", errno.ENOSYS), ("b", errno.ENOLCK)]
)
def test_without_a_shared_flock_a_holder_keeps_others_out_until_it_dies(
    tmp_path, monkeypatch, host, code
):
    def flock(*_):
        if code:
            raise OSError(code, "no locks here")

    monkeypatch.setattr(fcntl, "flock", flock)
    with holder(tmp_path, host), pytest.raises(DistoptError, match="in use by another run"):
        Store(tmp_path)
    monkeypatch.setattr(lock, "EXPIRY", 0.1)
    Store(tmp_path).close()
    assert not (tmp_path / lock.LEASE).exists()


@pytest.mark.parametrize("later_has_ended", [False, True])
def test_a_holder_that_was_taken_for_dead_writes_nothing_more(
    tmp_path, monkeypatch, later_has_ended
):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    monkeypatch.setattr(lock, "_renew", lambda *_: None)
    monkeypatch.setattr(lock, "EXPIRY", 0.1)
    (paused := Store(tmp_path)).begin(engine(), "first", {}, False)
    monkeypatch.setattr(socket, "gethostname", lambda: "b")
    (later := Store(tmp_path)).begin(engine(), "second", {}, False)
    if later_has_ended:
        later.close()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(DistoptError, match="taken over"):
        paused.end("finished", "budget spent")
    paused.close()
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    later.close()


def test_neither_a_copy_nor_a_deleted_lease_gets_in_the_way(tmp_path):
    (store := Store(tmp_path / "store")).begin(engine(), "first", {}, False)
    Store(shutil.copytree(store.folder, tmp_path / "copy")).close()
    (store.folder / lock.LEASE).unlink()
    store.end("finished", "done")
    store.close()
    assert distopt.load(store.folder).stop_reason == "done"


@pytest.mark.parametrize("host", [None, "b"])
def test_a_stopped_study_is_not_responding_and_the_request_to_stop_stands(
    save, tmp_path, monkeypatch, host
):
    save(engine(), tmp_path)
    with holder(tmp_path, host) as process:
        process.send_signal(signal.SIGSTOP)
        monkeypatch.setattr(live, "SILENT", 0)
        monkeypatch.setattr(live, "SILENT_ELSEWHERE", 0)
        status = read_status(tmp_path)
        assert (status.state, status.done) == ("not responding", False)
        assert "not responding" in CliRunner().invoke(app, ["stop", str(tmp_path)]).output
        assert live.stop_request(tmp_path)
    assert read_status(tmp_path).state == "interrupted"


@pytest.mark.parametrize("name", ["results.parquet", "stop", "running.json", "work"])
def test_a_folder_whose_files_a_study_would_overwrite_is_refused(save, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(DistoptError, match=f"has '{name}'.*such as {tmp_path / 'study'}"):
        save(engine(), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    save(engine(), tmp_path / "study")
    assert (tmp_path / name).read_text() == "mine"


def test_nothing_is_written_through_a_link_in_a_store(save, tmp_path):
    save(engine(), store := tmp_path / "store")
    (own := tmp_path / "thesis.tex").write_text("mine")
    for name in ("results.parquet", "stop", "running.json", ".lock"):
        (store / name).unlink(missing_ok=True)
        (store / name).symlink_to(own)
    with pytest.raises(DistoptError, match=r"\.lock is a link"):
        Store(store)
    (store / ".lock").unlink()
    opened = Store(store)
    opened.report({})
    opened.write_results(engine().result().table)
    live.ask_to_stop(store, now=True)
    opened.close()
    assert own.read_text() == "mine"
