"""The cheap levels of a fit. A level is one more input of the model of the residuals."""

from itertools import takewhile

import numpy as np

from distopt.inference.residuals import cheap_levels
from distopt.proposers.default.fidelity_selection import cost_of
from distopt.proposers.default.fit.basin import Basin
from distopt.proposers.default.step import Step
from distopt.state import Proposal
from distopt.trials.trial import Kind


def payable_levels(step: Step) -> list[str]:
    """Those with a free worker that are not running ahead of the target, and leave it its last
    runs. Without a budget the machines are paid for, so there is no such thing as ahead."""
    state, target, settings = step.state, step.models.target, step.settings
    free = [name for name in cheap_levels(step.models) if name in state.free]
    if not free or (budget := state.problem.search_budget) is None:
        return free
    recent = takewhile(lambda trial: trial.fidelity != target, reversed(state.history.trials))
    ahead = sum(trial.cost or 0 for trial in recent)
    unit, left = cost_of(state, target), budget - float(state.history.charged())
    room = min(settings.pace * unit - ahead, max(left - settings.reserve * unit, left % unit))
    return [name for name in free if cost_of(state, name) <= room + 1e-9 * unit]


def at_best_level(basin: Basin, kind: Kind) -> Proposal | None:
    """The basin's next run. A cheap level goes first if it would remove much of the variance."""
    step, state, model, x = basin.step, basin.step.state, basin.model, basin.ranked[:1]
    if basin.level != step.models.target or not len(x):
        return state.new(basin.ranked, kind, basin.level)
    variance = model.predict(x)[1][0]
    if variance * model.spread > 0.1 * basin.gain:  # or else the step is as good as sure
        for name in (name for name in payable_levels(step) if name in model.features.levels):
            share = 1 - model.with_pending(x, name).predict(x)[1][0] / variance
            worth = max(step.settings.worth_a_cheap_run, step.models.relative_cost(name))
            if share > worth and (proposal := state.new(x, kind, name)):
                return proposal
    return state.new(basin.ranked, kind) if basin.level in state.free else None


def best_of_cheap(step: Step, apart: float) -> Proposal | None:
    """A cheap level's best point, at the target, unless that has been as near to it as `apart`."""
    state = step.state
    for name in reversed(cheap_levels(step.models)):
        training = step.models.training[name]
        for row in training.ranked[:1]:
            squares = state.space.distances(state.observations.X, training.seen.X[[row]])
            if squares.min(initial=np.inf) > apart**2:
                return state.repeat(training.seen.points[row], Kind.PREDICTED_BEST)
    return None
