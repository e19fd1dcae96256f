"""An `Optimizer` that outlasts its process, and runs that did not go as asked."""

import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow.parquet as pq
import pytest

import distopt
from distopt import Choice, DistoptError, DistoptWarning, Float, InputError, Int, Optimizer

SPACE = {"x": Float(0, 1), "y": Float(0, 1)}


def bowl(p):
    return (p["x"] - 0.33) ** 2 + (p["y"] - 0.6) ** 2


def same(one, other):
    return (one.x, one.cost, one.stop_reason, one.table) == (
        other.x,
        other.cost,
        other.stop_reason,
        other.table,
    )


def test_what_a_killed_process_handed_out_and_was_told_is_there(tmp_path):
    script = f"""
import os, distopt
space = dict.fromkeys("xy", distopt.Float(0, 1))
optimizer = distopt.Optimizer(space, 4, noisy=False, store={str(tmp_path)!r})
trials = [optimizer.ask() for _ in range(4)]
optimizer.tell(trials[1], 5.0)
optimizer.discard(trials[2])
os.kill(os.getpid(), 9)"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9
    optimizer = Optimizer(SPACE, 4, noisy=False, store=tmp_path)
    assert [trial.id for trial in optimizer.pending] == [0, 3]
    assert optimizer.ask().id == 4
    assert optimizer.ask() is None
    for trial in optimizer.pending:
        optimizer.tell(trial, bowl(trial.params))
    assert same(stored := distopt.load(tmp_path), optimizer.result())
    assert (stored.stop_reason, stored.table.num_rows) == ("budget spent", 5)
    optimizer.tell({"x": 0.33, "y": 0.6}, 0.0)
    assert pq.read_table(tmp_path / "results.parquet").num_rows == 6
    optimizer.discard(0)
    assert distopt.load(tmp_path).stop_reason is None
    optimizer.close()


def test_a_store_has_one_optimizer_until_it_is_closed(tmp_path, monkeypatch):
    monkeypatch.setattr("distopt.store.writing.LOCK_WAIT", 0)
    with Optimizer(SPACE, 4, store=tmp_path) as first:
        first.tell(first.ask(), 1.0)
        with pytest.raises(DistoptError, match="in use"):
            Optimizer(SPACE, 4, store=tmp_path)
        copy = pickle.loads(saved := pickle.dumps(first))
        trial = first.ask()
        for call in (copy.ask, lambda: copy.tell(trial, 2.0)):
            with pytest.raises(DistoptError, match=r"is a copy.*close it first"):
                call()
        with monkeypatch.context() as patch, pytest.raises(DistoptError, match="is a copy"):
            patch.setattr("os.getpid", lambda: 1)  # as in a fork
            first.tell(trial, 2.0)
    with pytest.raises(DistoptError, match="closed"):
        first.ask()
    assert (first.result().store, (tmp_path / "results.parquet").exists()) == (tmp_path, True)
    with pickle.loads(saved) as copy:  # it carries on from the store, which knows more
        assert copy.ask().id == 2
        copy.tell(trial, 2.0)
    assert distopt.load(tmp_path).table["objective"].to_pylist() == [1, 2]


def test_an_optimizer_with_no_store_makes_one_once_it_has_lasted(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    unsaved, optimizer = Optimizer(SPACE, 4, store=False), Optimizer(SPACE, 4, noisy=False)
    optimizer.tell(optimizer.ask(), 1.0, params={"x": 0.5})
    optimizer.discard(optimizer.ask())
    trial = optimizer.ask()
    assert not [*tmp_path.iterdir()]
    monkeypatch.setattr("distopt.optimizer.UNSAVED", 0)
    monkeypatch.chdir(tmp_path.parent)
    optimizer.tell(trial, 2.0)
    assert unsaved.ask() and unsaved.result().store is None
    (store,) = (tmp_path / "distopt-runs").iterdir()
    assert f"Saving in {store}" in capsys.readouterr().err
    assert distopt.load(store).table["status"].to_pylist() == ["ok", "discarded", "ok"]
    assert pickle.loads(pickle.dumps(optimizer)).ask()  # in a store of its own
    optimizer.close()
    optimizer.tell(optimizer.ask(), 0.0)
    assert distopt.load(store).x == optimizer.result().x


def test_where_it_cannot_make_a_store_it_uses_the_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr("distopt.optimizer.UNSAVED", 0)
    (tmp_path / "distopt-runs").touch()
    with Optimizer(SPACE, 4) as optimizer:
        optimizer.tell(optimizer.ask(), 1.0)
    assert distopt.load(optimizer.result().store).fun == 1


def test_nothing_is_lost_to_a_write_that_fails(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    with Optimizer(SPACE, 4, store=tmp_path) as optimizer:
        trial = optimizer.ask()
        with monkeypatch.context() as patch:
            patch.setattr("os.fsync", full)
            for call in (optimizer.ask, lambda: optimizer.tell(trial, 1.0)):
                with pytest.raises(DistoptError, match="No space"):
                    call()
        optimizer.tell(trial, 1.0)
        second = optimizer.ask()
        assert second.id == 1
        optimizer.tell(second, 2.0)
    assert same(distopt.load(tmp_path), optimizer.result())


def test_runs_with_rounded_values_count_where_they_were_made(tmp_path):
    used, start = [], {"x": 0.84, "y": 0.12}
    for _ in range(3):
        with Optimizer(SPACE, 15, start=start, noisy=False, seed=0, store=tmp_path) as optimizer:
            for trials in ([optimizer.ask() for _ in range(count)] for count in (2, 3)):
                used += [{k: round(v, 1) for k, v in trial.params.items()} for trial in trials]
                for trial in reversed(trials):
                    optimizer.tell(trial, bowl(used[trial.id]), params=used[trial.id])
    result = optimizer.result()
    assert result.table["params.x"].to_pylist() == [p["x"] for p in used]
    assert len({tuple(p.values()) for p in used[:6]}) >= 5  # the design moves on
    assert (result.x, result.baseline.x, result.cost) == ({"x": 0.3, "y": 0.6}, used[0], 15)
    assert same(distopt.load(tmp_path), result)


def test_a_value_changed_in_place_is_refused_until_it_is_said_which_was_run():
    optimizer = Optimizer(SPACE, 4, noisy=False)
    trial = optimizer.ask()
    optimizer.tell(trial, trial.params.pop("x"))
    for as_run in (True, False):
        trial = optimizer.ask()
        asked, trial.params["x"] = trial.params["x"], 0.5
        for told in (trial, trial.id):
            with pytest.raises(InputError, match=r"params=trial.params.*params=\{\}"):
                optimizer.tell(told, 1.0)
        optimizer.tell(trial, 1.0, params=trial.params if as_run else {})
        assert optimizer.result().table["params.x"][-1].as_py() == (0.5 if as_run else asked)


def test_a_run_that_was_not_asked_for_is_free_unless_it_is_pending(tmp_path):
    options = {"noisy": False, "store": tmp_path, "allowed": lambda p: p["x"] < 0.9}
    with Optimizer(SPACE, 2, **options) as optimizer:
        trial = optimizer.ask()
        optimizer.tell({"x": np.float32(0.5), "y": 1}, -1.0)
        optimizer.tell(trial.params, 3.0)
        with pytest.warns(DistoptWarning, match="cannot be the answer"):
            optimizer.tell({"x": 0.95, "y": 0.5}, -2.0)
        optimizer.tell({"x": -1, "y": 0.5}, -3.0)
        assert optimizer.pending == []
    result = optimizer.result()
    assert (result.x, result.cost, result.table.num_rows) == ({"x": 0.5, "y": 1.0}, 1, 4)
    assert same(distopt.load(tmp_path), result)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"nn": 1}, "Unknown variable 'nn'"),
        ({"n": 1.5}, "n must be a whole number"),
        ({"x": float("nan")}, "x must be a finite number"),
        ({"c": "z"}, "c = 'z' is not a value"),
        ({"x": -1}, "scale"),
        ([1], "must be a dict"),
    ],
)
def test_params_that_cannot_be_are_refused_and_the_trial_still_waits(params, message):
    optimizer = Optimizer({"x": Float(1, 9, log=True), "n": Int(0, 3), "c": Choice(["a", 2])}, 4)
    with pytest.raises(InputError, match=message):
        optimizer.tell(trial := optimizer.ask(), 1.0, params=params)
    assert optimizer.pending == [trial]


def test_threads_keep_to_the_budget():
    optimizer = Optimizer(SPACE, 30, method="random", noisy=False)

    def work(_):
        while trial := optimizer.ask():
            optimizer.tell(trial, bowl(trial.params))

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(work, range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert optimizer.result().table["trial"].to_pylist() == list(range(30))


@pytest.mark.parametrize("method", ["auto", "ego"])
def test_a_pickled_optimizer_goes_on_as_the_original_does(method):
    optimizer = Optimizer(
        SPACE, 20, noisy=True, method=method, allowed=["x + y <= 1.5", lambda p: True]
    )
    for _ in range(12):
        trial = optimizer.ask()
        optimizer.tell(trial, bowl(trial.params) + np.random.default_rng(trial.seed).normal(0, 0.1))
    copy = pickle.loads(pickle.dumps(optimizer))
    assert copy.ask().params == pytest.approx(optimizer.ask().params, abs=1e-3)


def test_a_trial_that_a_new_rule_bars_may_be_told_at_an_allowed_point(tmp_path):
    with Optimizer(SPACE, 4, noisy=False, start={"x": 0.9, "y": 0.5}, store=tmp_path) as first:
        first.ask()
    for least_x, answer in ((0, {"x": 0.5, "y": 0.5}), (0.6, None)):
        rule = {"allowed": lambda p, least_x=least_x: least_x < p["x"] < 0.8}
        with Optimizer(SPACE, 4, noisy=False, store=tmp_path, **rule) as optimizer:
            for trial in optimizer.pending:
                optimizer.tell(trial, 1.0, params={"x": 0.5})
            assert distopt.load(tmp_path).x == optimizer.result().x == answer


def test_params_at_which_a_rule_raises_leave_the_study_as_it_was():
    optimizer = Optimizer(SPACE, 4, noisy=False, allowed=lambda p: p["x"] / p["y"] < 5)
    trial = optimizer.ask()
    for told in (trial, {"x": 1.0}):
        with pytest.raises(InputError, match="allowed raised ZeroDivisionError"):
            optimizer.tell(told, 1.0, params={"y": 0.0})
        assert optimizer.pending == [trial]
    optimizer.tell(trial, 1.0)
    assert optimizer.result().x == trial.params


def test_the_cost_of_pending_trials_is_named_and_a_store_leaves_it_out(tmp_path):
    with Optimizer(SPACE, 9, fidelities={"coarse": 1, "fine": 2}, store=tmp_path) as optimizer:
        optimizer.ask("fine")
        assert (optimizer.result().cost, distopt.load(tmp_path).cost) == (2, 0)
        assert "The cost includes 1 pending trial." in repr(optimizer.result())


def test_a_store_that_has_gone_is_not_said_to_be_safe(tmp_path):
    optimizer = Optimizer(SPACE, 4, store=tmp_path / "store")
    (tmp_path / "store").rename(tmp_path / "elsewhere")
    with pytest.raises(DistoptError, match="has been moved or deleted"):
        optimizer.ask()


def test_a_secret_in_the_cause_of_a_failure_is_blanked(monkeypatch):
    monkeypatch.setenv("RIG_TOKEN", "hunter22")
    optimizer = Optimizer(SPACE, 4)
    optimizer.fail(optimizer.ask(), KeyError("hunter22"))
    optimizer.tell(optimizer.ask(), KeyError("hunter22"))
    assert "hunter22" not in str(optimizer.result().table["error"].to_pylist())
