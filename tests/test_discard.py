"""Striking trials out, and handing them out again, in ask and tell and in a store."""

import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

import distopt
from distopt import Float, InputError, Int, Optimizer, TemporaryError
from distopt.cli import app
from distopt.report import write_report
from distopt.store.status import read_status
from distopt.store.writing import Store

LINE = {"x": Float(0, 1)}


def bowl(trial):
    return (trial.params["x"] - 0.3) ** 2


def finish(optimizer, evaluate=bowl):
    while not optimizer.done:
        trial = optimizer.ask()
        optimizer.tell(trial, evaluate(trial))
    return optimizer.result()


def discard(*arguments):
    return CliRunner().invoke(app, ["discard", *map(str, arguments)], catch_exceptions=False).output


@pytest.mark.parametrize("method", ["auto", "ego"])
def test_a_wrong_value_leaves_the_answer_and_the_models_and_its_cost_comes_back(method):
    optimizer = Optimizer(LINE, 10, seed=0, noisy=False, method=method)
    assert finish(optimizer, lambda trial: -50 if trial.id == 8 else bowl(trial)).fun == -50
    for trial_id in (8, 9, 8):
        optimizer.discard(trial_id)
    assert not optimizer.done and optimizer.result().cost == 8
    result = finish(optimizer)
    row = result.table.to_pylist()[8]
    assert (row["status"], row["objective"], row["cost"]) == ("discarded", None, 0)
    assert (result.cost, result.table.num_rows) == (10, 12) and 0 <= result.fun < 1e-3
    assert "10 evaluations, 2 more discarded." in repr(result)


def test_a_pending_trial_can_be_discarded_and_then_takes_no_result():
    optimizer = Optimizer(LINE, 1, seed=0, start={"x": 0.5})
    optimizer.discard(trial := optimizer.ask())
    with pytest.raises(InputError, match="was discarded"):
        optimizer.tell(trial, 1.0)
    for stranger in (1, -1, Optimizer(LINE, 1, seed=1).ask()):
        with pytest.raises(InputError, match="Unknown trial"):
            optimizer.discard(stranger)
    assert optimizer.ask().params == {"x": 0.5}


@given(st.sets(st.integers(0, 11)))
def test_the_observations_are_those_of_the_trials_that_are_left(ids):
    optimizer = Optimizer({"x": Int(0, 3)}, 12, seed=0, method="random", replication=3, noisy=True)
    history, values = optimizer.engine.history, {}
    for _ in range(12):
        trial = optimizer.ask()
        optimizer.tell(trial, trial.seed)
        if trial.id not in ids:
            values.setdefault(trial.point, []).append(trial.seed)
    for trial_id in ids:
        optimizer.discard(trial_id)
    seen = history.at_target
    means = dict(zip(seen.points, seen.objective.mean, strict=True))
    assert means == pytest.approx({point: np.mean(runs) for point, runs in values.items()})
    assert history.charged() == 12 - len(ids)


def test_after_a_temporary_error_the_next_ask_gives_the_same_trial():
    optimizer = Optimizer(LINE, 1, seed=0)
    trial = optimizer.ask()
    for report in (optimizer.fail, optimizer.tell):
        report(trial, TemporaryError("no licence"))
        assert not optimizer.done and optimizer.ask() == trial and optimizer.ask() is None
    optimizer.tell(trial, 1.0)
    assert optimizer.done and optimizer.result().table["status"].to_pylist() == ["ok"]


@pytest.fixture
def store(save, tmp_path):
    optimizer = Optimizer(LINE, 8, seed=0, method="random", noisy=False)
    optimizer.discard(optimizer.ask())
    for result in (1, "No Licence", -9, "diverged", "no licence", 2, 3, 4):
        (optimizer.fail if isinstance(result, str) else optimizer.tell)(optimizer.ask(), result)
    save(optimizer.engine, tmp_path / "store")
    return tmp_path / "store"


def test_the_command_discards_by_id_and_by_text_for_every_reader(store):
    assert "Discarded 3 trials: 2, 3, 5." in discard(store, 3, "--matching", "no licence")
    result = distopt.load(store)
    assert (result.fun, result.cost, result.discarded, result.stop_reason) == (1, 5, 4, None)
    assert pq.read_table(store / "results.parquet").equals(result.table)
    assert "5 of 8 evaluations, 1 failed, 4 more discarded" in repr(read_status(store))
    assert Optimizer(LINE, 8, initial=result.table).result().table.num_rows == 5
    page = write_report(result, store / "report.html").read_text()
    assert page.count("<td>discarded") == 4 and "1 of 5 runs gave no result" in page

    resumed, opened = Optimizer(LINE, 8, method="random", noisy=False), Store(store)
    opened.begin(resumed.engine, "again", {}, seed_given=False)
    opened.close()
    assert finish(resumed).table.num_rows == 12


@pytest.mark.parametrize("wrong", [[], [3, 99], [3, "--matching", "mesh"], ["--matching", " "]])
def test_a_mistake_discards_nothing(store, wrong):
    with pytest.raises(InputError):
        discard(store, *wrong)
    assert distopt.load(store).discarded == 1


def test_a_store_of_format_1_is_migrated_for_it(tmp_path):
    store = shutil.copytree(Path(__file__).parent / "store" / "format-1", tmp_path / "store")
    before = distopt.load(store).table
    discard(store, before["trial"][-1])
    assert distopt.load(store).table["status"].to_pylist()[::-1][:2] == [
        "discarded",
        before["status"][-2].as_py(),
    ]
