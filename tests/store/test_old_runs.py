"""Runs that may no longer hold are refused, and each way on that the refusal names works."""

import secrets
import shutil
import sys
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

import distopt
from distopt import Fidelity, Float, InputError, Optimizer
from distopt.cli import app
from distopt.driver.arguments import checked
from distopt.options import RunOptions
from distopt.store.discarding import discard_in
from distopt.store.records import outcome_record, trial_record
from distopt.store.writing import Store
from distopt.trials.outcome import Outcome

LINE = {"x": Float(0, 1)}
QUICK = {"method": "random", "noisy": False}
BOTH_WAYS = r"keep_old_runs=True \(--keep-old-runs\)\. If not, "


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(simulator, budget, store="store", **options):
    """Does as `minimize` does, without Ray."""
    given = RunOptions(simulator, LINE, budget, store=store, progress=False, **QUICK, **options)
    plan, opened = checked(given, "minimize").plan, Store(Path(store))
    levels = {f.name: f.simulator for f in simulator} if isinstance(simulator, list) else {}
    try:
        engine, run = plan.engine.unpack(), secrets.token_hex(4)
        opened.begin(engine, run, plan.fingerprints, False, keep_old_runs=plan.keep_old_runs)
        time.sleep(0.02)  # a file's time goes by a coarse clock
        while trial := engine.ask():
            outcome = Outcome.of(levels.get(trial.fidelity, simulator)(trial.params), ["objective"])
            engine.tell(trial.id, outcome)
            opened.append([trial_record(trial), outcome_record(trial.id, outcome)], durable=False)
        opened.end("finished", engine.stop_reason)
        time.sleep(0.02)
    finally:
        opened.close()
    return distopt.load(store)


def by_hand(space, budget, value=lambda trial: 1.0, **options):
    with Optimizer(space, budget, **QUICK | options) as optimizer:
        while trial := optimizer.ask():
            optimizer.tell(trial, value(trial))
    return optimizer.result()


def coarse(params):
    return 1 + params["x"]


def fine(params):
    return 10 + params["x"]


def test_an_edited_simulator_is_refused_and_the_store_is_left_as_it_was():
    call(coarse, 2)
    before = {path: path.read_bytes() for path in Path("store").iterdir()}
    with pytest.raises(InputError, match=rf"has changed \(its code\).*{BOTH_WAYS}name another"):
        call(fine, 4)
    assert before == {path: path.read_bytes() for path in Path("store").iterdir()}
    with pytest.raises(InputError, match=f"has changed.*{BOTH_WAYS}leave initial out"):
        call(fine, 2, store="new", initial="store")
    assert call(fine, 2, store="new").fun >= 10
    assert call(fine, 1, store="third", initial="store", keep_old_runs=True).table.num_rows == 3
    assert call(fine, 3, keep_old_runs=True).cost == 3
    assert call(fine, 4).cost == 4  # the word is needed once


def test_a_store_with_no_good_run_needs_no_word():
    call(lambda params: None, 2)
    call(coarse, 3)
    discard_in(Path("store"), [2])
    assert call(fine, 4).fun >= 10


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_the_digests_of_earlier_releases_are_no_obstacle(name):
    shutil.copytree(Path(__file__).parent / name, "store")
    problem = distopt.load("store").problem
    options = {"objective": problem.objectives, "constraints": problem.constraints}
    levels = [Fidelity(name, fine, cost) for name, cost in problem.fidelities.items()]
    plan = checked(RunOptions(levels, problem.space.variables, 20, **options), "minimize").plan
    store = Store(Path("store"))
    assert store.begin(plan.engine.unpack(), "next", plan.fingerprints, False) == []
    store.close()


def test_a_file_that_the_runs_read_counts_and_one_that_they_write_does_not():
    def simulate(params):
        for name in ("deck.inp", "last.txt"):
            Path(name).write_text(str(params))
        return float(Path("load.txt").read_text())

    for name in ("deck.inp", "load.txt"):
        Path(name).write_text("1")
    for budget in (1, 2, 3):
        call(simulate, budget)
        simulate({"x": budget})  # as a script does with the answer
    Path("load.txt").write_text("7")
    discard_in(Path("store"), [1])
    with pytest.raises(InputError, match=r"has changed \(the file load.txt\)"):
        call(simulate, 4)


@pytest.mark.parametrize("way", ["store", "initial"])
@pytest.mark.parametrize("lone", [coarse, fine])
def test_the_runs_of_a_lone_simulator_go_to_the_level_that_it_is(lone, way):
    call(lone, 2, store="lone")
    levels = [Fidelity("coarse", coarse, 0.5), Fidelity("fine", fine, 1)]
    for budget in (4, 5):
        result = call(levels, budget, **{way: "lone"})
        assert result.table["fidelity"].to_pylist()[:2] == [lone.__name__] * 2
        assert result.fun >= 10


@pytest.mark.parametrize("way", ["store", "initial"])
def test_where_nothing_shows_the_level_the_user_has_to_vouch(way):
    by_hand(LINE, 2, store="lone")
    options = {"fidelities": {"coarse": 0.5, "fine": 1}, way: "lone"}
    with pytest.raises(InputError, match=f"lone simulator.*target 'fine'.*{BOTH_WAYS}"):
        by_hand(LINE, 3, **options)
    result = by_hand(LINE, 3, keep_old_runs=True, **options)
    assert result.table["fidelity"].to_pylist()[:2] == ["fine"] * 2


@pytest.mark.parametrize("way", ["store", "initial"])
def test_a_variable_may_go_only_if_the_user_vouches(way):
    by_hand({"x": distopt.Int(0, 3), "wall": Float(1, 5)}, 5, store="old")
    space, options = {"x": distopt.Int(0, 9)}, {way: "old", "method": "auto"}
    with pytest.raises(InputError, match=f"the variable 'wall' has gone.*{BOTH_WAYS}"):
        by_hand(space, 7, **options)
    result = by_hand(space, 7, keep_old_runs=True, **options)
    assert result.table.num_rows > 5
    assert "params.wall" not in result.table.column_names
    if way == "store":
        assert distopt.load("old").table == result.table
        assert by_hand(space, 8, **options).cost == 8


def test_what_has_changed_in_initial_is_applied_or_refused():
    def study(*rows):
        initial = [{"x": x, "objective": value} for x, value in rows]
        result = by_hand(LINE, 1, lambda trial: 20, store="store", initial=initial or None)
        assert distopt.load("store").table == result.table
        return result.fun, result.table.num_rows

    assert study((0.9, 1.0), (0.1, 12)) == study((0.1, 12), (0.9, 1.0)) == (1, 3)
    assert study((0.9, 10), (0.1, 12)) == study((0.9, 10), (0.1, 12)) == study() == (10, 4)
    assert study((0.9, 1.0), (0.1, 12), (0.5, 0.5)) == (0.5, 6)
    with pytest.raises(InputError, match=r"run at \{'x': 0.5\}.*distopt discard \S+ 5$"):
        study((0.9, 1.0), (0.1, 12), (0.6, 0.7))
    discard_in(Path("store"), [5])
    assert study((0.9, 1.0), (0.1, 12), (0.6, 0.7)) == (0.7, 7)
    own = by_hand(LINE, 1, store="store", initial=distopt.load("store").table)
    assert own.table.num_rows == 7


def test_the_flag_vouches_on_the_command_line(monkeypatch):
    def invoke(*arguments):
        return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout

    by_hand(LINE | {"wall": Float(1, 5)}, 2, store="old")
    study = 'budget = 1\ninitial = "old"\nvariables.x = {low = 0, high = 1}\n'
    Path("s.toml").write_text(study + 'simulator.command = ["echo", "{{ x }}"]')
    monkeypatch.setattr("distopt.driver.launching.run_in_foreground", sys.exit)
    for command in ("suggest", "run"):
        with pytest.raises(InputError, match="'wall' has gone"):
            invoke(command, "s.toml")
    assert invoke("suggest", "s.toml", "--keep-old-runs").startswith("x")
    assert "keep_old_runs=True" in invoke("run", "s.toml", "--keep-old-runs")
