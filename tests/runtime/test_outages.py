"""Outages that nobody declared, on the virtual clock."""

import random
from collections import Counter

import pytest

from distopt import DistoptError, DistoptWarning, Float, Optimizer
from distopt.testbed.clock import simulate

PLANE = {"x": Float(0, 1), "y": Float(0, 1)}
pytestmark = pytest.mark.filterwarnings("ignore:Trial .* is discarded", "ignore:The last runs")


def study(fails, budget=40, seed=0, optimizer=None, **clock):
    """`fails(now, trial)`. Returns the result and the number of calls."""
    times, rng = [], random.Random(seed)

    def evaluate(trial):
        if fails(times[-1], trial):
            raise RuntimeError("exit code 1")
        return (trial.params["x"] - 0.3) ** 2 + (trial.params["y"] - 0.6) ** 2

    optimizer = optimizer or Optimizer(PLANE, budget, seed=seed, method="random", noisy=False)
    clock.setdefault("seconds", lambda trial: rng.uniform(0.5, 1.5))
    return simulate(optimizer, evaluate, on_time=times.append, **clock), len(times)


def statuses(result):
    return Counter(result.table["status"].to_pylist())


@pytest.mark.parametrize("workers", [1, 3, 8])
@pytest.mark.parametrize("seed", range(3))
def test_the_whole_budget_goes_to_good_runs(workers, seed):
    result, calls = study(lambda now, _: 12 / workers < now < 600, seed=seed, workers=workers)
    assert (result.cost, statuses(result)["ok"]) == (40, 40)
    assert statuses(result)["discarded"] == result.discarded > 0 and calls < 90


def test_the_default_method_finds_as_good_a_point_and_says_what_it_discarded():
    with pytest.warns(DistoptWarning, match="during an outage.*exit code 1"):
        result, _ = study(lambda now, _: 7 < now < 99, optimizer=Optimizer(PLANE, 25, seed=0))
    assert statuses(result)["ok"] == 25 and result.fun < 1e-4
    assert result.noisy is False


@pytest.mark.parametrize("workers", [1, 8])
@pytest.mark.parametrize(
    "fails", [lambda _, t: t.params["x"] > 0.5, lambda _, t: t.seed % 2], ids=["space", "seeds"]
)
def test_failures_in_half_of_the_runs_are_no_outage_even_if_they_are_quick(fails, workers):
    controls = 0
    for seed in range(5):
        result, calls = study(
            fails, 100, seed, workers=workers, seconds=lambda t: 1 if fails(0, t) else 100
        )
        assert (calls, result.cost, result.discarded) == (100, 100, 0)
        controls += result.table["reason"].to_pylist().count("outage check")
    assert controls <= 3


def test_a_streak_of_bad_points_is_charged_and_its_control_is_no_replicate():
    optimizer = Optimizer(PLANE, 20, seed=0, method="random", noisy=True, replication=1)
    result, calls = study(lambda _, trial: trial.id in range(10, 14), optimizer=optimizer)
    worked, control = (result.table.to_pylist()[i] for i in (9, 14))
    assert (control["reason"], control["seed"]) == ("outage check", worked["seed"])
    assert (calls, statuses(result)) == (20, {"ok": 16, "failed": 4})
    assert optimizer.engine.history.at_target.objective.count.max() == 1


def test_a_study_that_runs_out_of_patience_has_paid_nothing_for_the_outage():
    optimizer = Optimizer(PLANE, 20, seed=0, method="random", noisy=False)
    with pytest.raises(DistoptError, match="A run that has worked now fails"):
        study(lambda now, _: now > 10, optimizer=optimizer)
    assert "failed" not in statuses(optimizer.result())
    assert statuses(study(lambda *_: False, optimizer=optimizer)[0])["ok"] == 20


def test_the_last_run_of_the_budget_checks_a_shorter_streak():
    result, _ = study(lambda now, _: 17 < now < 99, 20, seconds=lambda trial: 1)
    assert statuses(result) == {"ok": 20, "discarded": 2}


def test_a_streak_that_no_control_can_be_paid_for_is_pointed_out():
    with pytest.warns(DistoptWarning, match="distopt discard"):
        study(lambda _, trial: trial.id >= 10, 16, workers=16)


def test_an_outage_of_one_level_leaves_the_others_failures_alone():
    optimizer = Optimizer(PLANE, seed=0, noisy=False, fidelities={"coarse": 1, "fine": 1})

    def fails(now, trial):
        return 8 < now < 16 if trial.fidelity == "fine" else trial.id % 7 == 0

    rows = study(fails, optimizer=optimizer, time_limit=20)[0].table.to_pylist()
    ends = {(row["fidelity"], row["status"]) for row in rows if row["status"] != "ok"}
    assert ends == {("fine", "discarded"), ("coarse", "failed")}


def test_an_outage_among_the_confirming_runs_leaves_the_answer_confirmed():
    optimizer = Optimizer(PLANE, 30, seed=0, method="random", noisy=True, confirm=12)
    result, _ = study(lambda now, _: 20 < now < 99, optimizer=optimizer, seconds=lambda trial: 1)
    assert statuses(result)["ok"] == 30
    assert any("rest on 11 confirming runs" in note for note in result.notes)
