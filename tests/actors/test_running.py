"""Whole studies on an embedded Ray. Each takes seconds to start, so each checks several things."""

import os
import sys
import time
import types
from itertools import product

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import ray

import distopt
from distopt import DistoptError, DistoptWarning, Fidelity, InputError

pytestmark = pytest.mark.usefixtures("cluster")
LINE = {"x": distopt.Float(0, 1)}
QUICK = {"method": "random", "noisy": False, "progress": False}


def bowl(params):
    return (params["x"] - 0.3) ** 2


def test_one_slow_evaluation_holds_nobody_up_and_arrays_arrive_whole(tmp_path, until, capfd):
    slow, go, store = tmp_path / "slow", tmp_path / "go", tmp_path / "store"

    def simulate(params):
        try:
            slow.touch(exist_ok=False)
        except FileExistsError:
            time.sleep(0.05)
            return {"objective": bowl(params), "curve": params["x"] * np.arange(2000)}
        while not go.exists():
            time.sleep(0.05)
        return {"objective": 9.0, "slow": 1}

    with pytest.warns(DistoptWarning, match="ends with this program"):
        study = distopt.submit(simulate, LINE, budget=40, workers=3, store=store, **QUICK)
    until(lambda: study.status().evaluations == 39)
    assert distopt.load(store).table.num_rows == 39
    assert distopt.load(store).stop_reason is None
    status = until(lambda: (now := study.status()).pools[0].note and now)
    assert (status.state, status.running, status.spent) == ("running", 1, 39)
    assert "rest, as the last runs are under way" in repr(status) or "rests" in repr(status)
    with pytest.raises(DistoptError, match="in use by another run"):
        distopt.minimize(simulate, LINE, budget=40, store=store, **QUICK)
    go.touch()

    result = study.result()
    assert result.table.equals(distopt.load(store).table)
    streamed = pa.Table.from_batches(study.stream()).sort_by("trial").to_pylist()
    assert streamed == result.table.to_pylist()
    curves = {row["params.x"]: row["outputs.curve"] for row in streamed}
    assert sum(curve == list(x * np.arange(2000)) for x, curve in curves.items()) == 39
    frame = pd.read_parquet(store / "results.parquet")
    row = frame[frame["outputs.slow"] == 1].iloc[0]
    assert frame["finished"].between(row["started"], row["finished"]).sum() >= 30
    query = f"select count(*), min(objective) from '{store / 'results.parquet'}'"
    assert duckdb.sql(query).fetchall() == [(40, result.fun)]
    assert capfd.readouterr() == ("", "")
    study.forget()


def test_a_small_budget_starts_no_more_than_it_pays_for_and_an_unlisted_resource_is_assumed(
    tmp_path, alive, monkeypatch, capsys
):
    log = tmp_path / "log"
    monkeypatch.chdir(tmp_path)

    class Mesh:
        def __init__(self):
            with log.open("a") as file:
                print("built", os.getpid(), file=file)

        def __call__(self, params, seed):
            with log.open("a") as file:
                print("ran", seed, file=file)
            print("iteration 1")
            return params["x"]

    with pytest.warns(DistoptWarning, match="not told how much 'licence' there is"):
        result = distopt.maximize(Mesh, LINE, 2, workers=8, resources={"licence": 1}, noisy=False)

    events = [line.split() for line in log.read_text().splitlines()]
    seeds = [int(seed) for event, seed in events if event == "ran"]
    pids = [pid for event, pid in events if event == "built"]
    assert sorted(seeds) == sorted(result.table["seed"].to_pylist()) and len(seeds) == 2
    assert len(set(pids)) == len(pids) <= 2 and not alive(pids)
    assert result.fun == max(result.table["params.x"].to_pylist())
    assert result.store.parent == tmp_path / "distopt-runs"
    shown = capsys.readouterr()
    assert f"Saving in {result.store}" in shown.err and "2 of 2 evaluations" in shown.err
    assert shown.err.startswith(f"Starting the study and its workers...\nStudy {result.name}. ")
    assert shown.out == "" and result.name == result.store.name
    printed = "".join(path.read_text() for path in (result.store / "logs").iterdir())
    assert printed == "iteration 1\n" * 2


def test_a_serial_study_repeats_the_ask_tell_loop_and_a_larger_budget_extends_it(tmp_path):
    space = {**LINE, "c": distopt.Choice([None, True, 2, "2"])}
    options = {"seed": 5, "allowed": lambda p: p["x"] < 0.9}

    def simulate(params):
        return {"objective": bowl(params), "got": repr(params["c"])}

    def edited(params):
        return {"objective": 2 * bowl(params), "got": repr(params["c"])}

    first = distopt.minimize(simulate, space, 12, store=tmp_path, progress=False, **options)
    optimizer = distopt.Optimizer(space, 12, **options)
    while trial := optimizer.ask():
        optimizer.tell(trial, simulate(trial.params))
    columns = ["trial", "seed", "params.x", "params.c", "objective", "outputs.got"]
    assert first.table.select(columns).equals(optimizer.result().table.select(columns))

    options |= {"store": tmp_path, "progress": False}
    with pytest.raises(InputError, match=r"the simulator has changed \(its code\)"):
        distopt.minimize(edited, space, 15, **options)
    second = distopt.minimize(edited, space, 15, keep_old_runs=True, **options)
    assert second.table.slice(0, 12).equals(first.table)
    assert len(set(second.table["seed"].to_pylist())) == 15

    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="direction was 'minimize' and is now 'maximize'"):
        distopt.maximize(simulate, space, 20, store=tmp_path)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_a_simulator_that_always_fails_stops_the_study_with_its_own_traceback(tmp_path):
    def broken(params):
        return params["width"]

    with pytest.raises(
        DistoptError, match=r"(?s)all failed.*KeyError: 'width'.*in broken.*return params"
    ):
        distopt.minimize(broken, LINE, budget=500, store=tmp_path, **QUICK)
    assert distopt.load(tmp_path).table.num_rows == 8


def test_a_module_that_the_workers_lack_is_named_with_the_cure(monkeypatch):
    ghost = types.ModuleType("ghost_solver")
    monkeypatch.setitem(sys.modules, "ghost_solver", ghost)
    with pytest.raises(DistoptError, match=r"module 'ghost_solver'.*Install it on every node"):
        distopt.minimize(lambda params: ghost.solve(params), LINE, budget=5, store=False, **QUICK)


def test_resources_that_no_node_has_are_refused_with_the_amounts():
    with pytest.raises(DistoptError, match=r"needs 9000 CPU, and the most that a node has is \d"):
        distopt.minimize(bowl, LINE, budget=5, resources={"CPU": 9000}, store=False, **QUICK)


def test_a_time_limit_interrupts_a_run_and_a_name_that_is_taken_gets_a_suffix(tmp_path, alive):
    def stuck(params):
        (tmp_path / f"pid-{os.getpid()}").touch()
        time.sleep(3600)

    other = ray.remote(type("Other", (), {})).options(name="beam", namespace="distopt").remote()
    try:
        result = distopt.minimize(stuck, LINE, time_limit=2, store=tmp_path / "beam", **QUICK)
    finally:
        ray.kill(other)
    assert result.name.startswith("beam-") and distopt.load(result.store).name == result.name
    assert (result.stop_reason, result.table.num_rows) == ("time limit reached", 0)
    pids = [path.name.removeprefix("pid-") for path in tmp_path.glob("pid-*")]
    assert pids and not alive(pids)


def test_pools_work_side_by_side(tmp_path, until):
    def meet(mine, other):
        """The first runs of the two wait for each other, whichever worker is up first."""
        (tmp_path / mine).touch()
        while not (tmp_path / other).exists():
            time.sleep(0.01)

    def coarse(params):
        meet("coarse", "fine")
        time.sleep(0.05)
        return bowl(params) + 1

    def fine(params):
        meet("fine", "coarse")
        time.sleep(0.3)
        return bowl(params)

    levels = [Fidelity("coarse", coarse), Fidelity("fine", fine)]
    with pytest.warns(DistoptWarning, match="ends with this program"):
        study = distopt.submit(levels, LINE, time_limit=600, noisy=False, store=False)
    until(lambda: all(pool.runs for pool in study.status().pools))
    assert "agreement" in repr(study.status())
    study.stop()
    result = study.result()

    rows = result.table.to_pylist()
    cheap, dear = ([r for r in rows if r["fidelity"] == name] for name in ("coarse", "fine"))
    assert any(
        d["started"] < c["finished"] and c["started"] < d["finished"]
        for c, d in product(cheap, dear)
    )
    assert all(row["cost"] == pytest.approx(0.3, abs=0.001) or row["cost"] > 0.3 for row in dear)
    assert not {row["worker"] for row in cheap} & {row["worker"] for row in dear}
    study.forget()


def test_pools_that_cannot_be_there_together_take_turns():
    everything = {"CPU": ray.cluster_resources()["CPU"]}
    levels = [
        Fidelity("coarse", bowl, 0.1, workers=2, resources=everything),
        Fidelity("fine", lambda p: time.sleep(0.5) or bowl(p), 1, resources=everything),
    ]
    with pytest.warns(DistoptWarning) as caught:
        study = distopt.submit(levels, LINE, budget=10_000, noisy=False, store=False)
        for batch in study.stream():
            if "coarse" in batch["fidelity"].to_pylist() and study.status().pools[1].runs:
                break
    assert any("room for 0 of the 2 workers of fidelity 'coarse'" in str(w.message) for w in caught)
    study.forget()
