"""The search for a first feasible point, when runs that break a limit give no objective."""

import numpy as np

from distopt.acquisition.feasibility import log_safety
from distopt.acquisition.search import search
from distopt.inference.training import TrainingData
from distopt.proposers.filling import RECENT
from distopt.state import Proposal, State
from distopt.trials.trial import Kind
from distopt.util.arrays import Array

FEWEST_POINTS = 3  # to fit a model to
ROOM = 0.05  # what a new point should keep from the others, as a share of a range


def seek_feasible(state: State) -> Proposal | None:
    """The point most likely to meet every limit. None if no run has been cut short by one."""
    seen = state.observations
    rows = TrainingData(seen).cut_short
    if len(rows) < FEWEST_POINTS or state.problem.target not in state.free:
        return None
    safety, tried = log_safety(state), seen.X[-RECENT:]
    # So that the objective's first values lie apart, and workers do not all go to one place.
    taken = seen.X[(seen.objective.count > 0) | (seen.pending > 0)][-RECENT:]

    def value(X: Array) -> Array:
        nearest = state.space.distances(X, taken).min(axis=1, initial=ROOM**2)
        fresh = state.space.distances(X, tried).min(axis=1) > 1e-8
        return np.asarray(np.arcsinh(safety(X)) + np.log(fresh * nearest / ROOM**2 + 1e-12))

    near = seen.X[seen.ranked(np.append(seen.observed, rows))[:5]]
    return state.new(search(value, state.problem, state.rng, near)[0], Kind.GLOBAL)
