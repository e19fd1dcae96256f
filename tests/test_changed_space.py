"""A study that is carried on with another space."""

import numpy as np
import pytest

import distopt
from distopt import Choice, DistoptWarning, Float, InputError, Int, Optimizer
from distopt.store.writing import Store

SQUARE = {"a": Float(0, 1), "b": Float(0, 1)}


def run(space, budget, simulate, **options):
    points = []
    with Optimizer(space, budget, **{"seed": 0, "noisy": False, **options}) as optimizer:
        while trial := optimizer.ask():
            points.append(trial.params)
            optimizer.tell(trial, simulate(trial.params))
    return optimizer.result(), points


def two_basins(p):
    """From up to a = 1, nothing hints at the deeper one."""
    return min((p["a"] - 0.4) ** 2, 4 * (p["a"] - 1.8) ** 2 - 1) + (p["b"] - 0.5) ** 2


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("option", ["store", "initial"])
def test_a_wider_range_is_explored(tmp_path, option, noise):
    rng, options = np.random.default_rng(0), {"noisy": noise > 0}

    def simulate(p):
        return two_basins(p) + rng.normal(0, noise)

    run(SQUARE, 14, simulate, store=tmp_path, **options)
    budget, wider = 12 + 14 * (option == "store"), SQUARE | {"a": Float(0, 2)}
    result, points = run(wider, budget, simulate, **{option: tmp_path}, **options)
    assert (len(points), result.table.num_rows) == (12, 26)
    assert two_basins(result.x) < -0.8


def test_a_stopping_rule_waits_for_the_new_ground_and_a_restart_does_not_repeat_it(tmp_path):
    options = {"store": tmp_path, "stop": distopt.stopping.NoProgress(3, 0.5)}
    assert "no progress" in run(SQUARE, 40, two_basins, **options)[0].stop_reason
    result, _ = run(SQUARE | {"a": Float(0, 2)}, 40, two_basins, **options)
    assert result.x["a"] > 1
    assert run(SQUARE | {"a": Float(0, 2)}, 40, two_basins, **options)[1] == []


@pytest.mark.parametrize(
    "change",
    [
        {"space": SQUARE | {"a": Float(0.6, 1)}},
        {"allowed": "a >= 0.6"},
        {"allowed": lambda p: p["a"] >= 0.6},
    ],
)
def test_the_answer_lies_in_a_narrower_space_and_the_baseline_stays(tmp_path, change):
    options = {
        "space": SQUARE,
        "simulate": two_basins,
        "store": tmp_path,
        "start": {"a": 0.1, "b": 0.1},
    }
    run(budget=10, **options)
    result, points = run(budget=16, **options | change)
    assert min(p["a"] for p in [*points, result.x]) >= 0.6 - 1e-12
    assert (
        result.x == pytest.approx({"a": 0.6, "b": 0.5}, abs=0.05)
        and result.x == distopt.load(tmp_path).x
    )
    assert result.baseline.x == {"a": 0.1, "b": 0.1}
    assert ("on a bound: a = 0.6 (lower)" in str(result)) == ("space" in change)


def test_a_noisy_study_goes_on_though_no_old_run_is_in_its_space(tmp_path):
    run(SQUARE, 10, two_basins, store=tmp_path, noisy=True)
    with pytest.warns(DistoptWarning, match="None of the stored runs"):
        result, _ = run(SQUARE | {"a": Float(1.5, 2)}, 16, two_basins, store=tmp_path, noisy=True)
    assert result.x["a"] >= 1.5


def test_a_new_choice_may_bring_a_variable_of_its_own(tmp_path):
    def simulate(p):
        return (p["a"] - 0.4) ** 2 - p.get("fins", 0)

    run({"a": Float(0, 1), "nose": Choice(["cone", "round"])}, 8, simulate, store=tmp_path)
    space = {"a": Float(0, 1), "nose": Choice(["finned", "cone", "round"])}
    with pytest.raises(InputError, match="'fins' was absent"):
        Optimizer(space | {"fins": Int(1, 3, when={"nose": "cone"})}, 16, store=tmp_path)
    with pytest.raises(InputError, match="rule it out with allowed"):
        Optimizer(space | {"nose": Choice(["cone"])}, 16, store=tmp_path)
    result, _ = run(
        space | {"fins": Int(1, 3, when={"nose": "finned"})}, 16, simulate, store=tmp_path
    )
    assert (result.x["nose"], result.x["fins"]) == ("finned", 3)
    assert distopt.load(tmp_path).table.equals(result.table)


def test_an_interrupted_trial_is_not_run_again_outside_the_space(tmp_path):
    with Optimizer(SQUARE, 9, seed=0, store=tmp_path) as first:
        inside = [trial.id for trial in [first.ask() for _ in range(4)] if trial.params["a"] <= 0.5]
    engine, store = Optimizer(SQUARE | {"a": Float(0, 0.5)}, 9).engine, Store(tmp_path)
    store.begin(engine, "second", {}, seed_given=False, reruns=True)
    store.close()
    assert list(engine.history.pending) == inside
    assert distopt.load(tmp_path).discarded == len(inside) == 2
