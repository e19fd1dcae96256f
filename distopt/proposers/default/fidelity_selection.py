"""Which fidelity to pay for, once the point is chosen."""

import math
from collections.abc import Callable, Mapping
from itertools import takewhile

import numpy as np

from distopt.acquisition.feasibility import constraints_in
from distopt.gp.gradients import with_gradients
from distopt.inference.model import Model
from distopt.inference.views import View
from distopt.problem.responses import Response
from distopt.proposers.default.settings import Settings
from distopt.proposers.default.step import Step
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

Shares = dict[str, float]  # by level: how much of the variance at a point one run would remove


def payable(step: Step) -> list[str]:
    """The cheap levels that have a free worker, have shown that they help, and are not running
    ahead of the target."""
    state, models, settings = step.state, step.models, step.settings
    trials, unit = reversed(state.history.trials), cost_of(state, models.target)
    recent = takewhile(lambda trial: trial.fidelity != models.target, trials)
    ahead = sum(cost_of(state, t.fidelity) for t in recent if t.fidelity in models.verdicts)

    def allowed(name: str) -> bool:
        helped = [response for response, own in models.verdicts[name].items() if own.proven]
        pooled = all(name in models.pooled_levels(response) for response in helped)
        pace = settings.pooled_pace if pooled else settings.pace
        in_step = ahead + cost_of(state, name) <= (pace + 1e-9) * unit
        return bool(helped) and (in_step or _only_change_left(step))

    return [name for name in models.trusted if _affordable(step, name) and allowed(name)]


def undecided(step: Step, x: Array, view: View, incumbent: float) -> dict[Response, float]:
    """Weights for the responses that may fall on either side of the incumbent, or of a limit.
    Divided by its slope, each one's error is a distance: that by which its contour may be off."""
    models, weights = step.models, {}
    objective = models.with_pending(models.chain(view)), np.array([incumbent])
    bounded = zip(models.responses, [objective, *constraints_in(models, view)], strict=True)
    numbers = np.flatnonzero(~models.space.categorical)
    for response, (model, limits) in bounded:
        mean, sd = model.predict(x[None])
        if np.abs(limits - mean).min() < step.settings.decided * sd[0]:
            slopes = with_gradients(model.mean, x[None], numbers, np.ones(len(numbers)))[1]
            weights[response] = 1 / float((slopes**2).sum() + 1e-12)
    return weights


def variance_removed(
    step: Step,
    x: Array,
    view: View,
    weights: Mapping[Response, float],
    variance: Callable[[Model], float] | None = None,
) -> Shares:
    """What a run at `x` takes off the weighted sum of each response's `variance`; unless given,
    that at `x`. A level counts only for the responses that it has shown to help with."""
    models = step.models
    variance = variance or (lambda model: float(model.predict(x[None])[1][0] ** 2))
    removed, total = dict.fromkeys([models.target, *models.trusted], 0.0), 1e-300
    for response, weight in weights.items():
        chain = models.chain(view, response)
        before = variance(models.with_pending(chain))
        total += weight * before
        names = [name for name in chain if name not in models.pooled_levels(response)]
        for name in names if models.target in names else [*names, stand_in(step, response, x)]:
            if name == models.target or models.verdicts[name][response].proven:
                after = variance(models.with_pending(chain, {name: x[None]}))
                removed[name] += weight * max(before - after, 0)
    return {name: amount / total for name, amount in removed.items()}


def stand_in(step: Step, response: Response, x: Array) -> str:
    """Of the pooled levels, the one with the least noise for its cost. A dearer one has to be
    clearly better, since many rough runs at different points show more than one fine one."""
    models = step.models
    prices = {
        name: fit.noise(x[None])[0] * cost_of(step.state, name)
        for name, fit in models.chain(models.whole, response).items()
        if name in models.pooled_levels(response)
    }
    enough = step.settings.dearer_precision * min(prices.values())
    return next(name for name, price in prices.items() if price <= enough)


def best_level(step: Step, x: Array, shares: Shares) -> str:
    """The level whose run at `x` removes most variance for its cost."""
    state, models = step.state, step.models
    names = [n for n in payable(step) if models.noisy(n) or state.new(x[None], "", n)]
    worth = {name: shares[name] / cost_of(state, name) for name in names}
    if not _only_change_left(step) or not any(worth.values()):
        at_target = shares[models.target] / cost_of(state, models.target)
        worth = {models.target: at_target} | worth
    return max(worth, key=worth.__getitem__)


def plan_pairs(step: Step, proposal: Proposal, shares: Shares | None = None) -> None:
    """The relation between two levels is seen directly only where both have run. So a target run
    is followed by one at each cheap level that is in doubt there, or that is still on trial."""
    state, models, settings = step.state, step.models, step.settings
    for name in models.trusted if settings.pairing else ():
        on_trial = any(not (v.proven or v.dropped) for v in models.verdicts[name].values())
        spent = float(state.history.charged(name)) + cost_of(state, name)
        on_trial &= spent <= settings.trial_share * (state.problem.search_budget or math.inf)
        if on_trial or (shares and shares[name] > settings.negligible):
            _pairs(state).append(Proposal(proposal.params, name, Kind.PAIR))


def next_pair(step: Step) -> Proposal | None:
    state = step.state
    for pair in [pair for pair in _pairs(state) if _affordable(step, pair.fidelity)]:
        _pairs(state).remove(pair)
        if (
            state.history.point_of(pair.params)
            not in state.history.observations[pair.fidelity].rows
        ):
            return pair
    return None


def scarce(state: State, settings: Settings) -> bool:
    """Whether the budget leaves the target of several levels only a few runs in all."""
    runs = state.observations.allocated.sum() + state.runs_left
    several = len(state.problem.fidelities) > 1 and state.problem.budget is not None
    return several and bool(runs <= settings.scarce_runs)


def only_checks(step: Step) -> bool:
    """Whether the target's few runs are better spent at a cheaper level that has its mean. Then two
    test that, and one confirms the answer. A limit needs more, to fix its offset."""
    models = step.models
    pooled = bool(models.pooled_levels())
    return pooled and not models.constraints and scarce(step.state, step.settings)


def cost_of(state: State, name: str) -> float:
    return state.history.unit_cost(name) or math.inf


def _pairs(state: State) -> list[Proposal]:
    return state.cached("pairs", list)


def _spare(step: Step) -> float:
    """What is left of the budget, beside the target's last runs."""
    state = step.state
    if (budget := state.problem.search_budget) is None:
        return math.inf
    unit = cost_of(state, step.models.target)
    reserve = 1 if only_checks(step) else step.settings.reserve
    return budget - float(state.history.charged()) - (reserve - 1e-9) * unit


def _affordable(step: Step, name: str) -> bool:
    return name in step.state.free and cost_of(step.state, name) <= _spare(step)


def _only_change_left(step: Step) -> bool:
    """What cannot buy another target run would be lost unless a cheap level spent it."""
    return _spare(step) < cost_of(step.state, step.models.target)
