"""The chance that a point meets the constraints, as a term of a log criterion.

Under noise a point counts only once its runs have shown that it does. So in place of the chance
that it is feasible comes the chance that some more runs would show it, for each run that this
takes: the knowledge gradient at its best number of runs (Frazier and Powell 2010). That falls to
nothing at a point that lies on its limit, where the plain chance would stay at a half for ever.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from distopt.acquisition.feasibility import Limited, log_feasibility
from distopt.acquisition.terms import log_acceptance
from distopt.util.arrays import Array

RUNS = np.array([1, 2, 4, 8, 16, 32])


@dataclass(frozen=True)
class Limits:
    exact: Sequence[Limited]
    noisy: Sequence[Limited]
    safe: float  # the chance of being feasible that the runs have to show
    most_runs: float  # that a point may get for it

    @property
    def all(self) -> list[Limited]:
        return [*self.exact, *self.noisy]

    def log_feasible(self, X: Array) -> Array:
        return log_feasibility(self.all)(X)

    def shortfall(self, X: Array) -> Array:
        """By how much the log chance of being feasible misses that of `safe`, if it does."""
        return np.asarray(np.maximum(math.log(self.safe) - self.log_feasible(X), 0))

    def log_accepted(self, X: Array) -> Array:
        """The log chance, for each run, of showing that a row is feasible."""
        exact = log_feasibility(self.exact)(X)
        if not self.noisy:
            return exact
        return exact + self._per_run(self._within(X, float(ndtri(self.safe))))

    def log_rejected(self, X: Array) -> Array:
        """The same, of showing that a row which counts as feasible no longer does."""
        return self._per_run(np.log(-np.expm1(np.minimum(self._within(X, 0), -1e-300))))

    @property
    def _runs(self) -> Array:
        return np.asarray(RUNS[max(self.most_runs, 1) >= RUNS, None], float)

    def _per_run(self, logs: Array) -> Array:
        return np.asarray((logs - np.log(self._runs)).max(axis=0))

    def _within(self, X: Array, margin: float) -> Array:
        """A row for each number of runs."""
        each = (
            log_acceptance(*model.predict(X), model.noise(X), limits, margin, self._runs)
            for model, limits in self.noisy
        )
        return np.asarray(sum(each))
