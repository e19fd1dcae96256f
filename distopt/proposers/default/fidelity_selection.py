"""Which fidelity to pay for, once the point is chosen."""

import math
from collections.abc import Callable, Sequence

from distopt.gp.fitted import FittedGP
from distopt.inference.model_set import Chain, ModelSet
from distopt.state import State
from distopt.util.arrays import Array

RESERVE = 2  # target runs that are kept back, to confirm the answer
HEAD_START = 0.25  # the share of the budget that cheap levels may spend before the target reports
PACE = 1.0  # and what they may spend for each unit of cost that it has reported
# A cheap run also teaches about the points around it, and a target run at a point that the cheap
# level has not seen blurs the relation between the two. One step's variance shows neither.
CHEAP_BONUS = 10.0


def payable(state: State, models: ModelSet) -> list[str]:
    """The cheap levels that have a free worker, help, and are not running ahead of the target."""
    problem, history = state.problem, state.history
    names = [name for name in models.trusted if name in state.free]
    if problem.budget is None or not names:
        return names
    unit, at_target = cost_of(state, problem.target), float(history.charged(problem.target))
    spent = float(history.charged()) - at_target
    reported = at_target - unit * state.tally.pending.sum()
    room = min(
        HEAD_START * problem.budget + PACE * reported - spent,
        problem.budget - spent - at_target - RESERVE * unit,
    )
    return [name for name in names if cost_of(state, name) <= room + 1e-9 * unit]


def best_level(
    state: State,
    models: ModelSet,
    x: Array,
    chains: Sequence[Chain],
    *,
    doubt: Callable[[FittedGP], float] | None = None,
    prize: float = 0.0,
) -> str:
    """The level whose run at `x` removes the greatest share of `doubt` for its cost, summed over
    the outputs' chains; unless given, that is the variance at `x`. Only a target run can win the
    `prize`: the chance that `x` is the best."""
    doubt = doubt or (lambda model: float(model.predict(x[None])[1][0] ** 2))
    names = [n for n in payable(state, models) if models.noisy(n) or state.new(x[None], "", n)]
    if not names:
        return models.target
    worth = {models.target: prize} | dict.fromkeys(names, 0.0)
    for chain in chains:
        before = doubt(models.expecting(chain))
        for name in worth.keys() & chain.keys():
            after = doubt(models.expecting(chain, {name: x[None]}))
            worth[name] += max(1 - after / before, 0) if before > 0 else 0
    worth[models.target] /= CHEAP_BONUS
    return max(worth, key=lambda name: worth[name] / cost_of(state, name))


def cost_of(state: State, name: str) -> float:
    """As given, or else as timed so far."""
    return state.problem.fidelities[name] or state.history.mean_seconds(name) or math.inf
