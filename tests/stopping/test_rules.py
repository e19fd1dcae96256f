from dataclasses import replace

import numpy as np
import pytest

from distopt import Float, InputError, Optimizer, methods, models, testbed
from distopt.proposers import LatinHypercube
from distopt.stopping import NearMinimum, NoProgress, Target, rules_from
from distopt.studyfile import StudyFile


def stops_after(values, stop, method="random", **options):
    """How many of these results it takes, and why it stops."""
    options = {"noisy": False, "seed": 0, **options}
    optimizer = Optimizer({"x": Float(0, 1)}, len(values), method=method, stop=stop, **options)
    while trial := optimizer.ask():
        optimizer.tell(trial, values[trial.id])
    return optimizer.result().cost, optimizer.result().stop_reason


def test_a_target_is_in_the_users_sign():
    values = [5, 3, 8, 1, 9]
    assert stops_after(values, {"target": 1}) == (4, "target 1 reached")
    assert stops_after(values, {"target": 7}, direction="maximize") == (3, "target 7 reached")


@pytest.mark.parametrize("stop", [Target(1), {"target": 1}, [Target(1)]])
def test_a_methods_own_rules_take_the_forms_of_the_option(stop):
    assert stops_after([5, 1, 9], None, replace(methods.random(), stop=stop))[0] == 2


def test_only_a_feasible_point_reaches_a_target():
    values = [{"objective": 0, "load": load} for load in (3, 2, 1, 0)]
    assert stops_after(values, Target(0), constraints={"load": (None, 1)})[0] == 3


def test_under_noise_a_lucky_run_reaches_no_target_and_a_good_point_does():
    case = testbed.problem("bowl1").with_noise(0.05)
    lucky = testbed.run(case, "random", budget=40, stop={"target": -0.03}).result
    assert min(lucky.table["objective"].to_pylist()) < -0.03
    assert lucky.stop_reason == "budget spent"
    good = testbed.run(case, "random", budget=80, stop={"target": 0.06})
    assert good.result.stop_reason == "target 0.06 reached"
    assert good.regret < 0.06


def test_one_noisy_run_has_no_bounds_and_so_reaches_no_target():
    assert stops_after([0, 5], Target(1), noisy=True) == (2, "budget spent")


@pytest.mark.parametrize(
    ("values", "stop", "runs"),
    [
        ([5, 6, 4, 7, None, 4, 0, 0], 3, 6),
        ([5, 4, 3, 2, 1, 0, -1, -2], 1, 8),
        ([5, 4, 3.99, 3.98, 3.97, 3.96], {"runs": 2, "tolerance": 0.1}, 4),
    ],
)
def test_no_progress_counts_the_runs_since_the_last_improvement(values, stop, runs):
    assert stops_after(values, {"no_progress": stop})[0] == runs


def test_no_progress_spares_the_design_and_follows_the_users_sign():
    method = replace(methods.random(), design=LatinHypercube(6))
    falling = list(range(12, 0, -1))
    stopped = stops_after(falling, NoProgress(2), method, direction="maximize")
    assert stopped == (8, "no progress in 2 evaluations")
    assert stops_after([1] * 30, NoProgress(4), method, replication=3)[0] == 5 * 3 + 1 + 4


def test_until_a_point_is_feasible_getting_closer_is_progress():
    values = [{"objective": 0, "load": load} for load in (9, 8, 7, 6, 7, 8, 0)]
    assert stops_after(values, NoProgress(2), constraints={"load": (None, 1)})[0] == 6


def test_under_noise_one_lucky_run_does_not_hide_later_progress():
    steps = iter(np.linspace(1, 0, 60))

    class Walk:
        def start(self, state):
            return state.new(np.array([[next(steps)]]), "walk")

    method, rng = replace(methods.random(), design=Walk()), np.random.default_rng(0)
    optimizer = Optimizer(
        {"x": Float(0, 1)}, 50, seed=0, method=method, noisy=True, stop=NoProgress(8)
    )
    while trial := optimizer.ask():
        luck = -0.3 if trial.id == 20 else 0.05 * rng.standard_normal()
        optimizer.tell(trial, trial.params["x"] + luck)
    assert optimizer.result().stop_reason == "budget spent"


@pytest.mark.parametrize("method", ["auto", "ego"])
@pytest.mark.parametrize("stop", [{"ei": 1e-3}, {"relative_ei": 1e-3}, {"minimum": 0.01}])
def test_a_modelled_rule_stops_early_and_near_the_minimum(method, stop):
    run = testbed.run("forrester", method, budget=40, stop=stop)
    assert run.result.cost < 25
    assert run.regret < 0.01


def test_the_chance_of_a_better_point_keeps_a_study_going_until_it_is_small():
    method = replace(methods.ego(), surrogate=models.Kriging("gaussian"))
    loose, tight = (
        testbed.run("branin", method, budget=70, stop=NearMinimum(gap)) for gap in (1.0, 0.003)
    )
    assert 23 <= loose.result.cost < tight.result.cost < 70
    assert loose.regret < 1.0
    assert tight.regret < 0.003


def test_the_rules_are_read_from_a_study_file(tmp_path):
    text = """
        budget = 9
        variables.x = { low = 0, high = 1 }
        [stop]
        target = 0.1
        minimum = { tolerance = 0.5, risk = 0.05 }
    """
    stop = StudyFile.parse(text, path=tmp_path / "study.toml").optimizer_arguments()["stop"]
    assert rules_from(stop) == (Target(0.1), NearMinimum(0.5, 0.05))


@pytest.mark.parametrize(
    ("stop", "message"),
    [
        ({"no_progres": 3}, "Did you mean 'no_progress'"),
        ({"no_progress": 0}, "at least 1"),
        ({"target": "low"}, "target must be a finite number"),
        ({"ei": -1}, "must be positive"),
        ({"minimum": {"risk": 0.1}}, "needs its 'tolerance'"),
        ({"minimum": {"tolerance": 1, "risc": 0.1}}, "Did you mean 'risk'"),
        ("target", "The names are: target, no_progress"),
    ],
)
def test_a_wrong_rule_is_refused_with_the_cause(stop, message):
    with pytest.raises(InputError, match=message):
        rules_from(stop)
