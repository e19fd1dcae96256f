"""What runs at a point are worth when the doubt is whether it meets a noisy limit.

A point counts only once its runs have shown that it does. So in place of the chance that it is
feasible comes the chance that some more runs would show it, for each run that this takes: the
knowledge gradient at its best number of runs (Frazier and Powell 2010). That falls to nothing at
a point that lies on its limit, where the plain chance would stay at a half for ever.
"""

import math

import numpy as np
from scipy.special import ndtri

from distopt.acquisition.feasibility import constraints_in, log_feasibility
from distopt.acquisition.terms import log_acceptance
from distopt.proposers.default.step import Step
from distopt.util.arrays import Array

RUNS = (1, 2, 4, 8, 16, 32)


class NoisyLimits:
    def __init__(self, step: Step) -> None:
        models, fits = step.models, constraints_in(step.models, step.models.whole)
        is_noisy = [models.noisy(models.target, constraint) for constraint in models.constraints]
        self.noisy = [fit for fit, noisy in zip(fits, is_noisy, strict=True) if noisy]
        exact = [fit for fit, noisy in zip(fits, is_noisy, strict=True) if not noisy]
        self.feasibility, self._exact = log_feasibility(fits), log_feasibility(exact)
        self._margin = float(ndtri(math.exp(step.settings.safe)))
        self._runs = [runs for runs in RUNS if runs <= max(step.state.runs_left / 2, 1)]

    def log_accepted(self, X: Array) -> Array:
        """The log chance, for each run, of showing that a row is feasible."""
        if not self.noisy:
            return self._exact(X)
        return np.asarray(
            (self._accepted(X) - np.log(self._runs)[:, None]).max(axis=0) + self._exact(X)
        )

    def log_rejected(self, X: Array) -> Array:
        """The same, of showing that a row which counts as feasible no longer does."""
        rejected = np.log(-np.expm1(np.minimum(self._accepted(X, margin=0), -1e-300)))
        return np.asarray((rejected - np.log(self._runs)[:, None]).max(axis=0))

    def _accepted(self, X: Array, margin: float | None = None) -> Array:
        margin = self._margin if margin is None else margin
        total = np.zeros((len(self._runs), len(X)))
        for model, limits in self.noisy:
            known = *model.predict(X), model.noise(X), limits, margin
            total += [log_acceptance(*known, runs) for runs in self._runs]
        return total
