"""Schonlau's rules (1997, 4.2.2 and 6.6): stop when Kriging sees too little left to gain.

They use the method's surrogate if that is Kriging, and otherwise the study's own models, so they
work with any method. Like any model, they can miss a narrow well that no run has touched.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from distopt import models
from distopt.acquisition.feasibility import log_safety
from distopt.acquisition.search import search
from distopt.acquisition.terms import log_expected_improvement
from distopt.errors import InputError, finite, positive
from distopt.gp.minimum import is_unlikely
from distopt.inference.model import Model, modelling
from distopt.inference.model_set import ModelSet
from distopt.inference.shortlist import accepted, eligible_rows, estimates
from distopt.inference.surrogate import SurrogateFitter, fitted_surrogate
from distopt.inference.training import TrainingData
from distopt.inference.views import View
from distopt.state import State
from distopt.stopping.simple import holds_afresh
from distopt.util.arrays import Array, Indices

POINTS_PER_VARIABLE = 10  # a model of fewer is not believed
IN_A_ROW = 3  # a rule must also hold without the last point, and without the last two
GRID = 2000
LIKELIEST = 150  # of the grid: their joint distribution is worked out, and the rest are bounded


@dataclass(frozen=True)
class Lead:
    """A model of the objective, and where the best point stands in it."""

    model: Model
    leader: int  # its row
    value: float  # signed so that less is better
    best: float  # the same in the model's units
    height_of: Callable[[float], float]  # gives a gain on `value` in those units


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

    def _small(self, state: State, fitted: Lead) -> bool:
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

    def _near(self, state: State, fitted: Lead) -> bool:
        problem, space = state.problem, state.space
        promising, _ = _expected_improvements(state, fitted)
        X = np.unique(np.vstack([promising, space.sample(GRID, state.rng)]), axis=0)
        level = fitted.best - fitted.height_of(self.tolerance)
        mean, std = fitted.model.predict(X)
        chances = ndtr((level - mean) / np.maximum(std, 1e-150))
        chances[log_safety(state)(X) < math.log(self.risk)] = 0
        order = np.argsort(-chances)[: (chances > 1e-6 * self.risk).sum()]
        order = order[[problem.allows(space.decode(x)) for x in X[order]]] if len(order) else order
        if not len(order) or chances[order[0]] >= self.risk:
            return not len(order)
        rows, rest = order[:LIKELIEST], chances[order[LIKELIEST:]].sum()
        covariance = fitted.model.covariance(X[rows], X[rows])
        return is_unlikely(mean[rows] - level, covariance, self.risk - rest, state.rng)


def _holds(test: Callable[[State, Lead], bool], state: State) -> bool:
    seen, space = state.observations, state.space
    rows = TrainingData(seen).rows
    if len(rows) < POINTS_PER_VARIABLE * max(space.dim, 1) + IN_A_ROW or seen.best() is None:
        return False
    if not np.ptp(seen.objective.mean[rows]):
        return False  # a plateau says nothing about how deep a well in it may be
    own = state.surrogate
    known = [rows[: len(rows) - gone] for gone in range(IN_A_ROW)]
    if isinstance(own.regressor if isinstance(own, models.Transformed) else own, models.Kriging):
        with modelling():
            return all(test(state, lead) for lead in _of_surrogate(state, known))

    def in_all(fits: ModelSet) -> bool:
        return all((lead := _of_models(fits, own)) and test(state, lead) for own in known)

    return holds_afresh(in_all, state)


def _of_surrogate(state: State, known: list[Indices]) -> Iterator[Lead]:
    past = SurrogateFitter(state.surrogate, state.space)
    for gone, rows in enumerate(known):
        fitted = past.on_rows(state, rows) if gone else fitted_surrogate(state)
        yield Lead(fitted, fitted.leader, fitted.value, 0.0, fitted.height_of)


def _of_models(fits: ModelSet, known: Indices) -> Lead | None:
    """Uses only these rows of the target. None if none of them is feasible."""
    values, chance = estimates(fits, rows := np.intersect1d(eligible_rows(fits), known))
    if not (feasible := accepted(chance)).any():
        return None
    view, gone = fits.whole, len(fits.at_target.rows) - len(known)
    if gone:
        kept = np.intersect1d(view.rows[fits.target], known)
        view = View(f"without the last {gone}", {**view.rows, fits.target: kept})
    model, leader = fits.chain(view)[fits.target], int(rows[feasible][values[feasible, 0].argmin()])
    best = float(model.mean(fits.at_target.seen.X[[leader]])[0])
    value = float(values[feasible, 0].min())
    return Lead(model, leader, value, best, lambda gain: gain / model.in_output_units(1.0))


def _expected_improvements(state: State, fitted: Lead) -> tuple[Array, Array]:
    """Allowed points and their log expected improvement, best first."""
    safety, space = log_safety(state), state.space

    def acquisition(X: Array) -> Array:
        return log_expected_improvement(*fitted.model.predict(X), fitted.best) + safety(X)

    X, values = search(acquisition, state.problem, state.rng, state.observations.X[[fitted.leader]])
    first = next((k for k, x in enumerate(X) if state.problem.allows(space.decode(x))), 0)
    return X[first:], values[first:]
