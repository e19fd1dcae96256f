"""The runs of a fit that aim at no lower sum: somewhere new, and for a sharper Jacobian."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from distopt.gp.joint import Joint
from distopt.inference.residuals import ResidualModel, cheap_levels
from distopt.problem.region import Region
from distopt.proposers.default.criteria.base import Criterion, Predictions
from distopt.proposers.default.scope import Scope
from distopt.proposers.filling import RECENT
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Mask

DRAWS = 5  # for each new place; the farthest of many more would always be a corner
STANDARD_ERRORS = np.array([[1], [3], [10]])  # from the centre, for a run beside it
NEAREST = 1e-4  # of a range, or such a run would show the solver's round-off
FARTHEST = {False: 0.05, True: 0.25}  # without noise, and with it


class WholeModels(Criterion):
    """A criterion that fits no Gaussian process to the objective, and so has no local ones."""

    @property
    def region(self) -> Region:
        return self.scope.whole.region

    @property
    def _constrained_in(self) -> Scope:
        return self.scope.whole


class _Scored(WholeModels):
    """Its candidates have a score that other runs of a batch do not change."""

    has_incumbent = True

    @abstractmethod
    def score(self, X: Array) -> Array: ...

    def log_counts(self, X: Array) -> Array:
        return super().log_counts(X) + self.score(X)

    def predict(self, X: Array) -> Predictions:
        return [(np.zeros(len(X)), np.zeros(len(X)))]

    def joints(self, X: Array, seed: int) -> list[Joint]:
        return [Joint.of(np.zeros(len(X)), np.zeros((len(X), len(X))), np.ones(len(X)))]

    def log_gain(self, predictions: Predictions) -> Array:
        return predictions[0][0]

    def believe(self, means: Sequence[Array]) -> None:
        """It has no incumbent to beat."""

    def least_gain(self) -> float:
        return 0.0

    def shares(self, x: Array) -> dict[str, float]:
        return {self.scope.level: 1.0}


class Exploration(_Scored):
    """A new start: a cheap level's best point, unless the level has been near it, or any."""

    gain = 0.0

    def score(self, X: Array) -> Array:
        space = self.state.space
        nearest = space.distances(X, self.seen.X[-RECENT:]).min(axis=1, initial=space.dim)
        known = space.distances(X, self._cheap_best).min(axis=1, initial=1) < 1e-20
        return np.where(known, math.log(space.dim) + 1, np.log(nearest + 1e-12))

    def sites(self, count: int) -> Array:
        runs = 1 + count - self.settings.sites
        return np.vstack([self._cheap_best, self.state.space.sample(DRAWS + runs, self.state.rng)])

    @cached_property
    def _cheap_best(self) -> Array:
        levels = cheap_levels(self.models) if self.scope.level == self.models.target else []
        best = (own.seen.X[own.ranked[:1]] for own in map(self.models.training.__getitem__, levels))
        X = np.vstack([self.seen.X[:0], *best])
        squares = self.state.space.distances(X, self.seen.X).min(axis=1)
        return X.compress(squares > self.scope.apart**2, axis=0)


class Sensitivity(_Scored):
    """A run on an axis of the confidence ellipsoid, where it takes most off the relative error of
    the Jacobian, on which the intervals rest. It has no gain once that error is small enough."""

    kind = Kind.SENSITIVITY

    def __init__(self, scope: Scope, model: ResidualModel, value: float, movable: Mask) -> None:
        super().__init__(scope)
        self.model, self.room, space = model, 0.0, self.state.space
        (values, vectors), variance = model.axes(movable), value / model.fit.size
        # An axis along which the residuals hardly change counts as if the data just determined it.
        self._axes = vectors / np.sqrt(values + variance / 0.5**2 + 1e-12 * values.max(initial=0))
        error = np.trace(self._axes.T @ model.jacobian_error() @ self._axes)
        lengths = STANDARD_ERRORS * np.sqrt(
            (variance + model.noise * scope.noisy) / (values + 1e-300)
        )
        moves = np.vstack(np.clip(lengths, NEAREST, FARTHEST[scope.noisy])[..., None] * vectors.T)
        moves = np.vstack([moves, np.diag(space.steps)[movable & ~space.continuous]])
        X = space.snap(model.centre + np.vstack([moves, -moves]))
        room = 0 if scope.noisy else 0.1 * np.square(X - model.centre).sum(axis=1)
        self._X: Array = X[space.distances(X, self.seen.X).min(axis=1) > room + 1e-14]
        self.gain = math.inf if error > self.settings.jacobian_error**2 and len(self._X) else 0.0

    def log_counts(self, X: Array) -> Array:
        """A run that breaks a limit shows the slopes as well as any."""
        return self.success(X) + self.score(X)

    def score(self, X: Array) -> Array:
        gains = np.square(self.model.jacobian_gains(X) @ self._axes).sum(axis=1)
        return np.asarray(np.log(gains + 1e-300))

    def sites(self, count: int) -> Array:
        return self._X
