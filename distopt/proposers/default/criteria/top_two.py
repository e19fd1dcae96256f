"""Top-two sampling: the noisy run that best tells the leader from its challenger.

The leader is where the model's mean is least. The challenger is the point expected to beat it by
most. The run goes wherever it says most about the difference between the two, which may be a
known point or a new one. For a far challenger that is the challenger itself. For a near one it is
to one side of both, where the slope stands out from the noise. Where the doubt is whether the
challenger meets a limit, the run goes to the challenger.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from distopt.acquisition.descent import descend
from distopt.acquisition.feasibility import LIKELY
from distopt.acquisition.search import search
from distopt.acquisition.terms import log_expected_improvement
from distopt.gp.joint import Believer, Joint
from distopt.problem.region import Region
from distopt.problem.responses import Response
from distopt.problem.walking import first_allowed
from distopt.proposers.default.criteria.base import Criterion, Predictions, merit_in
from distopt.proposers.default.scope import Scope
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Indices

LINE = np.linspace(-3, 3, 25)[:, None]  # places on the line from the leader, 0, to a challenger, 1


class TopTwo(Criterion):
    kind = Kind.TOP_TWO

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        self.model = scope.model(self.models.objective)
        self._only_limits = not self.models.noisy(scope.level)  # have noise
        self._safe = math.log(self.settings.safe)
        self._leader = self._find_leader()
        self._at_leader = self.model.predict(self._leader)
        self.has_incumbent = bool(self.limits.log_feasible(self._leader)[0] >= self._safe + LIKELY)
        self._X = self._leader  # the rows of the batch

    def predict(self, X: Array) -> Predictions:
        """Predicts the difference from the leader."""
        (mean, sd), (least, own_sd) = self.model.predict(X), self._at_leader
        variance = sd**2 + own_sd**2 - 2 * self.model.covariance(X, self._leader)[:, 0]
        return [(mean - least, np.sqrt(np.maximum(variance, 1e-12 * own_sd**2)))]

    def joints(self, X: Array, seed: int) -> list[Joint]:
        self._X, self._feasible = X, self.limits.log_feasible(X)
        self._works = self.success(X)
        leader = int(self.state.space.distances(X, self._leader).argmin())
        return [self.model.joint(X, seed).minus(leader)]

    def log_gain(self, predictions: Predictions) -> Array:
        ((mean, sd),) = predictions
        return log_expected_improvement(mean, sd, 0.0)

    def believe(self, means: Sequence[Array]) -> None:
        """One noisy run makes no new leader."""

    def in_output_units(self, gain: float) -> float:
        return self.model.in_output_units(gain)

    def descent_loss(self, X: Array) -> Array:
        ((mean, sd),) = self.predict(X)
        return np.asarray(mean - self.settings.optimism * sd)

    def leader(self) -> Array:
        return self._leader

    @property
    def near(self) -> Array:
        return np.vstack([self.scope.near, self._leader])

    @cached_property
    def repeatable(self) -> Indices:
        """A cheap level that does not stand in for the target repeats only once its model is full.
        No point is repeated that is known to break a limit."""
        scope, models = self.scope, self.models
        full = len(self.seen) > self.settings.models.most_points
        wanted = full or scope.level in (models.target, *models.pooled_levels())
        rows = scope.ranked[: self.settings.sites * wanted]
        if not len(rows):
            return rows
        return rows[self.limits.log_feasible(self.seen.X[rows]) > math.log(self.settings.ruled_out)]

    def sites(self, count: int) -> Array:
        """The challengers, the line from the leader through the first, and places around both."""
        space, challengers = self.state.space, self.found[0][: count // 2]
        if not self.settings.beside_pair:
            return np.vstack([challengers, self._leader])
        pair = np.vstack([self._leader, challengers[:1]])
        line = space.with_numbers(pair[1], pair[0] + LINE * (pair[1] - pair[0]))
        around = Region.whole(space).candidates(2 * count, self.state.rng, pair)[:count]
        return np.vstack([challengers, self._leader, line, around])

    def worth(self, values: Array, believers: Sequence[Believer], runs: Array) -> Array:
        challenger = int(values.argmax())
        if self._at_challenger(self._feasible[challenger]):
            worth = values - np.log1p(runs)  # the models of the limits know nothing of the batch
            if (fallen := self._risk_of_best) > -math.inf:
                worth[0] = max(worth[0], fallen - math.log1p(runs[0]))
        else:
            worth = np.log(believers[0].removed(challenger) + 1e-300) + self._works
        known = (np.arange(len(runs)) < len(self.repeatable)) | (runs > 0)
        ruled_out = known & (self._feasible <= math.log(self.settings.ruled_out))
        return np.where(ruled_out, -np.inf, worth - known * math.log(self._enough_for_a_repeat))

    def shares(self, x: Array) -> dict[str, float]:
        challenger = self.found[0][:1]
        if self._at_challenger(self.limits.log_feasible(challenger)[0]):
            return super().shares(x)
        pair = np.vstack([self._leader, challenger])
        return self.models.variance_removed(self.scope.view, x, {self.models.objective: 1}, pair)

    @property
    def _thresholds(self) -> dict[Response, Array]:
        return {self.models.objective: self._at_leader[0]} | super()._thresholds

    def _at_challenger(self, log_feasible: float) -> bool:
        """Whether the question is less how good the challenger is than whether it is feasible."""
        return log_feasible < self._safe or self._only_limits or not self.settings.beside_pair

    @cached_property
    def _risk_of_best(self) -> float:
        """The log worth of repeating the best known point: if that turns out to break a limit, the
        next one takes its place."""
        X = self.seen.X[self.repeatable[:2]]
        if len(X) < 2 or not self.limits.noisy or not len(self.likely(X[:1])):
            return -math.inf
        loss = abs(np.diff(self.model.mean(X))[0])
        return float(self.limits.log_rejected(X[:1])[0] + math.log(loss + 1e-300))

    @cached_property
    def _enough_for_a_repeat(self) -> float:
        """The share of a new point's worth at which a known one is taken."""
        settings, seen = self.settings, self.seen
        many = max((1 - settings.few_repeats) * seen.allocated.sum(), settings.fewest_points)
        wanted = len(seen) > min(many, settings.nearly_full * settings.models.most_noisy_points)
        return settings.wanted_repeat_worth if wanted else settings.repeat_worth

    def _find_leader(self) -> Array:
        near, state = self.scope.near, self.state
        if self._only_limits:  # no trade between the two is needed to find the best known point
            X = self.seen.X[self.scope.ranked]
            return X[[np.argmax(self.limits.log_feasible(X) >= self._safe)]]
        if limits := self.limits.all:
            margin = self.settings.safe_margin
            lead = descend(self.model.mean, limits, near[0], self.region, margin=margin)
            near = np.vstack([near, lead])
        for level in self.scope.chain(self.models.objective):  # its own points may be few and far
            training = self.models.training[level]
            near = np.vstack(
                [near, training.seen.X[training.ranked[: 3 * (level != self.scope.level)]]]
            )
        count = self.settings.sites
        X = search(merit_in(self.scope), state.problem, state.rng, near, self.region, count)[0]
        return np.vstack([X, near])[[first_allowed(state.problem, X)]]
