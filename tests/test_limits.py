"""Simulators that give no objective once a limit is broken, and limits with no room."""

import re

import numpy as np
import pytest

from distopt import DistoptWarning, Float, Optimizer

CUBE = {f"x{i}": Float(0, 1) for i in range(4)}


def ball(trial):
    """Feasible within 0.3 of (0.7, ...), which is 4% of the space. The least sum is 2.2."""
    x = np.array(list(trial.params.values()))
    g = ((x - 0.7) ** 2).sum()
    return {"g": g, "objective": x.sum()} if g <= 0.09 else {"g": g}


@pytest.mark.parametrize(("seed", "workers", "within"), [(0, 1, 0.01), (1, 4, 0.1)])
def test_runs_without_an_objective_lead_to_the_optimum(on_virtual_clock, seed, workers, within):
    optimizer = Optimizer(CUBE, 35, constraints={"g": (None, 0.09)}, seed=seed)
    result = on_virtual_clock(optimizer, ball, seed, workers)
    assert result.cost == 35
    assert result.fun == pytest.approx(2.2, abs=within)


def test_a_study_that_never_meets_the_limit_names_the_nearest_miss(on_virtual_clock):
    limits = {"g": (None, -1), "never reported": (0, None)}
    optimizer = Optimizer({"x": Float(0, 1)}, 12, constraints=limits, seed=0)
    result = on_virtual_clock(optimizer, lambda trial: {"g": 2 + trial.params["x"]}, 0)
    assert (result.cost, result.stop_reason) == (12, "budget spent")
    assert re.search(r"The nearest had g = 2(\.000\d+)? \(limit -1\)\.", result.notes[0])


def test_a_failure_within_the_limits_is_still_a_failure():
    optimizer = Optimizer({"x": Float(0, 1)}, 5, constraints={"g": (None, 1)}, seed=0)
    optimizer.tell(optimizer.ask(), {"g": 0.0})
    assert optimizer.result().notes[0].startswith("Every evaluation failed.")


def test_equal_limits_get_a_word_before_any_run():
    with pytest.warns(DistoptWarning, match=r"'h' are equal.*\(0.999, 1.001\)"):
        optimizer = Optimizer({"x": Float(0, 1)}, 5, constraints={"h": (1, 1)}, seed=0)
    optimizer.tell(optimizer.ask(), {"objective": 0, "h": 1.00000002})
    assert "h = 1.00000002 (limit 1)" in optimizer.result().notes[0]


def test_too_many_constraints_and_too_long_a_text_are_refused_with_the_limit():
    with pytest.raises(ValueError, match="10,001 constraints, and the limit is 10,000"):
        Optimizer({"x": Float(0, 1)}, constraints={f"g{i}": (0, None) for i in range(10_001)})
    optimizer = Optimizer({"x": Float(0, 1)}, 1)
    optimizer.tell(optimizer.ask(), {"objective": 1, "log": "." * 10_000_001})
    assert "the limit is 10,000,000" in optimizer.result().table["error"][0].as_py()
