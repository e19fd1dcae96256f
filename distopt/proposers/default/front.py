"""The default's step with several objectives."""

import math

import numpy as np

from distopt.acquisition.feasibility import constraints_in, log_feasibility, log_success
from distopt.acquisition.hypervolume import LogExpectedHypervolumeImprovement
from distopt.acquisition.search import search
from distopt.inference.front import accepted, estimates
from distopt.proposers.default.step import Step
from distopt.state import Proposal
from distopt.trials.trial import Kind
from distopt.util import pareto
from distopt.util.arrays import Array


def front_step(step: Step) -> Proposal | None:
    state, models, seen = step.state, step.models, step.state.observations
    objectives = state.problem.responses.objectives
    fits = [models.with_pending(models.chain(models.whole, o)) for o in objectives]
    feasibility = log_feasibility(constraints_in(models, models.whole))
    success = log_success(models, models.target)
    values, chance = estimates(models, rows := models.at_target.ranked)
    known = values[accepted(chance)]
    if len(pending := seen.X[models.at_target.pending]):
        believed = np.column_stack([fit.plain(fit.mean(pending)) for fit in fits])
        known = np.vstack([known, believed[feasibility(pending) > math.log(0.5)]])
    front, gain = known[pareto.nondominated(known)], None
    if len(front):
        span = np.maximum(np.ptp(front, axis=0), [0.1 * fit.scale for fit in fits])
        gain = LogExpectedHypervolumeImprovement(fits, front, front.max(axis=0) + 0.2 * span)

    def worth(X: Array) -> Array:
        return feasibility(X) + success(X) + (gain(X) if gain else 0)

    ranked = search(worth, state.problem, state.rng, seen.X[rows[: max(len(front), 5)]])[0]
    return state.new(ranked, Kind.FRONT) if models.target in state.free else None
