"""Simulators that hang, crash and leave children behind, and a disk that fills up."""

import ctypes
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import ray

import distopt
from distopt import DistoptError

pytestmark = pytest.mark.usefixtures("cluster")
QUICK = {"method": "random", "noisy": False, "progress": False}
# A grandchild in a session of its own, with no environment, that ignores SIGTERM.
STUBBORN = """setsid env -i sh -c 'trap "" TERM; echo $$; exec sleep 600 >&-' &"""


def test_every_way_to_go_wrong_ends_in_its_row_and_leaves_no_process(tmp_path, alive):
    log, store = tmp_path / "log", tmp_path / "store"

    def simulate(params, workdir):
        mode = params["mode"]
        child = subprocess.Popen(STUBBORN, shell=True, stdout=subprocess.PIPE).stdout.readline()
        with log.open("a") as file:
            print(mode, int(child), os.getpid(), file=file)
        (workdir / "same-name.txt").open("x").write(mode)
        first = log.read_text().count(mode) == 1
        if mode == "hang":
            ctypes.PyDLL(None).sleep(600)  # holds the interpreter's lock
        if mode == "segfault":
            ctypes.string_at(0)
        if mode == "killed" and first:
            os.kill(os.getpid(), signal.SIGKILL)
        if mode == "raises":
            raise RuntimeError("mesh inverted")
        if mode == "exits":
            sys.exit(3)
        return 0.0 if mode == "best" else 1.0

    modes = ["hang", "segfault", "killed", "raises", "exits", "best", "worse"]
    space = {"mode": distopt.Choice(modes)}
    result = distopt.minimize(simulate, space, 7, workers=2, timeout=6, store=store, **QUICK)

    rows = {row["params.mode"]: row for row in result.table.to_pylist()}
    expected = ["timeout", "lost", "ok", "failed", "failed", "ok", "ok"]
    assert [rows[mode]["status"] for mode in modes] == expected
    attempts = [line.split() for line in log.read_text().splitlines()]
    assert [sum(a[0] == mode for a in attempts) for mode in modes] == [1, 3, 2, 1, 1, 1, 1]
    assert not alive(pid for _, *pids in attempts for pid in pids)
    assert result.cost == 7
    assert "Segmentation fault" in rows["segfault"]["error"]
    assert "timeout of 6 s" in rows["hang"]["error"]
    assert rows["raises"]["error"].startswith("RuntimeError: mesh inverted\nTraceback")

    kept = sorted(path.read_text() for path in store.glob("work/*/same-name.txt"))
    assert kept == sorted([*modes, "killed", "segfault", "segfault"])
    assert f"Its folder: {store / 'work'}" in rows["raises"]["error"]
    assert any(str(store / "work") in note for note in result.notes)


def test_an_exception_is_retried_if_asked_under_the_same_seed_and_charge(tmp_path):
    def flaky(params, seed, workdir):
        if not (flag := tmp_path / f"seed-{seed}").exists():
            flag.touch()
            raise ConnectionError("no licence")
        return params["x"]

    space, store = {"x": distopt.Float(0, 1)}, tmp_path / "store"
    result = distopt.minimize(flaky, space, 3, retries=1, keep="none", store=store, **QUICK)
    assert result.table["status"].to_pylist() == ["ok"] * 3
    assert len(list(tmp_path.glob("seed-*"))) == 3
    assert not (store / "work").exists()


def test_a_crash_among_trivial_runs_is_put_down_to_its_own_trial(tmp_path):
    space = {"n": distopt.Int(1, 600)}
    optimizer = distopt.Optimizer(space, 600, seed=0, method="random", noisy=False)
    fatal = [optimizer.ask() for _ in range(400)][-1].params  # late, when runs share messages

    def simulate(params):
        return os._exit(1) if params == fatal else params["n"]

    table = distopt.minimize(simulate, space, 600, seed=0, workers=2, store=False, **QUICK).table
    rows = {row["params.n"]: row for row in table.to_pylist()}
    assert rows.pop(fatal["n"])["status"] == "lost"
    assert len(rows) == 599 and all(row["objective"] == n for n, row in rows.items())


def test_a_full_disk_stops_the_study_clearly_and_it_can_be_resumed(tmp_path):
    journal, caller = tmp_path / "journal.arrows", os.getpid()

    def fill_disk(params):  # `allowed` runs in the coordinator
        if os.getpid() != caller and distopt.load(tmp_path).table.num_rows:
            most = journal.stat().st_size + 50
            resource.setrlimit(resource.RLIMIT_FSIZE, (most, resource.RLIM_INFINITY))
        return True

    def simulate(params):
        time.sleep(0.01)
        return params["x"]

    space = {"x": distopt.Float(0, 1)}
    with pytest.raises(DistoptError, match=r"Cannot write to the store.*run the same call again"):
        distopt.minimize(simulate, space, 30, allowed=fill_disk, store=tmp_path, **QUICK)
    saved = distopt.load(tmp_path).table
    assert 0 < saved.num_rows < 30

    with distopt.Optimizer(space, 30, store=tmp_path, method="random", noisy=False) as resumed:
        while trial := resumed.ask():
            resumed.tell(trial, trial.params["x"])
    table = distopt.load(tmp_path).table
    assert table.num_rows == 30 and table.slice(0, saved.num_rows).equals(saved)


def test_workers_share_no_file_by_chance_and_keep_no_secret(tmp_path, monkeypatch):
    def simulate(params):
        Path("deck.inp").write_text(repr(params["x"]))
        with (tmp_path / "started").open("a") as file:
            file.write(".")
        while len((tmp_path / "started").read_text()) < 2:
            time.sleep(0.01)
        print(subprocess.check_output("env | grep _TOKEN=", shell=True, text=True))
        return {"objective": float(Path("deck.inp").read_text()), "key": os.environ["MY_TOKEN"]}

    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)
    monkeypatch.setenv("MY_TOKEN", "made-up-value")
    result = distopt.minimize(simulate, {"x": distopt.Float(0, 1)}, 2, workers=2, **QUICK)
    assert result.table["objective"].equals(result.table["params.x"])
    assert (
        Path(ray._private.worker._global_node.get_temp_dir_path()).parent.stat().st_mode & 0o77 == 0
    )
    decks = {float(path.read_text()) for path in home.rglob("deck.inp")}
    assert decks == set(result.table["objective"].to_pylist())
    kept = b"".join(path.read_bytes() for path in home.rglob("*") if path.is_file())
    assert b"MY_TOKEN=***" in kept and b"made-up" not in kept and b"RAY_AUTH_TOKEN" not in kept
