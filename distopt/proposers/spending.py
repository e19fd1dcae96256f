"""Which fidelity to pay for, once the point is chosen."""

from collections.abc import Callable, Sequence

import numpy as np

from distopt.arrays import Array
from distopt.beliefs import Beliefs, Chain
from distopt.models.surface import Surface
from distopt.state import State

RESERVE = 2  # target runs that are kept back, to confirm the answer
HEAD_START = 0.25  # the share of the budget that cheap levels may spend before the target reports
PACE = 1.0  # and what they may spend for each unit of cost that it has reported
BIAS = 0.1

# One output's models, how much hangs on it, and what is in doubt about it under a given model.
Question = tuple[Chain, float, Callable[[Surface], float]]


def payable(state: State, beliefs: Beliefs) -> list[str]:
    """The cheap levels that have a free worker, help, and are not running ahead of the target."""
    problem, history = state.problem, state.history
    names = [n for n, v in beliefs.verdicts.items() if n in state.free and not v.dropped]
    if problem.budget is None or not names:
        return names
    unit = problem.fidelities[problem.target] or 1
    spent = float(history.charged() - history.charged(problem.target))
    reported = float(history.charged(problem.target)) - unit * state.tally.pending.sum()
    room = min(
        HEAD_START * problem.budget + PACE * reported - spent,
        problem.budget - float(history.charged()) - RESERVE * unit,
    )
    return [name for name in names if (problem.fidelities[name] or 0) <= room + 1e-9 * unit]


def best_level(
    state: State, beliefs: Beliefs, x: Array, questions: Sequence[Question], prize: float
) -> str:
    """The level whose run at `x` removes the most doubt for its cost. Only a target run can win
    the `prize`, which is the chance that `x` is the new best."""
    names = [n for n in payable(state, beliefs) if beliefs.noisy(n) or state.new(x[None], "", n)]
    if not names:
        return beliefs.target
    worth = dict.fromkeys(names, 0.0) | {beliefs.target: prize}
    for chain, stake, doubt in questions:
        before = doubt(beliefs.expecting(chain))
        for name in worth.keys() & chain.keys():
            after = doubt(beliefs.expecting(chain, {name: x[None]}))
            worth[name] += stake * max(1 - after / before, 0)
    worth[beliefs.target] *= BIAS
    return max(reversed(worth), key=lambda name: worth[name] / _cost(state, name))


def _cost(state: State, name: str) -> float:
    return state.problem.fidelities[name] or state.history.mean_seconds(name) or np.inf
