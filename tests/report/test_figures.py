"""The terminal, the `Result` and the report share their figures, and those are true."""

import csv
import io
from dataclasses import replace

import pytest
from typer.testing import CliRunner

from distopt import Float, Optimizer, load
from distopt.analysis.evaluations import Evaluations
from distopt.cli import app
from distopt.driver import progress
from distopt.report.failures import failures
from distopt.report.workers import workers
from distopt.runtime.status import PoolStatus
from distopt.store.status import read_status
from distopt.store.writing import Store
from distopt.trials.outcome import Outcome

LINE = {"x": Float(0, 1)}


def causes(errors):
    optimizer = Optimizer(LINE, method="random")
    for error in errors:
        optimizer.fail(optimizer.ask(), error)
    found = failures(result := optimizer.result(), Evaluations(result)).details
    return {cause.text: cause.count for cause in found}


def test_failures_differ_by_their_outputs_and_codes_but_not_by_their_numbers_and_ids():
    lacking = [f"The output 'cd{angle}' was not found" for angle in ("04", "08", "12")]
    assert causes([*lacking, lacking[0]]) == dict(zip(lacking, (2, 1, 1), strict=True))
    errors = [f"E{100 + i % 2} in job_{i} on 4 cores: residual {i}.5e-3." for i in range(5)]
    assert causes(errors) == {
        "E100 in … on 4 cores: residual ….": 3,
        "E101 in … on 4 cores: residual ….": 2,
    }


def test_failures_in_a_corner_say_how_many_runs_succeeded_there():
    optimizer = Optimizer({"x": Float(0, 30)})
    for x in range(30):
        optimizer.tell({"x": x}, None if x >= 24 and x != 27 else x)
    [cause] = failures(result := optimizer.result(), Evaluations(result)).details
    assert cause.where.endswith("All have x of 24 or more, where 1 run succeeded.")


def test_a_trial_that_was_cut_off_costs_nothing_in_the_summary_as_in_the_status(tmp_path):
    with Optimizer(LINE, 9, fidelities={"a": 0.1, "b": 1}, store=tmp_path) as optimizer:
        trials = [optimizer.ask([level]) for level in "abab"]
        for trial in trials[:2]:
            optimizer.tell(trial, trial.params["x"])
    result = load(tmp_path)
    assert result.cost == read_status(tmp_path).spent == sum(result.table["cost"].to_pylist())
    assert [level.cost for level in result.levels] == [0.1, 1]


@pytest.mark.parametrize(("end", "busy"), [("ok", 1.0), ("timeout", 0.8)])
def test_a_short_pause_is_no_idle_time_but_replacing_a_dead_worker_is(end, busy):
    optimizer = Optimizer(LINE, method="random")
    for worker, start, status in [("a", 0, "ok"), ("a", 5, end), ("b", 15, "ok"), ("b", 20, "ok")]:
        outcome = Outcome(status, {"objective": 1.0}, None, start, start + 5, worker)
        optimizer.tell(optimizer.ask(), outcome)
    result = optimizer.result()
    assert result.levels[0].busy == busy
    assert workers(result, Evaluations(result)).glance.answer == f"{busy:.0%} busy"


@pytest.fixture
def stressed(tmp_path):
    """Runs a trial of this stress, and gives the status."""
    with Optimizer(LINE, 9, constraints={"stress": (None, 2)}, store=tmp_path) as optimizer:

        def run(stress):
            optimizer.tell(optimizer.ask(), {"objective": 7, "stress": stress})
            return replace(read_status(tmp_path), state="running")

        yield run


def test_the_progress_lines_give_the_nearest_miss_and_then_the_constrained_outputs(
    stressed, capsys
):
    stressed(5)
    progress.Progress(shown=True).show(stressed(3))
    said = capsys.readouterr().err
    assert "No answer yet. No feasible point" in said and "had stress = 3 (limit 2).\n" in said
    assert "  stress = 1.5" in repr(stressed(1.5)).splitlines()


def test_a_line_waits_for_the_summary_and_says_so_if_that_still_lags(stressed, capsys, monkeypatch):
    lagging = replace(stressed(1), pools=(PoolStatus("default", 3, 0, 3.0),))
    shown = progress.Progress(shown=True)
    shown.show(lagging)
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "CATCH_UP", 0)
    shown.show(lagging)
    assert "3 of 9 evaluations. Best objective after 1 evaluation: 7." in capsys.readouterr().err


def test_the_first_line_does_not_deny_the_result_that_it_counts(stressed, capsys, monkeypatch):
    early = replace(stressed(1), summary=Optimizer(LINE, 9).engine.summary())
    shown = progress.Progress(shown=True)
    shown.show(early)
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "CATCH_UP", 0)
    shown.show(early)
    assert capsys.readouterr().err == "1 of 9 evaluations. Looking for the best point so far.\n"


def test_an_export_has_one_line_a_row(tmp_path):
    with Optimizer(LINE, 2, store=tmp_path) as optimizer:
        optimizer.fail(optimizer.ask(), "No convergence.\nstep 1\r\nstep 2")
        optimizer.tell(optimizer.ask(), {"objective": 1, "log": "one\ntwo"})
    text = CliRunner().invoke(app, ["export", str(tmp_path)]).stdout
    failed, good = csv.DictReader(io.StringIO(text))
    assert len(text.splitlines()) == 3
    assert (failed["error"], good["outputs.log"]) == ("No convergence.", r"one\ntwo")


@pytest.mark.parametrize(("name", "later"), [("beam", "beam"), ("first", "moved")])
def test_a_store_keeps_a_name_that_is_not_just_its_folders(tmp_path, name, later):
    store = Store(tmp_path / "first")
    store.begin(Optimizer(LINE, 2).engine, "id", {}, False, name=name)
    store.close()
    folder = store.folder.rename(tmp_path / "moved")
    assert load(folder).name == read_status(folder).name == later
