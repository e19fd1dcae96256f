import math

from distopt import Float
from distopt.problem.definition import Problem
from distopt.trials.budget import Budget
from distopt.trials.history import History
from distopt.trials.trial import Trial

COSTS = {"cheap": 0.1, "dear": 1.0}


def history_of(levels, **options):
    history = History(Problem.define({"x": Float(0, 1)}, fidelities=COSTS, **options))
    history.extend([Trial(i, i, {"x": i / 99}, n, 0, COSTS[n], "") for i, n in enumerate(levels)])
    return history


def test_pending_trials_are_charged_and_ten_tenths_make_one():
    budget = Budget(history_of(["dear", *["cheap"] * 10], budget=4))
    assert (budget.runs_left, budget.runs) == (2, 3)
    assert budget.affords("dear", 2) and not budget.affords("dear", 3)


def test_a_cheap_run_has_to_leave_room_for_the_target():
    budget = Budget(history_of(["dear", "cheap"], budget=2.2))
    assert budget.affords("cheap") and not budget.affords("cheap", 2)
    assert not budget.affords("cheap", keeping=2)


def test_the_search_cannot_spend_what_is_kept_for_confirming():
    history = history_of(["dear"] * 3, budget=5, confirm=2)
    assert not Budget(history).affords("dear")
    assert Budget(history, confirming=True).runs_left == 2


def test_a_deadline_bounds_the_runs_of_a_study_with_or_without_a_budget():
    assert Budget(history_of([], budget=9), horizon=4).runs_left == 4
    assert Budget(history_of([]), horizon=4).is_within_last(4)
    assert not Budget(history_of([])).is_within_last(math.inf)
