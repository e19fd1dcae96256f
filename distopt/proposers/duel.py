"""The next run of a noisy simulator: the one that best tells the favourite from its challenger.

The favourite is where the model's mean is least. The challenger is the point expected to beat it
by most. The run goes wherever it says most about the difference between the two, which may be a
known point or a new one. For a far challenger that is the challenger itself. For a near one it is
to one side of both, where the slope stands out from the noise.
"""

import math
from functools import cached_property

import numpy as np

from distopt.arrays import Array
from distopt.beliefs import Beliefs
from distopt.models.surface import Surface
from distopt.proposers.acquisition import log_expected_improvement
from distopt.proposers.risks import constraint_surfaces, log_feasibility, log_success
from distopt.proposers.search import Region, candidates, search
from distopt.proposers.spending import best_level
from distopt.state import Proposal, State

FAVOURITE = "model's best"
CLOSING_SHARE = 0.05  # of the runs: they go to the favourite and the contenders
FEWEST_CLOSING = 2
SAFE = math.log(0.9)  # the favourite is this likely to meet the constraints
PLAUSIBLE = 1e9
WIDEN = 1.0
MODE = "duel"
NEARBY = 1.2
NEAR = 0.15


class Duel:
    @classmethod
    def of(cls, state: State) -> "Duel":
        """The proposer and the replication rule both ask within one step; they share the work."""
        known: Duel | None = state.cache.get(cls)
        if known is None or known.state is not state:
            known = state.cache[cls] = cls(state)
        return known

    def __init__(self, state: State) -> None:
        self.state = state
        self.beliefs = beliefs = Beliefs(state.history, state.cache)
        self.chain = beliefs.chain(beliefs.whole)
        self.surface = beliefs.expecting(self.chain)
        self.feasibility = log_feasibility(beliefs, constraint_surfaces(beliefs, beliefs.whole))
        self.success = log_success(beliefs, beliefs.target)
        tally = state.tally
        rows = np.union1d(
            beliefs.whole.rows[beliefs.target], beliefs.evidence[beliefs.target].pending
        )
        rows = rows[tally.eligible[rows]]
        self.rows = rows[np.argsort(-self._merit(tally.X[rows]))]  # the known points, best first

    @property
    def closing(self) -> int:
        """The number of last runs, if this is one of them; else 0."""
        tally, left = self.state.tally, self.state.runs_left
        runs = max(FEWEST_CLOSING, CLOSING_SHARE * (tally.allocated[tally.earlier :].sum() + left))
        return int(runs) if math.isfinite(left) and left <= runs else 0

    @cached_property
    def fresh(self) -> Proposal | None:
        """The best run at a new point. Near the end that is the favourite, once, so that it can
        be the answer."""
        state = self.state
        if self.closing and self.beliefs.target in state.free:
            tried = state.history.by_reason[FAVOURITE]
            recent = tried and len(state.history.trials) - tried[-1].id <= 2 * self.closing
            if not recent and (proposal := state.new(self._favourite, FAVOURITE)):
                return proposal
        if self.level not in state.free:
            return None
        if self.level != self.beliefs.target and self.beliefs.noisy(self.level):
            params = state.space.decode(self.sites[0])
            if state.problem.allows(params):
                return Proposal(params, self.level, "duel")
        return state.new(self.sites, "duel", self.level)

    @cached_property
    def level(self) -> str:
        if not self.beliefs.verdicts:
            return self.beliefs.target

        def doubt(model: Surface) -> float:
            return float(np.array([1, -1]) @ model.covariance(self._pair, self._pair) @ [1, -1])

        return best_level(self.state, self.beliefs, self.sites[0], [(self.chain, 1, doubt)], 0)

    @cached_property
    def sites(self) -> Array:
        """Places for the run, best first."""
        if self.about_feasibility or MODE != "duel":
            return self._challengers
        space, whole, (favourite, challenger) = (
            self.state.space,
            Region.whole(self.state.space),
            self._pair,
        )
        line = favourite + np.linspace(-3, 3, 25)[:, None] * (challenger - favourite)
        line = whole.snap(space, np.where(space.categorical, challenger, line))
        X = np.vstack(
            [self._pair, line, candidates(space, self.state.rng, self._pair, whole, 200)[:100]]
        )
        return X[np.argsort(-self.worth(X))]

    @cached_property
    def about_feasibility(self) -> bool:
        """Whether the question is less how good the challenger is than whether it is feasible."""
        return bool(self.feasibility(self._challengers[:1])[0] < SAFE)

    def worth(self, X: Array) -> Array:
        """The log of the variance that a run at each row would take out of the difference."""
        if self.about_feasibility or MODE != "duel":
            return self._challenge(X)
        (mean, sd), noise = self.surface.predict(X), self.surface.noise(X)
        link = self.surface.covariance(X, self._pair) @ [1, -1]
        value = np.log(link**2 / (sd**2 + noise) + 1e-300) + self.success(X)
        if PLAUSIBLE < 1e8:
            value -= (
                0.5
                * (mean - self.surface.mean(self._favourite)) ** 2
                / (noise + sd**2)
                / PLAUSIBLE**2
            )
        return np.asarray(value)

    def _merit(self, X: Array) -> Array:
        unsafe = np.minimum(self.feasibility(X) - SAFE, 0) + np.minimum(self.success(X) + 0.5, 0)
        return np.asarray(-100 * self.surface.mean(X) - 1e3 * unsafe**2)

    @cached_property
    def _favourite(self) -> Array:
        state = self.state
        near = state.tally.X[self.rows[:5]]
        ranked = search(self._merit, state.problem, state.rng, near, count=100)[0]
        allowed = (x for x in ranked if state.problem.allows(state.space.decode(x)))
        found = np.vstack([*near[:1], next(allowed, ranked[0])])
        return found[[self._merit(found).argmax()]]

    @cached_property
    def _of_favourite(self) -> tuple[Array, Array]:
        return self.surface.predict(self._favourite)

    def _challenge(self, X: Array) -> Array:
        (mean, sd), (bar, bar_sd) = self.surface.predict(X), self._of_favourite
        variance = sd**2 + bar_sd**2 - 2 * self.surface.covariance(X, self._favourite)[:, 0]
        sd = np.sqrt(np.maximum(variance, 1e-12 * bar_sd**2))
        return (
            log_expected_improvement(mean, WIDEN * sd, bar[0])
            + self.feasibility(X)
            + self.success(X)
        )

    @cached_property
    def _challengers(self) -> Array:
        state = self.state
        near = np.vstack([self._favourite, state.tally.X[self.rows[:5]]])
        region = None
        progress = state.tally.runs / (state.tally.runs + state.runs_left)
        if state.rng.random() < NEARBY * progress:
            x = self._favourite[0]
            region = Region(np.clip(x - NEAR, 0, 1), np.clip(x + NEAR, 0, 1))
            near = near[:1]
        return search(self._challenge, state.problem, state.rng, near, region)[0]

    @cached_property
    def _pair(self) -> Array:
        problem, ranked = self.state.problem, self._challengers
        allowed = (x for x in ranked if problem.allows(problem.space.decode(x)))
        return np.vstack([self._favourite, next(allowed, ranked[0])])
