"""Which level is paid for, given outright what a run would teach."""

from types import SimpleNamespace

import numpy as np
import pytest

from distopt import Float
from distopt.inference.screening import Verdict
from distopt.problem.definition import Problem
from distopt.proposers.default.levels import best_level, payable
from distopt.proposers.default.settings import DEFAULT
from distopt.proposers.default.step import Step
from distopt.state import State
from distopt.trials.history import History
from distopt.trials.trial import Trial

COSTS = {"coarse": 0.1, "medium": 0.5, "fine": 1.0}
HELPS, X = Verdict(proven=True), np.array([0.9])


def step(runs=(), coarse=HELPS, free=tuple(COSTS)):
    history = History(Problem.define({"x": Float(0, 1)}, budget=8, fidelities=COSTS))
    history.extend([Trial(i, i, {"x": i / 100}, n, 0, COSTS[n], "") for i, n in enumerate(runs)])
    verdicts = {"coarse": {"objective": coarse}, "medium": {"objective": HELPS}}
    models = SimpleNamespace(
        target="fine",
        objective="objective",
        constraints=(),
        trusted=list(verdicts),
        pooled_levels=lambda response=None: ["coarse", "fine"] * coarse.same_mean,
        verdicts=verdicts,
        any_noisy=lambda level: False,
        relative_cost=COSTS.get,
    )
    state = State(history, None, 0, np.random.default_rng(0), free, np.inf, {}, print)
    return Step(state, models, DEFAULT)


@pytest.mark.parametrize(
    ("coarse", "medium", "level"), [(0.2, 0.9, "coarse"), (0.1, 0.9, "medium"), (0.05, 0.4, "fine")]
)
def test_the_level_that_teaches_most_for_its_cost_is_chosen(coarse, medium, level):
    assert best_level(step(), X, {"coarse": coarse, "medium": medium, "fine": 1}) == level


def test_an_exact_level_is_not_paid_twice_for_one_point():
    given, shares = step(["coarse"]), {"coarse": 1, "medium": 0, "fine": 1}
    assert [best_level(given, np.array([x]), shares) for x in (0.0, 0.9)] == ["fine", "coarse"]


def test_only_free_levels_that_have_shown_to_help_are_payable():
    assert (
        payable(step(coarse=Verdict(0.5))) == payable(step(free=("medium", "fine"))) == ["medium"]
    )


def test_cheap_levels_keep_step_with_the_target_and_leave_it_a_reserve():
    ahead = ["fine", "medium", "coarse"]
    assert payable(step(ahead)) == ["coarse"]
    assert payable(step([*ahead, "fine"])) == ["coarse", "medium"]
    assert payable(step(["fine"] * 6)) == []


def test_a_level_with_the_targets_mean_may_run_further_ahead():
    pooled = Verdict(proven=True, same_mean=True)
    assert payable(step(["fine", *["coarse"] * 30], coarse=pooled)) == ["coarse"]


def test_what_cannot_buy_a_target_run_goes_to_a_cheap_one():
    shares = {"coarse": 0.01, "medium": 0, "fine": 1}
    assert best_level(step(["medium", *["fine"] * 5]), X, shares) == "coarse"


@pytest.mark.parametrize(("fine", "level"), [(0.15, "coarse"), (0.25, "fine")])
def test_a_dearer_level_with_the_same_mean_has_to_be_clearly_better_for_its_cost(fine, level):
    given = step(coarse=Verdict(proven=True, same_mean=True))
    assert best_level(given, X, {"coarse": 0.01, "medium": 0, "fine": fine}) == level
