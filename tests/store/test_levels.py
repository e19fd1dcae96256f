"""Changing the levels of a stored study."""

import pytest

import distopt
from distopt import Float, InputError
from distopt.report import write_report
from distopt.store.status import read_status
from distopt.store.writing import Store, outcome_record, trial_record

LINE = {"x": Float(0, 1)}
TWO = {"coarse": 0.1, "fine": 1}


def value(trial):
    return (trial.params["x"] - 0.3) ** 2 + 0.1 * (trial.fidelity == "coarse") * trial.params["x"]


@pytest.fixture
def call(tmp_path):
    def call(levels, budget, evaluate=value, interrupt_after=None):
        """Runs or resumes the study in the store, and returns the result as it is loaded."""
        optimizer = distopt.Optimizer(LINE, budget, fidelities=levels, noisy=False, seed=0)
        store = Store(tmp_path)
        try:
            store.begin(optimizer.engine, f"{levels} {budget}", {}, False, keep_old_runs=True)
            while trial := optimizer.ask():
                store.append([trial_record(trial)], durable=False)
                if trial.id == interrupt_after:
                    break
                optimizer.tell(trial, evaluate(trial))
                outcome = optimizer.engine.history.outcomes[trial.id]
                store.append([outcome_record(trial.id, outcome)], durable=False)
        finally:
            store.close()
        return distopt.load(tmp_path)

    return call


def costs(result, level):
    return [row["cost"] for row in result.table.to_pylist() if row["fidelity"] == level]


def test_a_lone_simulator_gains_a_cheap_level_and_loses_it_again(call):
    call(None, 4)
    both = call(TWO, 7)
    assert both.table["fidelity"].to_pylist()[:4] == ["fine"] * 4
    assert both.levels[0].runs >= 3
    alone = call(None, 9)
    assert [level.name for level in alone.levels] == ["coarse", "default"]
    assert alone.levels[1].runs == both.levels[1].runs + 2
    assert call(TWO, 9).levels[1].runs == alone.levels[1].runs


def test_past_trials_keep_their_charge_when_a_cost_is_corrected(call):
    before = call(TWO, 5)
    after = call({"coarse": 0.09, "fine": 1.5}, 8.5)
    assert costs(after, "coarse")[: before.levels[0].runs] == costs(before, "coarse")
    assert costs(after, "fine")[-1] == 1.5
    assert after.cost == pytest.approx(sum(after.table["cost"].to_pylist()))


def test_a_removed_level_stays_charged_and_its_interrupted_trial_ends(call, tmp_path):
    call(TWO, 5, interrupt_after=3)
    result = call({"fine": 1}, 5)
    assert [(v.runs, v.failed) for v in result.levels] == [(4, 1), (4, 0)]
    assert "removed" in result.levels[0].dropped
    assert result.cost == read_status(tmp_path).spent == 4.4
    assert "earlier" not in repr(result)
    write_report(result, tmp_path / "report.html")
    assert "removed from the study" in (tmp_path / "report.html").read_text()


def test_a_finer_target_can_be_added(call):
    call(TWO, 5)
    result = call(TWO | {"finer": 2}, 14)
    assert result.levels[2].runs >= 3


@pytest.mark.parametrize("levels", [{"coarse": 0.1}, {"coarse": 0.1, "Fine": 1}])
def test_the_target_cannot_go(call, levels):
    call(TWO, 3)
    with pytest.raises(InputError, match="the target fidelity was 'fine'"):
        call(levels, 5)


def test_runs_of_a_lone_simulator_are_never_taken_for_those_of_a_finer_target(call):
    call(None, 3)
    call(TWO, 3)
    call(TWO | {"finer": 2}, 3)
    with pytest.raises(InputError, match="'default' count as those of 'fine'"):
        call(None, 3)


def test_a_level_that_only_failed_is_tried_again_on_resume(call):
    with pytest.warns(distopt.DistoptWarning, match="all its runs failed"):
        broken = call(TWO, 8, lambda t: value(t) if t.fidelity == "fine" else None)
    mended = call(TWO, 14)
    assert broken.levels[0].dropped
    assert not mended.levels[0].dropped
    assert mended.levels[0].runs - mended.levels[0].failed >= 8


def test_levels_whose_target_is_not_the_dearest_are_refused_but_such_a_store_opens(
    call, tmp_path, monkeypatch
):
    wrong = dict(reversed(TWO.items()))
    with pytest.raises(InputError, match=r"'fine' costs more than 'coarse'.*List the target last"):
        distopt.Optimizer(LINE, 5, fidelities=wrong)
    assert distopt.Optimizer(LINE, 5, fidelities=TWO).ask()
    with monkeypatch.context() as patch:
        patch.setattr("distopt.options.require_runnable", id)
        call(wrong, 0.3)
    assert distopt.load(tmp_path).x


def test_too_many_levels_are_refused():
    with pytest.raises(InputError, match="20,000 fidelities; the limit is 100"):
        distopt.Optimizer(LINE, 5, fidelities=dict.fromkeys(map(str, range(20_000)), 1))
