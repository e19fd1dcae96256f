"""Other systems, imitated: Windows by what its Python lacks, and macOS by what it has besides."""

import fcntl
import resource
import subprocess
import sys
from pathlib import Path

import pytest

import distopt
from distopt.store.journal import Writer
from distopt.util.exports import exporting

STORE = Path(__file__).parent / "store" / "format-2"
STUDY = """
budget = 3
variables.x = { low = 0, high = 1 }
simulator.command = ["echo", "{{ x }}"]
"""
WINDOWS = """
import asyncio, os, psutil, signal, subprocess, sys  # these have their own ways on Windows
for name in "SIGHUP SIGKILL SIGQUIT SIGUSR1 SIGALRM SIGCHLD SIGPIPE SIGSTOP".split():
    delattr(signal, name)
for name in "fork setsid killpg getuid pread pwrite statvfs sched_getaffinity O_DIRECTORY".split():
    delattr(os, name)
sys.modules.update(dict.fromkeys(["fcntl", "resource", "termios"]))

import distopt
from distopt.cli import main

def shell(*words):
    sys.argv[1:] = words
    try:
        main()
    except SystemExit as end:
        return end.code

optimizer = distopt.Optimizer({"x": distopt.Float(0, 1)}, 3, method="random")
while trial := optimizer.ask():
    optimizer.tell(trial, 2)
assert optimizer.result().fun == 2
assert distopt.load(sys.argv[1]).table.num_rows
assert shell("export", sys.argv[1], "runs.parquet") == 0
assert shell("suggest", "study.toml", "runs.csv") == 0
assert shell("report", "study.toml", "runs.csv") == 0
assert [shell(word, "study.toml") for word in ("check", "run")] == [1, 1]
"""


def test_without_what_only_unix_has_all_works_but_running_a_simulator(tmp_path):
    (tmp_path / "runs.csv").write_text("x,objective\n0.5,1\n")
    (tmp_path / "study.toml").write_text(STUDY)
    command = [sys.executable, "-c", WINDOWS, STORE]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert ran.stderr.count("Error: Running simulators needs Linux or macOS") == 2
    assert (tmp_path / "report.html").read_text().rstrip().endswith("</html>")


def test_on_macos_the_journal_is_flushed_from_the_drives_cache(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda descriptor, command: calls.append(command))
    writer = Writer(tmp_path / "journal", 0)
    writer.append(b"a record", durable=True)
    writer.close()
    assert calls == [51]


def test_a_report_that_cannot_be_written_whole_leaves_the_old_one(tmp_path):
    (old := tmp_path / "old.html").write_text("last week's")
    result = distopt.Optimizer({"x": distopt.Float(0, 1)}, 3).result()
    write, limits = distopt.report.write_report, resource.getrlimit(resource.RLIMIT_FSIZE)
    write(result, tmp_path / "new.html")
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(distopt.InputError, match="Cannot write"):
            write(result, old, force=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert old.read_text() == "last week's"
    assert {path.name for path in tmp_path.iterdir()} == {"new.html", "old.html"}


def test_a_file_that_is_replaced_keeps_its_mode_and_the_links_to_it(tmp_path):
    (file := tmp_path / "file.csv").touch(0o600)
    (link := tmp_path / "link.csv").symlink_to(file)
    with exporting(link) as draft:
        draft.write_text("new")
    assert link.is_symlink()
    assert (file.read_text(), file.stat().st_mode & 0o777) == ("new", 0o600)
