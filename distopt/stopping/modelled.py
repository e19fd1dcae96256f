"""Schonlau's rules (1997, 4.2.2 and 6.6): stop when Kriging sees too little left to gain.

They use the method's surrogate if that is Kriging, and otherwise a model of their own, so they
work with any method. Like that model, they can miss a narrow well that no run has touched.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from distopt import models
from distopt.acquisition.feasibility import log_safety
from distopt.acquisition.search import search
from distopt.acquisition.terms import log_expected_improvement
from distopt.errors import InputError, finite, positive
from distopt.gp.minimum import is_unlikely
from distopt.inference.model import modelling
from distopt.inference.surrogate import FittedSurrogate, SurrogateFitter, fitted_surrogate
from distopt.inference.training import TrainingData
from distopt.state import State
from distopt.util.arrays import Array

POINTS_PER_VARIABLE = 10  # a model of fewer is not believed
IN_A_ROW = 3  # a rule must also hold without the last point, and without the last two
GRID = 2000
LIKELIEST = 150  # of the grid: their joint distribution is worked out, and the rest are bounded


@dataclass(frozen=True)
class SmallImprovement:
    """Stops when no point's expected improvement is above `tolerance`: in the objective's units,
    or with `relative`, as a share of the size of the best value."""

    tolerance: float
    relative: bool = False

    def __post_init__(self) -> None:
        positive("The tolerance of the expected improvement", self.tolerance)

    def reached(self, state: State) -> str | None:
        of = " of the best value" * self.relative
        held = _holds(self._small, state)
        return f"expected improvement below {self.tolerance:g}{of}" if held else None

    def _small(self, state: State, fitted: FittedSurrogate) -> bool:
        tolerance = self.tolerance * (abs(fitted.value) if self.relative else 1)
        _, logs = _expected_improvements(state, fitted)
        return bool(np.exp(logs[0]) <= fitted.height_of(tolerance))


@dataclass(frozen=True)
class NearMinimum:
    """Stops when the chance is below `risk` that any point is better than the best so far by
    more than `tolerance`, in the objective's units."""

    tolerance: float
    risk: float = 0.01

    def __post_init__(self) -> None:
        positive("The tolerance of the minimum", self.tolerance)
        if not 0 < finite("risk", self.risk) < 1:
            raise InputError(f"risk must be between 0 and 1, not {self.risk!r}.")

    def reached(self, state: State) -> str | None:
        sure = f"{100 * (1 - self.risk):.10g}% sure"
        held = _holds(self._near, state)
        return f"{sure} to be within {self.tolerance:g} of the optimum" if held else None

    def _near(self, state: State, fitted: FittedSurrogate) -> bool:
        problem, space = state.problem, state.space
        promising, _ = _expected_improvements(state, fitted)
        X = np.unique(np.vstack([promising, space.sample(GRID, state.rng)]), axis=0)
        level = -fitted.height_of(self.tolerance)
        mean, std = fitted.predict(X)
        chances = ndtr((level - mean) / np.maximum(std, 1e-150))
        chances[log_safety(state)(X) < math.log(self.risk)] = 0
        order = np.argsort(-chances)[: (chances > 1e-6 * self.risk).sum()]
        order = order[[problem.allows(space.decode(x)) for x in X[order]]] if len(order) else order
        if not len(order) or chances[order[0]] >= self.risk:
            return not len(order)
        rows, rest = order[:LIKELIEST], chances[order[LIKELIEST:]].sum()
        covariance = fitted.covariance(X[rows], X[rows])
        return is_unlikely(mean[rows] - level, covariance, self.risk - rest, state.rng)


@modelling()
def _holds(test: Callable[[State, FittedSurrogate], bool], state: State) -> bool:
    seen, space = state.observations, state.space
    rows = TrainingData(seen).rows
    if len(rows) < POINTS_PER_VARIABLE * max(space.dim, 1) + IN_A_ROW or seen.best() is None:
        return False
    if not np.ptp(seen.objective.mean[rows]):
        return False  # a plateau says nothing about how deep a well in it may be
    kriging = state.surrogate
    inner = kriging.regressor if isinstance(kriging, models.Transformed) else kriging
    if isinstance(inner, models.Kriging):
        now = fitted_surrogate(state)
    else:
        kriging = models.Transformed(models.Kriging())
        fitter = state.cached("fitter for stopping", lambda: SurrogateFitter(kriging, space))
        now = fitter.current(state)
    past = SurrogateFitter(kriging, space)
    earlier = (past.on_rows(state, rows[:-gone]) for gone in range(1, IN_A_ROW))
    return test(state, now) and all(test(state, fitted) for fitted in earlier)


def _expected_improvements(state: State, fitted: FittedSurrogate) -> tuple[Array, Array]:
    """Allowed points and their log expected improvement, best first."""
    safety, space = log_safety(state), state.space

    def acquisition(X: Array) -> Array:
        return log_expected_improvement(*fitted.predict(X), 0.0) + safety(X)

    X, values = search(acquisition, state.problem, state.rng, state.observations.X[[fitted.leader]])
    first = next((k for k, x in enumerate(X) if state.problem.allows(space.decode(x))), 0)
    return X[first:], values[first:]
