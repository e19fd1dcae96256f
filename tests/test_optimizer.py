"""The ask/tell contract, and the inputs that break optimizers of this kind."""

import itertools
import math
import subprocess
import sys
from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from distopt import Choice, DistoptWarning, Float, InputError, Int, Optimizer
from distopt.gp.fitter import Fitter
from distopt.testbed.clock import simulate

pytestmark = pytest.mark.filterwarnings("error")
SQUARE = {"a": Float(0, 1), "b": Float(0, 1)}


def bowl(params):
    return sum((x - 0.3) ** 2 for x in params.values())


def solve(function, space=SQUARE, budget=30, workers=1, **options):
    optimizer = Optimizer(space, budget, **{"seed": 0, "noisy": False} | options)
    return simulate(optimizer, lambda trial: function(trial.params), workers=workers)


def column(result, name):
    return result.table[name].to_pylist()


def test_importing_loads_neither_ray_nor_scipy():
    code = "import sys, distopt; distopt.Float; print({'ray', 'scipy', 'sklearn'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_serial_run_repeats_exactly_however_often_it_is_looked_at():
    def trials(look):
        optimizer = Optimizer(SQUARE, 16, seed=3)
        while trial := optimizer.ask():
            optimizer.tell(trial, bowl(trial.params) + np.random.default_rng(trial.seed).normal())
            if look:
                optimizer.engine.summary()
        return optimizer.result().table

    assert trials(look=False).equals(trials(look=True))


def test_maximizing_reports_in_the_users_sign():
    options = {"direction": "maximize", "objective": "gain", "stop": {"target": 5 - 9e-7}}
    result = solve(lambda p: {"gain": 5 - bowl(p)}, **options)
    assert result.fun == max(column(result, "objective")) == pytest.approx(5, abs=1e-6)
    assert result.interval == (result.fun, result.fun)


@given(
    st.lists(st.sampled_from([0.1, 0.25, 1 / 3, 0.7]), max_size=2, unique=True).map(sorted),
    st.floats(1, 5),
    st.lists(st.sampled_from(["ask", "ask", "tell", "fail"]), max_size=40),
)
def test_the_budget_holds_in_any_order_of_events(cheap, budget, events):
    costs = {f"level{i}": cost for i, cost in enumerate([*cheap, 1.0])}
    optimizer, pending, spent = Optimizer(SQUARE, budget, fidelities=costs, seed=0), [], 0
    optimizer.engine.warn = lambda text: None
    for event in events:
        if event == "ask":
            was_done, trial = optimizer.done, optimizer.ask()
            assert not (was_done and trial)
            assert trial or pending or optimizer.done
            pending += [trial] * bool(trial)
            spent += trial.cost if trial else 0
        elif pending:
            trial = pending.pop(len(pending) // 2)
            optimizer.tell(trial, bowl(trial.params) if event == "tell" else None)
    assert spent <= budget + 1e-9
    assert optimizer.result().cost == pytest.approx(spent)


def test_crowded_results_and_two_values_at_one_point_still_give_a_new_point():
    X = 0.5 + 1e-10 * np.random.default_rng(0).random((50, 2))
    X = np.vstack([X, X[:1]])
    earlier = pa.table({"a": X[:, 0], "b": X[:, 1], "objective": [*X[:50, 0], 2.0]})
    optimizer = Optimizer(SQUARE, 10, initial=earlier, seed=0)
    new = np.array([list(optimizer.ask().params.values()) for _ in range(3)])
    assert ((new >= 0) & (new <= 1)).all()
    assert max(np.abs(X - x).max(axis=1).min() for x in new) > 1e-3


def test_a_surrogate_that_breaks_costs_one_warning(monkeypatch):
    fits, fit = itertools.count(1), Fitter.fit
    singular = partial(np.linalg.cholesky, np.zeros((2, 2)))
    monkeypatch.setattr(Fitter, "fit", lambda *a: singular() if next(fits) in (3, 5) else fit(*a))
    with pytest.warns(DistoptWarning, match="LinAlgError") as warned:
        result = solve(bowl, budget=15)
    assert len(warned) == 1
    assert result.cost == 15
    assert "fallback" in column(result, "reason")


def test_integer_points_are_all_different():
    result = solve(
        lambda p: sum((n - 3) ** 2 for n in p.values()), dict.fromkeys("abc", Int(0, 9)), 60
    )
    assert len(set(column(result, "point"))) == 60
    assert result.x == {"a": 3, "b": 3, "c": 3}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("told", [0, 8, 25])
def test_eight_asks_in_a_row_give_separated_points(told, seed):
    optimizer = Optimizer(SQUARE, 60, seed=seed, noisy=False)
    for _ in range(told):
        optimizer.tell(trial := optimizer.ask(), bowl(trial.params))
    assert pdist([list(optimizer.ask().params.values()) for _ in range(8)]).min() > 0.01


@pytest.mark.parametrize("method", ["auto", "random"])
def test_a_small_space_is_exhausted(method):
    space = {"a": Choice([0, 1]), "b": Choice([0, 1]), "c": Float(2, 2)}
    result = solve(bowl, space, 10, workers=3, method=method)
    assert (result.cost, result.x) == (4, {"a": 0, "b": 0, "c": 2.0})
    assert "exhausted" in result.stop_reason


def test_a_space_of_one_point_is_evaluated_once():
    assert solve(bowl, {"a": Float(2, 2)}).cost == 1


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, None, "1.5", {"other": 1}, [1, 2]])
def test_a_result_that_is_no_number_is_a_failed_row(bad):
    returned = iter([1.0, bad, 2.0])
    result = solve(lambda p: next(returned), budget=3)
    assert column(result, "status") == ["ok", "failed", "ok"]
    assert column(result, "objective") == [1, None, 2]
    assert "'objective'" in column(result, "error")[1]
    assert result.fun == 1


@pytest.mark.parametrize("one", [np.float32(1), np.int64(1), np.array(1), np.array([[1.0]])])
def test_numpy_results_are_accepted(one):
    assert solve(lambda p: one, budget=1).fun == 1


@pytest.mark.parametrize("noisy", [False, True, None])
def test_a_constant_objective_spends_its_budget(noisy):
    result = solve(lambda p: 7.0, budget=20, noisy=noisy)
    assert (result.fun, result.cost, result.stop_reason) == (7, 20, "budget spent")


@pytest.mark.parametrize(("height", "width"), [(1e-200, 1e-12), (1e200, 1e12)])
def test_scales_do_not_change_the_accuracy(height, width):
    space = dict.fromkeys("ab", Float(0, width))
    stop = {"target": height * 9e-7}
    result = solve(lambda p: height * bowl({k: v / width for k, v in p.items()}), space, stop=stop)
    assert result.fun / height < 1e-6


def test_a_huge_penalty_does_not_blur_the_optimum():
    assert solve(lambda p: 1e30 if p["a"] > 0.8 else bowl(p), stop={"target": 9e-7}).fun < 1e-6


def test_an_optimum_on_the_bound_of_a_log_range_is_hit_exactly():
    assert solve(lambda p: -p["r"], {"r": Float(1e-5, 0.1, log=True)}, 10).x == {"r": 0.1}


def test_choices_keep_their_types():
    seen = []
    result = solve(lambda p: seen.append(p["c"]) or len(seen), {"c": Choice([None, True, 2, "2"])})
    assert sorted(map(repr, seen)) == ["'2'", "2", "None", "True"]
    assert sorted(column(result, "params.c")) == ['"2"', "2", "null", "true"]


@pytest.mark.parametrize("seed", range(2))
def test_a_region_of_failures_is_avoided(seed):
    result = solve(lambda p: 1 / 0 if p["a"] > 0.5 else bowl(p), budget=60, seed=seed)
    assert column(result, "status")[30:].count("failed") < 30 / 4
    assert result.fun < 1e-5


def test_failures_at_random_do_not_keep_the_search_from_the_optimum():
    rng = np.random.default_rng(0)
    options = {"budget": 40, "stop": {"target": 9e-6}}
    assert solve(lambda p: None if rng.random() < 0.3 else bowl(p), **options).fun < 1e-5


def test_feasibility_is_sought_first():
    def outputs(p):
        return {"objective": bowl(p), "off": math.hypot(p["a"] - 0.9, p["b"] - 0.9)}

    least = (math.hypot(0.6, 0.6) - 0.05) ** 2
    stop = {"target": 1.0009 * least}
    result = solve(outputs, budget=40, constraints={"off": (None, 0.05)}, stop=stop)
    assert min(column(result, "outputs.off")[:6]) > 0.05
    assert result.outputs["off"] <= 0.05
    assert result.fun == pytest.approx(least, rel=1e-3)


def test_an_impossible_constraint_leaves_no_answer_and_says_why():
    result = solve(
        lambda p: {"objective": 1, "load": p["a"]}, budget=12, constraints={"load": (2, 3)}
    )
    assert (result.x, result.fun, result.interval) == (None, None, None)
    assert "No feasible point" in repr(result)
    assert "load = 1 (limit 2)" in repr(result)


def test_allowed_holds_for_every_trial_and_its_edge_is_found():
    result = solve(bowl, allowed=lambda p: p["a"] + p["b"] >= 1, budget=40)
    assert min(np.add(column(result, "params.a"), column(result, "params.b"))) >= 1
    assert result.fun == pytest.approx(0.08, rel=0.01)


def test_earlier_runs_outside_the_bounds_teach_but_never_win():
    earlier = solve(bowl, budget=20).table
    result = solve(bowl, {"a": Float(0.5, 1), "b": Float(0, 1)}, 5, initial=earlier)
    assert column(result, "cost") == [0] * 20 + [1] * 5
    assert min(column(result, "params.a")[20:]) >= 0.5
    assert result.fun == pytest.approx(0.04, abs=1e-3)


def test_a_result_told_twice_or_for_a_stranger_changes_nothing():
    optimizer = Optimizer(SQUARE, 5, seed=0)
    first, _ = optimizer.ask(), optimizer.ask()
    optimizer.tell(first, 1.0)
    other = Optimizer(SQUARE, 5, seed=1)
    for trial, cause in [
        (first, "already"),
        (99, "Unknown"),
        ([other.ask(), other.ask()][1], "another"),
    ]:
        with pytest.raises(InputError, match=cause):
            optimizer.tell(trial, 0.0)
    assert column(optimizer.result(), "objective") == [1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 0}, "budget must be positive"),
        ({"budget": "9"}, "budget must be a finite number"),
        ({"method": "randon"}, "Did you mean 'random'"),
        ({"replication": "obca"}, "Did you mean 'ocba'"),
        ({"replication": 0}, "replication must be at least 1"),
        ({"direction": "maximise"}, "Did you mean 'maximize'"),
        ({"noisy": "yes"}, "noisy must be"),
        ({"seed": -1}, "seed must be"),
        ({"constraints": {"stress": 250}}, r"'stress'.*\(low, high\)"),
        ({"constraints": {"stress": (3, 1)}}, "'stress'.*above high"),
        ({"allowed": lambda p: False}, "allowed refused all"),
        ({"allowed": lambda p: p["c"]}, "allowed raised KeyError"),
        ({"fidelities": {"coarse": 0, "fine": 1}}, "'coarse' must be positive"),
        ({"fidelities": {"coarse": None, "fine": 1}}, "'coarse' needs a cost"),
        (
            {"fidelities": {"coarse": 1, "fine": 100}},
            "below the cost of one run of the target 'fine'",
        ),
    ],
)
def test_a_bad_option_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        Optimizer(SQUARE, **{"budget": 10} | options)
