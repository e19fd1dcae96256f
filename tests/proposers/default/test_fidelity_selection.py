"""Which level is paid for, on models that say outright what a run would teach."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from distopt import Float
from distopt.problem.definition import Problem
from distopt.proposers.default.fidelity_selection import best_level, payable
from distopt.proposers.default.settings import DEFAULT
from distopt.proposers.default.step import Step
from distopt.state import State
from distopt.trials.history import History
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Trial

COSTS = {"coarse": 0.1, "medium": 0.5, "fine": 1.0}
CHAIN = dict.fromkeys(COSTS)


def step(removes=None, *, done=(), running=(), trusted=("coarse", "medium"), free=tuple(COSTS)):
    """A run at a level `removes` that share of the variance."""
    history = History(Problem.define({"x": Float(0, 1)}, budget=8, fidelities=COSTS))
    for number, level in enumerate([*done, *running]):
        history.extend([Trial(number, number, {"x": number / 100}, level, 0, COSTS[level], "")])
    history.record((number, Outcome("ok", {"objective": 0.0})) for number in range(len(done)))

    def with_pending(chain, extra=()):
        sd = np.sqrt([1 - sum(removes[level] for level in extra)])
        return SimpleNamespace(predict=lambda X: (0 * sd, sd))

    models = SimpleNamespace(
        target="fine", trusted=trusted, noisy=lambda level: False, with_pending=with_pending
    )
    state = State(history, None, 0, np.random.default_rng(0), free, np.inf, {}, print)
    return Step(state, models, replace(DEFAULT, cheap_bonus=1))


@pytest.mark.parametrize(
    ("coarse", "medium", "prize", "level"),
    [
        (0.2, 0.9, 0, "coarse"),
        (0.1, 0.9, 0, "medium"),
        (0.05, 0.4, 0, "fine"),
        (0.15, 0, 0.9, "fine"),
    ],
)
def test_the_level_that_teaches_most_for_its_cost_is_chosen(coarse, medium, prize, level):
    given = step({"coarse": coarse, "medium": medium, "fine": 1})
    assert best_level(given, np.array([0.9]), [CHAIN], prize=prize) == level


def test_an_exact_level_is_not_paid_twice_for_one_point():
    given = step({"coarse": 1, "medium": 0, "fine": 1}, done=["coarse"])
    assert [best_level(given, np.array([x]), [CHAIN]) for x in (0.0, 0.9)] == ["fine", "coarse"]


def test_only_free_and_trusted_levels_are_payable():
    assert payable(step(trusted=["medium"])) == payable(step(free=("medium", "fine"))) == ["medium"]


def test_cheap_levels_wait_for_the_target_to_report_and_leave_it_a_reserve():
    head_start = ["medium"] * 3 + ["coarse"] * 2  # 1.7 of the 2 that a quarter of the budget is
    assert payable(step(done=head_start, running=["fine"])) == ["coarse"]
    assert payable(step(done=[*head_start, "fine"])) == ["coarse", "medium"]
    assert payable(step(done=["fine"] * 6)) == []
