"""Expected hypervolume improvement: what a run would add to the front.

A pending run counts as a member of the front at its predicted values, so the next goes elsewhere.
"""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtr

from distopt.acquisition.descent import descend
from distopt.acquisition.hypervolume import LogExpectedHypervolumeImprovement
from distopt.acquisition.terms import log_within
from distopt.gp.joint import Believer, Joint
from distopt.inference.shortlist import accepted, estimates, shortlist
from distopt.problem.responses import Response
from distopt.problem.walking import allowed_among
from distopt.proposers.default.criteria.base import NO_ROWS, Criterion, Predictions, limits_in
from distopt.proposers.default.scope import Scale, Scope
from distopt.trials.trial import Kind
from distopt.util import pareto
from distopt.util.arrays import Array, Indices


class Hypervolume(Criterion):
    kind = Kind.FRONT

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        self._objectives = self.models.responses.objectives
        self._fits = [scope.model(objective) for objective in self._objectives]
        rows, values = _feasible(scope.whole)
        pending = self.pending
        if len(pending):
            chance = self.limits.log_feasible(pending)
            pending = pending[chance > math.log(self.settings.pending_member)]
        values = np.vstack([values, _predicted(scope, pending)])
        front = values[best := pareto.nondominated(values)]
        self._members = np.vstack([self.seen.X[rows], pending])[best]
        self.has_incumbent = len(front) > 0
        self._ends = self.seen.X[NO_ROWS]
        if self.has_incumbent:
            if scope.scale is Scale.WHOLE:
                self._ends = self._foreseen_ends(front)
            known = np.vstack([front, _predicted(scope, self._ends)])
            known = known[pareto.nondominated(known)]
            known = np.vstack([known, front])
            scales = [scope.whole.model(own, with_pending=False).scale for own in self._objectives]
            spans = np.maximum(np.ptp(known, axis=0), self.settings.least_span * np.array(scales))
            reference, self._spans = known.max(axis=0) + pareto.MARGIN * spans, spans
            self._volume = LogExpectedHypervolumeImprovement(self._fits, front, reference)

    @classmethod
    def ranked(cls, scope: Scope) -> Indices:
        """The members come first, in a random order, so that each stretch of the front has its
        turn. Those with far neighbours are likelier to lead."""
        ranked, objectives = scope.training.ranked, scope.step.models.responses.objectives
        if not all(map(scope.chain, objectives)):
            return ranked
        rows, values = _feasible(scope)
        if not len(rows):
            return ranked
        best = pareto.nondominated(values)
        Y = pareto.scaled(values[best], values[best])
        gaps = np.sort(np.abs(Y[:, None] - Y).sum(axis=2), axis=1)[:, :3].sum(axis=1) + 1e-9
        members = rows[best][np.argsort(scope.step.state.rng.exponential(size=len(Y)) / gaps)]
        return np.append(members, ranked[~np.isin(ranked, members)])

    def predict(self, X: Array) -> Predictions:
        return [fit.predict(X) for fit in self._fits]

    def joints(self, X: Array, seed: int) -> list[Joint]:
        return [fit.joint(X, seed) for fit in self._fits]

    def log_gain(self, predictions: Predictions) -> Array:
        return self._volume.given(predictions)

    def believe(self, means: Sequence[Array]) -> None:
        pairs = zip(self._fits, means, strict=True)
        self._volume.add(np.array([fit.plain(mean) for fit, mean in pairs]))

    def in_output_units(self, gain: float) -> float:
        """As a share of the box around the front."""
        return float(gain / self._spans.prod())

    def least_gain(self) -> float:
        return self.settings.converged

    @property
    def stake(self) -> float:
        """A target run adds a member, foreseen or not, and a cheap one adds none."""
        return self.gain if self.scope.level == self.models.target else self.gain_in_doubt

    @property
    def near(self) -> Array:
        members = self._members[self.region.holds(self._members)]
        return np.vstack([self.scope.near, self._ends, members])

    def descent_loss(self, X: Array) -> Array:
        """A weighted sum of the objectives is smooth, and leads to some stretch of the front."""
        return self._weighted(X, self._weights)

    def search(self) -> tuple[Array, Array]:
        """From the best point found, SLSQP follows the limits to the middle of its gap."""
        X, values = super().search()
        if not (self.has_incumbent and self.limits.all):
            return X, values
        loss = super().descent_loss
        x = descend(loss, self.limits.all, X[0], self.region, margin=self.settings.margin)
        if (value := self(x))[0] <= values[0] or not len(allowed_among(self.state.problem, x)):
            return X, values
        return np.vstack([x, X]), np.append(value, values)

    @cached_property
    def _weights(self) -> Array:
        weights = self.state.rng.dirichlet(np.ones(len(self._fits)))
        return weights / (self._spans if self.has_incumbent else [fit.scale for fit in self._fits])

    def _weighted(self, X: Array, weights: Array) -> Array:
        return np.asarray(weights @ [fit.plain(fit.mean(X)) for fit in self._fits])

    def _foreseen_ends(self, front: Array) -> Array:
        """Where the means are best in each objective, if that is likely to be feasible. A front
        that has no such point yet is short, and would otherwise only creep outwards."""
        rng, ends, ranked = self.state.rng, [], self.scope.training.ranked
        scales = np.array([fit.scale for fit in self._fits])
        for column, weights in enumerate(np.eye(len(scales)) + self.settings.end_weight):
            starts = self._members[front[:, column].argmin()], self.seen.X[rng.choice(ranked)]
            loss, start = partial(self._weighted, weights=weights / scales), starts[rng.integers(2)]
            ends.append(
                descend(loss, self.limits.all, start, self.region, margin=self.settings.margin)
            )
        return self.likely(np.vstack(ends))

    def shares(self, x: Array) -> dict[str, float]:
        """Only a target run adds a member. So a cheap one is worth no more than the share of the
        gain that is in doubt: once the models are good, the whole budget goes to the front."""
        doubts = self._doubts(x)
        weights = {response: (doubt / sd) ** 2 for response, (doubt, sd) in doubts.items()}
        stake = min(math.hypot(*(doubt for doubt, _ in doubts.values())), 1)
        shares = self.models.variance_removed(self.scope.view, x, weights)
        return {name: stake * share for name, share in shares.items()} | {self.models.target: 1.0}

    @cached_property
    def repeatable(self) -> Indices:
        at_target = self.scope.level == self.models.target
        return shortlist(self.models) if at_target and self.scope.noisy else NO_ROWS

    def worth(self, values: Array, believers: Sequence[Believer], runs: Array) -> Array:
        """Under noise a share of the runs are repeats of likely members that are not well known."""
        worth, kinds, known = values.copy(), self.state.history.by_kind, len(self.repeatable)
        worth[:known], worth[known:][runs[known:] > 0] = -np.inf, -np.inf
        earned = int(self.settings.front_repeats * len(kinds[Kind.FRONT]))
        if known and len(kinds[Kind.REPLICATE]) < earned:
            worth[(self._need_of_repeats / (1 + runs[:known])).argmax()] = np.inf
        return worth

    def contested(self) -> int | None:
        rows = self.repeatable
        return int(rows[self._need_of_repeats.argmax()]) if len(rows) else None

    @cached_property
    def _need_of_repeats(self) -> Array:
        """For each repeatable row, the chance that it is on the front, times the most that a run
        would remove of any output's variance."""
        models, rows, scope = self.models, self.repeatable, self.scope.whole
        X, removed = self.seen.X[rows], np.zeros(len(rows))
        values, feasible = estimates(models, rows)
        dominates = np.tile(feasible, (len(rows), 1))  # the chance that column j dominates row i
        for column, response in enumerate(models.responses):
            if noisy := models.noisy(models.target, response) and len(models.at_target.rows) >= 3:
                model = scope.model(response)
                mean, sd = model.predict(X)
                removed = np.maximum(removed, sd**2 / (sd**2 + model.noise(X)))
            if response in self._objectives and noisy:
                variances = sd**2 + sd[:, None] ** 2 - 2 * model.covariance(X, X)
                dominates *= ndtr((mean[:, None] - mean) / np.sqrt(np.maximum(variances, 1e-18)))
            elif response in self._objectives:
                dominates *= values[:, column] <= values[:, [column]]
        np.fill_diagonal(dominates, 0)
        chance = feasible * (1 - dominates).prod(axis=1)
        removed = removed if removed.any() else 1 / (1 + self.seen.allocated[rows])
        return np.asarray(chance * removed)

    def _doubts(self, x: Array) -> dict[Response, tuple[float, float]]:
        """For each response that matters at `x`, the share of the gain that it puts in doubt, and
        its standard deviation."""
        doubts: dict[Response, tuple[float, float]] = {}
        if self.has_incumbent:
            log_gain = self.log_gain(now := self.predict(x[None]))
            for column, (mean, sd) in enumerate(now):
                better = [*now[:column], (mean - sd, sd), *now[column + 1 :]]
                change = (self.log_gain(better) - log_gain)[0]
                doubts[self._objectives[column]] = min(change, 1), sd[0]
        for constraint, limits in self._thresholds.items():
            mean, sd = self.scope.model(constraint).predict(x[None])
            if (chance := math.exp(log_within(mean, sd, *limits)[0])) < 0.99:
                doubts[constraint] = math.sqrt(1 - chance), sd[0]
        return doubts


def _feasible(scope: Scope) -> tuple[Indices, Array]:
    """The rows that count as feasible, and their values: as the answer would take them, or at a
    cheap level as the models predict them."""
    models, rows = scope.step.models, scope.training.ranked
    if scope.level == models.target:
        values, chance = estimates(models, rows)
        return rows[accepted(chance)], values[accepted(chance)]
    X = scope.training.seen.X[rows]
    likely = accepted(np.exp(limits_in(scope).log_feasible(X)))
    return rows[likely], _predicted(scope, X[likely])


def _predicted(scope: Scope, X: Array) -> Array:
    fits = [scope.model(own, with_pending=False) for own in scope.step.models.responses.objectives]
    return np.column_stack([fit.plain(fit.mean(X)) if len(X) else X[:, 0] for fit in fits])
