"""Simulators from a script, on real workers."""

import os
import sys
from pathlib import Path

import pytest

import distopt

SCRIPT = """
import logging, multiprocessing, os
from concurrent.futures import ProcessPoolExecutor
import joblib, numpy as np
import truss

def member(n):
    return n * truss.LOAD

def simulate(params):
    logging.info("assembling")
    with multiprocessing.Pool(1) as pool:
        forked = sum(pool.map(member, [1, 2]))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        spawned = sum(pool.map(member, [1, 2]))
    jobs = [joblib.delayed(member)(np.ones(200_000)) for _ in range(2)]
    mapped = sum(joblib.Parallel(2)(jobs)).sum()
    return dict(
        objective=truss.LOAD, forked=forked, spawned=spawned, mapped=mapped,
        span=float(os.environ.get("TRUSS_SPAN", 1)), pid=os.getpid(),
    )

truss.LOAD = 7.0
"""
LINE = {"x": distopt.Float(0, 1)}
QUICK = {"method": "random", "noisy": False, "progress": False}


@pytest.mark.filterwarnings("error::distopt.DistoptWarning")
def test_a_worker_sees_what_the_script_saw(cluster, tmp_path, monkeypatch, caplog, until):
    (tmp_path / "truss.py").write_text("LOAD = 1.0")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("TRUSS_SPAN", "4")  # Ray is up already
    caplog.set_level("INFO")
    exec(SCRIPT, script := {"__name__": "__main__"})
    try:
        result = distopt.minimize(script["simulate"], LINE, 2, store=tmp_path / "s", **QUICK)
    finally:
        del sys.modules["truss"]
    assert result.table["error"].to_pylist() == [None, None]
    pid = int((outputs := dict(result.outputs)).pop("pid"))
    assert outputs == {"objective": 7, "forked": 21, "spawned": 21, "mapped": 2_800_000, "span": 4}
    (log,) = (tmp_path / "s" / "logs").iterdir()
    assert [line[-10:] for line in log.read_text().splitlines()] == ["assembling"] * 2
    until(lambda: not [*Path("/dev/shm").glob(f"*[_-]{pid}[_-]*")], 20)


def test_what_a_worker_prints_away_from_the_store_is_brought_there(cluster, tmp_path):
    with distopt.Optimizer(LINE, 2, store=tmp_path, noisy=False):
        pass
    (logs := tmp_path / "logs").touch()  # so that the first worker cannot write there

    def simulate(params):
        if logs.is_file():
            logs.unlink()
            print("meshing")
        elif not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            print("last words")
            os._exit(1)
        return 1

    distopt.minimize(simulate, LINE, 2, store=tmp_path, **QUICK)
    assert [log.read_text() for log in logs.iterdir()] == ["meshing\nlast words\n"]
