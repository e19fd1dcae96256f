"""The criterion of a fit: the expected improvement of the sum of squares, by a model of the
residuals around one point."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from distopt.acquisition.gauss_newton import levenberg_marquardt, within_limits
from distopt.acquisition.search import search
from distopt.acquisition.terms import log_improvement_of_squares
from distopt.gp.joint import Joint
from distopt.inference.residuals import ResidualModel, residual_model
from distopt.problem.region import Region
from distopt.problem.walking import first_allowed
from distopt.proposers.default.criteria.base import Criterion, Predictions, limits_in
from distopt.proposers.default.criteria.model_free import Exploration, Sensitivity, WholeModels
from distopt.proposers.default.scope import Scale, Scope
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Indices

RADII = np.array([30, 3, 1, 0.5, 0.25, 0.12, 0.06, 0.03, 0.01, 0.003])  # of the trust regions
HELD = [1, 4, 6]  # the places of those that are also solved within the limits
SCATTERED = 200  # candidates around the Gauss-Newton points
MOST_NEIGHBOURS = 30  # in integers and choices
MOST_PENDING = 60
MOST_COMPARED = 30  # of the best sample means, under noise


class SumOfSquares(WholeModels):
    """Its trust regions are ridges on the Gauss-Newton step, and it tries several at once."""

    takes_turns = False

    def __init__(self, scope: Scope, model: ResidualModel) -> None:
        super().__init__(scope)
        self.space, self.centre, self.fit = self.state.space, model.centre, model.fit
        self.value = float(model.sum_of_squares(self.centre[None])[0]) + self.fit.round_off
        inactive = self.space.conditions.inactive(self.centre[None])[0]
        self.movable = ~(self.space.categorical | inactive)
        self.model = model
        for name in (scope.level, *model.features.levels):
            own = self.models.training[name]  # where a run has failed there is nothing to learn
            taken = self._nearest(own.seen.X[np.append(own.pending, own.broken)])
            self.model = self.model.with_pending(taken, None if name == scope.level else name)
        # A pending point that looks better is the incumbent, or every free worker would go there.
        rivals = self.likely(self._nearest(self.pending))
        if not self.seen.violation[scope.row].any():
            rivals = np.vstack([rivals, self.centre])
        self.has_incumbent = len(rivals) > 0
        self.incumbent = float(model.sum_of_squares(rivals).min(initial=math.inf))

    @classmethod
    def within(cls, scope: Scope) -> Criterion | None:
        if scope.scale in (Scale.WHOLE, Scale.INTERMEDIATE):
            return Exploration(scope)
        # A model that knew the better points would lead straight back to them.
        better = scope.ranked[: scope.place]
        if not (model := residual_model(scope.step.models, scope.level, scope.row, better)):
            return None
        basin = cls(scope, model)
        if scope.polishing and basin._is_time_for_jacobian():
            sharpening = Sensitivity(scope, basin.model, basin.value, basin.movable)
            return sharpening if sharpening.gain else basin
        return basin

    @classmethod
    def ranked(cls, scope: Scope) -> Indices:
        rows, models = scope.training.ranked, scope.step.models
        model = scope.noisy and len(rows) and residual_model(models, scope.level, int(rows[0]))
        if not model:
            return rows
        X = scope.training.seen.X[rows[:MOST_COMPARED]]
        risk = limits_in(scope).shortfall(X)
        # The least sample mean may be mere luck.
        return np.append(rows[np.lexsort([model.sum_of_squares(X), risk])], rows[MOST_COMPARED:])

    def predict(self, X: Array) -> Predictions:
        residuals, variance = self.model.predict(X)
        return [(residuals, np.sqrt(variance))]

    def joints(self, X: Array, seed: int) -> list[Joint]:
        return [self.model.joint(X)]

    def log_gain(self, predictions: Predictions) -> Array:
        ((residuals, sd),) = predictions
        return log_improvement_of_squares(residuals, sd**2, self.model.gp.scatter, self.incumbent)

    def believe(self, means: Sequence[Array]) -> None:
        self.incumbent = min(self.incumbent, float(np.square(means[0]).sum()))

    def least_gain(self) -> float:
        if self.incumbent <= self.fit.round_off or self._joins_a_better_basin():
            return math.inf
        if self.scope.polishing:
            return 0.0 if self.scope.noisy else self.settings.fit_converged * self.value
        return self._settled_gain

    @property
    def stake(self) -> float:
        """Another basin of a cheap level is no reason to put off a step down this one."""
        return math.inf if self.scope.scale is Scale.BEST else super().stake

    def shares(self, x: Array) -> dict[str, float]:
        """A cheap run counts only if it removes much of the variance, and the step is in doubt."""
        model, shares = self.model, {self.scope.level: 1.0}
        variance = model.predict(x[None])[1][0]
        if variance * model.spread > self.settings.fit_in_doubt * self.gain:
            for name in model.features.levels:
                share = 1 - model.with_pending(x[None], name).predict(x[None])[1][0] / variance
                shares[name] = share * (share > self.settings.worth_a_cheap_run)
        return shares

    def leader(self) -> Array:
        """Points by their predicted sum of squares; those that are safely feasible first."""
        X = np.vstack([self.space.snap(self._leads), self.found[0][:50], self.centre])
        residuals, variance = self.model.predict(X)
        risk = np.maximum(
            math.log(self.limits.safe) - self.limits.log_feasible(X) - self.success(X), 0
        )
        return X[np.lexsort([(residuals**2).sum(axis=1) + variance * self.model.spread, risk])]

    def search(self) -> tuple[Array, Array]:
        state, space, leads = self.state, self.space, self._leads
        # Scattered in the shape of the valley, so that a run may also mend the model.
        values, vectors = self.model.axes(self.movable)
        widths = 1 / np.sqrt(values / self.value + 10)
        moves = state.rng.normal(0, widths, (SCATTERED, len(values)))
        moves = moves @ vectors.T * 10 ** state.rng.uniform(-2, -0.3, (SCATTERED, 1))
        X = np.vstack([leads, leads[state.rng.integers(len(leads), size=SCATTERED)] + moves])
        X, values = self._new(space.snap(X))
        if len(X) and (self.limits.all or state.problem.has_opaque_rules):  # the best is on an edge
            reach = 2 * np.abs(space.offsets(X[:5], self.centre)[:, self.movable]).max(initial=0)
            near, region = np.vstack([X[:3], self.centre]), Region.around(space, self.centre, reach)
            polished = search(self, state.problem, state.rng, near, region)[0]
            X, values = self._new(np.vstack([X, polished]))
        first = first_allowed(state.problem, X)
        return X[first:], values[first:]

    @cached_property
    def _leads(self) -> Array:
        """The least of the model in each trust region, and at each neighbour in an integer or a
        choice. Integers are first taken as real; after rounding, the reals move again."""
        space, centre, model = self.space, self.centre, self.model.linearized
        ridges, starts = self.value / RADII**2, np.tile(centre, (len(RADII), 1))
        movable = np.tile(self.movable, (len(RADII), 1))
        X = levenberg_marquardt(model, starts, movable, centre, ridges)
        if not space.continuous.all():
            others = self.state.rng.permutation(space.neighbours(centre[None])[0])[:MOST_NEIGHBOURS]
            X = space.snap(np.vstack([X, others]))
            ridges = np.append(ridges, np.full(len(others), ridges[3]))
            X = levenberg_marquardt(model, X, space.movable(X), centre, ridges)
        if (self.limits.all or space.polytope) and (real := space.movable(centre[None])[0]).any():
            held = [within_limits(model, self._slacks, centre, real, r) for r in ridges[HELD]]
            X = np.vstack([X, *held])
        return X

    def _new(self, X: Array) -> tuple[Array, Array]:
        """Those that have not been run, and their values, best first."""
        X = X[cdist(X, self._nearest(self.seen.X, 200)).min(axis=1) > 1e-11]
        values = self(X) if len(X) else np.zeros(0)
        order = np.argsort(-values, kind="stable")
        return X[order], values[order]

    def _slacks(self, X: Array) -> Array:
        """A limit has to hold by a margin, or half of all steps would break it."""
        sds = self.settings.safe_margin if self.scope.noisy else self.settings.margin
        columns = [self.space.slacks(X)]
        for model, (low, high) in self.limits.all:
            mean, sd = model.predict(X)
            margin = np.minimum(sds * sd, (high - low) / 3)
            columns += [mean - margin - low] * math.isfinite(low)
            columns += [high - mean - margin] * math.isfinite(high)
        return np.column_stack(columns)

    def _nearest(self, X: Array, most: int = MOST_PENDING) -> Array:
        return X[np.argsort(self.space.distances(X, self.centre[None])[:, 0])[:most]]

    def _is_time_for_jacobian(self) -> bool:
        """Where steps never converge, under noise or along a flat valley, the two take turns."""
        if self.scope.level != self.models.target or self.gain > self._settled_gain:
            return False
        endless = self.scope.noisy or self._has_stalled
        return self.gain <= self.least_gain() or (endless and len(self.seen) % 2 == 1)

    @property
    def _settled_gain(self) -> float:
        # A model of few points may see little to gain for want of them.
        few = len(self.model.gp.Z) < 2 * self.space.dim + 3 and self.scope.scale is Scale.BEST
        least = self.settings.fit_converged if few else self.settings.fit_settled
        least = max(least * self.value, self.settings.fit_behind * self.lag)
        if self.scope.noisy:
            return least + self.settings.feigned * self.model.noise
        return math.inf if self._has_stalled else least

    @cached_property
    def _has_stalled(self) -> bool:
        """Whatever the model promises, as it may for ever along a valley with a flat floor."""
        seen, rows, trials = self.seen, self.seen.feasible, self.state.history.trials
        y = seen.objective.mean[rows]
        as_good = rows[y <= (1 + self.settings.fit_settled) * y.min(initial=math.inf)]
        since = seen.first_trial[seen.observed[seen.observed > as_good.min(initial=len(seen))]]
        steps = sum(trials[i].kind in (Kind.LOCAL, Kind.LOW_FIDELITY) for i in since.tolist())
        return self.scope.scale is Scale.BEST and steps > 2 * self.space.dim + 3

    def _joins_a_better_basin(self) -> bool:
        """Whether the next step leads to where a better point is already."""
        if not self.scope.place or not len(self.found[0]):
            return False
        known = np.vstack([self.centre, self.seen.X[self.scope.ranked[: self.scope.place]]])
        squares = self.space.distances(known, self.found[0][:1])[:, 0]
        return not self.has_incumbent or squares[1:].min() < min(squares[0], self.scope.apart**2)
