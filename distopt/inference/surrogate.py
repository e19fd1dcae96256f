"""A method's surrogate, fitted to the runs at the target and kept current."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from distopt import models
from distopt.gp.dataset import Dataset
from distopt.gp.subset import SubsetOfData
from distopt.inference.training import TrainingData
from distopt.problem.space import Space
from distopt.state import State
from distopt.util.arrays import Array, Indices

REFIT = 1.01  # the growth in runs after which the surrogate is fitted again
RESTART = 1.25  # and in points, after which it starts afresh, and not from its last settings
MOST_POINTS = 300  # in one fit, so that a step stays quick in a long study
MOST_POINTS_IF_QUICK = 2000
ALWAYS_KEPT = 50  # best points


@dataclass(frozen=True)
class FittedSurrogate:
    """A `Model` of heights: 0 is the best point's value, and 1 is that of a typical point. If the
    surrogate transforms the response, heights are linear in the transformed one."""

    model: Any
    rows: Indices  # of the observations: those that it was fitted to
    known: Indices  # those that had a value by then
    leader: int  # the row with the best feasible value; failing that, the closest to feasible
    value: float  # of the leader, signed so that less is better; under noise, an estimate
    transformation: Callable[[Array], Array]
    centre: float
    scale: float

    def height_of(self, difference: float) -> float:
        """A difference from the best value as a height. A transformation makes it larger on one
        side than on the other, and this is the lesser."""
        steps = np.diff(self.transformation(self.value + difference * np.array([-1, 0, 1])))
        return float(steps.min()) / self.scale

    def mean(self, X: Array) -> Array:
        return np.asarray((self.model.predict(X) - self.centre) / self.scale)

    def predict(self, X: Array) -> tuple[Array, Array]:
        mean, std = self.model.predict(X, return_std=True)
        return (mean - self.centre) / self.scale, std / self.scale

    def covariance(self, A: Array, B: Array) -> Array:
        return np.asarray(self.model.covariance(A, B) / self.scale**2)

    def with_pending(self, X: Array) -> "FittedSurrogate":
        """Less variance around these points, if the surrogate can work that out."""
        if len(X) and hasattr(self.model, "with_pending"):
            return replace(self, model=self.model.with_pending(X))
        return self


class SurrogateFitter:
    """Fits one surrogate again and again, each time from where the last fit ended."""

    def __init__(self, surrogate: Any, space: Space) -> None:
        self.surrogate = surrogate
        quick = (models.MARS, models.RBF, models.Tree, models.RandomForest, models.ResponseSurface)
        most = MOST_POINTS_IF_QUICK if isinstance(surrogate, quick) else MOST_POINTS
        self._subset = SubsetOfData(most, space.categorical)
        self._model: Any = None
        self._started: Hashable = None
        self._latest: FittedSurrogate | None = None
        self._epoch = self._runs = -1  # of the latest fit

    def current(self, state: State, stage: int | None = None) -> FittedSurrogate:
        """The fit to the results so far, or with `stage`, the first fit made in that stage."""
        runs = max(state.observations.runs, 1)
        epoch = stage if stage is not None else int(math.log(runs, REFIT))
        if self._latest is None or (epoch != self._epoch and runs != self._runs):
            self._latest = self.on_rows(state, TrainingData(state.observations).rows)
        if epoch != self._epoch:
            self._epoch, self._runs = epoch, runs
        return self._latest

    def on_rows(self, state: State, known: Indices) -> FittedSurrogate:
        """The fit to these rows of the observations."""
        seen, training = state.observations, TrainingData(state.observations)
        ranked = training.ranked[np.isin(training.ranked, known)]
        spread = self._subset.of(known, seen.X, seen.objective.mean)
        rows = np.union1d(spread, ranked[:ALWAYS_KEPT])
        model, transformation = self._fit(state, training.dataset(rows)), _unchanged
        if isinstance(model, models.Transformed):
            model, transformation = model.regressor_, model.transformation_
        leader = int(ranked[0] if len(ranked) else rows[0])
        value = float(seen.objective.mean[leader])
        centre = float(transformation(np.array(value)))
        if state.noisy and len(feasible := np.intersect1d(rows, seen.feasible)):
            smoothed = model.predict(seen.X[feasible])
            leader, centre = int(feasible[smoothed.argmin()]), float(smoothed.min())
            value = centre if transformation is _unchanged else float(seen.objective.mean[leader])
        gaps = np.abs(transformation(seen.objective.mean[rows]) - centre)
        scale = float(np.median(gaps) or gaps.max() or abs(centre) or 1.0)
        return FittedSurrogate(
            model, rows, seen.observed, leader, value, transformation, centre, scale
        )

    def _fit(self, state: State, data: Dataset) -> Any:
        start = int(math.log(len(state.observations.observed), RESTART)), state.noisy
        if start != self._started:
            self._model = _configured(self.surrogate, state)
        self._started = None  # a fit that raises leaves nothing to start from
        model = self._model
        inner = model.regressor if isinstance(model, models.Transformed) else model
        if isinstance(model, models.CoKriging):
            model.fit(*_with_cheap_levels(state, data))
        elif isinstance(inner, models.Kriging) and state.noisy:
            model.fit(*_as_runs(data))
        else:
            model.fit(data.X, data.y)
        self._started = start
        if isinstance(ensemble := getattr(model, "regressor_", model), models.Ensemble):
            shown = ", ".join(f"{name} {weight:.2f}" for name, weight in ensemble.weights_.items())
            state.note("ensemble", f"Ensemble weights: {shown}.")
        return model


def fitted_surrogate(state: State, stage: int | None = None) -> FittedSurrogate:
    """The method's own surrogate, fitted."""
    if len(state.problem.fidelities) > 1 and not isinstance(state.surrogate, models.CoKriging):
        state.warn(
            f"This method runs only the target fidelity, {state.problem.target!r}. "
            "The default method also makes use of the cheap ones."
        )
    fitter = state.cached(
        ("fitter", stage is None), lambda: SurrogateFitter(state.surrogate, state.space)
    )
    return fitter.current(state, stage)


def _configured(surrogate: Any, state: State) -> Any:
    """A copy that has what it left on "auto" filled in from what the study knows."""
    from distopt.models.learners import Adapted, prepared  # here, as it loads scikit-learn

    model = prepared(surrogate, state.space.categorical)
    parts = [] if isinstance(model, Adapted) else [model, *model.get_params().values()]
    for part in parts:
        if isinstance(part, models.Kriging | models.Transformed | models.TreedGP | models.Ensemble):
            part.warm_start = True
        if isinstance(part, models.Kriging) and part.noise == "auto" and not state.noisy:
            part.noise, part.reinterpolate = "none", False
        if isinstance(part, models.Transformed) and part.transformation == "auto" and state.noisy:
            part.transformation = "none"  # any other would change which mean is the least
    return model


def _as_runs(data: Dataset) -> tuple[Array, Array]:
    """Runs with the same count, mean and scatter at each point, which is all that Kriging uses."""
    counts = data.count.astype(int)
    y, repeated = data.y.repeat(counts), counts > 1
    last, off = (counts.cumsum() - 1)[repeated], (data.sd * np.sqrt((counts - 1) / 2))[repeated]
    y[last] += off
    y[last - 1] -= off
    return data.X.repeat(counts, axis=0), y


def _with_cheap_levels(state: State, target: Dataset) -> tuple[Array, Array, Indices]:
    """The runs of every fidelity that has enough points for co-Kriging, with their levels."""
    cheap = [TrainingData(seen) for seen in state.history.observations.values()][:-1]
    samples = [e.dataset(e.rows[-MOST_POINTS:]) for e in cheap if min(len(e.rows), len(target)) > 2]
    Xs, ys = zip(*map(_as_runs, [*samples, target]), strict=True)
    return np.vstack(Xs), np.hstack(ys), np.repeat(np.arange(len(ys)), [len(y) for y in ys])


def _unchanged(y: Array) -> Array:
    return y
