"""Failures that a simulator declares to be the machine's, on the virtual clock."""

from itertools import pairwise

import pytest

from distopt import DistoptError, Float, Optimizer, TemporaryError
from distopt.testbed.clock import simulate

LINE = {"x": Float(0, 1)}


def study(down, budget=12, optimizer=None, **clock):
    """`down(now, trial)` says whether there is no licence. Returns the result and the attempts."""
    times, attempts = [], []

    def evaluate(trial):
        attempts.append((times[-1], trial))
        if down(*attempts[-1]):
            raise TemporaryError("no licence")
        return (trial.params["x"] - 0.3) ** 2

    optimizer = optimizer or Optimizer(LINE, budget, seed=0, method="random", noisy=False)
    return simulate(optimizer, evaluate, on_time=times.append, **clock), attempts


def test_a_declared_outage_changes_no_trial_of_the_default_method():
    def table(down):
        result, _ = study(down, optimizer=Optimizer(LINE, 10, seed=0, noisy=False))
        return result.table.drop_columns(["started", "finished"])

    assert table(lambda now, trial: 6 < now < 500).equals(table(lambda now, trial: False))


def test_a_trial_waits_longer_each_time_and_no_other_starts_in_its_place():
    result, attempts = study(lambda now, trial: 2 < now < 100, workers=2)
    during = [(now, trial) for now, trial in attempts if 2 < now < 100]
    assert {trial.id for _, trial in during} == {4, 5}
    gaps = [b - a for a, b in pairwise(now for now, trial in during if trial.id == 4)]
    assert len(gaps) > 5 and all(a < b for a, b in pairwise(gaps))
    assert (result.cost, set(result.table["status"].to_pylist())) == (12, {"ok"})


def test_past_the_patience_the_study_stops_and_can_go_on():
    optimizer = Optimizer(LINE, 12, seed=0, method="random", noisy=False)
    with pytest.raises(DistoptError, match=r"Trial 2 could not run for 1 min.*no licence"):
        study(lambda now, trial: now > 2, optimizer=optimizer, patience=60)
    result, attempts = study(lambda now, trial: False, optimizer=optimizer)
    assert (attempts[0][1].id, result.cost, result.table.num_rows) == (2, 12, 12)


def test_a_long_run_that_holds_the_only_licence_is_not_cut_off_by_the_patience():
    result, _ = study(
        lambda now, trial: trial.id > 0 and now < 1000,
        workers=2,
        seconds=lambda trial: 1 if trial.id else 1000,
        patience=60,
    )
    assert result.table["status"].to_pylist() == ["ok"] * 12
