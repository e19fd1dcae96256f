"""What every proposer with a surrogate has to allow for, whatever it aims at: constraints,
failures, and points that are still running."""

import math
from functools import cached_property

import numpy as np

from distopt.acquisition.feasibility import log_safety
from distopt.acquisition.search import Acquisition
from distopt.inference.surrogate import FittedSurrogate
from distopt.inference.training import TrainingData
from distopt.state import State
from distopt.util.arrays import Array

# Distances are shares of a variable's range.
CLEARANCE = (0.02, 0.25)  # the least and the most that a new point keeps from a running one
RESOLUTION = 1e-6  # and what it keeps from a finished one
CROWDING_COST = 1e3
RISK_COST = 30.0
MOST_AWAITED = 500


class Context:
    def __init__(self, state: State, fitted: FittedSurrogate) -> None:
        self.state, self.fitted, seen = state, fitted, state.observations
        self.feasible = bool(not seen.violation[fitted.leader].any())
        self.leaders = seen.X[TrainingData(seen).ranked[:5]]
        # A result that came in after the fit is as unknown to it as one that is still running.
        awaited = np.flatnonzero((seen.pending > 0) | (seen.objective.count > 0))
        self.awaited = seen.X[np.setdiff1d(awaited, fitted.known)[-MOST_AWAITED:]]
        self.safety: Acquisition = log_safety(state)

    def shortfall(self, X: Array) -> Array:
        """0 where a run is at least half as likely to count as one at the best point."""
        return np.maximum(self._safe_enough - self.safety(X), 0)

    def likely(self, log_gain: Acquisition) -> Acquisition:
        """For a log expectation: weighs it by the chance that the run counts (Schonlau 1997,
        5.4). Until a point is feasible, that chance is all there is to gain."""
        if not self.feasible:
            return lambda X: self.safety(X) - self._crowding(X)
        return lambda X: log_gain(X) + self.safety(X) - self._crowding(X)

    def low(self, height: Acquisition) -> Acquisition:
        """For a height, which no chance can weigh: seeks the least where a run is safe enough."""
        if not self.feasible:
            return self.likely(height)
        return lambda X: -np.arcsinh(height(X)) - RISK_COST * self.shortfall(X) - self._crowding(X)

    def distinct(self, X: Array) -> Array:
        """The rows that a model can tell from the best points."""
        squares = self.state.space.distances(X, self.leaders).min(axis=1, initial=1)
        return X.compress(squares > RESOLUTION**2, axis=0)

    @cached_property
    def _safe_enough(self) -> float:
        return float(self.safety(self.state.observations.X[[self.fitted.leader]])[0]) - math.log(2)

    @cached_property
    def _radii(self) -> Array:
        squares = self.state.space.distances(
            self.awaited, self.state.observations.X[self.fitted.rows]
        )
        return np.asarray(np.clip(np.sqrt(squares.min(axis=1)) / 2, *CLEARANCE))

    def _crowding(self, X: Array) -> Array | float:
        if not len(self.awaited):
            return 0.0
        room = (np.sqrt(self.state.space.distances(X, self.awaited)) / self._radii).min(axis=1)
        return np.asarray(CROWDING_COST * np.maximum(1 - room, 0))
