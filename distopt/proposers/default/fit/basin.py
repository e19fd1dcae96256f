"""The runs that a model of the residuals suggests around one good point."""

import math
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from distopt.acquisition.feasibility import (
    LIKELY,
    Limited,
    constraints_in,
    log_feasibility,
    log_success,
)
from distopt.acquisition.gauss_newton import levenberg_marquardt, within_limits
from distopt.acquisition.search import search
from distopt.acquisition.terms import log_improvement_of_squares
from distopt.inference.residuals import ResidualModel
from distopt.problem.region import Region
from distopt.problem.walking import first_allowed
from distopt.proposers.default.step import Step
from distopt.util.arrays import Array

RADII = np.array([30, 3, 1, 0.5, 0.25, 0.12, 0.06, 0.03, 0.01, 0.003])  # of the trust regions
SCATTERED = 200  # candidates around the Gauss-Newton points
MOST_NEIGHBOURS = 30  # in integers and choices
MOST_PENDING = 60
ROOM = 0.1  # around a run that failed or is in flight, as a share of its distance from the centre


class Basin:
    """Around that `row` of `level`, which is the model's centre."""

    def __init__(self, step: Step, level: str, row: int, model: ResidualModel) -> None:
        models, self.space = step.models, step.state.space
        self.step, self.level, self.centre = step, level, model.centre
        assert models.problem.least_squares is not None
        self.fit, training = models.problem.least_squares, models.training[level]
        self.seen, self.noisy = training.seen, step.state.history.noisy(level)
        self.value = float(model.sum_of_squares(self.centre[None])[0]) + self.fit.round_off
        inactive = self.space.conditions.inactive(self.centre[None])[0]
        self.movable = ~(self.space.categorical | inactive)
        self.limits = self._limits()
        self.feasibility, self.success = log_feasibility(self.limits), log_success(models, level)
        # Where a run has failed there is nothing to learn either.
        self.taken = self._nearest(self.seen.X[np.append(training.pending, training.broken)])
        self.model = model.with_pending(self.taken)
        for name in model.features.levels:
            own = models.training[name]
            self.model = self.model.with_pending(self._nearest(own.seen.X[own.pending]), name)
        # A pending point that looks better is the incumbent, or every free worker would go there.
        rivals = self._nearest(self.seen.X[training.pending])
        rivals = rivals[self.feasibility(rivals) > LIKELY] if len(rivals) else rivals
        if not self.seen.violation[row].any():
            rivals = np.vstack([rivals, self.centre])
        self.incumbent = float(model.sum_of_squares(rivals).min(initial=math.inf))

    def __call__(self, X: Array) -> Array:
        """Log expected improvement. Until a point is feasible, mainly the chance of being so."""
        residuals, variance = self.model.predict(X)
        value = self.feasibility(X) + self.success(X)
        if math.isinf(self.incumbent):
            value -= np.log1p((residuals**2).sum(axis=1) / self.value) / 10
        else:
            scatter = self.model.gp.scatter
            value += log_improvement_of_squares(residuals, variance, scatter, self.incumbent)
        if len(self.taken):
            room = ROOM**2 * np.minimum(self.space.distances(self.taken, self.centre[None]), 0.1)
            nearest = (self.space.distances(X, self.taken) / (room.T + 1e-30)).min(axis=1)
            value -= 1e3 * np.minimum(np.log(nearest + 1e-9), 0) ** 2
        return value

    @property
    def ranked(self) -> Array:
        """New points, the most promising first."""
        return self._found[0]

    @property
    def gain(self) -> float:
        """What the first of those promises to take off the sum of squares."""
        values = self._found[1]
        if not len(values) or self.incumbent <= self.fit.round_off:
            return 0.0
        return math.inf if math.isinf(self.incumbent) else math.exp(min(values[0], 700))

    def predicted_best(self) -> Array:
        """Points by their predicted sum of squares; those that are safely feasible first."""
        X = np.vstack([self.space.snap(self._leads), self.ranked[:50], self.centre])
        residuals, variance = self.model.predict(X)
        risk = np.maximum(self.step.settings.safe - self.feasibility(X) - self.success(X), 0)
        return X[np.lexsort([(residuals**2).sum(axis=1) + variance * self.model.spread, risk])]

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """The eigenvalues of J'J, and its eigenvectors as moves in the codes."""
        J = self.model.linearized(self.centre[None])[1][0][:, self.movable]
        values, vectors = np.linalg.eigh(J.T @ J)
        return np.maximum(values, 0), np.eye(self.space.dim)[:, self.movable] @ vectors

    @cached_property
    def _leads(self) -> Array:
        """The least of the model in each trust region, and at each neighbour in an integer or a
        choice. Integers are first taken as real; after rounding, the reals move again."""
        space, centre, model = self.space, self.centre, self.model.linearized
        ridges, starts = self.value / RADII**2, np.tile(centre, (len(RADII), 1))
        movable = np.tile(self.movable, (len(RADII), 1))
        X = levenberg_marquardt(model, starts, movable, centre, ridges)
        if not space.continuous.all():
            others = space.neighbours(centre[None])[0]
            others = self.step.state.rng.permutation(others)[:MOST_NEIGHBOURS]
            X = space.snap(np.vstack([X, others]))
            ridges = np.append(ridges, np.full(len(others), ridges[3]))
            X = levenberg_marquardt(model, X, space.movable(X), centre, ridges)
        if (self.limits or space.polytope) and (real := space.movable(centre[None])[0]).any():
            held = [within_limits(model, self._slacks, centre, real, r) for r in ridges[[1, 4, 6]]]
            X = np.vstack([X, *held])
        return X

    @cached_property
    def _found(self) -> tuple[Array, Array]:
        state, space, leads = self.step.state, self.space, self._leads
        # Scattered in the shape of the valley, so that a run may also mend the model.
        values, vectors = self.axes
        widths = 1 / np.sqrt(values / self.value + 10)
        moves = state.rng.normal(0, widths, (SCATTERED, len(values)))
        moves = moves @ vectors.T * 10 ** state.rng.uniform(-2, -0.3, (SCATTERED, 1))
        X = np.vstack([leads, leads[state.rng.integers(len(leads), size=SCATTERED)] + moves])
        X, values = self._new(space.snap(X))
        if len(X) and (self.limits or state.problem.has_opaque_rules):  # the best is on an edge
            reach = 2 * np.abs(space.offsets(X[:5], self.centre)[:, self.movable]).max(initial=0)
            near, region = np.vstack([X[:3], self.centre]), Region.around(space, self.centre, reach)
            polished = search(self, state.problem, state.rng, near, region)[0]
            X, values = self._new(np.vstack([X, polished]))
        first = first_allowed(state.problem, X)
        return X[first:], values[first:]

    def _new(self, X: Array) -> tuple[Array, Array]:
        """Those that have not been run, and their values, best first."""
        X = X[cdist(X, self._nearest(self.seen.X, 200)).min(axis=1) > 1e-11]
        values = self(X) if len(X) else np.zeros(0)
        order = np.argsort(-values, kind="stable")
        return X[order], values[order]

    def _slacks(self, X: Array) -> Array:
        """A limit has to hold by a standard deviation, or half of all steps would break it."""
        columns = [self.space.slacks(X)]
        for model, (low, high) in self.limits:
            mean, sd = model.predict(X)
            margin = np.minimum((1.5 if self.noisy else 1) * sd, (high - low) / 3)
            columns += [mean - margin - low] * math.isfinite(low)
            columns += [high - mean - margin] * math.isfinite(high)
        return np.column_stack(columns)

    def _limits(self) -> list[Limited]:
        models = self.step.models
        if self.level == models.target:
            return list(constraints_in(models, models.whole)) if models.constraints else []
        fits = {c: models.alone(self.level, c).get(self.level) for c in models.constraints}
        return [(model, model.own(c.limits)) for c, model in fits.items() if model]

    def _nearest(self, X: Array, most: int = MOST_PENDING) -> Array:
        return X[np.argsort(self.space.distances(X, self.centre[None])[:, 0])[:most]]
