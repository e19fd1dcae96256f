"""Which fidelity to pay for, once the point is chosen."""

import math
from collections.abc import Callable, Sequence

from distopt.inference.model import Model
from distopt.inference.model_set import Chain
from distopt.proposers.default.step import Step
from distopt.state import State
from distopt.util.arrays import Array


def payable(step: Step) -> list[str]:
    """The cheap levels that have a free worker, help, and are not running ahead of the target."""
    state, settings = step.state, step.settings
    problem, history = state.problem, state.history
    names = [name for name in step.models.trusted if name in state.free]
    if problem.search_budget is None or not names:
        return names
    unit, at_target = cost_of(state, problem.target), float(history.charged(problem.target))
    spent = float(history.charged()) - at_target
    reported = at_target - unit * state.observations.pending.sum()
    room = min(
        settings.head_start * problem.search_budget + settings.pace * reported - spent,
        problem.search_budget - spent - at_target - settings.reserve * unit,
    )
    return [name for name in names if cost_of(state, name) <= room + 1e-9 * unit]


def best_level(
    step: Step,
    x: Array,
    chains: Sequence[Chain],
    *,
    variance: Callable[[Model], float] | None = None,
    prize: float = 0.0,
) -> str:
    """The level whose run at `x` removes the greatest share of `variance` for its cost, summed over
    the outputs' chains; unless given, that is the one at `x`. Only a target run can win the
    `prize`: the chance that `x` is the best."""
    state, models = step.state, step.models
    variance = variance or (lambda model: float(model.predict(x[None])[1][0] ** 2))
    names = [n for n in payable(step) if models.noisy(n) or state.new(x[None], "", n)]
    if not names:
        return models.target
    worth = {models.target: prize} | dict.fromkeys(names, 0.0)
    for chain in chains:
        before = variance(models.with_pending(chain))
        for name in worth.keys() & chain.keys():
            after = variance(models.with_pending(chain, {name: x[None]}))
            worth[name] += max(1 - after / before, 0) if before > 0 else 0
    worth[models.target] /= step.settings.cheap_bonus
    return max(worth, key=lambda name: worth[name] / cost_of(state, name))


def cost_of(state: State, name: str) -> float:
    """As given, or else as timed so far."""
    return state.problem.fidelities[name] or state.history.mean_seconds(name) or math.inf
