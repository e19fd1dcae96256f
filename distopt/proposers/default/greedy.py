"""Takes runs from one search, one after another. Each counts as pending for the next."""

import math
from functools import cached_property

import numpy as np

from distopt.acquisition.feasibility import LIKELY
from distopt.gp.common_seeds import UNSHARED
from distopt.gp.joint import Believer, Joint
from distopt.proposers.default.criteria.base import Criterion
from distopt.state import Proposal, State
from distopt.trials.seeds import NEW_SEED, current_seed
from distopt.trials.trial import Kind
from distopt.util.arrays import Array, Indices

UNUSED = 2**40  # stands for a seed that no run has had
FIRST_UPDATE = 16  # candidates


class Greedy:
    """Its candidates are the criterion's repeatable points, and then its new ones."""

    def __init__(self, criterion: Criterion, size: int) -> None:
        """It will be asked for up to `size` runs."""
        self.criterion, self.level, settings = criterion, criterion.scope.level, criterion.settings
        sites = criterion.sites(settings.sites + settings.sites_per_run * (size - 1))
        self.X = X = np.vstack([criterion.seen.X[criterion.repeatable], sites])
        points = criterion.seen.points[criterion.repeatable]
        self._known = [criterion.state.history.points[point] for point in points.tolist()]
        self._points = np.append(points, np.full(len(sites), -1))  # -1 until it has been run
        self.size = size
        self._runs = np.zeros(len(X))  # that it has given each
        self._open = np.ones(len(X), bool)
        self._seed: int | None = UNSHARED
        self._news: list[tuple[int, float]] = []  # rows and shares, that the models lack so far

    @property
    def taken(self) -> float:
        return float(self._runs.sum())

    def best(self, state: State, repeats: bool) -> int | None:
        """The candidate to run next. None if there is none left."""
        if not len(self.X):
            return None
        noisy, most = self.criterion.scope.noisy, self.criterion.settings.seed_runs
        seed, seeded = current_seed(state.history, self.level, most)
        believers = self._catch_up(state, seed) if noisy or self.taken else []
        worth = self.criterion.worth(self._values, believers, self._runs)
        is_repeat = self._points >= 0
        usable = self._open & (worth > -np.inf) & ~np.isin(self._points, seeded)
        usable &= ~is_repeat | (repeats and noisy)
        for row in np.flatnonzero(usable)[np.argsort(-worth[usable], kind="stable")].tolist():
            if is_repeat[row] or state.new(self.X[[row]], "", self.level):
                return int(row)
            self._open[row] = False
        return None

    def take(self, state: State, row: int, level: str, kind: Kind, share: float = 1.0) -> Proposal:
        """A run at a cheaper level than its own removes only a `share` of the variance."""
        self._runs[row] += 1
        self._news.append((row, share))
        history, known = state.history, row < len(self._known)
        params = self._known[row] if known else state.space.decode(self.X[row])
        self._points[row] = point = history.point_of(params)
        again = point in history.observations[level].rows
        seed = current_seed(history, level, self.criterion.settings.seed_runs)[0]
        return Proposal(params, level, Kind.REPLICATE if again else kind, seed=seed)

    @cached_property
    def _counts(self) -> Array:
        return self.criterion.log_counts(self.X)

    @cached_property
    def _nearest(self) -> Array:
        return self.criterion.nearest_pending(self.X)

    @cached_property
    def _values(self) -> Array:
        criterion = self.criterion
        gain = criterion.log_gain(criterion.predict(self.X)) if criterion.has_incumbent else 0
        return criterion.spaced(self._counts + gain, self._nearest)

    @cached_property
    def _likely(self) -> Array:
        return np.asarray(self.criterion.limits.log_feasible(self.X) > LIKELY)

    @cached_property
    def _believers(self) -> list[Believer]:
        seed = UNUSED if self._seed in (None, NEW_SEED) else self._seed
        return [Believer(joint) for joint in self.criterion.joints(self.X, seed)]

    @cached_property
    def _on_new_seed(self) -> list[Joint]:
        return self.criterion.joints(self.X, UNUSED)

    def _catch_up(self, state: State, seed: int | None) -> list[Believer]:
        """Takes the runs so far as back, and moves on to the seed that the next will have."""
        criterion, before, self._seed = self.criterion, self._seed, seed
        begun, believers = "_believers" in vars(self), self._believers
        for row, share in self._news:
            for believer in believers:
                believer.add_run(row, share)
            if criterion.has_incumbent and self._likely[row] and share == 1:
                criterion.believe([believer.mean[row] for believer in believers])
            squares = state.space.distances(self.X, self.X[[row]])[:, 0]
            self._nearest = np.minimum(self._nearest, squares)
        if begun and before not in (self._seed, NEW_SEED):
            for believer, joint in zip(believers, self._on_new_seed, strict=True):
                believer.change_seed(joint)
        if self._news:
            self._update_values()
            self._news.clear()
        return believers

    def _update_values(self) -> None:
        """A run only lowers the others' values. So the best are worked out again until one stays
        ahead of all that are out of date (Minoux 1978)."""
        values, count = self._values, FIRST_UPDATE
        if not self.criterion.scope.noisy:
            values[self._runs > 0] = -math.inf
        stale = np.argsort(-values)[: np.isfinite(values).sum()]
        best = -math.inf
        while len(stale) and values[stale[0]] > best:
            rows, stale, count = stale[:count], stale[count:], 4 * count
            values[rows] = self._values_at(rows)
            best = max(best, values[rows][self._open[rows]].max(initial=-math.inf))

    def _values_at(self, rows: Indices) -> Array:
        criterion, value = self.criterion, self._counts[rows]
        if criterion.has_incumbent:
            now = [(own.mean[rows], np.sqrt(own.variance[rows])) for own in self._believers]
            value = value + criterion.log_gain(now)
        return criterion.spaced(value, self._nearest[rows])
